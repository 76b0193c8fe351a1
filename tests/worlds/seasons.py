"""Two stages pass through one season, as in Ruesink (1975), with deaths only at the moult."""

import numpy as np
import pandas as pd
from scipy.integrate import cumulative_trapezoid

DURATIONS = {"A": 10, "B": 8}

# A power of two puts whole days exactly on the grid, so empty dates are exactly zero.
_GRID_STEP = 1 / 64


def rising(time):
    """Give the paper's survival, which climbs from 0.2 on day 47 to 1 on day 107."""
    return np.interp(time, [47, 107], [0.2, 1.0])


def flat(level):
    """Make a survival function that never changes."""

    def survival(time):
        return np.full(np.shape(time), float(level))

    return survival


def dip(centre=60, sd=6, high=0.8, low=0.2):
    """Make a survival function with a bell-shaped fall from `high` to `low`."""

    def survival(time):
        return high - (high - low) * np.exp(-(((np.asarray(time) - centre) / sd) ** 2) / 2)

    return survival


def season(
    rng, *, survival=rising, at=(20, 40, 60, 80, 100), step=2, replicates=3, cv=0.2, last_day=130
):
    """Sample the densities of both stages from day 0, with gamma noise whose mean is 1.

    `survival` takes an array of moulting times and gives the share that lives through each moult.
    """
    times = np.repeat(step * np.arange(int(last_day / step) + 1), replicates)
    grid = np.arange(0, last_day + 1, _GRID_STEP)
    arrivals = {"A": _entry_rate(grid), "B": _entry_rate(grid - DURATIONS["A"]) * survival(grid)}

    columns = {"time": times}
    for stage, rate in arrivals.items():
        total = cumulative_trapezoid(rate, grid, initial=0)
        density = np.interp(times, grid, total) - np.interp(times - DURATIONS[stage], grid, total)
        if cv > 0:
            density *= rng.gamma(1 / cv**2, cv**2, size=len(times))
        columns[stage] = density

    return pd.DataFrame(columns), {("survival", "A/B", t): float(survival(t)) for t in at}


def _entry_rate(time):
    """Give the paper's daily rate of entry to stage A."""
    return np.interp(time, [7, 27, 57, 107], [0, 5, 5, 0])
