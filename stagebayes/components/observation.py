"""How samples scatter about the numbers or the shares that are expected."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import InputError
from stagebayes._numeric import Floats
from stagebayes.bayes.equation import equation
from stagebayes.bayes.observation import (
    CELLS,
    STAGE_FACTOR,
    Observation,
    observe_numbers,
    observe_shares,
)
from stagebayes.components.building import Tensor, labels


def counts(expected: Tensor, observed: ArrayLike, effort: ArrayLike = 1.0) -> Tensor:
    """Negative binomial counts, by the dimensions "row" and "stage". A missing one is NaN.

    `expected` is for a unit of `effort`.
    """
    numbers = _table(observed)
    return observe(observe_numbers(numbers, np.full(len(numbers), effort), None, {}), expected)


def composition(shares: Tensor, observed: ArrayLike) -> Tensor:
    """Dirichlet-multinomial counts, by "row" and "stage", of which only the shares are used."""
    numbers = _table(observed)
    return observe(observe_shares(numbers, np.nansum(numbers, axis=1), {}), shares)


class Scatter(NamedTuple):
    """`concentration` is large if samples agree. `animals` turns an expectation into a count."""

    concentration: Tensor
    animals: Tensor


def scatter(samples: Observation) -> Scatter:
    """It adds the likelihood's own variables to the model."""
    own = {name: prior.variable(name) for name, prior in samples.priors.items()}
    concentration = own["concentration"]
    if STAGE_FACTOR.name in own:
        concentration *= own[STAGE_FACTOR.name][samples.data["factor_of"]]
    return Scatter(concentration, own.get("detection", 1.0) * samples.data["animals"])


def observe(samples: Observation, expected: Tensor, *parameters: Tensor) -> Tensor:
    """The observed variable, "abundance". The likelihood's `parameters` default to `scatter`'s."""
    likelihood, data = samples.likelihood, samples.data
    slips = [pm.Data("slip_chance", data["slip_chance"])] if "slip_chance" in data else []

    def random(
        mean: NDArray, *rest: NDArray, rng: np.random.Generator, size: Any = None
    ) -> NDArray:
        if size is not None:
            mean = np.broadcast_to(mean, (*size, mean.shape[-1]))
        return likelihood.draw(mean, *rest, rng=rng)

    abundance = pm.CustomDist(
        "abundance",
        pt.broadcast_to(expected, data["observed"].shape),
        data["present"],
        *(parameters or scatter(samples)),
        *slips,
        logp=equation(likelihood.logp),
        random=random,
        signature=likelihood.signature,
        class_name=likelihood.name,
        observed=observed(samples),
        dims=CELLS,
    )
    abundance.tag.observation = samples
    return abundance


def observed(samples: Observation) -> Tensor:
    """Their numbers as the model's data, which simulation-based calibration replaces."""
    model, numbers = pm.modelcontext(None), samples.data["observed"]
    if "observed" not in model:
        pm.Data("observed", numbers, dims=CELLS, shape=numbers.shape)
    return model["observed"]


def _table(observed: ArrayLike) -> Floats:
    numbers, shape = np.asarray(observed, float), tuple(len(labels(dim)) for dim in CELLS)
    if numbers.shape != shape:
        raise InputError(
            f"observed must be by row and stage, of shape {shape}, not {numbers.shape}."
        )
    return numbers
