"""The generative model's account of one insect's life, as chances by day.

The likelihood, its replicates and the population's schedule all come from these.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from stagebayes._numeric import Array
from stagebayes.bayes.equation import equation
from stagebayes.methods.twosex.days import NEVER, from_each_day, waiting
from stagebayes.methods.twosex.tables import Tables

_SCORE_VARIANCE = 0.17  # of 2 sigmoid(z) − 1, for a standard normal z
_TIGHTEST = 1e-5  # a variance; less would take a gamma's shape past floating point


class Traits(NamedTuple):
    """The model's variables. Females that were reared from emergence lack the immature ones."""

    tables: Tables
    adult_days: Array  # by sex: the mean of adult life, and its CV
    adult_cv: Array
    life_skew: Array
    fertile: Array
    first_egg: Array
    first_cv: Array
    eggs: Array
    female_cv: Array
    heavy_tail: Array
    daily_cv: Array
    rest: Array  # the chance that a female is between batches
    pause: Array
    waves: Array  # of the log curve of laying
    life_effect: Array
    delay_effect: Array
    stage_days: Array = None
    stage_cv: Array = None
    carryover: Array = None  # how far an insect that is late stays slow
    survival: Array = None
    risk_shares: Array = None
    lateness_effect: Array = None
    death_time: Array = None
    death_cv: Array = None
    female_share: Array = None
    female_lag: Array = None


def stage_survival(traits: Traits) -> Array:
    """The stages share out one total risk, so that their number does not change its prior."""
    weights = np.exp(traits.risk_shares)
    return np.exp(np.log(traits.survival)[..., None] * weights / weights.sum(-1, keepdims=True))


def moulting(traits: Traits, age: Array, stages: slice = slice(None)) -> Array:
    """By stage and day, for an insect that enters each of these `stages` at this age.

    One that is late may stay slow, or catch up.
    """
    own = traits.stage_days, traits.stage_cv, traits.carryover, traits.tables.usual_start
    mean, cv, carryover, usual = (each[..., stages] for each in own)
    mean = mean * np.exp(carryover * np.log(np.maximum(age, 1) / usual))
    return waiting(traits.tables.stage_day, _within_stage(traits, stages), mean, cv)


def dying(traits: Traits) -> Array:
    """By stage and day, for an insect that does not complete the stage."""
    mean = traits.stage_days * traits.death_time[..., None]
    allowed = _within_stage(traits, slice(None))
    return waiting(traits.tables.stage_day, allowed, mean, traits.death_cv[..., None])


def female_chance(traits: Traits, age: Array) -> Array:
    """For an adult that emerges at this age, since one sex is often the slower."""
    share = traits.female_share
    return expit(np.log(share / (1 - share)) + traits.female_lag * _late(traits, age, 0))


def by_emergence(traits: Traits, age: Array) -> Array:
    """The factor on the eggs of a female that emerges at this age. Its mean is about 1."""
    if traits.lateness_effect is None:
        return 1 + 0 * age
    effect, score = traits.lateness_effect, 2 * expit(_late(traits, age, 1)) - 1
    return np.exp(effect * score - effect**2 * _SCORE_VARIANCE / 2)


def adult_life(traits: Traits) -> Array:
    """By sex and day."""
    days, skew = traits.tables.adult_day, traits.life_skew[..., None]
    return waiting(days, days > 0, traits.adult_days, traits.adult_cv, skew)


class Laying(NamedTuple):
    """A female's eggs. `first` is the chance of her first egg on each day, if she lives so long.

    Beside that egg, she can expect `level` × `curve` on each day from then on. That is times her
    factor `by_first` day, her factor `by_life`, and a lasting effect whose mean is 1.
    `exposure` is the mean female's sum of those, at a level of 1.
    """

    first: Array
    curve: Array
    level: Array
    by_first: Array
    by_life: Array
    exposure: Array


def laying(traits: Traits, life: Array) -> Laying:
    """`life` is the females' own. The level is that which gives them their mean fecundity."""
    days = traits.tables.first_day
    first = waiting(days, days > 0, traits.first_egg, traits.first_cv)
    first = traits.fertile[..., None] * first
    curve = np.exp((traits.waves[..., None, :] * traits.tables.basis).sum(axis=-1))
    curve = curve * (1 - resting(traits))
    curve = curve / (curve * traits.tables.watched_days).sum(axis=-1, keepdims=True)
    by_first = np.exp(traits.delay_effect[..., None] * traits.tables.first_score)
    by_life = np.exp(traits.life_effect[..., None] * traits.tables.life_score)

    layers = since_first(traits, first, life)[..., 0] + NEVER
    # The first eggs are taken off, in a way that leaves a little however few the eggs are.
    further = traits.eggs + layers * np.expm1(-traits.eggs / layers)
    exposure = (curve * since_first(traits, first * by_first, life * by_life)).sum(axis=-1)
    return Laying(first, curve, further / (exposure + NEVER), by_first, by_life, exposure)


@equation
def exposure(traits: Traits) -> Array:
    return laying(traits, adult_life(traits)[..., 0, :]).exposure


def resting(traits: Traits) -> Array:
    """The chance that she is between batches, by the days since her first egg.

    That egg was in a batch, so a `pause` is likelier on the next days than it is later.
    """
    rest, later = traits.rest[..., None], traits.tables.adult_day > 1
    pausing = traits.pause[..., None] * (rest / 2) ** ((traits.tables.adult_day - 2) * later)
    return (rest + (1 - rest) * pausing) * later


def since_first(traits: Traits, first: Array, life: Array) -> Array:
    """The share of females that have begun to lay and are alive, by the days since they began."""
    later = np.where(traits.tables.lead_exists, from_each_day(life)[..., traits.tables.lead], 0)
    return (first[..., None, :] * later).sum(axis=-1)


def lasting_effect(traits: Traits) -> tuple[Array, Array]:
    """It is one gamma variable over another, and these are their shapes.

    So its tail may be a gamma's, or as heavy as a lognormal's. A cohort of few females can seldom
    tell which, and the doubt about their mean depends on it.
    """
    whole, heavy = np.log1p(traits.female_cv**2), traits.heavy_tail
    above, below = (1 / (np.expm1(whole * part) + _TIGHTEST) for part in (1 - heavy, heavy))
    return above, 2 + below


def _late(traits: Traits, age: Array, among: int) -> Array:
    """In SDs of the ages at emergence, `among` all the adults (0) or the females (1)."""
    return (age - traits.tables.emergence_mean[..., among]) / traits.tables.emergence_sd[..., among]


def _within_stage(traits: Traits, stages: slice) -> Array:
    return traits.tables.stage_day <= traits.tables.longest[..., stages, None]
