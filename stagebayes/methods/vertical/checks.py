"""Predictive checks of each pair of stages.

The statistic is the younger stage's share of the pair, averaged over the hauls. Unlike the ratio,
it is defined when one of the two is absent.
"""

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import Draws
from stagebayes.bayes.model import POOR_FIT_TAIL, GenerativeModel
from stagebayes.bayes.sampler import subsample

_REPLICATES = 1000


def poorly_fitted(
    model: GenerativeModel, draws: Draws, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """For each pair, whether hauls replicated from the posterior miss the observed statistic."""
    return _tails(model, subsample(draws, _REPLICATES), rng).min(axis=0) < POOR_FIT_TAIL


def _tails(model: GenerativeModel, draws: Draws, rng: np.random.Generator) -> NDArray[np.float64]:
    """The shares of replicates at or below each pair's observed statistic, and at or above it."""
    observed = _statistic(model.observation.abundance)
    replicated = np.concatenate([_statistic(hauls) for hauls in model.replicate(draws, rng)])
    return 1 - np.mean([replicated > observed, replicated < observed], axis=1)


def _statistic(abundance: NDArray) -> NDArray[np.float64]:
    young, both = abundance[..., :-1], abundance[..., :-1] + abundance[..., 1:]
    with np.errstate(invalid="ignore"):
        return np.nansum(young / both, axis=-2) / (both > 0).sum(axis=-2)
