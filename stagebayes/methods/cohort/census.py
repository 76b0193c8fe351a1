"""The likelihood of a closed cohort that is counted again and again.

Counts of the same animals are not independent, but what happens between two of them nearly is. A
stage rises by those that enter it, and falls by those that die, at its rate for the time that was
spent in it: a difference of two Poisson counts (Skellam 1946). It also falls by those that entered
the next stage, whose number that stage's own change has shown. So the oldest comes first.

The counts do not say which animal moulted when. So the moults into each stage are taken as
independent of those into the last, which makes the intervals of durations cautious.
"""

from functools import cache, partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr

from stagebayes._numeric import Array
from stagebayes.bayes.equation import equation
from stagebayes.bayes.likelihoods import Likelihood
from stagebayes.bayes.observation import Observation
from stagebayes.methods._shared.series import Series
from stagebayes.methods.cohort.equations import Schedule
from stagebayes.methods.cohort.gamma import entry_skewness, normal_score

_STRAYS = 1e-3  # animals in each interval that enter a stage far out of turn, or are miscounted
_BLUR = 0.1  # of the usual interval: counting takes time, so no moult is dated more closely


def complete(series: Series) -> bool:
    """True if the total never rises, so that every animal was there at the first count."""
    return bool((np.diff(series.abundance.sum(axis=1)) <= 0).all())


def began_at_zero(series: Series) -> bool:
    """True if time counts from the cohort's start, when all its animals were in the first stage."""
    first, second = series.dates[:2]
    return complete(series) and 0 <= first <= second - first and not series.abundance[0, 1:].any()


def without_deaths(series: Series) -> list[str]:
    """The stages that held no animal while the total fell."""
    counts = series.abundance
    fell = np.diff(counts.sum(axis=1)) < 0
    return np.array(series.stages)[~(counts[1:] + counts[:-1])[fell].any(axis=0)].tolist()


def observation(series: Series) -> Observation:
    """`series` has one whole row for each date, in order."""
    counts = series.abundance
    data = {"observed": counts, "present": np.ones_like(counts)}
    return Observation(likelihood(len(series.stages)), counts, np.ones(len(counts)), data, {})


@equation
def entered(series: Series, cohort: Schedule, skew: Array | None) -> Array:
    """The numbers that have entered each stage by each date. With no `skew`, times are normal."""
    blur = _BLUR * np.median(np.diff(series.dates))
    variance = (cohort.entry_variance + blur**2)[..., None, :]
    since = series.dates[:, None] - cohort.entry_time[..., None, :]
    z = since / np.sqrt(variance)
    if skew is not None:
        z = normal_score(since, variance, entry_skewness(cohort, skew)[..., None, :])
    logs = log_ndtr(z)
    if complete(series):
        logs = np.concatenate([np.zeros_like(logs[..., :1]), logs[..., 1:]], axis=-1)
    return np.exp(cohort.log_entrants[..., None, :] + logs)


@equation
def changes(
    series: Series, entered: Array, mortality: Array, counts: Array, moults: bool
) -> tuple[Array, Array, Array]:
    """The likelihood's parameters: each interval's entries, the count before it, and its hazard."""

    def previous(by_date: Array) -> Array:
        return np.concatenate([np.zeros_like(by_date[..., :1, :]), by_date[..., :-1, :]], axis=-2)

    hazard = mortality[..., None, :] * np.diff(series.dates, prepend=series.dates[0])[:, None]
    entries, before = np.maximum(entered - previous(entered), 0) + _STRAYS, previous(counts)
    if moults:  # those that moult out of the last stage leave the counts
        leaving = entries[..., -1:] / ((before + counts)[..., -1:] / 2 + 0.5)
        hazard = np.concatenate([hazard[..., :-2], hazard[..., -2:-1] + leaving], axis=-1)
        entries = entries[..., :-1]
    return entries, before, hazard


def _skellam(change: Array, up: Array, down: Array) -> tuple[Array, Array]:
    """The exponent of the saddlepoint approximation to its probability, and its variance."""
    size = abs(change)
    variance = np.sqrt(size**2 + 4 * up * down)
    main = np.where(change > 0, up, down)
    return variance - up - down - size * np.log((size + variance) / (2 * main)), variance


def _cells(stages: int, observed: Array, *parameters: Array) -> Array:
    """A term for each stage's change, given those of the older stages."""
    entries, _, before, hazard = parameters
    changes, dying = observed - before, hazard * (before + observed) / 2 + 1e-9
    moulted, doubt, terms = 0.0, 0.0, list[Array]()
    for i in reversed(range(stages)):
        # The variance of the number that moulted out is shared between the two counts.
        change, up, down = changes[..., i] + moulted, entries[..., i] + doubt, dying[..., i] + doubt
        exponent, variance = _skellam(change, up, down)
        terms.insert(0, (exponent - np.log1p(2 * np.pi * variance) / 2)[..., None])
        share = entries[..., i] / up
        moulted, doubt = share * (variance + change) / 2, share**2 * up * down / variance / 2
    return np.concatenate(terms, axis=-1)


def _random(
    entries: NDArray, _: NDArray, __: NDArray, hazard: NDArray, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Whole cohorts. Half of an interval's deaths come before its moults, and half after."""
    entries, living = np.broadcast_arrays(np.fmin(entries, 1e15), np.exp(-hazard / 2))
    counts: NDArray = np.zeros(entries.shape)
    numbers, means = np.zeros_like(counts[..., 0, :], np.int64), np.zeros_like(counts[..., 0, :])
    for date in range(counts.shape[-2]):
        arriving, alive = entries[..., date, :], living[..., date, :]
        numbers, means = rng.binomial(numbers, alive), means * alive
        numbers[..., 0] += rng.poisson(arriving[..., 0])
        means[..., 0] += arriving[..., 0]
        for stage in range(counts.shape[-1] - 1):
            chance = arriving[..., stage + 1] / np.fmax(means[..., stage], arriving[..., stage + 1])
            for each, moving in (
                (numbers, rng.binomial(numbers[..., stage], chance)),
                (means, means[..., stage] * chance),
            ):
                each[..., stage] -= moving
                each[..., stage + 1] += moving
        numbers, means = rng.binomial(numbers, alive), means * alive
        counts[..., date, :] = numbers
    return counts


@cache
def likelihood(stages: int) -> Likelihood:
    cells = partial(_cells, stages)
    return Likelihood.of_cells(f"census_{stages}", cells, _random, "(k),(k),(k),(k)->(k)")
