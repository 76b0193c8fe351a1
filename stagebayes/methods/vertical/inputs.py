"""The generative model's variables and data, from the hauls and what is assumed of them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from stagebayes._numeric import Floats
from stagebayes.bayes.autoregression import borrowing_rates
from stagebayes.bayes.components import recruitment
from stagebayes.bayes.components.catch import common_resting, resting_animals
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.methods._shared.stages import can_rest, counted_stages
from stagebayes.methods._shared.steady_state import log_ratio
from stagebayes.methods.vertical.equations import excess_of
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import MORTALITY, RATIO_SLOPE

_KNEE = 0.05  # mortality × duration, about which the prior turns from normal to lognormal
_LEAST_LOSS = -0.1  # and the lower end of its default range
_NEVER = 1e-40  # a catchability of nothing, whose log is finite
# The probabilities of a rate below zero at which a late stage is taken to rest, and at which any
# other pair is taken to contradict the method
_PILES_UP, _CONTRADICTS = 0.95, 0.99
_ANOMALY_SD = 2.0  # of a log ratio, which then says next to nothing of its rate

# A pool works on the log scale. A group that it keeps out is known to have a rate below zero,
# and a prior that doubted it would give a second mode, in which all is patchiness.
RatePrior = Literal["borrowing", "likely positive", "positive", "either"]


@dataclass(frozen=True)
class Assumptions:
    """`errors` are those in the durations, in catchability and in recruitment.

    The rates `borrow` from their neighbours: in a pool, through their typical values.
    The `resting` stages were `named` by the user, or else are the default ones.
    """

    by_stage: bool
    rates: RatePrior
    borrows: bool
    errors: Inputs
    resting: list[str]
    named: bool
    typical: bool
    priors: Priors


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
    variance = hauls.ratio_variance * midway + error_variance(hauls, assumed.errors)
    chances = ndtr((least - ratios) / np.sqrt(variance))
    chances *= counted[:-1] & counted[1:]

    resting, late = assumed.resting, [*filter(can_rest, hauls.juveniles[1:][-2:])]
    piled = [stage for stage in late if chances[hauls.stages.index(stage) - 1] > _PILES_UP]
    expected = assumed.named
    if assumed.rates == "positive":  # a pool's groups need the same stages, and a common share
        expected = bool({*piled} & {*resting})
    elif resting and piled and not assumed.named:
        resting, expected = late, True
    contradicted = (chances > _CONTRADICTS) & ~np.isin(hauls.stages[1:], resting)
    follows = np.append(False, contradicted[:-1]) & ~contradicted
    return Departures(chances, resting, expected, contradicted, follows)


def error_variance(hauls: Hauls, errors: Inputs) -> Floats:
    """Of each pair's log ratio, roughly."""
    priors, found = errors.priors, np.zeros(len(hauls.pairs))
    if "recruitment_noise" in priors:
        found += (errors.data["recruitment_scale"] ** 2).sum(axis=1)
    if "catchability_factor" in priors:
        found += priors["catchability_factor"].sigma ** 2
    if "duration_factor" in priors:
        found += 2 * priors["duration_factor"].sigma[0] ** 2
    return found


def inputs_of(hauls: Hauls, assumed: Assumptions, found: Departures) -> Inputs:
    days, young = hauls.mean_durations, np.arange(len(hauls.pairs))
    # A stage that nobody counted is no part of the catch. With a share that only its prior bounds,
    # it would scale all the others, and make a funnel with their concentration.
    caught = np.where(counted_stages(hauls.abundance), hauls.catchability, _NEVER)
    data = {"durations": hauls.durations, "catchability": caught}
    data |= {"young": young, "old": young + assumed.by_stage, "to_adults": np.isinf(days[1:]) * 1.0}
    data["juvenile_index"] = np.minimum(np.arange(len(days)), len(hauls.juveniles) - 1)
    if np.any(hauls.steeper):
        data["steeper"] = np.asarray(hauls.steeper)
    coords = {"row": hauls.rows, "stage": hauls.stages, "pair": hauls.pairs}
    design = Inputs({}, data, coords | {"later": hauls.stages[1:]})
    resting = resting_animals(
        hauls.stages,
        found.resting,
        assumed.priors,
        expected=found.expected,
        exchange=assumed.typical,
    )
    if assumed.rates == "positive":
        resting |= common_resting(assumed.resting, assumed.priors, expected=assumed.named)
    whole = design | _rates(hauls, assumed, days[data["juvenile_index"]]) | assumed.errors | resting
    return whole | _anomalies(hauls, found) if assumed.rates == "borrowing" else whole


