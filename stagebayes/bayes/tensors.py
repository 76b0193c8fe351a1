"""The priors and likelihoods as PyMC distributions."""

from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.distributions.dist_math import normal_lcdf
from pytensor.compile.builders import OpFromGraph

from stagebayes._numeric import NUMPY
from stagebayes.bayes.graphs import EXPREL
from stagebayes.bayes.likelihoods import Likelihood
from stagebayes.bayes.priors import Prior, prior_inputs


def _log_ndtr(x: Any) -> Any:
    """Kept as one named operation, which our compiler hands to its own kernel."""
    inner = x.type()
    return OpFromGraph([inner], [normal_lcdf(0, 1, inner)], inline=True, name="log_ndtr")(x)


def _exprel(x: Any) -> Any:
    """Our compiler knows it by its name. As an inner graph, it would slow PyTensor's rewrites."""
    safe = pt.where(pt.eq(x, 0), 1.0, x)
    found = pt.where(pt.eq(x, 0), 1.0, pt.expm1(safe) / safe)
    found.name = EXPREL
    return found


# A model's variables are never missing, so there is no NaN to replace.
_OWN = {"log_ndtr": _log_ndtr, "exprel": _exprel, "nan_to_num": pt.as_tensor}
TENSORS = SimpleNamespace(**{name: _OWN.get(name) or getattr(pt, name) for name in vars(NUMPY)})


def data(name: str, value: NDArray, dims: tuple[str, ...] | None, any_size: bool) -> Any:
    return pm.Data(name, value, dims=dims, **{} if any_size else {"shape": np.shape(value)})


def variable(name: str, prior: Prior, any_size: bool) -> Any:
    """A variable whose prior's parameters are data, and so can change without compiling."""
    dims = prior.dims or None
    parameters = [data(n, x, dims, any_size) for n, x in prior_inputs({name: prior}).items()]
    shape = None if any_size or not dims else prior.shape
    return getattr(pm, prior.family[0])(name, *parameters, dims=dims, shape=shape)


def samples(likelihood: Likelihood, parameters: tuple[Any, ...], observed: Any) -> Any:
    """The observed variable, with a row of stages for each sample."""

    def random(
        expected: NDArray, *rest: NDArray, rng: np.random.Generator, size: Any = None
    ) -> NDArray[np.float64]:
        if size is not None:
            expected = np.broadcast_to(expected, (*size, expected.shape[-1]))
        return likelihood.draw(expected, *rest, rng=rng)

    return pm.CustomDist(
        "abundance",
        *parameters,
        logp=partial(likelihood.logp, xp=TENSORS),
        random=random,
        signature=likelihood.signature,
        class_name=likelihood.name,
        observed=observed,
        dims=("row", "stage"),
    )
