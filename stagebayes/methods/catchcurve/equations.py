"""Estimators of mortality for each step of age, from catches along the last axis."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from stagebayes._numeric import Array, Floats, softplus
from stagebayes.bayes.equation import equation

# How a limb ends: no older fish was caught, they are in its last class, or they were left out.
Ending = Literal["closed", "open", "cut"]


class Line(NamedTuple):
    """`z` is minus the slope. It moves by each weighted residual times that age's `influence`."""

    z: Floats
    error: Floats
    influence: Floats
    residuals: Floats
    fitted: Floats

    @property
    def used(self) -> Floats:
        """The ages that have a weight. The middle one may have no influence."""
        return (self.influence != 0) | (self.residuals != 0)


def decline(z: Array, steps: Array, plus: Array) -> Array:
    """The expected catch, relative to that at step 0. It sums all older ages where `plus` is 1."""
    return np.exp(-z * steps) / (1 - plus * np.exp(-z))


@equation
def log_selected(ages: Array, half: Array, width: Array) -> Array:
    """The log of a logistic selectivity: 50% at the age `half`, and 95% a `width` later."""
    return -softplus(np.log(19) * (half - ages) / width)


def chapman_robson(catch: Floats, steps: Floats, ending: Ending) -> tuple[Floats, Floats]:
    """Z and S.

    For a closed limb, Z has its correction for bias and S is unbiased, so S is not exp(−Z). The
    other two are the maximum likelihood estimates of the same geometric model.
    """
    n, total = catch.sum(axis=-1), catch @ steps
    if ending == "cut":
        z = _cut_geometric(total / n, steps)
        return z, np.exp(-z)
    if ending == "open":
        survival = total / (n - catch[..., -1] + total)
        return -np.log(survival), survival
    survival = total / (n + total - 1)
    return -np.log(survival) - (n - 1) * (n - 2) / (n * (total + 1) * (n + total - 1)), survival


def regression(catch: Floats, steps: Floats, weighted: bool) -> Line:
    """Of the log catch, at the ages that have one.

    The weights, if any, are the plain fit's predicted log catches (Maceina & Bettoli 1998).
    """
    seen = catch > 0
    logs = np.log(np.where(seen, catch, 1))
    line = _fit(logs, steps, seen * 1.0)
    return _fit(logs, steps, seen * np.maximum(line.fitted, 0)) if weighted else line


def _cut_geometric(mean_step: Floats, steps: Floats) -> Floats:
    """The Z at which these ages alone have this mean."""
    from scipy.optimize.elementwise import find_root  # slow to import

    def miss(z: Floats, mean: Floats) -> Floats:
        return softmax(-z[..., None] * steps, axis=-1) @ steps - mean

    root = find_root(miss, (-30.0, 30.0), args=(mean_step,))
    return np.where(root.success & (mean_step > 0) & (mean_step < steps[-1]), root.x, np.nan)


def _fit(y: Floats, x: Floats, weight: Floats) -> Line:
    points = (weight > 0).sum(axis=-1, keepdims=True)
    weight = weight / weight.sum(axis=-1, keepdims=True)

    def mean(values: Floats) -> Floats:
        return (weight * values).sum(axis=-1, keepdims=True)

    x = x - mean(x)
    z = np.where(points > 1, -mean(x * y) / mean(x * x), np.nan)
    fitted = mean(y) - z * x
    error = np.sqrt(
        mean((y - fitted) ** 2) / mean(x * x) / np.where(points > 2, points - 2, np.nan)
    )
    scale = np.sqrt(weight)
    return Line(z[..., 0], error[..., 0], -scale * x / mean(x * x), scale * (y - fitted), fitted)
