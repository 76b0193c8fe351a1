"""What uneven recruitment does to a stage structure. All the hauls share one history of it."""

from collections.abc import Sequence

import numpy as np
from scipy.special import softmax

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.priors import Prior

NOISE_FACTOR, _NOISE_RANGE = "recruitment_noise_factor", (1 / 3, 3.0)
_MOST_BINS = 20_000
_ADULT_LIVES = 6.0  # adults older than so many mean lives are too few to matter
_TREND_LASTS = 10.0  # times the juveniles' mean duration


def recruitment_noise(
    pairs: Sequence[str], durations: Floats, loss: Floats, cv: float, memory: float, day: float
) -> Inputs:
    """See `ratio_noise`."""
    if not cv:
        return Inputs()
    bias, scale = ratio_noise(durations, loss, cv, memory, day)
    return Inputs(
        {"recruitment_noise": Prior.standard({"pair": pairs}, "pair")},
        {"recruitment_bias": bias, "recruitment_scale": scale},
    )


def ratio_errors(values: Arrays) -> Array:
    """What that noise adds to each pair's log ratio."""
    noise = values["recruitment_scale"] * values["recruitment_noise"][..., None, :]
    return values["recruitment_bias"] + noise.sum(axis=-1) * noise_factor(values)


def learnt_noise() -> Inputs:
    """A factor on the noise's SD. Many groups, each with a history of its own, can show it."""
    return Inputs({NOISE_FACTOR: Prior.between(_NOISE_RANGE)})


def noise_factor(values: Arrays) -> Array:
    return values[NOISE_FACTOR][..., None] if NOISE_FACTOR in values else np.ones(1)


def ratio_noise(
    durations: Floats, loss: Floats, cv: float, memory: float, day: float = 1.0
) -> tuple[Floats, Floats]:
    """The mean error of each pair's log ratio, and the Cholesky factor of the errors' covariance.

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
    return -ratios @ logs.diagonal() / 2, np.linalg.cholesky(covariance)


def recruitment_trend(stated: float, sd: float, mean_duration: float) -> Inputs:
    """Recruitment grows as exp(`trend` × time), and that trend is normal about the stated one."""
    data = {"stated_trend": np.array(stated)}
    if not sd:
        return Inputs(data=data | {"trend": np.array(stated)})
    prior = Prior(np.array(stated), np.array(sd), log=False)
    return Inputs({"trend": prior}, data | {"trend_span": np.array(_TREND_LASTS * mean_duration)})


def adult_loss(loss: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
    """The daily recruits over the adults, whose mortality plus the stated trend is `loss`.

    An error in the trend has lasted only for `trend_span`. An endless fall in recruitment that was
    steeper than the adults' mortality would leave endless adults.
    """
    span = values["trend_span"]
    decline = span * (loss + (values["trend"] - values["stated_trend"])[..., None])
    return 1 / (span * xp.exprel(-decline) + xp.exp(-decline) / loss)
