"""Coordinates in which the posterior is easy to sample. They change no probability.

A rate's width depends on the concentration, which on the prior's scale would be a funnel. So each
rate is measured in units of its own approximate standard error. Uncertain durations are measured
from those that would give these rates the observed ratios, unless `shear` has a better way.
"""

import numpy as np
from scipy.special import expit

from stagebayes._numeric import Array, Arrays, Floats, softplus
from stagebayes.bayes.autoregression import INNOVATIONS, OLDEST, persistence
from stagebayes.bayes.errors import EXCHANGE
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import partly_centred
from stagebayes.methods._shared.steady_state import log_ratio, standing
from stagebayes.methods.vertical.assumptions import excess_of, signed_rate
from stagebayes.methods.vertical.hauls import Hauls

_OF_A_RATIO = 4.0  # roughly the precision that the rates and other errors leave a log ratio


def approximations(hauls: Hauls, data: Arrays, priors: dict[str, Prior], errors: Floats) -> Arrays:
    """Normal approximations to each pair's likelihood and each rate's prior.

    `errors` are the variances that the assumed errors give the log ratios.
    """
    loss, each = hauls.rough_loss, np.eye(len(data["floor"]))
    spread = priors["duration_factor"].sigma[0] if "duration_factor" in priors else 0.0
    found = {
        "days": hauls.mean_durations,
        "ratio": np.log(hauls.rough_ratios),
        "loss": loss - hauls.steeper,
        "by_pair": np.broadcast_to(hauls.steeper, loss.shape),
        "slope": hauls.rough_slope,
        "shares": hauls.rough_shares,
        "together": (data["present"][:, :-1] * data["present"][:, 1:]).sum(axis=0),
        "counting": np.array(0.0 if hauls.counted is None else np.mean(1 / hauls.counted)),
        "spread": spread,
        "errors": errors,
        "trend_prior": priors.get("trend"),
        "ends": (each[data["young"]] + each[data["old"]]) / 2,  # by pair and rate
    }
    if (prior := priors.get("excess")) is None:
        return found
    ends = signed_rate(prior.ranges.T, data["floor"], data["knee"])
    return found | {
        "prior_centre": signed_rate(prior.at(0), data["floor"], data["knee"]),
        "prior_precision": (4 / np.ptp(ends, axis=0)) ** 2,
    }


def trend(point: Array, given: Arrays) -> tuple[Array, Array]:
    """An uncertain trend, and the log Jacobian.

    It cannot much exceed the adults' loss, where precise data raise a wall. Past that, the scale
    shrinks from the prior's to the loss's own standard error.
    """
    prior = given["trend_prior"]
    if np.isfinite(given["days"][-1]):
        return prior.constrain(point)
    shrunk = 1 / np.sqrt(1 + prior.sigma**2 * _loss_precision(given)[..., -1])
    past = point - prior.score(given["loss"][-1] - given["floor"][-1])
    score = point - (1 - shrunk) * softplus(past)
    return prior.at(score), np.log(1 - (1 - shrunk) * expit(past))


def excess(point: Array, given: Arrays) -> tuple[Array, Array]:
    """Each rate's `excess`, and the log Jacobian."""
    trend, weight = given["trend"][..., None], _loss_precision(given)
    loss = _active_loss(given) / _slower(given)
    precision = weight @ given["ends"] + given["prior_precision"]
    pull = (weight * (loss - trend)) @ given["ends"]
    centre = (pull + given["prior_precision"] * given["prior_centre"]) / precision
    error, adults = 1 / np.sqrt(precision), given["knee"] == 0

    informed = (1 - given["prior_precision"] / precision) ** 4

    # Adults pile up without end unless mortality plus trend is positive. A softplus is a log scale
    # near that bound, and a linear one away from it, for as `far` as the data have a say.
    bound, far = np.maximum(given["floor"], -given["stated_trend"]), 2 + 500 * informed
    distance = point + far * np.log1p(softplus((centre - bound) / error) / far)
    logs = softplus(distance) / far
    bounded = bound - given["floor"] + error * far * np.expm1(logs)
    stretch = np.log(error) + logs - softplus(-distance)

    signed, own = _signed(point, centre, error, informed, given["knee"] + adults)
    return np.where(adults, bounded, signed), np.where(adults, stretch, own)


