"""A simulated season of an insect, counted by someone whose stage durations are wrong."""

import numpy as np
import pandas as pd

STAGES = ["egg", "L1", "L2", "L3", "pupa", "adult"]
EGGS = 20_000


def _noise(rng, cv, size=None):
    """Gamma factors with a mean of 1."""
    return rng.gamma(cv**-2, cv**2, size)


def season(rng, sparse=False):
    """One patchy count a date, from before the first egg until after the last adult has died.

    A stated duration is the mean time that a juvenile stage takes if death does not intervene,
    or the adults' mean life, times an error common to all stages and a smaller one of its own.
    Adults die at their daily rate or of old age. Survival is that of the simulated animals.
    """
    means = rng.uniform([4, 3, 3, 4, 6, 8], [8, 6, 6, 8, 12, 16])
    mortality = rng.uniform(0.01, 0.1, len(STAGES))
    laid = 1 + rng.uniform(20, 45) * rng.beta(rng.uniform(2, 3), rng.uniform(2, 5), EGGS)
    needed = means * _noise(rng, rng.uniform(0.1, 0.25, len(STAGES)), (EGGS, len(STAGES)))
    allowed = rng.exponential(1 / mortality, needed.shape)
    finished = np.logical_and.accumulate(needed < allowed, axis=1)
    entered = np.column_stack([np.ones(EGGS, bool), finished[:, :-1]])
    stays = np.minimum(needed, allowed) * entered
    edges = np.column_stack([laid, stays]).cumsum(axis=1)

    dates = rng.integers(8, 11) if sparse else rng.integers(23, 28)
    days = np.linspace(0, np.ceil(edges.max()), dates).round().astype(int)
    passed = np.array([np.searchsorted(np.sort(edge), days, "right") for edge in edges.T])
    present = (passed[:-1] - passed[1:]).T
    peak = rng.uniform(20, 60) if sparse else rng.uniform(200, 1000)
    patches = _noise(rng, rng.uniform(0.1, 0.25), (dates, 1))
    counts = rng.poisson(present * peak / present.sum(axis=1).max() * patches)
    table = pd.DataFrame(counts, columns=STAGES)
    table.insert(0, "day", days)

    true = np.append(means[:-1], stays[entered[:, -1], -1].mean())
    common = _noise(rng, rng.uniform(0.1, 0.2))
    stated = true * common * _noise(rng, rng.uniform(0.03, 0.08), len(STAGES))
    entrants = entered.sum(axis=0)
    return table, {
        "stated": dict(zip(STAGES, stated.tolist(), strict=True)),
        "survival": dict(zip(STAGES[:-1], (entrants[1:] / entrants[:-1]).tolist(), strict=True)),
    }
