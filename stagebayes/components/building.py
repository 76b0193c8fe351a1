"""Helpers for the model that is being built."""

from collections.abc import Iterable, Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from stagebayes.summary.quantities import Quantities

Tensor = Any


def labels(dim: str) -> list[Any]:
    return list(pm.modelcontext(None).coords[dim])


def new_dim(dim: str, values: Iterable[Any]) -> str:
    pm.modelcontext(None).add_coord(dim, list(values))
    return dim


def report(values: Mapping[str, Any], quantities: Quantities) -> None:
    """Each as a `Deterministic`, with the dimensions that its quantity declares."""
    for name, value in values.items():
        dims = quantities[name].dims_among(pm.modelcontext(None).coords)
        pm.Deterministic(name, pt.as_tensor(value), dims=dims)
