"""Year classes that resemble their neighbours, and drift."""

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import cosines

# The sources of these are in models/catchcurve/README.md.
TYPICAL_CONCENTRATION = (1.2, 60.0)
_TREND_SD, _TREND_SPAN = 0.1, 8
_WAVES = 8


def year_classes(weights: Floats, correlation: float) -> Inputs:
    """Their log strengths are an autoregression, which is white noise plus a few slow waves.

    The likelihood's overdispersion is the white noise, and the waves are in proportion to it. So
    their weights have no funnel, and need no variable for each age. The waves have no slope
    over the ages, with these `weights`, since the trend holds that.
    """
    classes = len(weights)
    if not correlation:
        return Inputs()
    frequency = np.arange(1, max(classes, _WAVES + 1) + 1)
    power = 1 / (1 + correlation**2 - 2 * correlation * np.cos(np.pi * frequency / classes))
    white = power[min(_WAVES, classes - 1) : classes].mean()
    excess = np.where(frequency < classes, power / white - 1, 0)[:_WAVES].clip(0)
    waves = cosines((np.arange(classes) + 0.5) / classes, frequency[:_WAVES])
    line, root = np.vander(np.arange(classes), 2), np.sqrt(weights)[:, None]
    waves = waves - line @ np.linalg.lstsq(root * line, root * waves)[0]
    coords = {"wave": list(range(_WAVES))}
    return Inputs(
        {"recruitment_noise": Prior.standard(coords, "wave")},
        {"year_class_waves": (waves * np.sqrt(2 * excess / classes)).T},
        coords,
    )


def log_strengths(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By age, of the slow waves."""
    if "recruitment_noise" not in values:
        return 0.0
    white = xp.sqrt(xp.log1p(1 / values["concentration"]))[..., None]
    return white * (values["recruitment_noise"] @ values["year_class_waves"])


def typical_trend_sd(numbers: Floats) -> float:
    """For a step of age. Recruitment changes about as much over few year classes as over many."""
    shares = np.cumsum(numbers) / np.sum(numbers)
    span = float(np.ptp(np.searchsorted(shares, [0.01, 0.99]))) + 1
    return _TREND_SD * _TREND_SPAN / max(span, _TREND_SPAN / 2)
