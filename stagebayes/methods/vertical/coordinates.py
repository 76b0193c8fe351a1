"""Coordinates in which the posterior is easy to sample. They change no probability.

On a log scale, a rate that may be near zero has a long tail on one side and a wall on the other,
and its width depends on the concentration: both cause divergences. So each rate is measured in
units of its own approximate standard error, through a softplus, which is a log scale near the
rate's bound and a linear one away from it.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from stagebayes.inference.density import Arrays, Target
from stagebayes.inference.numeric import NUMPY, Array
from stagebayes.inference.priors import prior_inputs
from stagebayes.methods.vertical.equations import log_ratio, solve_loss
from stagebayes.methods.vertical.generative import Generative, build


def target(model: Generative) -> Target:
    data = model.data | prior_inputs(model.priors)
    return Target(
        key=("vertical", *model.priors),
        build=partial(build, model),
        data=data,
        starts=[{name: np.zeros(np.shape(prior.mu)) for name, prior in model.priors.items()}],
        constrain=partial(_constrain, given=data | _landmarks(model)),
    )


def _constrain(point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
    values, jacobian = {}, []
    for name in [name for name in point if name != "excess"]:
        values[name] = given[f"{name}_mu"] + given[f"{name}_sigma"] * point[name]
        if name != "trend":
            jacobian.append(values[name])
            values[name] = np.exp(values[name])

    trend = (values if "trend" in values else given)["trend"][..., None]
    noise = given["counting_noise"] + 1 / (1 + values["concentration"][..., None])
    weight = given["information"] / noise
    precision = weight + given["prior_precision"]
    centre = (
        weight * (given["rough_loss"] - trend) + given["prior_precision"] * given["prior_centre"]
    )
    centre, error = centre / precision, 1 / np.sqrt(precision)

    # Adults pile up without end unless mortality plus trend is positive.
    bound = np.where(given["of_adults"] > 0, np.maximum(given["floor"], -trend), given["floor"])
    distance = point["excess"] + NUMPY.softplus((centre - bound) / error)
    values["excess"] = bound - given["floor"] + error * NUMPY.softplus(distance)
    return values, [*jacobian, np.log(error) - NUMPY.softplus(-distance)]


def _landmarks(model: Generative) -> dict[str, NDArray[np.float64]]:
    """Normal approximations to each rate's likelihood and prior."""
    hauls, data = model.hauls, model.data
    shares = np.nanmean(hauls.abundance / np.nansum(hauls.abundance, 1, keepdims=True), axis=0)
    true, days = shares / hauls.catchability, hauls.mean_durations
    loss = solve_loss(true[:-1] / true[1:], days[:-1], days[1:])
    step = 1e-4 / days[:-1]
    rise = log_ratio(loss + step, loss + step, days[:-1], days[1:]) - np.log(true[:-1] / true[1:])
    together = (data["present"][:, :-1] * data["present"][:, 1:]).sum(axis=0)
    information = together * (rise / step) ** 2 / (1 / shares[:-1] + 1 / shares[1:]) / 2

    def by_rate(by_pair: NDArray) -> NDArray:
        ends = np.concatenate([data["young"], data["old"]])
        return np.bincount(ends, np.tile(by_pair, 2), len(model.rates))

    prior = model.priors["excess"]
    of_adults = np.zeros(len(model.rates))
    of_adults[data["old"][-1]] = np.isinf(days[-1])
    return {
        "rough_loss": by_rate(loss) / np.maximum(by_rate(np.ones_like(loss)), 1),
        "information": by_rate(information),
        "counting_noise": np.array(0.0 if hauls.counted is None else np.mean(1 / hauls.counted)),
        "prior_centre": data["floor"] + prior.at(0),
        "prior_precision": (4 / np.ptp(prior.ranges, axis=-1)) ** 2,
        "of_adults": of_adults,
    }