def recruitment_errors(
    hauls: Hauls, cv: float, memory: float, day: float, trend_sd: float
) -> Inputs:
    noise = recruitment.recruitment_noise(
        hauls.pairs, hauls.mean_durations, hauls.rough_loss, cv, memory, day
    )
    return noise | recruitment.recruitment_trend(hauls.trend, trend_sd, hauls.usual_duration)


def ratio_slopes(hauls: Hauls, stated: Priors) -> Inputs:
    """The equations hold at the mean durations, and each log ratio has a free slope about them.

    Their own slope would take mortality and every error to be the same in warm water as in cold.
    Many hauls would then fix the rates by that assumption, however wrong it was.
    """
    mean = np.broadcast_to(hauls.mean_durations, hauls.durations.shape)
    return Inputs(
        {RATIO_SLOPE.name: RATIO_SLOPE.prior(stated, over=("pair", hauls.pairs))},
        {"durations": mean.copy(), "relative_duration": hauls.relative_durations},
    )


def _rates(hauls: Hauls, assumed: Assumptions, scale: Floats) -> Inputs:
    """`scale` is each stage's duration, and for the adult that of the stage before."""
    dim, labels = ("stage", hauls.stages) if assumed.by_stage else ("pair", hauls.pairs)
    if not assumed.by_stage:
        scale = (scale[:-1] + scale[1:]) / 2
    # The adults' numbers would be endless at a rate below minus the trend, so theirs stops there.
    adults = (np.arange(len(scale)) == len(scale) - 1) & np.isinf(hauls.mean_durations[-1])
    losses = np.tile(-np.log(STAGE_SURVIVAL), (len(scale), 1))
    if assumed.borrows:  # rates that resemble one another need one range
        losses = np.outer(scale, losses[0] / [scale.max(), scale.min()])
    if assumed.rates == "borrowing":
        floor = Inputs(data={"floor": -min(hauls.trend, 0) * adults})
        return floor | borrowing_rates(
            labels, MORTALITY.prior(assumed.priors, losses[0] / scale[0]), assumed.priors
        )

    signed, either = assumed.rates in ("likely positive", "either"), assumed.rates == "either"
    floor = -max(hauls.trend, 0) * adults * signed
    knee = ~adults * signed * (1 if either else _KNEE) / scale
    losses[~adults & signed, 0] = -losses.max() if either else _LEAST_LOSS
    ranges = MORTALITY.ranges(assumed.priors, labels, losses / scale[:, None])
    prior = MORTALITY.between(excess_of(ranges.T, floor, knee).T, (dim,))
    return Inputs({"excess": prior}, {"floor": floor, "knee": knee})


def _anomalies(hauls: Hauls, found: Departures) -> Inputs:
    """A large error in the ratios that the model cannot explain, which keeps them from the rest."""
    if not (marked := found.contradicted | found.follows).any():
        return Inputs()
    sds = np.full(marked.sum(), _ANOMALY_SD)
    return Inputs(
        {"anomaly": Prior(0 * sds, sds, ("anomalous_pair",), log=False, stated=False)},
        {"anomalous": np.eye(len(marked))[marked]},
        {"anomalous_pair": np.array(hauls.pairs)[marked].tolist()},
    )
