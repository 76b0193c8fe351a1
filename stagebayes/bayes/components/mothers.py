"""Mothers that differ, so that a few of them are not quite like their population."""

from collections.abc import Sequence

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.priors import Prior


def unequal_mothers(ages: Sequence[str], mothers: Floats, cv: float, *, followed: bool) -> Inputs:
    """Each has a lasting factor in her fecundity. Totals cannot show it, so it is all prior.

    If they were `followed`, the mothers of one age are among those of the age before. The error
    of their mean is then a random walk, whose variance is cv² over their number.
    """
    if not cv:
        return Inputs()
    variance = np.log1p(cv**2 / np.fmax(mothers, 1))
    loadings = np.diag(np.sqrt(variance))
    if followed:
        steps = np.diff(np.maximum.accumulate(variance), prepend=0)
        loadings = np.sqrt(steps)[:, None] * np.tri(len(ages)).T
    coords = {"mother_age": list(ages)}
    priors = {"mother_noise": Prior.standard(coords, "mother_age")}
    return Inputs(priors, {"mother_loadings": loadings}, coords)


def uncounted_births(ages: Sequence[str], offspring: Floats) -> Inputs:
    """The error of counting, for a fecundity that came without the `offspring` behind it."""
    coords = {"mother_age": list(ages)}
    priors = {"birth_noise": Prior.standard(coords, "mother_age")}
    return Inputs(priors, {"birth_sds": np.sqrt(np.log1p(1 / np.fmax(offspring, 1)))}, coords)


def fecundity_factors(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By age, the population's fecundity over that of the mothers that were seen."""
    if "mother_noise" not in values:
        return 1.0
    logs = values["mother_noise"] @ values["mother_loadings"]
    if "birth_noise" in values:
        logs = logs + values["birth_noise"] * values["birth_sds"] - values["birth_sds"] ** 2 / 2
    return xp.exp(logs)
