"""Simulated insects, reared one by one, whose females lay their eggs in batches."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

STAGES = ["egg", "larva", "pupa", "adult"]
DAYS = np.array([4, 12, 6, 16])
DAYS_CV = np.array([0.15, 0.16, 0.15, 0.35])
SURVIVAL = np.array([0.92, 0.82, 0.93])
QUALITY_CV = 0.4
BATCH = 30  # eggs from an average female, before she ages
AGEING = 0.06  # the daily decline in the size of a batch


def _lives(rng, insects):
    """Each insect's days in each stage and its sex, and each batch's mother, adult day and eggs."""
    days = rng.gamma(DAYS_CV**-2, DAYS * DAYS_CV**2, (insects, 4)).round().clip(1)
    completed = np.logical_and.accumulate(rng.random((insects, 3)) < SURVIVAL, axis=1).sum(axis=1)
    young = np.flatnonzero(completed < 3)
    days[young, completed[young]] = rng.integers(1, days[young, completed[young]] + 1)
    days[np.arange(4) > completed[:, None]] = np.nan
    sex = np.where(completed < 3, "N", rng.choice(["F", "M"], insects))

    females = np.flatnonzero(sex == "F")
    life = days[females, 3]
    quality = rng.gamma(QUALITY_CV**-2, QUALITY_CV**2, len(females))
    laying = rng.integers(2, 5, (len(females), int(life.max(initial=0)) // 2)).cumsum(axis=1)
    mother, batch = np.nonzero(laying <= life[:, None])
    day = laying[mother, batch]
    eggs = rng.poisson(BATCH * quality[mother] * np.exp(-AGEING * day))
    return days, sex, females[mother], day, eggs


@cache
def _truth(insects=500_000):
    """R0 and r of one large rearing. An egg's first day is age 0."""
    days, _, mother, day, eggs = _lives(np.random.default_rng(0), insects)
    age = days[:, :3].sum(axis=1)[mother].astype(int) + day - 1
    births = np.bincount(age, eggs) / insects
    x = np.arange(len(births))
    r = brentq(lambda r: births @ np.exp(-r * (x + 1)) - 1, 0, 1)
    return {"R0": float(births.sum()), "r": r}


def rearing(rng, insects=50):
    """A row for each insect: its days in each stage, its sex, and a female's eggs by adult day.

    Females differ in quality, and lay every 2 to 4 days from emergence, in shrinking batches.
    An insect that died young has sex N, and its last filled stage holds the days lived in it.
    """
    days, sex, mother, day, eggs = _lives(rng, insects)
    life = np.where(sex == "F", days[:, 3], 0)
    adult_days = np.arange(1, max(int(life.max()), 1) + 1)
    laid = np.where(adult_days <= life[:, None], 0.0, np.nan)
    laid[mother, day - 1] = eggs
    stages = pd.DataFrame(days, columns=STAGES).assign(sex=sex)
    daily = pd.DataFrame(laid, columns=[f"day {d}" for d in adult_days])
    return pd.concat([stages, daily], axis=1), dict(_truth())
