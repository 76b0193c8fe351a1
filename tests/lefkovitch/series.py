"""Censuses from matrices written out in full."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

STAGES = [*"ABCDEF"]


def matrix(survival, growth, fertility):
    survival, growth = np.array(survival), np.append(growth, 0)
    found = np.diag(survival * (1 - growth)) + np.diag((survival * growth)[:-1], -1)
    found[0, -len(fertility) :] += fertility
    return found


def census(matrices, start, rng=None, replicates=1, cv=0.0, process_cv=0.0):
    numbers = [np.array(start, float)]
    for each in matrices:
        noise = rng.lognormal(0, process_cv, len(start)) if process_cv else 1
        numbers.append(each @ numbers[-1] * noise)
    seen = np.repeat(numbers, replicates, axis=0)
    if cv:
        seen = seen * rng.lognormal(-np.log1p(cv**2) / 2, np.log1p(cv**2) ** 0.5, seen.shape)
    times = np.repeat(2.0 * np.arange(len(numbers)), replicates)
    return pd.DataFrame(seen, columns=STAGES[: len(start)]).assign(time=times)


def drifting_series(rng, first_caught=1.0):
    """24 censuses of 6 stages in triplicate, and the survival in the catch by window and stage."""
    clock = np.linspace(0, 2 * np.pi, 23)[:, None]

    def swing(size, count):
        return size * np.sin(clock * rng.uniform(0.3, 1.2, count) + rng.uniform(0, 7, count))

    survival = expit(logit(rng.uniform(0.6, 0.97, 6)) + swing(0.6, 6))
    growth = expit(logit(rng.uniform(0.2, 0.6, 5)) + swing(0.5, 5))
    s, g = survival.mean(axis=0), np.append(growth.mean(axis=0), 0)
    replacement = np.prod(1 - s * (1 - g)) / np.prod((s * g)[:-1])
    matrices = map(matrix, survival, growth, replacement * np.exp(swing(0.8, 1)))
    steady = np.cumprod([replacement, *(s * g)[:-1]] / (1 - s * (1 - g)))
    data = census(matrices, 50 * steady * rng.lognormal(0, 0.7, 6), rng, 3, 0.3, 0.05)
    data["A"] *= first_caught
    survival[:, 0] *= 1 + growth[:, 0] * (1 / first_caught - 1)
    return data, np.lib.stride_tricks.sliding_window_view(survival, 4, axis=0).mean(axis=-1)
