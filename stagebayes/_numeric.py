"""NumPy and SciPy under PyTensor's names, so that one equation serves both as `xp`."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[Any]
Array = Any  # a NumPy array, or a PyTensor tensor
Namespace = Any  # `NUMPY`, or `pytensor.tensor`

NUMPY = SimpleNamespace(
    concatenate=np.concatenate,
    cumsum=np.cumsum,
    exp=np.exp,
    expm1=np.expm1,
    gammaln=special.gammaln,
    isinf=np.isinf,
    log=np.log,
    log1p=np.log1p,
    log_ndtr=special.log_ndtr,
    maximum=np.maximum,
    sigmoid=special.expit,
    softplus=partial(np.logaddexp, 0),
    sqrt=np.sqrt,
    where=np.where,
    zeros_like=np.zeros_like,
)


def unsoftplus(x: Array) -> Array:
    """The inverse of softplus, in a form that cannot overflow."""
    return x + np.log(-np.expm1(-x))
