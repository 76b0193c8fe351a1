"""A date's weather, which makes all its samples richer or poorer together."""

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import partly_centred

WEATHER_SD = PriorOption("weather_sd", "of the log catch, between dates", (0.03, 1.0))


def weather(dates: Floats, stated: Priors) -> Inputs:
    coords = {"date": dates}
    priors = {WEATHER_SD.name: WEATHER_SD.prior(stated), "weather": Prior.standard(coords, "date")}
    return Inputs(priors, coords=coords)


def weather_factors(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By date, with a mean of 1 and an axis for the stages."""
    if "weather" not in values:
        return 1.0
    sd = values[WEATHER_SD.name][..., None]
    return xp.exp(sd * values["weather"] - sd**2 / 2)[..., None]


def placed_weather(
    point: Array, values: Arrays, seen: Floats, samples: Floats
) -> tuple[Array, Array]:
    """At the sampler's coordinates. So many animals were `seen` by date and stage."""
    weight = seen / (1 + seen / np.fmax(samples, 1) / values["concentration"][..., None, None])
    return partly_centred(point, values[WEATHER_SD.name][..., None], weight.sum(axis=-1))
