"""A cohort whose durations are gamma distributed, and so skewed and never below zero.

Entry to a stage is then a normal time plus several gamma ones. Its numbers, mean and variance are
exact. Its distribution is taken as the gamma with the same first three moments.
"""

from stagebayes._numeric import NUMPY, Array, Namespace
from stagebayes.methods.cohort.equations import Schedule, log_staying, soft_positive, summed

_SHARPNESS = 30.0
_LEAST_SKEW = 1e-4  # the normal is the limit
_LEAST_ROOM = 0.05


def gamma_schedule(
    duration: Array, mortality: Array, entry_sd: Array, duration_cv: Array, xp: Namespace = NUMPY
) -> Schedule:
    """As `schedule`."""
    variation = (duration_cv[..., None] * duration) ** 2
    shape, scale = _survivors(duration, mortality, variation)
    return Schedule(
        summed(shape * xp.log(scale * shape / duration), xp),
        summed(shape * scale, xp),
        summed(shape * scale**2, xp) + entry_sd[..., None] ** 2,
        duration,
        mortality,
        variation,
    )


def entry_skewness(cohort: Schedule, xp: Namespace = NUMPY) -> Array:
    """The third central moment of each stage's time of entry."""
    shape, scale = _survivors(cohort.duration, cohort.mortality, cohort.variation)
    return summed(2 * shape * scale**3, xp)


def gamma_log_curves(
    times: Array, cohort: Schedule, earlier: Array, xp: Namespace = NUMPY
) -> Array:
    """As `log_curves`. `earlier` is 1 where a juvenile (column) comes before a stage (row).

    Those still alive entered later than the rest, which tilts each gamma into one of larger scale.
    """
    log_entrants, entry, variance, duration, rate, variation = (p[..., None, :] for p in cohort)
    shape, scale = (each[..., None, :] for each in _survivors(duration, rate, variation))
    room = 1 - earlier * rate[..., None] * scale
    room = _LEAST_ROOM + xp.softplus(_SHARPNESS * (room - _LEAST_ROOM)) / _SHARPNESS
    tilted, first = scale / room, variance[..., :1]

    def over_earlier(each: Array) -> Array:
        return (earlier * shape * each).sum(axis=-1)

    alive = rate**2 * first / 2 - over_earlier(xp.log(room) + rate[..., None] * scale)
    age = times[:, None] - entry - rate * first - over_earlier(tilted - scale)
    spread, skew = first + over_earlier(tilted**2), 2 * over_earlier(tilted**3)
    entered = normal_score(age, spread, skew, xp)
    later = spread[..., :-1] + variation
    left = normal_score(
        age[..., :-1] - duration, later, skew[..., :-1] + 2 * variation**2 / duration, xp
    )
    gap = soft_positive(entered[..., :-1] - left, duration / xp.sqrt(later) / 2, xp)
    return log_entrants + alive - rate * (times[:, None] - entry) + log_staying(entered, gap, xp)


def normal_score(deviation: Array, variance: Array, third: Array, xp: Namespace = NUMPY) -> Array:
    """Of a gamma with these central moments (Wilson & Hilferty 1931), continued below its start."""
    skew = third / variance**1.5 + _LEAST_SKEW
    base = 1 + skew * deviation / xp.sqrt(variance) / 2
    inside = xp.softplus(_SHARPNESS * base) / _SHARPNESS
    return 6 / skew * (xp.expm1(xp.log(inside + 1e-12) / 3) + base - inside) + skew / 6


def _survivors(duration: Array, mortality: Array, variation: Array) -> tuple[Array, Array]:
    """The shape and scale of the durations of those that live through a stage."""
    scale = variation / duration
    return duration / scale, scale / (1 + mortality[..., :-1] * scale)
