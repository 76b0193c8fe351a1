"""What uneven recruitment does to the ratios. All the hauls share one history of it."""

import numpy as np
from scipy.special import softmax

from stagebayes._numeric import Floats

_MOST_BINS = 20_000
_ADULT_LIVES = 6.0  # adults older than so many mean lives are too few to matter


def ratio_noise(durations: Floats, loss: Floats, cv: float, memory: float) -> tuple[Floats, Floats]:
    """The mean error of each pair's log ratio, and the Cholesky factor of the errors' covariance.

    A stage holds the survivors of a run of days, so it averages their recruitment. That follows an
    autoregression whose correlations add up to `memory`. `loss` is a rough rate for each pair.
    """
    from scipy.signal import lfilter  # slow to import

    finite = durations[np.isfinite(durations)]
    rates = np.append(loss, loss[-1]).clip(0.1 / finite.sum())
    ends = np.append(0, np.where(np.isinf(durations), _ADULT_LIVES / rates, durations).cumsum())
    step = max(min(memory, 1.0), ends[-1] / _MOST_BINS)
    edges = np.arange(0, ends[-1] + step, step).clip(ends[:-1, None], ends[1:, None])
    with np.errstate(divide="ignore"):
        weights = softmax(np.log(np.diff(edges)) - rates[:, None] * edges[:, 1:], axis=1)

    correlation = max(memory - step, 0) / (memory + step)
    lagged = weights @ lfilter([1], [1, -correlation], weights).T
    variance = cv**2 * min(memory / step, 1)
    logs = np.log1p(variance * (lagged + lagged.T - weights @ weights.T))
    ratios = -np.diff(np.eye(len(durations)), axis=0)
    values, directions = np.linalg.eigh(ratios @ logs @ ratios.T)
    covariance = directions * values.clip(1e-9 * cv**2) @ directions.T
    return -ratios @ logs.diagonal() / 2, np.linalg.cholesky(covariance)
