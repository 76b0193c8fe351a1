"""Checks of the posterior of each pair of stages."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from stagebayes._numeric import Draws
from stagebayes.bayes.model import POOR_FIT_TAIL, GenerativeModel
from stagebayes.bayes.observation import STAGE_FACTOR
from stagebayes.bayes.sampler import subsample

_REPLICATES = 1000
_MANY_HAULS, _ENOUGH = 300, 200  # a mean of so many hauls is normal, and needs fewer replicates
_SKEWED = 0.5  # a squared CV, beyond which a stage's mean depends on the shape of its upper tail
_APART, _SURE = 3.0, 0.9
_STEPS_UP = 0.99  # the probability that a rate is above the one before


def piles_up(mortality: NDArray) -> NDArray[np.bool_]:
    """For each pair, whether a stage of it is too common for its neighbours. Draws lead the axes.

    The rate into such a stage is probably below zero, and the rate out of it is clearly higher.
    The second looks like any other mortality, but is as wrong as the first.
    """
    gains = (mortality[..., :-1] < 0).mean(axis=(0, 1)) > 0.5
    stages = gains & ((np.diff(mortality) > 0).mean(axis=(0, 1)) > _STEPS_UP)
    return np.append(stages, False) | np.append(False, stages)


def very_patchy(model: GenerativeModel, draws: Draws) -> NDArray[np.bool_]:
    """For each pair, whether a stage of it very probably scatters widely, and more than the rest.

    Its mean then rests on rich hauls that few surveys meet, and which the likelihood underrates.
    """
    values = _some(model, draws)
    if STAGE_FACTOR.name not in values:
        return np.zeros(len(model.coords["stage"]) - 1, bool)
    shares, _, concentration, _ = model.parameters(values)
    own = concentration[:, 0]
    others = np.column_stack([np.median(np.delete(own, i, 1), 1) for i in range(own.shape[1])])
    wide = own * shares.mean(axis=1) < 1 / _SKEWED
    stages = (wide & (_APART * own < others)).mean(axis=0) > _SURE
    return stages[:-1] | stages[1:]


def poorly_fitted(
    model: GenerativeModel, draws: Draws, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """For each pair, whether hauls replicated from the posterior miss the observed statistic."""
    return _tails(model, _some(model, draws), rng).min(axis=0) < POOR_FIT_TAIL


def _some(model: GenerativeModel, draws: Draws) -> Draws:
    return subsample(draws, _ENOUGH if _is_normal(model) else _REPLICATES)


def _is_normal(model: GenerativeModel) -> bool:
    """Whether every pair's statistic is a mean of many hauls in which both of its stages vary."""
    seen = model.observation.abundance > 0
    return bool((seen[:, :-1] & seen[:, 1:]).sum(axis=0).min() >= _MANY_HAULS)


def _tails(model: GenerativeModel, draws: Draws, rng: np.random.Generator) -> NDArray[np.float64]:
    """The shares of replicates at or below each pair's observed statistic, and at or above it."""
    observed = _statistic(model.observation.abundance)
    replicated = np.concatenate([_statistic(hauls) for hauls in model.replicate(draws, rng)])
    if _is_normal(model):
        score = (observed - replicated.mean(axis=0)) / replicated.std(axis=0)
        return ndtr([score, -score])
    return 1 - np.mean([replicated > observed, replicated < observed], axis=1)


def _statistic(abundance: NDArray) -> NDArray[np.float64]:
    """The younger stage's mean share of the pair, which is defined when one of them is absent."""
    young, both = abundance[..., :-1], abundance[..., :-1] + abundance[..., 1:]
    with np.errstate(invalid="ignore"):
        return np.nansum(young / both, axis=-2) / (both > 0).sum(axis=-2)