def duration_factors(point: Array, given: Arrays) -> tuple[Array, Array]:
    """The factors, found from the oldest stage to the youngest, and the log Jacobian."""
    days, spread, of_ratio = given["days"], given["spread"], ratio_precision(given)
    loss = signed_rate(given["excess"], given["floor"], given["knee"]) + given["trend"][..., None]
    loss = loss * _slower(given)  # longer stages have the ratios of a higher loss
    logs = [spread * point[..., -1]] if np.isfinite(days[-1]) else []
    errors = []
    for pair in reversed(range(len(days) - 1)):
        young, old = (
            loss[..., given[which][pair]] + given["by_pair"][pair] for which in ("young", "old")
        )
        older = days[pair + 1] * np.exp(logs[0]) if logs else days[-1]
        centre = 0.0
        for _ in range(3):  # Gauss–Newton steps towards the conditional mode
            own = days[pair] * np.exp(centre)
            slope = own / standing(young, own)
            miss = log_ratio(young, old, own, older) - given["ratio"][pair]
            precision = of_ratio[..., pair] * slope**2 + spread**-2
            centre = centre - (of_ratio[..., pair] * slope * miss + centre / spread**2) / precision
        errors.append(1 / np.sqrt(precision))
        logs.insert(0, centre + errors[-1] * point[..., pair])
    return np.exp(np.stack(logs, axis=-1)), sum(logs) + sum(map(np.log, errors))


def exchange(point: Array, given: Arrays) -> tuple[Array, Array]:
    """`resting_exchange`, partly centred; and the log Jacobian."""
    scale = EXCHANGE * softplus(given["resting_log_odds"])
    return partly_centred(point, scale, _OF_A_RATIO * (given["rests_in"][:, -1] == 0))


def borrowed_rates(
    point: Arrays, step: Array, each: Prior, guess: Floats, information: Floats
) -> tuple[dict[str, Array], list[Array]]:
    """The variables of rates that borrow from their neighbours, and the log Jacobian.

    The data put each log rate near its `guess`, with so much `information`.
    """
    (decay, scale), guess = persistence(step, each.sigma), guess - each.mu
    score, centring = partly_centred(point[OLDEST], each.sigma, information[-1], guess[-1])
    oldest, stretch = each.constrain(score)
    older, innovations, jacobian = each.sigma * score, list[Array](), [centring, stretch]
    for i in reversed(range(len(information) - 1)):
        mean = np.exp(-decay) * older
        own, centring = partly_centred(
            point[INNOVATIONS][..., i], scale, information[i], guess[i] - mean
        )
        older, innovations = mean + scale * own, [own, *innovations]
        jacobian.append(centring)
    return {OLDEST: oldest, INNOVATIONS: np.stack(innovations, axis=-1)}, jacobian


def _signed(
    point: Array, centre: Array, error: Array, informed: Array, knee: Array
) -> tuple[Array, Array]:
    """The scale is linear where the data have `informed` a rate, and otherwise the prior's."""
    linear = 2 * knee + informed * np.sqrt((3 * centre) ** 2 + (8 * error) ** 2)
    slope = error / np.sqrt(linear**2 + centre**2 + error**2)
    grown = excess_of(centre, 0, linear / 2) * np.exp(slope * point)
    rate = signed_rate(grown, 0, linear / 2)
    found = excess_of(rate, 0, knee)
    return found, np.log(slope * (2 * grown - rate) * found / (2 * found - rate))


def _active_loss(given: Arrays) -> Array:
    """The rough loss, without any animals that rest; by Newton's method."""
    if "resting_log_odds" not in given:
        return given["loss"]
    catch = softplus(given["resting_log_odds"]) @ given["rests_in"]
    ratio, days = given["ratio"] - catch[..., :-1] + catch[..., 1:], given["days"]
    adults = np.isinf(days[1:])
    young, old = days[:-1], np.where(adults, days[:-1], days[1:])
    loss, nudge = given["loss"] + given["by_pair"], 1e-5 / young
    for _ in range(3):
        here = log_ratio(loss, loss, young, old)
        loss = loss + (ratio - here) * nudge / (
            log_ratio(loss + nudge, loss + nudge, young, old) - here
        )
    return np.where(adults, softplus(ratio) / young, loss) - given["by_pair"]


def _slower(given: Arrays) -> Array:
    return given["shared_duration_factor"][..., None] if "shared_duration_factor" in given else 1.0


def _loss_precision(given: Arrays) -> Array:
    of_ratio = ratio_precision(given)
    return given["slope"] ** 2 * of_ratio / (1 + given["errors"] * of_ratio)


def ratio_precision(given: Arrays) -> Array:
    """Of each log ratio, from sampling alone."""
    counting = 1 / given["detection"][..., None] if "detection" in given else given["counting"]
    concentration = given["concentration"][..., None]
    if "factor_of" in given:
        concentration = concentration * given["concentration_factor"][..., given["factor_of"]]
    variance = (counting + 1 / (1 + concentration)) / given["shares"]
    return given["together"] / (variance[..., :-1] + variance[..., 1:])
