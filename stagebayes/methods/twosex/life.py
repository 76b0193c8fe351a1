"""The generative model's account of one insect's life, as chances by day.

The likelihood, its replicates and the population's schedule all come from these.
"""

from typing import NamedTuple

from stagebayes._numeric import Array, Arrays, Namespace
from stagebayes.methods.twosex.days import NEVER, from_each_day, waiting

_SCORE_VARIANCE = 0.17  # of 2 sigmoid(z) − 1, for a standard normal z
_TIGHTEST = 1e-5  # a variance; less would take a gamma's shape past floating point


def stage_survival(values: Arrays, xp: Namespace) -> Array:
    """The stages share out one total risk, so that their number does not change its prior."""
    weights = xp.exp(values["risk_shares"])
    return xp.exp(xp.log(values["survival"])[..., None] * weights / weights.sum(-1, keepdims=True))


def moulting(values: Arrays, age: Array, xp: Namespace, stages: slice = slice(None)) -> Array:
    """By stage and day, for an insect that enters each of these `stages` at this age.

    One that is late may stay slow, or catch up.
    """
    mean, cv, carryover, usual = (
        values[name][..., stages] for name in ("stage_days", "stage_cv", "carryover", "usual_start")
    )
    mean = mean * xp.exp(carryover * xp.log(xp.maximum(age, 1) / usual))
    return waiting(values["stage_day"], _within_stage(values, stages), mean, cv, xp)


def dying(values: Arrays, xp: Namespace) -> Array:
    """By stage and day, for an insect that does not complete the stage."""
    mean = values["stage_days"] * values["death_time"][..., None]
    allowed = _within_stage(values, slice(None))
    return waiting(values["stage_day"], allowed, mean, values["death_cv"][..., None], xp)


def female_chance(values: Arrays, age: Array, xp: Namespace) -> Array:
    """For an adult that emerges at this age, since one sex is often the slower."""
    share = values["female_share"]
    return xp.sigmoid(xp.log(share / (1 - share)) + values["female_lag"] * _late(values, age, 0))


def by_emergence(values: Arrays, age: Array, xp: Namespace) -> Array:
    """The factor on the eggs of a female that emerges at this age. Its mean is about 1."""
    if "lateness_effect" not in values:
        return 1 + 0 * age
    effect, score = values["lateness_effect"], 2 * xp.sigmoid(_late(values, age, 1)) - 1
    return xp.exp(effect * score - effect**2 * _SCORE_VARIANCE / 2)


def adult_life(values: Arrays, xp: Namespace) -> Array:
    """By sex and day."""
    days, skew = values["adult_day"], values["life_skew"][..., None]
    return waiting(days, days > 0, values["adult_days"], values["adult_cv"], xp, skew)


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


def laying(values: Arrays, life: Array, xp: Namespace) -> Laying:
    """`life` is the females' own. The level is that which gives them their mean fecundity."""
    days = values["first_day"]
    first = waiting(days, days > 0, values["first_egg"], values["first_cv"], xp)
    first = values["fertile"][..., None] * first
    curve = xp.exp((values["waves"][..., None, :] * values["basis"]).sum(axis=-1))
    curve = curve * (1 - resting(values))
    curve = curve / (curve * values["watched_days"]).sum(axis=-1, keepdims=True)
    by_first = xp.exp(values["delay_effect"][..., None] * values["first_score"])
    by_life = xp.exp(values["life_effect"][..., None] * values["life_score"])

    layers = since_first(values, first, life, xp)[..., 0] + NEVER
    # The first eggs are taken off, in a way that leaves a little however few the eggs are.
    further = values["eggs"] + layers * xp.expm1(-values["eggs"] / layers)
    exposure = (curve * since_first(values, first * by_first, life * by_life, xp)).sum(axis=-1)
    return Laying(first, curve, further / (exposure + NEVER), by_first, by_life, exposure)


def resting(values: Arrays) -> Array:
    """The chance that she is between batches, by the days since her first egg.

    That egg was in a batch, so a `pause` is likelier on the next days than it is later.
    """
    rest, later = values["rest"][..., None], values["adult_day"] > 1
    pausing = values["pause"][..., None] * (rest / 2) ** ((values["adult_day"] - 2) * later)
    return (rest + (1 - rest) * pausing) * later


def since_first(values: Arrays, first: Array, life: Array, xp: Namespace) -> Array:
    """The share of females that have begun to lay and are alive, by the days since they began."""
    lead = values["lead"][(0,) * (values["lead"].ndim - 2)]  # PyMC gives it an axis for the rows
    later = xp.where(values["lead_exists"] > 0, from_each_day(life, xp)[..., lead], 0)
    return (first[..., None, :] * later).sum(axis=-1)


def lasting_effect(values: Arrays, xp: Namespace) -> tuple[Array, Array]:
    """It is one gamma variable over another, and these are their shapes.

    So its tail may be a gamma's, or as heavy as a lognormal's. A cohort of few females can seldom
    tell which, and the doubt about their mean depends on it.
    """
    whole, heavy = xp.log1p(values["female_cv"] ** 2), values["heavy_tail"]
    above, below = (1 / (xp.expm1(whole * part) + _TIGHTEST) for part in (1 - heavy, heavy))
    return above, 2 + below


def _late(values: Arrays, age: Array, among: int) -> Array:
    """In SDs of the ages at emergence, `among` all the adults (0) or the females (1)."""
    return (age - values["emergence_mean"][..., among]) / values["emergence_sd"][..., among]


def _within_stage(values: Arrays, stages: slice) -> Array:
    return values["stage_day"] <= values["longest"][..., stages, None]
