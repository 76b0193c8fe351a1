"""Coordinates in which the posterior is easy to sample. They change no probability.

On a log scale, a rate that may be near zero has a long tail on one side and a wall on the other,
and its width depends on the concentration: both cause divergences. So each rate is measured in
units of its own approximate standard error, through a softplus, which is a log scale near the
rate's bound and a linear one away from it.
"""

import numpy as np

from stagebayes.inference.density import Arrays
from stagebayes.inference.numeric import NUMPY, Array
from stagebayes.inference.priors import Prior
from stagebayes.methods.vertical.equations import log_ratio, solve_loss
from stagebayes.methods.vertical.hauls import Hauls


def excess(point: Array, given: Arrays, days: Array) -> tuple[Array, Array]:
    """Each rate's excess over its floor, and the log Jacobian. `days` are the mean durations."""
    loss = given["rough_loss"]
    if "duration_factor" in given:  # the rates that fit the ratios move with the durations
        young, old, factor = days[..., :-1], days[..., 1:], given["duration_factor"]
        factor = factor[..., : len(loss)]
        loss = loss / factor
        for _ in range(3):
            miss = log_ratio(loss, loss, young, old) - given["rough_ratio"]
            loss = loss - miss / (given["slope"] * factor)
    trend = given["trend"][..., None]
    counting = 1 / given["detection"][..., None] if "detection" in given else given["counting"]
    noise = counting + 1 / (1 + given["concentration"][..., None])
    weight = given["information"] / noise
    precision = weight + given["prior_precision"]
    centre = (
        weight * (loss @ given["averaging"] - trend)
        + given["prior_precision"] * given["prior_centre"]
    )
    centre, error = centre / precision, 1 / np.sqrt(precision)

    # Adults pile up without end unless mortality plus trend is positive.
    bound = np.where(given["of_adults"] > 0, np.maximum(given["floor"], -trend), given["floor"])
    distance = point + NUMPY.softplus((centre - bound) / error)
    stretch = np.log(error) - NUMPY.softplus(-distance)
    return bound - given["floor"] + error * NUMPY.softplus(distance), stretch


def landmarks(hauls: Hauls, data: Arrays, prior: Prior) -> Arrays:
    """Normal approximations to each rate's likelihood and prior."""
    shares = np.nanmean(hauls.abundance / np.nansum(hauls.abundance, 1, keepdims=True), axis=0)
    true, days = shares / hauls.catchability, hauls.mean_durations
    loss = solve_loss(true[:-1] / true[1:], days[:-1], days[1:])
    step = 1e-4 / days[:-1]
    ratio = np.log(true[:-1] / true[1:])
    slope = (log_ratio(loss + step, loss + step, days[:-1], days[1:]) - ratio) / step
    together = (data["present"][:, :-1] * data["present"][:, 1:]).sum(axis=0)
    information = together * slope**2 / (1 / shares[:-1] + 1 / shares[1:]) / 2
    ends = np.eye(prior.mu.size)[data["young"]] + np.eye(prior.mu.size)[data["old"]]  # pair, rate

    of_adults = np.zeros(prior.mu.size)
    of_adults[data["old"][-1]] = np.isinf(days[-1])
    return {
        "rough_loss": loss,
        "rough_ratio": ratio,
        "slope": slope,
        "averaging": ends / np.maximum(ends.sum(axis=0), 1),
        "information": information @ ends,
        "counting": np.array(0.0 if hauls.counted is None else np.mean(1 / hauls.counted)),
        "prior_centre": data["floor"] + prior.at(0),
        "prior_precision": (4 / np.ptp(prior.ranges, axis=-1)) ** 2,
        "of_adults": of_adults,
    }
