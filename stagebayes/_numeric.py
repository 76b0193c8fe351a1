"""Numerical helpers that run on arrays, on the tape, and on tensors alike."""

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Array = Any  # a NumPy array, or anything that implements NumPy's dispatch protocols
Arrays = Mapping[str, Array]
Draws = dict[str, NDArray[Any]]  # a model's variables by name, with leading axes for the draws


def is_symbolic(array: Array) -> bool:
    """True if it stands for numbers that are not yet known, so that no loop can test them."""
    return not isinstance(array, np.ndarray | np.generic | float | int)


def cumsum(array: Array, axis: int) -> Array:
    """Along a short axis of a large array, adding whole layers is several times quicker."""
    if is_symbolic(array) or array.size <= 100 * array.shape[axis] ** 2:
        return np.cumsum(array, axis=axis)
    totals = array * 1.0
    for before, layer in pairwise(np.moveaxis(totals, axis, 0)):
        layer += before
    return totals


def logsumexp(logs: Array) -> Array:
    """Over the last axis. SciPy's takes only real arrays."""
    largest = logs.max(axis=-1)
    return largest + np.log(np.exp(logs - largest[..., None]).sum(axis=-1))


def softplus(x: Array) -> Array:
    return np.logaddexp(0, x)


def unsoftplus(x: Array) -> Array:
    """The inverse of softplus, in a form that cannot overflow."""
    return x + np.log(-np.expm1(-x))


def newton(miss: Callable[[Array], Array], start: Array, nudge: Array) -> Array:
    """The root of a monotone and nearly straight function, or NaN if it is not reached.

    The number of steps is fixed, so that PyTensor can differentiate the root. Slopes are measured
    over a `nudge`.
    """
    root = start
    for _ in range(6):
        here = miss(root)
        root = root - here * nudge / (miss(root + nudge) - here)
    return np.where(abs(here) < 1e-4, root, np.nan)
