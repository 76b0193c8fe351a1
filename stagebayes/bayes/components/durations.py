"""True stage durations, which differ from the stated ones and between animals."""

from collections.abc import Sequence

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.priors import Prior

_LEAST = -0.5  # at −1, the slowest animals' gain would have no finite mean


def duration_errors(
    juveniles: Sequence[str], own_cv: float, shared_cv: float, individual_cv: float
) -> Inputs:
    """A lognormal factor for each stage, one for all stages, and the CV between animals."""
    priors = {}
    if shared_cv:
        priors["shared_duration_factor"] = Prior.factor(shared_cv)
    if own_cv:
        priors["duration_factor"] = Prior.factor(own_cv, len(juveniles), "juvenile")
    data = {"individual_cv": np.array(individual_cv)} if individual_cv else {}
    return Inputs(priors, data, {"juvenile": list(juveniles)})


def duration_factors(values: Arrays, index: Array) -> Array:
    """True over stated mean duration, for the juveniles at `index`; or None if they are equal."""
    own, shared = values.get("duration_factor"), values.get("shared_duration_factor")
    if own is None:
        return None if shared is None else shared[..., None] + 0.0 * index
    return own[..., index] if shared is None else own[..., index] * shared[..., None]


def shortening(loss_in_stage: Array, cv: Array, xp: Namespace = NUMPY) -> Array:
    """The fixed duration that as many survive as do gamma durations, over their mean.

    Quick animals are the likeliest to moult, so the survival is (1 + m a cv²)^(−1 / cv²), which is
    more than exp(−m a). `loss_in_stage` is m a.
    """
    return 1 / xp.exprel(xp.log1p(xp.maximum(loss_in_stage * cv**2, _LEAST)))
