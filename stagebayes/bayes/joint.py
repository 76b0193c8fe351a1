"""Several groups' models as one, in which `group` is a dimension of every quantity.

Each group keeps its own variables and dimensions, since designs differ.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace

from stagebayes._numeric import Arrays
from stagebayes.bayes.scopes import GROUP, scope
from stagebayes.summary.quantities import Quantities


def joined(
    models: Mapping[str, Any],
    quantities: Quantities,
    into: Any = None,
    given: Mapping[str, Arrays] | None = None,
) -> Any:
    """It takes over the groups' `pm.Model`s. A quantity is NaN at a label that its group lacks.

    They go `into` a model of what they share, if there is one. By group, its tensors are `given`
    in place of the variables of their names.
    """
    with into or pm.Model(model=None) as joint:
        joint.add_coord(GROUP, list(models))
        for i, (group, model) in enumerate(models.items()):
            _adopt(joint, model, scope(i), (given or {}).get(group, {}))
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
                parts = [_aligned(joint, scope(i), name, dims) for i in range(len(models))]
                pm.Deterministic(name, pt.stack(parts), dims=(GROUP, *dims))
    return joint


def _adopt(joint: Any, model: Any, prefix: str, given: Arrays) -> None:
    for dim, labels in model.coords.items():
        model.dim_lengths[dim].name = prefix + dim
        joint.add_coord(prefix + dim, labels, length=model.dim_lengths[dim])
    olds = list(model.named_vars.values())
    news = graph_replace(olds, {model[n]: x.copy() for n, x in given.items()}) if given else olds
    for name, old, new in zip(list(model.named_vars), olds, news, strict=True):
        own = model.named_vars_to_dims.get(name)
        dims = own and tuple(dim and prefix + dim for dim in own)
        new.name = prefix + name
        if name in given:
            joint.deterministics.append(new)
            joint.add_named_variable(new, dims)
        elif old in model.free_RVs:
            joint.register_rv(
                new,
                new.name,
                dims=dims,
                default_transform=model.rvs_to_transforms[old],
                initval=model.rvs_to_initial_values[old],
            )
        elif old in model.observed_RVs:
            joint.register_rv(new, new.name, observed=model.rvs_to_values[old], dims=dims)
        else:
            for kind in ("data_vars", "deterministics", "potentials"):
                if old in getattr(model, kind):
                    getattr(joint, kind).append(new)
            joint.add_named_variable(new, dims)


def _aligned(joint: Any, prefix: str, name: str, dims: tuple[str, ...]) -> Any:
    if prefix + name not in joint.named_vars:
        return pt.full([len(joint.coords[dim]) for dim in dims], np.nan)
    tensor = joint[prefix + name]
    for axis, dim in enumerate(dims):
        own = joint.coords[prefix + dim]
        at = pd.Index(own).get_indexer(list(joint.coords[dim]))
        if at.tolist() != list(range(len(own))):
            known = np.expand_dims(at >= 0, tuple(range(1, len(dims) - axis)))
            tensor = pt.where(known, tensor[(slice(None),) * axis + (at,)], np.nan)
    return tensor
