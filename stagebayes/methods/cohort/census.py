"""The likelihood of a closed cohort that is counted again and again.

Counts of the same animals are not independent, but what happens between two of them nearly is. The
total rises by those that enter, and falls by those that die, at each stage's rate for the time that
was spent in it. Given that, the number younger than each stage falls by those that moult into it.
Each change is a difference of two Poisson counts (Skellam 1946).

The counts do not say which animal moulted when. So the moults into each stage are taken as
independent of those into the last, which makes the intervals of durations cautious.
"""

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.bayes.likelihoods import Likelihood
from stagebayes.bayes.observation import Observation
from stagebayes.methods._shared.series import Series

_STRAYS = 1e-3  # animals in each interval that enter a stage far out of turn, or are miscounted
_BLUR = 0.1  # of the usual interval: counting takes time, so no moult is dated more closely


def complete(series: Series) -> bool:
    """True if the total never rises, so that every animal was there at the first count."""
    return bool((np.diff(series.abundance.sum(axis=1)) <= 0).all())


def observation(series: Series) -> Observation:
    """`series` has one whole row for each date, in order."""
    data = {
        "observed": series.abundance,
        "present": np.ones_like(series.abundance),
        "intervals": np.diff(series.dates, prepend=series.dates[0]),
        "blur": np.array(_BLUR * np.median(np.diff(series.dates))),
        "all_entered": complete(series) * (np.arange(len(series.stages)) == 0) * 1.0,
    }
    return Observation(CENSUS, series.abundance, np.ones(len(series.dates)), data, {})


def parameters(
    entered: Array, mortality: Array, values: Arrays, xp: Namespace
) -> tuple[Array, ...]:
    """From the numbers expected to have `entered` each stage by each date."""

    def previous(by_date: Array) -> Array:
        return xp.concatenate([xp.zeros_like(by_date[..., :1, :]), by_date[..., :-1, :]], axis=-2)

    hazard = mortality[..., None, :] * values["intervals"][:, None]
    entries = xp.maximum(entered - previous(entered), 0) + _STRAYS
    return entries, values["present"], previous(values["observed"]), hazard


def _skellam(change: Array, up: Array, down: Array, xp: Namespace) -> tuple[Array, Array]:
    """The exponent of the saddlepoint approximation to its probability, and its variance."""
    size = abs(change)
    variance = xp.sqrt(size**2 + 4 * up * down)
    main = xp.where(change > 0, up, down)
    return variance - up - down - size * xp.log((size + variance) / (2 * main)), variance


def _cells(
    observed: Array, entries: Array, _: Array, before: Array, hazard: Array, xp: Namespace = NUMPY
) -> Array:
    """A term for the moults out of each juvenile stage, and last one for the total."""
    changes = xp.cumsum(observed - before, axis=-1)
    dying = xp.cumsum(hazard * (before + observed) / 2 + 1e-9, axis=-1)
    change, born, dead = changes[..., -1:], entries[..., :1], dying[..., -1:]
    total, variance = _skellam(change, born, dead, xp)

    hidden = 2 * born * dead / (variance + abs(change))  # the entries and deaths that cancel
    entered, died = hidden + xp.maximum(change, 0), hidden + xp.maximum(-change, 0)
    leaving = entries[..., 1:] + died * dying[..., :-1] / dead
    moults = _skellam(changes[..., :-1], entered, leaving, xp)[0]
    return xp.concatenate([moults, total - xp.log1p(2 * np.pi * variance) / 2], axis=-1)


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


CENSUS = Likelihood.of_cells("census", _cells, _random, "(k),(k),(k),(k)->(k)")
