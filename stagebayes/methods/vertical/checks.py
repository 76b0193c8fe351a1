"""Predictive checks of each pair of stages.

The statistic is the younger stage's share of the pair, averaged over the hauls. Unlike the ratio,
it is defined when one of the two is absent.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stagebayes.inference.bca import batches
from stagebayes.inference.density import Draws
from stagebayes.inference.sampler import Sampling, Tuning, draw, subsample
from stagebayes.methods.vertical.coordinates import target
from stagebayes.methods.vertical.generative import (
    Assumptions,
    Generative,
    describe,
    observation_parameters,
)
from stagebayes.methods.vertical.hauls import Hauls

CONTRADICTION_TAIL = 0.025
POOR_FIT_TAIL = 0.005
_REPLICATES = 1000
_SCREENING = Tuning(steps=200, target_accept=0.8, thin=1)


def contradicted_pairs(
    hauls: Hauls, assumed: Assumptions, sampling: Sampling, rng: np.random.Generator
) -> list[int]:
    """The pairs with fewer of the younger stage than even a mortality of zero would leave.

    A first fit leaves every pair's ratio free, so that one contradiction cannot hide in the
    scatter between hauls or spill into the next pair. Hauls are then replicated from it, with
    one pair at a time set to no mortality.
    """
    pairs = range(len(hauls.pairs))
    free = describe(hauls, replace(assumed, by_stage=False, priors=_shared(assumed)), pairs)
    observed = _statistic(hauls.abundance)
    typical = {name: prior.at(0) for name, prior in free.priors.items()}
    immortal = observation_parameters(free.data | _without_mortality(free, typical, pairs))[0]
    suspects = np.flatnonzero(observed < _statistic(immortal)).tolist()
    if not suspects:
        return []

    short = replace(sampling, draws=_REPLICATES // 2, chains=2)
    draws = subsample(draw(target(free), short, _SCREENING, rng), _REPLICATES)
    return [
        pair
        for pair in suspects
        if _tails(free, _without_mortality(free, draws, [pair]), rng)[0, pair] < CONTRADICTION_TAIL
    ]


def poorly_fitted(model: Generative, draws: Draws, rng: np.random.Generator) -> NDArray[np.bool_]:
    """For each pair, whether hauls replicated from the posterior miss the observed statistic."""
    return _tails(model, subsample(draws, _REPLICATES), rng).min(axis=0) < POOR_FIT_TAIL


def replicate(model: Generative, draws: Draws, rng: np.random.Generator) -> Iterator[NDArray]:
    """Batches of hauls, one set for each draw, scaled to the totals that were observed."""
    abundance = model.hauls.abundance
    for parameters in batched_parameters(model, draws):
        caught = model.observation.random(*parameters, rng)
        scale = np.nansum(abundance, axis=-1, keepdims=True) / caught.sum(axis=-1, keepdims=True)
        yield np.where(np.isnan(abundance), np.nan, caught * scale)


def batched_parameters(model: Generative, draws: Draws) -> Iterator[tuple[NDArray, ...]]:
    start = 0
    for size in batches(len(draws["excess"]), 8 * model.hauls.abundance.size):
        some = {name: each[start : start + size] for name, each in draws.items()}
        yield observation_parameters(model.data | some)
        start += size


def _shared(assumed: Assumptions) -> dict:
    return {name: stated for name, stated in assumed.priors.items() if name != "mortality"}


def _without_mortality(model: Generative, draws: Draws, pairs: Iterable[int]) -> Draws:
    trend, days = (model.data | draws)["trend"], model.hauls.mean_durations
    excess = np.array(draws["excess"])
    for pair in pairs:
        # Without mortality, adults stay finite only while recruitment grows.
        least = np.maximum(0, 1e-6 / days[pair] - trend) if np.isinf(days[pair + 1]) else 0
        excess[..., pair] = least - model.data["floor"][pair]
    return draws | {"excess": excess}


def _tails(model: Generative, draws: Draws, rng: np.random.Generator) -> NDArray[np.float64]:
    """The shares of replicates at or below each pair's observed statistic, and at or above it."""
    observed = _statistic(model.hauls.abundance)
    replicated = np.concatenate([_statistic(hauls) for hauls in replicate(model, draws, rng)])
    return 1 - np.mean([replicated > observed, replicated < observed], axis=1)


def _statistic(abundance: NDArray) -> NDArray[np.float64]:
    young, both = abundance[..., :-1], abundance[..., :-1] + abundance[..., 1:]
    with np.errstate(invalid="ignore"):
        return np.nansum(young / both, axis=-2) / (both > 0).sum(axis=-2)
