"""The table's quantities (Chi & Liu 1985), from what happens to the average newborn.

The classical engine counts that in a cohort, and the generative model works it out for a
population. Ages are the last axis.
"""

from typing import NamedTuple

import numpy as np

from stagebayes._numeric import Array, Floats
from stagebayes.methods._shared.growth import growth
from stagebayes.methods.twosex.rearing import Rearing, Shares

Columns = dict[str, Array]
_OF_IMMATURES = ("duration", "preadult_duration", "preadult_survival", "sex_ratio", "lifespan")
_EMPTY = 1e-12  # a share so small is rounding error


class Totals(NamedTuple):
    """Sums over a newborn's life. Those of the immature stages, and of the sexes, have an axis.

    Each sum of days or of ages is over the insects that are counted beside it.
    """

    completed: Array
    stage_days: Array
    emerged: Array
    emergence_ages: Array
    adult_days: Array
    layers: Array
    waiting_days: Array
    first_egg_ages: Array
    laying_days: Array
    days: Array


class Schedule(NamedTuple):
    """The share of newborns that are `present` in each stage, and `entering` it, at each age."""

    present: Array
    entering: Array
    births: Array
    ages: Floats


def parameters(
    totals: Totals,
    births: Array,
    alive: Array,
    ages: Floats,
    rearing: Rearing,
    given: Shares | None = None,
) -> Columns:
    """The `ages` of the births, and of the share that is `alive`, may skip those with no eggs."""
    given, seen = given or rearing.shares, int((ages <= rearing.ages[-1]).sum())
    females, adults = totals.emerged[..., 0], totals.emerged.sum(axis=-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        found = growth(births * (given.survival * given.sex_ratio)[..., None], ages + 1) | {
            "GRR": given.sex_ratio * _each(births, alive)[..., :seen].sum(axis=-1),
            "fecundity": births.sum(axis=-1) / females,
            "APOP": totals.waiting_days / totals.layers,
            "TPOP": totals.first_egg_ages / totals.layers,
            "oviposition_days": totals.laying_days / totals.layers,
            "longevity": totals.adult_days / totals.emerged,
            "duration": totals.stage_days / totals.completed,
            "preadult_duration": totals.emergence_ages / adults,
            "preadult_survival": adults,
            "sex_ratio": females / adults,
            "lifespan": totals.days,
        }
    unknown = _OF_IMMATURES if rearing.given else ["sex_ratio"] * (len(rearing.sexes) == 1)
    return {name: own for name, own in found.items() if name not in unknown}


def curves(
    schedule: Schedule,
    r: Array,
    rearing: Rearing,
    given: Shares | None = None,
) -> Columns:
    """At the ages and stages that the rearing shows, and NaN elsewhere.

    For females alone, the eggs that count are those that will be daughters.
    """
    size, female = len(rearing.ages), len(rearing.stages)
    sex_ratio, survival = (each[..., None] for each in given or rearing.shares)
    present, births = schedule.present, schedule.births * sex_ratio
    alive = present.sum(axis=-2)
    laying = _each(births, present[..., female, :])[..., None, :]
    is_female = np.arange(len(rearing.shown))[:, None] == female
    by_age = {
        "lx": survival * alive,
        "mx": _each(births, alive, np.nan),
        "lxmx": survival * births,
    }
    by_stage = {
        "sxj": survival[..., None] * present,
        "fxj": laying,
        "exj": _ahead(np.zeros_like(present) + 1, 1, schedule, rearing),
        "vxj": _ahead(laying * is_female, np.exp(-r)[..., None], schedule, rearing),
    }
    begun = rearing.shown.any(axis=0).cumsum() > 0
    found = {name: np.where(begun, own[..., :size], np.nan) for name, own in by_age.items()}
    for name, own in by_stage.items():
        rows = slice(female, female + 1) if name == "fxj" else slice(None)
        if name == "sxj":  # a day more on each side lets its curves come down to zero
            edged = np.pad(rearing.shown, [(0, 0), (1, 1)])
            shown = (edged[:, :-2] | edged[:, 1:-1] | edged[:, 2:]) & begun
        else:
            shown, own = rearing.shown[rows], np.where(present[..., rows, :] > 0, own, np.nan)
        found[name] = np.where(shown, own[..., :size], np.nan)
    return found


def _each(total: Array, among: Array, of_none: float = 0) -> Array:
    return np.where(among > 0, total / np.where(among > 0, among, 1), of_none)


def _ahead(gain: Array, discount: Array, schedule: Schedule, rearing: Rearing) -> Array:
    """What an insect in each cell gains there, plus the value of the cells that it may go on to."""
    present, entering = schedule.present, schedule.entering
    immatures, stages = len(rearing.stages), len(rearing.shown)
    found: dict[int, Array] = {}
    for j in reversed(range(stages)):
        here = np.maximum(present[..., j, :], _EMPTY)
        later = [j + 1] if j < immatures - 1 else range(j + 1, stages) if j < immatures else []
        moving = sum((entering[..., k, :] * found[k] for k in later), 0 * here)
        staying = np.maximum(present[..., j, :] - entering[..., j, :], 0)
        value = gain[..., j, :] + discount * _sooner(moving, 1) / here
        carried = discount * _sooner(staying, 1) / here
        found[j] = _summed_back(value, carried, len(schedule.ages))
    return np.concatenate([found[j][..., None, :] for j in range(stages)], axis=-2)


def _summed_back(value: Array, carried: Array, ages: int) -> Array:
    """v[x] = value[x] + carried[x] v[x + 1]. Each round doubles the days that it looks ahead."""
    days = 1
    while days < ages:
        value = value + carried * _sooner(value, days)
        carried, days = carried * _sooner(carried, days), 2 * days
    return value


def _sooner(by_age: Array, days: int) -> Array:
    """At each age, what there is so many days later."""
    return np.concatenate([by_age[..., days:], np.zeros_like(by_age[..., :days])], axis=-1)
