"""Where the sampler starts, and its coordinates for a wait that was one day in every insect."""

import numpy as np

from stagebayes._numeric import Array, Floats, softplus
from stagebayes.methods.twosex.rearing import Rearing

SPREADS = {"stage_days": "stage_cv", "first_egg": "first_cv"}  # the CV that goes with each mean


def guesses(rearing: Rearing) -> dict[str, Floats]:
    """The sample's own means, with NaN where it has none."""

    def mean(values: Floats, among: Floats) -> Floats:
        return np.ma.filled(np.ma.masked_array(values * 1.0, ~among).mean(axis=0), np.nan)

    adults = rearing.by_sex[:, len(rearing.stages) :]
    return {
        "stage_days": mean(rearing.days[:, :-1].clip(1), rearing.completed),
        "adult_days": mean(adults, adults > 0),
        "first_egg": mean(rearing.first_egg, rearing.first_egg > 0),
        "eggs": mean(rearing.eggs.sum(axis=1) + 0.5, rearing.female),
    }


def about_one_day(point: Array, cv: Array) -> tuple[Array, Array]:
    """The mean of such a wait, and the log Jacobian.

    Every mean below a day fits alike, and just above a day the fit falls off a cliff. So the
    coordinate follows the log odds against a second day: quickly over the flat part, and slowly
    down the cliff.
    """
    shape, stretch = 1 / (cv**2 + 1 / 24), 4 * np.exp(point)
    odds = np.log(2) * shape + point / 2 + stretch
    mean = shape / softplus(odds)
    return mean, np.log(mean**2 / shape * (1 / 2 + stretch)) - softplus(-odds)
