"""Rates that vary by stage, or through time."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from stagebayes.bayes.autoregression import INNOVATIONS, OLDEST, STEP, deviations
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.components.building import Tensor, labels, new_dim


def borrowing_rates(each: Prior, dim: str, step: Prior | None = None) -> Tensor:
    """Rates that resemble those of the neighbouring stages, by as much as the data show.

    The log rates are a stationary autoregression, from the oldest stage to the youngest. So `each`
    rate alone has this lognormal prior, and neighbours differ by an SD of about `step`.
    """
    sd = (step or STEP.prior({})).variable(STEP.name)
    oldest = pt.log(each.variable(OLDEST)) - each.mu
    innovations = pm.Normal(INNOVATIONS, dims=new_dim("younger", labels(dim)[:-1]))
    return pt.exp(each.mu + deviations(oldest, innovations, sd, each.sigma, len(labels(dim))))


def smooth(name: str, x: ArrayLike, sd: Tensor, waves: int = 6, dim: str | None = None) -> Tensor:
    """A smooth random function at the points `x`, with a mean of 0 and this SD.

    It is a sum of a few cosine `waves`, whose standard normal weights have this `name`. With a
    `dim`, there is a function for each of its labels, along the last axis.
    """
    x = np.asarray(x, float)
    basis = cosine_basis((x - x.min()) / (np.ptp(x) or 1), waves)
    dims = (new_dim(f"{name}_order", range(waves)), *[dim] * (dim is not None))
    return basis @ (sd * pm.Normal(name, dims=dims))
