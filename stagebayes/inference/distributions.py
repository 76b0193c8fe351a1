"""The priors and observation models as PyMC distributions."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from stagebayes.inference.observation import ObservationModel
from stagebayes.inference.priors import Prior, prior_inputs


def variable(name: str, prior: Prior) -> Any:
    """A variable whose prior's parameters are data, and so can change without compiling."""
    dims = prior.dims or None
    mu, sigma = (pm.Data(n, value, dims=dims) for n, value in prior_inputs({name: prior}).items())
    return (pm.LogNormal if prior.log else pm.Normal)(name, mu, sigma, dims=dims)


def composition(name: str, model: ObservationModel, *parameters: Any, **options: Any) -> Any:
    """A variable with a row of stages for each sample. `options` are PyMC's: dims, observed."""

    def random(
        shares: NDArray, *rest: NDArray, rng: np.random.Generator, size: Any = None
    ) -> NDArray[np.float64]:
        if size is not None:
            shares = np.broadcast_to(shares, (*size, shares.shape[-1]))
        return model.random(shares, *rest, rng)

    return pm.CustomDist(
        name,
        *parameters,
        logp=partial(model.logp, xp=pt),
        random=random,
        signature="(k),(k),(),()->(k)",
        class_name=model.name,
        **options,
    )
