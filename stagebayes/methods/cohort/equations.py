"""The curves of one cohort's stages, and their moments (Aksnes & Høisæter 1987).

Stages are along the last axis. `duration` lacks the last stage, which is the adult.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from stagebayes._numeric import Array, cumsum, softplus
from stagebayes.bayes.equation import equation

_TINY = 1e-200
_SHARPNESS = 8.0


class Schedule(NamedTuple):
    """How many enter each stage and when; `variation` is the variance of each duration."""

    log_entrants: Array
    entry_time: Array
    entry_variance: Array
    duration: Array
    mortality: Array
    variation: Array


def schedule(
    duration: Array,
    mortality: Array,
    entry_sd: Array,
    duration_cv: Array,
    cv_factor: Array = 1,
) -> Schedule:
    """Eq. 14 and 15, for one animal that enters the first stage at time 0.

    Where durations vary, the slow die more often, so those who enter the next stage are earlier.
    """
    rate, variation = mortality[..., :-1], (duration_cv[..., None] * cv_factor * duration) ** 2
    return Schedule(
        summed(rate * (rate * variation / 2 - duration)),
        summed(duration - rate * variation),
        summed(variation) + entry_sd[..., None] ** 2,
        duration,
        mortality,
        variation,
    )


def summed(steps: Array) -> Array:
    """For each stage, over the juveniles before it."""
    return np.concatenate([np.zeros_like(steps[..., :1]), cumsum(steps, axis=-1)], axis=-1)


@equation
def log_curves(times: Array, cohort: Schedule, growing: bool) -> Array:
    """Log of the expected numbers, by time and stage, with normal entry times."""
    log_entrants, entry, variance, duration, rate, variation = (p[..., None, :] for p in cohort)
    age, sd = times[:, None] - (entry + rate * variance), np.sqrt(variance)
    z, exit_sd = age / sd, np.sqrt(variance[..., :-1] + variation)
    gap = duration / exit_sd
    if growing:
        gap = soft_positive(gap + z[..., :-1] * (1 - sd[..., :-1] / exit_sd), gap)
    return (log_entrants - rate**2 * variance / 2) - rate * age + log_staying(z, gap)


@equation
def with_further_stage(
    seen: Schedule, duration: Array, law: Callable[..., Schedule], cv: Array, cv_factor: Array
) -> Schedule:
    """The last stage that was `seen` has this `duration`, and moults into an uncounted one."""
    durations = np.concatenate([seen.duration, duration[..., None]], axis=-1)
    mortality = np.concatenate([seen.mortality, seen.mortality[..., -1:]], axis=-1)
    factor = cv_factor + 0 * seen.duration
    factor = np.concatenate([factor, 1 + 0 * factor[..., :1]], axis=-1)
    whole = law(durations, mortality, np.sqrt(seen.entry_variance[..., 0]), cv, factor)
    last = (
        seen.log_entrants[..., -1:] + whole.log_entrants[..., -1:] - whole.log_entrants[..., -2:-1]
    )
    return whole._replace(
        log_entrants=np.concatenate([seen.log_entrants, last], axis=-1),
        entry_time=whole.entry_time + seen.entry_time[..., 0, None],
    )


@equation
def as_shares(caught: Array, times: Array, cohort: Schedule) -> Array:
    """Before anyone enters, shares would be ratios of far tails. The first stage gets them."""
    early = (cohort.entry_time[..., 0, None] - times) / np.sqrt(cohort.entry_variance[..., 0, None])
    first = caught[..., 0, None] + (1e-3 * np.exp(log_ndtr(early)) + 1e-200)[..., None]
    caught = np.concatenate([first, caught[..., 1:]], axis=-1)
    return caught / caught.sum(axis=-1, keepdims=True)


def soft_positive(gap: Array, usual: Array) -> Array:
    """Far in the early tail, more would leave a stage than enter it. This keeps that smooth."""
    return usual * softplus(_SHARPNESS * gap / usual) / _SHARPNESS


def log_staying(z: Array, gap: Array) -> Array:
    """The log share that has entered each stage and not moulted: Φ(z) − Φ(z − gap)."""
    entered = log_ndtr(z)
    staying = np.log(_TINY - np.expm1(log_ndtr(z[..., :-1] - gap - 1e-9) - entered[..., :-1]))
    return entered + np.concatenate([staying, np.zeros_like(staying[..., :1])], axis=-1)


def time_in_stage(mortality: Array, duration: Array) -> tuple[Array, Array, Array]:
    """The area, mean and variance of the curve of one animal that enters at time 0.

    Eq. 12, 5 and 16, with their series where the mortality is near zero.
    """
    u = mortality * duration
    small = np.abs(u) < 1e-2
    v = np.where(small, 1.0, u)
    area = np.where(small, 1 - u / 2 + u**2 / 6 - u**3 / 24, -np.expm1(-v) / v)
    odds = 1 / np.expm1(v)
    mean = np.where(small, 1 / 2 - u / 12 + u**3 / 720, 1 / v - odds)
    variance = np.where(small, 1 / 12 - u**2 / 240, 1 / v**2 - odds * (1 + odds))
    return area * duration, mean * duration, variance * duration**2


def moments(cohort: Schedule, cumulative: bool) -> tuple[Array, Array, Array]:
    """Each curve's log area, mean time and variance (eq. 12, 13 and 16).

    For `cumulative` adults, they are those of the curve's increments.
    """
    adult = cohort.mortality[..., -1:]
    last = (
        (adult * 0 + 1, adult * 0, adult * 0) if cumulative else (1 / adult, 1 / adult, adult**-2)
    )
    young = time_in_stage(cohort.mortality[..., :-1], cohort.duration)
    area, mean, variance = (np.concatenate(both, axis=-1) for both in zip(young, last, strict=True))
    return (
        cohort.log_entrants + np.log(area),
        cohort.entry_time + mean,
        cohort.entry_variance + variance,
    )


def median_in_stage(mortality: Array, duration: Array) -> Array:
    """Hairston & Twombly's median (eq. 6), which holds only if all enter at once."""
    rate = np.where(np.abs(mortality) < 1e-12, 1e-12, mortality)
    return -np.log1p(np.expm1(-rate * duration) / 2) / rate
