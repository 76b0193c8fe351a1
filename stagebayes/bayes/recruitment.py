"""What uneven recruitment does to a stage structure, and to an age structure."""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from stagebayes._numeric import Floats
from stagebayes.bayes.smooth import cosines

NOISE_FACTOR = "recruitment_noise_factor"
_MOST_BINS = 20_000
_ADULT_LIVES = 6.0  # adults older than so many mean lives are too few to matter
# The sources of these are in models/catchcurve/README.md.
TYPICAL_CONCENTRATION = (1.2, 60.0)
_TREND_SD, _TREND_SPAN = 0.1, 8
_WAVES = 8


class RatioNoise(NamedTuple):
    """The mean error of each pair's log ratio, and the Cholesky factor of their covariance."""

    bias: Floats
    scale: Floats


def ratio_noise(
    durations: Floats, loss: Floats, cv: float, memory: float, day: float = 1.0
) -> RatioNoise:
    """The errors that recruitment of this `cv` gives the log ratios of neighbouring stages.

    A stage holds the survivors of a run of days, so it averages their recruitment. That is constant
    through a `day`, and follows an autoregression whose correlations add up to `memory`. `loss` is
    a rough rate for each pair.
    """
    finite = durations[np.isfinite(durations)]
    rates = np.append(loss, loss[-1]).clip(0.1 / finite.sum())
    ends = np.append(0, np.where(np.isinf(durations), _ADULT_LIVES / rates, durations).cumsum())
    step = max(min(memory, day), ends[-1] / _MOST_BINS)
    edges = np.arange(0, ends[-1] + step, step).clip(ends[:-1, None], ends[1:, None])
    with np.errstate(divide="ignore"):
        weights = softmax(np.log(np.diff(edges)) - rates[:, None] * edges[:, 1:], axis=1)

    correlation, bins = max(memory - step, 0) / (memory + step), weights.shape[1]
    spectra = (np.fft.rfft(x, 2 * bins) for x in (weights, correlation ** np.arange(bins)))
    lagged = weights @ np.fft.irfft(np.multiply(*spectra))[:, :bins].T
    variance = cv**2 * min(memory / step, 1)
    logs = np.log1p(variance * (lagged + lagged.T - weights @ weights.T))
    ratios = -np.diff(np.eye(len(durations)), axis=0)
    values, directions = np.linalg.eigh(ratios @ logs @ ratios.T)
    covariance = directions * values.clip(1e-9 * cv**2) @ directions.T
    return RatioNoise(-ratios @ logs.diagonal() / 2, np.linalg.cholesky(covariance))


def year_class_waves(weights: Floats, correlation: float) -> Floats:
    """By wave and age: what an autoregression's spectrum has beyond that of white noise."""
    classes = len(weights)
    frequency = np.arange(1, max(classes, _WAVES + 1) + 1)
    power = 1 / (1 + correlation**2 - 2 * correlation * np.cos(np.pi * frequency / classes))
    white = power[min(_WAVES, classes - 1) : classes].mean()
    excess = np.where(frequency < classes, power / white - 1, 0)[:_WAVES].clip(0)
    waves = cosines((np.arange(classes) + 0.5) / classes, frequency[:_WAVES])
    line, root = np.vander(np.arange(classes), 2), np.sqrt(weights)[:, None]
    waves = waves - line @ np.linalg.lstsq(root * line, root * waves)[0]
    return (waves * np.sqrt(2 * excess / classes)).T


def typical_trend_sd(numbers: Floats) -> float:
    """For a step of age. Recruitment changes about as much over few year classes as over many."""
    shares = np.cumsum(numbers) / np.sum(numbers)
    span = float(np.ptp(np.searchsorted(shares, [0.01, 0.99]))) + 1
    return _TREND_SD * _TREND_SPAN / max(span, _TREND_SPAN / 2)
