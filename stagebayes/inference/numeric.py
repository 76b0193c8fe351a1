"""NumPy and SciPy under PyTensor's names, so that one equation serves both as `xp`."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

Array = Any  # a NumPy array, or a PyTensor tensor
Namespace = Any  # `NUMPY`, or `pytensor.tensor`

NUMPY = SimpleNamespace(
    abs=np.abs,
    exp=np.exp,
    expm1=np.expm1,
    log=np.log,
    log1p=np.log1p,
    sqrt=np.sqrt,
    maximum=np.maximum,
    minimum=np.minimum,
    where=np.where,
    erfc=special.erfc,
    erfcx=special.erfcx,
    gammaln=special.gammaln,
    softplus=special.softplus,
)
