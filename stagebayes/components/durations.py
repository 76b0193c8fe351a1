"""True stage durations, which differ from the stated ones."""

import numpy as np
import pytensor.tensor as pt

from stagebayes.bayes.priors import Prior
from stagebayes.components.building import Tensor, labels


def lognormal_factor(name: str, cv: float, dim: str | None = None) -> Tensor:
    """An error with a median of 1 and this CV, or an independent one for each label of `dim`."""
    prior = Prior.factor(cv, len(labels(dim)), dim) if dim else Prior.factor(cv)
    return prior.variable(name) if cv else np.ones(prior.shape)


def duration_factors(cv: float, shared_cv: float, dim: str = "juvenile") -> Tensor:
    """By stage, the true mean duration over the stated one.

    Each stage has an error of its own, with this `cv`. All share another, as from food or
    temperature.
    """
    shared = lognormal_factor("shared_duration_factor", shared_cv)
    return shared * lognormal_factor("duration_factor", cv, dim)


def true_durations(stated: Tensor, factors: Tensor, dim: str = "juvenile") -> Tensor:
    """Along the last axis. No gradient may pass through the infinite duration of any adult."""
    stated, juveniles = pt.as_tensor(stated), len(labels(dim))
    return pt.concatenate([stated[..., :juveniles] * factors, stated[..., juveniles:]], axis=-1)
