"""Predictive checks of each pair of stages.

The statistic is the younger stage's share of the pair, averaged over the hauls. Unlike the ratio,
it is defined when one of the two is absent.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import Draws
from stagebayes.bayes.model import POOR_FIT_TAIL, GenerativeModel
from stagebayes.bayes.sampler import draw, subsample
from stagebayes.bayes.target import Sampling, Tuning

CONTRADICTION_TAIL = 0.025
_REPLICATES = 1000
_SCREENING = Tuning(steps=100, target_accept=0.8, thin=1)


def contradicted_pairs(free: GenerativeModel) -> list[int]:
    """The pairs with fewer of the younger stage than even a mortality of zero would leave.

    `free` leaves every pair's ratio free, so that one contradiction cannot hide in the scatter
    between hauls or spill into the next pair. Hauls are replicated from its fit, with one pair at
    a time set to no mortality.
    """
    pairs = range(len(free.coords["pair"]))
    typical = {name: prior.at(0) for name, prior in free.priors.items()}
    immortal = free.expected(free.data | _without_mortality(free, typical, pairs))
    suspects = np.flatnonzero(_statistic(free.observation.abundance) < _statistic(immortal))
    if not suspects.size:
        return []

    # The seed is fixed, so that the data alone decide which model is built and fitted.
    short, rng = Sampling(_REPLICATES // 2, 2, 2, 0.95), np.random.default_rng(0)
    draws = subsample(draw(free.target(), short, rng, _SCREENING), _REPLICATES)
    return [
        pair
        for pair in suspects.tolist()
        if _tails(free, _without_mortality(free, draws, [pair]), rng)[0, pair] < CONTRADICTION_TAIL
    ]


def poorly_fitted(
    model: GenerativeModel, draws: Draws, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """For each pair, whether hauls replicated from the posterior miss the observed statistic."""
    return _tails(model, subsample(draws, _REPLICATES), rng).min(axis=0) < POOR_FIT_TAIL


def _without_mortality(model: GenerativeModel, draws: Draws, pairs: Iterable[int]) -> Draws:
    trend, days = (model.data | draws)["trend"], model.data["durations"].mean(axis=0)
    excess = np.array(draws["excess"])
    for pair in pairs:
        # Without mortality, adults stay finite only while recruitment grows.
        least = np.maximum(0, 1e-6 / days[pair] - trend) if np.isinf(days[pair + 1]) else 0
        excess[..., pair] = least - model.data["floor"][pair]
    return draws | {"excess": excess}


def _tails(model: GenerativeModel, draws: Draws, rng: np.random.Generator) -> NDArray[np.float64]:
    """The shares of replicates at or below each pair's observed statistic, and at or above it."""
    observed = _statistic(model.observation.abundance)
    replicated = np.concatenate([_statistic(hauls) for hauls in model.replicate(draws, rng)])
    return 1 - np.mean([replicated > observed, replicated < observed], axis=1)


def _statistic(abundance: NDArray) -> NDArray[np.float64]:
    young, both = abundance[..., :-1], abundance[..., :-1] + abundance[..., 1:]
    with np.errstate(invalid="ignore"):
        return np.nansum(young / both, axis=-2) / (both > 0).sum(axis=-2)
