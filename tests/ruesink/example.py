"""The example of Ruesink (1975), and others like it, by quadrature."""

import numpy as np
import pandas as pd
from scipy.integrate import fixed_quad

DURATIONS = {"A": 10, "B": 8}
DAYS = [20, 40, 60, 80, 100]
READ = {"time": "time", "kind": "densities"}


def entry(t):
    return np.interp(t, [7, 27, 57, 107], [0, 5, 5, 0])


def rising(t):
    return np.interp(t, [47, 107], [0.2, 1])


def curves(step, survival=rising):
    times = np.arange(0.0, 131, step)
    first = [fixed_quad(entry, t - 10, t, n=200)[0] for t in times]
    second = [fixed_quad(lambda u: entry(u - 10) * survival(u), t - 8, t, n=200)[0] for t in times]
    return pd.DataFrame({"time": times, "A": first, "B": second})


def with_error(data, cv, rng):
    return data.assign(**{s: data[s] * rng.gamma(cv**-2, cv**2, len(data)) for s in DURATIONS})
