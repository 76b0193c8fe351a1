"""Recruitment that is not constant: a trend, daily noise, and unequal year classes."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes._numeric import Floats
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.recruitment import NOISE_FACTOR, RatioNoise, year_class_waves
from stagebayes.components.building import Tensor, labels, new_dim

_LEARNT = Prior.between((1 / 3, 3.0))


def recruitment_trend(stated: float, sd: float) -> Tensor:
    """Recruitment grows as exp(trend × time), and that trend is normal about the stated one."""
    if not sd:
        return pm.Data("trend", float(stated))
    return Prior(np.array(stated), np.array(sd), log=False).variable("trend")


def ratio_errors(noise: RatioNoise | None, dim: str = "pair", *, learnt: bool = False) -> Tensor:
    """What one history of uneven recruitment adds to the log ratio of each pair of stages.

    If it is `learnt`, the noise's SD has a factor. Many groups, each with a history of its own, can
    show that.
    """
    if noise is None:
        return np.zeros(len(labels(dim)))
    errors = noise.scale @ pm.Normal("recruitment_noise", dims=dim)
    if learnt:
        errors *= _LEARNT.variable(NOISE_FACTOR)
    return pm.Deterministic("recruitment_error", noise.bias + errors, dims=dim)


def year_classes(weights: Floats, correlation: float, concentration: Tensor) -> Tensor:
    """By age, the slow part of log strengths that have this `correlation` between neighbours.

    An autoregression is white noise plus a few slow waves. The likelihood's overdispersion, of this
    `concentration`, is the white noise, and the waves are in proportion to it. So their weights
    have no funnel, and need no variable for each age. The waves have no slope over the ages, with
    these `weights`, since a trend holds that.
    """
    if not correlation:
        return pt.zeros(len(weights))
    waves = year_class_waves(weights, correlation)
    noise = pm.Normal("recruitment_noise", dims=new_dim("wave", range(len(waves))))
    return pt.sqrt(pt.log1p(1 / concentration)) * (noise @ waves)
