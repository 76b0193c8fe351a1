"""Catches of individual fish, by code that shares nothing with the package."""

import numpy as np
import pandas as pd


def catch_at_age(rng, z, fish, last, recruitment_cv=0.0, plus=True):
    """Each fish is as old as a random lifetime. Strong year classes are more often in the catch."""
    ages = np.floor(rng.exponential(1 / z, 20 * fish)).astype(int)
    strength = np.ones(ages.max() + 1)
    if recruitment_cv:
        strength = rng.gamma(recruitment_cv**-2, size=len(strength))
    caught = rng.choice(ages, fish, replace=False, p=strength[ages] / strength[ages].sum())
    if not plus:
        return pd.DataFrame({"age": range(caught.max() + 1), "catch": np.bincount(caught)})
    numbers = np.bincount(np.minimum(caught, last), minlength=last + 1)
    return pd.DataFrame({"age": [*range(last), f"{last}+"], "catch": numbers})
