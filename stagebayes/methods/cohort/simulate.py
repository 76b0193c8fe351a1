"""A cohort of individuals, each with its own times of entry, moulting and death."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stagebayes.summary.quantities import Key

_ANIMALS = 200_000


def live_cohort(
    stages: Sequence[str],
    times: NDArray[np.float64],
    *,
    duration: NDArray[np.float64],
    mortality: NDArray[np.float64],
    entrants: float,
    entry_time: float,
    entry_sd: float,
    duration_cv: float,
    gamma: bool,
    rng: np.random.Generator,
) -> tuple[NDArray[np.float64], dict[Key, float]]:
    """The numbers by time and stage, and the truth. Each stage follows many animals afresh."""
    entry, number = rng.normal(entry_time, entry_sd, _ANIMALS), entrants
    alive, found = [], []
    for stage, days, rate in zip(stages, [*duration, np.inf], mortality, strict=True):
        stay = days * _relative(duration_cv, gamma, _ANIMALS, rng)
        life = rng.exponential(1 / rate, _ANIMALS) if rate else np.inf
        gone = np.sort(entry + np.minimum(stay, life))
        present = np.searchsorted(np.sort(entry), times) - np.searchsorted(gone, times)
        alive.append(number * present / _ANIMALS)

        own = {"entrants": number, "entry_time": entry.mean(), "entry_sd": entry.std()}
        own["mortality"] = rate
        if np.isfinite(days):
            chance = np.exp(-rate * stay)
            own |= {"duration": days, "survival": chance.mean()}
            entry = rng.choice(entry + stay, _ANIMALS, p=chance / chance.sum())
            number = number * chance.mean()
        found += [(Key(name, stage), value) for name, value in own.items()]
    return np.column_stack(alive), dict(found)


def count_cohort(
    times: NDArray[np.float64],
    *,
    duration: NDArray[np.float64],
    mortality: NDArray[np.float64],
    entrants: float,
    entry_time: float,
    entry_sd: float,
    duration_cv: float,
    gamma: bool,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """The numbers by time and stage, of one set of `entrants` that is counted on every date."""
    entry, alive = rng.normal(entry_time, entry_sd, round(entrants)), []
    for days, rate in zip([*duration, np.inf], mortality, strict=True):
        stay = days * _relative(duration_cv, gamma, len(entry), rng)
        life = rng.exponential(1 / rate, len(entry)) if rate else np.inf
        gone = np.sort(entry + np.minimum(stay, life))
        alive.append(np.searchsorted(np.sort(entry), times) - np.searchsorted(gone, times))
        entry = (entry + stay)[stay < life]
    return np.column_stack(alive).astype(float)


def _relative(cv: float, gamma: bool, size: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Each animal's duration over the mean."""
    drawn = rng.gamma(cv**-2, cv**2, size) if gamma and cv else rng.normal(1, cv, size)
    return drawn.clip(1e-9)
