"""NumPy and SciPy under PyTensor's names, so that one equation serves both as `xp`."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[Any]
Array = Any  # a NumPy array, or a PyTensor tensor
Arrays = Mapping[str, Array]
Draws = dict[str, NDArray[Any]]  # a model's variables by name, with leading axes for the draws
Namespace = Any  # `NUMPY`, or `bayes.distributions.TENSORS`


def _cumsum(array: Array, axis: int) -> Array:
    """Along a short axis of a large array, adding whole layers is several times quicker."""
    if not (isinstance(array, np.ndarray) and array.size > 100 * array.shape[axis] ** 2):
        return np.cumsum(array, axis=axis)
    totals = array * 1.0
    for before, layer in pairwise(np.moveaxis(totals, axis, 0)):
        layer += before
    return totals


NUMPY = SimpleNamespace(
    concatenate=np.concatenate,
    cos=np.cos,
    cumsum=_cumsum,
    exp=np.exp,
    expm1=np.expm1,
    exprel=special.exprel,
    gammaln=special.gammaln,
    isinf=np.isinf,
    log=np.log,
    log10=np.log10,
    log1p=np.log1p,
    log_ndtr=special.log_ndtr,
    logsumexp=special.logsumexp,
    maximum=np.maximum,
    minimum=np.minimum,
    nan_to_num=np.nan_to_num,
    sigmoid=special.expit,
    softplus=partial(np.logaddexp, 0),
    sqrt=np.sqrt,
    where=np.where,
    zeros_like=np.zeros_like,
)


def unsoftplus(x: Array) -> Array:
    """The inverse of softplus, in a form that cannot overflow."""
    return x + np.log(-np.expm1(-x))


def newton(miss: Callable[[Array], Array], start: Array, nudge: Array, xp: Namespace) -> Array:
    """The root of a monotone and nearly straight function, or NaN if it is not reached.

    The number of steps is fixed, so that PyTensor can differentiate the root. Slopes are measured
    over a `nudge`.
    """
    root = start
    for _ in range(6):
        here = miss(root)
        root = root - here * nudge / (miss(root + nudge) - here)
    return xp.where(abs(here) < 1e-4, root, np.nan)
