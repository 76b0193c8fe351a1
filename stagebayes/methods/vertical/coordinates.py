"""Coordinates in which the posterior is easy to sample. They change no probability.

On a log scale, a rate that may be near zero has a long tail on one side and a wall on the other,
and its width depends on the concentration: both cause divergences. So each rate is measured in
units of its own approximate standard error, through a softplus, which is a log scale near the
rate's bound and a linear one away from it. Uncertain durations are then measured from those that
would give these rates the observed ratios, since precise data leave them only a curved ridge.
"""

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays
from stagebayes.bayes.priors import Prior
from stagebayes.methods.vertical.equations import log_ratio, log_standing, solve_loss
from stagebayes.methods.vertical.hauls import Hauls


def approximations(hauls: Hauls, data: Arrays, priors: dict[str, Prior]) -> Arrays:
    """Normal approximations to each pair's likelihood and each rate's prior."""
    each = np.ma.masked_invalid(hauls.abundance / np.nansum(hauls.abundance, 1, keepdims=True))
    shares = each.mean(axis=0).filled(each.mean())  # any will do for a stage that was not counted
    true, days = shares / hauls.catchability, hauls.mean_durations
    ratio = np.log(true[:-1] / true[1:])
    loss, step = solve_loss(np.exp(ratio), days[:-1], days[1:]), 1e-4 / days[:-1]
    together = (data["present"][:, :-1] * data["present"][:, 1:]).sum(axis=0)

    prior, rates = priors["excess"], np.eye(len(data["floor"]))
    spread = priors["duration_factor"].sigma[0] if "duration_factor" in priors else 0.0
    return {
        "days": days,
        "ratio": ratio,
        "loss": loss,
        "slope": (log_ratio(loss + step, loss + step, days[:-1], days[1:]) - ratio) / step,
        "information": together / (1 / shares[:-1] + 1 / shares[1:]),
        "counting": np.array(0.0 if hauls.counted is None else np.mean(1 / hauls.counted)),
        "spread": spread,
        "trend_prior": priors.get("trend"),
        "ends": (rates[data["young"]] + rates[data["old"]]) / 2,  # by pair and rate
        "of_adults": rates[data["old"][-1]] * np.isinf(days[-1]) > 0,
        "prior_centre": data["floor"] + prior.at(0),
        "prior_precision": (4 / np.ptp(prior.ranges, axis=-1)) ** 2,
    }


def trend(point: Array, given: Arrays) -> tuple[Array, Array]:
    """An uncertain trend, and the log Jacobian.

    It cannot much exceed the least loss, where precise data raise a wall. Past that, the scale
    shrinks from the prior's to the loss's own standard error.
    """
    prior, room = given["trend_prior"], given["loss"] - given["ends"] @ given["floor"]
    shrunk = 1 / np.sqrt(1 + prior.sigma**2 * _loss_precision(given)[..., room.argmin()])
    past = point - prior.score(room.min())
    score = point - (1 - shrunk) * NUMPY.softplus(past)
    return prior.at(score), np.log(1 - (1 - shrunk) * NUMPY.sigmoid(past))


def excess(point: Array, given: Arrays) -> tuple[Array, Array]:
    """Each rate's excess over its floor, and the log Jacobian."""
    trend, weight = given["trend"][..., None], _loss_precision(given)
    precision = weight @ given["ends"] + given["prior_precision"]
    pull = (weight * (given["loss"] - trend)) @ given["ends"]
    centre = (pull + given["prior_precision"] * given["prior_centre"]) / precision
    error = 1 / np.sqrt(precision)

    # Adults pile up without end unless mortality plus trend is positive.
    bound = np.where(given["of_adults"], np.maximum(given["floor"], -trend), given["floor"])
    distance = point + NUMPY.softplus((centre - bound) / error)
    stretch = np.log(error) - NUMPY.softplus(-distance)
    return bound - given["floor"] + error * NUMPY.softplus(distance), stretch


def duration_factors(point: Array, given: Arrays) -> tuple[Array, Array]:
    """The factors, found from the oldest stage to the youngest, and the log Jacobian."""
    days, spread, of_ratio = given["days"], given["spread"], _ratio_precision(given)
    loss = given["floor"] + given["excess"] + given["trend"][..., None]
    logs = [spread * point[..., -1]] if np.isfinite(days[-1]) else []
    errors = []
    for pair in reversed(range(len(days) - 1)):
        young, old = (loss[..., given[which][pair]] for which in ("young", "old"))
        older = days[pair + 1] * np.exp(logs[0]) if logs else days[-1]
        centre = 0.0
        for _ in range(3):  # Gauss–Newton steps towards the conditional mode
            own = days[pair] * np.exp(centre)
            slope = own / np.exp(log_standing(young, own))
            miss = log_ratio(young, old, own, older) - given["ratio"][pair]
            precision = of_ratio[..., pair] * slope**2 + spread**-2
            centre = centre - (of_ratio[..., pair] * slope * miss + centre / spread**2) / precision
        errors.append(1 / np.sqrt(precision))
        logs.insert(0, centre + errors[-1] * point[..., pair])
    return np.exp(np.stack(logs, axis=-1)), sum(logs) + sum(map(np.log, errors))


def _loss_precision(given: Arrays) -> Array:
    of_ratio = _ratio_precision(given)
    return given["slope"] ** 2 * of_ratio / (1 + 2 * given["spread"] ** 2 * of_ratio)


def _ratio_precision(given: Arrays) -> Array:
    counting = 1 / given["detection"][..., None] if "detection" in given else given["counting"]
    return given["information"] / (counting + 1 / (1 + given["concentration"][..., None]))
