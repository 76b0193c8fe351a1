"""A cohort whose durations are gamma distributed, and so skewed and never below zero.

Entry to a stage is then a sum of gamma times, of which the first may be normal. Its numbers, mean
and variance are exact. Its distribution is taken as the gamma with the same first three moments.
"""

import numpy as np

from stagebayes._numeric import Array, softplus
from stagebayes.bayes.equation import equation
from stagebayes.methods.cohort.equations import Schedule, log_staying, soft_positive, summed

_SHARPNESS = 30.0
_LEAST_SKEW = 1e-4  # the normal is the limit
_LEAST_ROOM, _MOST_TILT = 0.05, 0.6


def gamma_schedule(
    duration: Array,
    mortality: Array,
    entry_sd: Array,
    duration_cv: Array,
    cv_factor: Array = 1,
) -> Schedule:
    """As `schedule`."""
    variation = (duration_cv[..., None] * cv_factor * duration) ** 2
    shape, scale = _survivors(duration, mortality, variation)
    return Schedule(
        summed(shape * np.log(scale * shape / duration)),
        summed(shape * scale),
        summed(shape * scale**2) + entry_sd[..., None] ** 2,
        duration,
        mortality,
        variation,
    )


def entry_skewness(cohort: Schedule, skew: Array) -> Array:
    """The third central moment of each stage's time of entry. `skew` is the first stage's."""
    shape, scale = _survivors(cohort.duration, cohort.mortality, cohort.variation)
    return (
        summed(2 * shape * scale**3) + skew[..., None] * cohort.entry_variance[..., 0, None] ** 1.5
    )


@equation
def gamma_log_curves(times: Array, cohort: Schedule, skew: Array, earlier: Array) -> Array:
    """As `log_curves`. `earlier` is 1 where a juvenile (column) comes before a stage (row).

    Those still alive entered later than the rest, which tilts each gamma into one of larger scale.
    """
    log_entrants, entry, variance, duration, rate, variation = (p[..., None, :] for p in cohort)
    shape, scale = (each[..., None, :] for each in _survivors(duration, rate, variation))
    room = _room(earlier * rate[..., None] * scale)
    tilted, first = scale / room, variance[..., 0, None]
    lean = (skew[..., None, None] + _LEAST_SKEW) * np.sqrt(first) / 2  # the first entry's scale
    # Under a high mortality a skewed entry cannot be tilted, so that stage sees less of the skew.
    lean = lean / (1 + (rate * lean / _MOST_TILT) ** 4) ** 0.25
    own = 1 - rate * lean

    def over_earlier(each: Array) -> Array:
        return (earlier * shape * each).sum(axis=-1)

    alive = -first / lean**2 * (np.log(own) + 1 - own)
    alive = alive - over_earlier(np.log(room) + rate[..., None] * scale)
    age = times[:, None] - entry - rate * first / own - over_earlier(tilted - scale)
    spread = first / own**2 + over_earlier(tilted**2)
    skew = 2 * first * lean / own**3 + 2 * over_earlier(tilted**3)
    entered = normal_score(age, spread, skew)
    later = spread[..., :-1] + variation
    left = normal_score(
        age[..., :-1] - duration, later, skew[..., :-1] + 2 * variation**2 / duration
    )
    gap = soft_positive(entered[..., :-1] - left, duration / np.sqrt(later) / 2)
    return log_entrants + alive - rate * (times[:, None] - entry) + log_staying(entered, gap)


def normal_score(deviation: Array, variance: Array, third: Array) -> Array:
    """Of a gamma with these central moments (Wilson & Hilferty 1931), continued below its start."""
    skew = third / variance**1.5 + _LEAST_SKEW
    base = 1 + skew * deviation / np.sqrt(variance) / 2
    inside = softplus(_SHARPNESS * base) / _SHARPNESS
    return 6 / skew * (np.expm1(np.log(inside + 1e-12) / 3) + base - inside) + skew / 6


def _room(taken: Array) -> Array:
    """1 − `taken`, which must stay above zero for a tilted gamma to exist."""
    return 1 - taken + softplus(_SHARPNESS * (taken - 1 + _LEAST_ROOM)) / _SHARPNESS


def _survivors(duration: Array, mortality: Array, variation: Array) -> tuple[Array, Array]:
    """The shape and scale of the durations of those that live through a stage."""
    scale = variation / duration
    return duration / scale, scale / (1 + mortality[..., :-1] * scale)
