"""What the posterior assumes of a group's hauls, and where they depart from that."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.bayes.recruitment import RatioNoise
from stagebayes.methods._shared.from_hauls import Errors
from stagebayes.methods._shared.stages import can_rest, counted_stages
from stagebayes.methods._shared.steady_state import log_ratio
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import MORTALITY

_KNEE = 0.05  # mortality × duration, about which the prior turns from normal to lognormal
_LEAST_LOSS = -0.1  # and the lower end of its default range
# The probabilities of a rate below zero at which a late stage is taken to rest, and at which any
# other pair is taken to contradict the method
_PILES_UP, _CONTRADICTS = 0.95, 0.99

# A pool works on the log scale. A group that it keeps out is known to have a rate below zero,
# and a prior that doubted it would give a second mode, in which all is patchiness.
RatePrior = Literal["borrowing", "likely positive", "positive", "either"]


@dataclass(frozen=True)
class Assumptions:
    """The rates `borrow` from their neighbours: in a pool, through their typical values.

    With `slopes`, the equations hold at the mean durations, and each log ratio has a free slope
    about them. In a pool, a stage's concentration is the one that it has at the `typical_shares`.
    """

    errors: Errors
    by_stage: bool
    rates: RatePrior
    borrows: bool
    noise: RatioNoise | None
    learns_noise: bool
    trend_sd: float
    slopes: bool
    production_cv: float
    sex_ratio_sd: float
    typical_shares: Floats | None = None


class Departures(NamedTuple):
    """By pair: the probability that only a rate below zero explains it, and what is made of that.

    The `resting` stages are `expected` to have many at rest. A `contradicted` pair has no such
    explanation, and the next one `follows` it, since they share the stage that is too common.
    """

    chances: Floats
    resting: list[str]
    expected: bool
    contradicted: Floats
    follows: Floats


def departures(hauls: Hauls, assumed: Assumptions) -> Departures:
    """Positive rates cannot absorb a contradiction, which would spread to the other pairs."""
    days, trend = hauls.mean_durations, hauls.trend + hauls.steeper + np.zeros(len(hauls.pairs))
    with np.errstate(divide="ignore", invalid="ignore"):  # adults can be as common as they like
        least = np.nan_to_num(
            log_ratio(trend, trend, days[:-1], days[1:]), nan=-np.inf, neginf=-np.inf
        )
    # Sampling error is taken midway to that least ratio, or a stage that is missing could hide.
    ratios, counted = np.log(hauls.rough_ratios), counted_stages(hauls.abundance)
    midway = np.cosh(least.clip(ratios - 20) / 2) / np.cosh(ratios / 2)
    variance = hauls.ratio_variance * midway + error_variance(hauls, assumed)
    chances = ndtr((least - ratios) / np.sqrt(variance))
    chances *= counted[:-1] & counted[1:]

    resting, late = assumed.errors.resting, [*filter(can_rest, hauls.juveniles[1:][-2:])]
    piled = [stage for stage in late if chances[hauls.stages.index(stage) - 1] > _PILES_UP]
    expected = assumed.errors.named
    if assumed.rates == "positive":  # a pool's groups need the same stages, and a common share
        expected = bool({*piled} & {*resting})
    elif resting and piled and not assumed.errors.named:
        resting, expected = late, True
    contradicted = (chances > _CONTRADICTS) & ~np.isin(hauls.stages[1:], resting)
    follows = np.append(False, contradicted[:-1]) & ~contradicted
    return Departures(chances, resting, expected, contradicted, follows)


def error_variance(hauls: Hauls, assumed: Assumptions) -> Floats:
    """Of each pair's log ratio, roughly."""
    errors, noise = assumed.errors, assumed.noise
    own = np.log1p(errors.catchability_cv**2) + 2 * np.log1p(errors.duration_cv**2)
    return own + (np.zeros(len(hauls.pairs)) if noise is None else (noise.scale**2).sum(axis=1))


class Rates(NamedTuple):
    """The `prior` is of each rate's excess; see `signed_rate`."""

    prior: Prior
    floor: Floats
    knee: Floats


def rate_prior(hauls: Hauls, assumed: Assumptions) -> Rates:
    """It scales with each stage's duration, and for the adult with that of the stage before."""
    days, stated = hauls.mean_durations, assumed.errors.priors
    scale = days[np.minimum(np.arange(len(days)), len(hauls.juveniles) - 1)]
    dim, labels = ("stage", hauls.stages) if assumed.by_stage else ("pair", hauls.pairs)
    if not assumed.by_stage:
        scale = (scale[:-1] + scale[1:]) / 2
    # The adults' numbers would be endless at a rate below minus the trend, so theirs stops there.
    adults = (np.arange(len(scale)) == len(scale) - 1) & np.isinf(hauls.mean_durations[-1])
    losses = np.tile(-np.log(STAGE_SURVIVAL), (len(scale), 1))
    if assumed.borrows:  # rates that resemble one another need one range
        losses = np.outer(scale, losses[0] / [scale.max(), scale.min()])
    if assumed.rates == "borrowing":
        prior = MORTALITY.prior(stated, losses[0] / scale[0])
        return Rates(prior, -min(hauls.trend, 0) * adults, np.zeros(len(scale)))

    signed, either = assumed.rates in ("likely positive", "either"), assumed.rates == "either"
    floor = -max(hauls.trend, 0) * adults * signed
    knee = ~adults * signed * (1 if either else _KNEE) / scale
    losses[~adults & signed, 0] = -losses.max() if either else _LEAST_LOSS
    ranges = MORTALITY.ranges(stated, labels, losses / scale[:, None])
    prior = MORTALITY.between(excess_of(ranges.T, floor, knee).T, (dim,))
    return Rates(prior, floor, knee)


def signed_rate(excess: Array, floor: Array, knee: Array) -> Array:
    """A mortality from a lognormal `excess`.

    With no `knee` it is lognormal above its `floor`. With one it is a hyperbolic sine of a normal
    variable (Johnson 1949): nearly lognormal far above the knee, and passing smoothly through zero.
    """
    return floor + excess - knee**2 / excess


def excess_of(rate: Array, floor: Array, knee: Array) -> Array:
    """The inverse of `signed_rate`."""
    return (rate - floor + np.sqrt((rate - floor) ** 2 + 4 * knee**2)) / 2
