"""Several groups' models as one, in which `group` is a dimension of every quantity.

Each group keeps its own variables and dimensions, since designs differ.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

from stagebayes.bayes.scopes import GROUP, scope
from stagebayes.summary.quantities import Quantities


def joined(models: Mapping[str, Any], quantities: Quantities, into: Any = None) -> Any:
    """It takes over the groups' `pm.Model`s. A quantity is NaN at a label that its group lacks.

    They go `into` a model of what they share, if there is one.
    """
    with into or pm.Model(model=None) as joint:
        joint.add_coord(GROUP, list(models))
        for i, model in enumerate(models.values()):
            _adopt(joint, model, scope(i))
        for name, quantity in quantities.items():
            if having := [each for each in models.values() if name in each.named_vars]:
                dims = quantity.dims_among(having[0].coords)
                labels = {
                    dim: pd.unique(np.concatenate([each.coords[dim] for each in having]))
                    for dim in dims
                }
                joint.add_coords(
                    {d: x.tolist() for d, x in labels.items() if d not in joint.coords}
                )
                parts = [_aligned(each, name, joint, dims) for each in models.values()]
                pm.Deterministic(name, pt.stack(parts), dims=(GROUP, *dims))
    return joint


def _adopt(joint: Any, model: Any, prefix: str) -> None:
    for dim, labels in model.coords.items():
        model.dim_lengths[dim].name = prefix + dim
        joint.add_coord(prefix + dim, labels, length=model.dim_lengths[dim])
    for name, variable in model.named_vars.items():
        own = model.named_vars_to_dims.get(name)
        dims = own and tuple(dim and prefix + dim for dim in own)
        variable.name = prefix + name
        if variable in model.free_RVs:
            joint.register_rv(
                variable,
                variable.name,
                dims=dims,
                default_transform=model.rvs_to_transforms[variable],
                initval=model.rvs_to_initial_values[variable],
            )
        elif variable in model.observed_RVs:
            observed = model.rvs_to_values[variable]
            joint.register_rv(variable, variable.name, observed=observed, dims=dims)
        else:
            for kind in ("data_vars", "deterministics", "potentials"):
                if variable in getattr(model, kind):
                    getattr(joint, kind).append(variable)
            joint.add_named_variable(variable, dims)


def _aligned(model: Any, name: str, joint: Any, dims: tuple[str, ...]) -> Any:
    if name not in model.named_vars:
        return pt.full([len(joint.coords[dim]) for dim in dims], np.nan)
    tensor = model.named_vars[name]
    for axis, dim in enumerate(dims):
        at = pd.Index(model.coords[dim]).get_indexer(list(joint.coords[dim]))
        if at.tolist() != list(range(len(model.coords[dim]))):
            known = np.expand_dims(at >= 0, tuple(range(1, len(dims) - axis)))
            tensor = pt.where(known, tensor[(slice(None),) * axis + (at,)], np.nan)
    return tensor
