"""Seasons made by numerical convolution, which shares nothing with the closed-form curves."""

import numpy as np
import pandas as pd
from scipy import signal, stats

STAGES = ["A", "B", "C", "D", "E", "adult"]
TRUTH = {
    "duration": np.array([5.0, 4, 6, 7, 8]),
    "mortality": np.array([0.08, 0.05, 0.1, 0.03, 0.06, 0.1]),
    "entrants": 800.0,
    "entry_time": 20.0,
    "entry_sd": 4.0,
}


def curves(times, duration, mortality, entrants, entry_time, entry_sd, step=0.01):
    """Durations must be multiples of `step`."""
    grid = np.arange(-50, max(times) + 1, step)
    entering, found = entrants * stats.norm.pdf(grid, entry_time, entry_sd), []
    for days, rate in zip([*duration, np.ptp(grid)], mortality, strict=True):
        ages = (np.arange(round(days / step)) + 0.5) * step
        alive = signal.fftconvolve(entering, np.exp(-rate * ages))[: grid.size] * step
        found.append(np.interp(times, grid + step / 2, alive.clip(0)))
        entering = np.exp(-rate * days) * np.interp(grid - days, grid, entering, left=0)
    return pd.DataFrame(np.transpose(found), columns=STAGES).assign(time=times)


def counted(expected, rng, concentration=20):
    # The FFT's noise varies by machine, and a mean of exactly 0 uses fewer random numbers.
    mean = expected[STAGES].round(6)
    noisy = rng.negative_binomial(concentration, concentration / (concentration + mean))
    return pd.DataFrame(noisy, columns=STAGES).assign(time=expected["time"].to_numpy())


def random_season(rng):
    """40 dates, which run until the adults have all but gone."""
    truth = {
        "duration": rng.uniform(4, 10, 5).round(2),
        "mortality": np.append(rng.uniform(0.02, 0.12, 5), rng.uniform(0.1, 0.2)),
        "entrants": rng.uniform(500, 2000),
        "entry_time": rng.uniform(15, 20),
        "entry_sd": rng.uniform(3, 5),
    }
    return counted(curves(np.arange(40) * 2.75, **truth), rng, rng.uniform(10, 40)), truth
