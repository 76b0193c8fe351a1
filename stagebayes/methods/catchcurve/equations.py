"""Estimators of mortality for each step of age, from catches along the last axis."""

import numpy as np

from stagebayes.inference.numeric import Floats


def chapman_robson(catch: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """Z with its correction for bias, and the unbiased S, which is therefore not exp(−Z)."""
    n, total = catch.sum(axis=-1), catch @ steps
    survival = total / (n + total - 1)
    return -np.log(survival) - (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1)), survival


def regression(catch: Floats, steps: Floats, weighted: bool) -> tuple[Floats, Floats]:
    """Z and its standard error, from the log catch at the ages that have one.

    The weights, if any, are the plain fit's predicted log catches (Maceina & Bettoli 1998).
    """
    seen = catch > 0
    logs = np.log(np.where(seen, catch, 1))
    slope, error, line = _fit(logs, steps, seen * 1.0)
    if weighted:
        slope, error, _ = _fit(logs, steps, seen * np.maximum(line, 0))
    return -slope, error


def _fit(y: Floats, x: Floats, weight: Floats) -> tuple[Floats, Floats, Floats]:
    def mean(values: Floats) -> Floats:
        return (weight * values).sum(axis=-1, keepdims=True) / weight.sum(axis=-1, keepdims=True)

    points = (weight > 0).sum(axis=-1, keepdims=True)
    x = x - mean(x)
    slope = np.where(points > 1, mean(x * y) / mean(x * x), np.nan)
    line = mean(y) + slope * x
    return slope[..., 0], np.sqrt(mean((y - line) ** 2) / mean(x * x) / (points - 2))[..., 0], line
