"""A model that is plain PyMC. All that the engine needs of it is read from its graph."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes._numeric import Draws
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.graphs import Graphs
from stagebayes.bayes.interpreter import INTERPRETED
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.scopes import GROUP, position, scope_of
from stagebayes.bayes.target import Sampling, Target
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import DRAW, Quantities
from stagebayes.summary.remarks import Remark


class PlainModel:
    """In a joint model of several groups, this group's names start with its `scope`."""

    def __init__(self, model: Any, quantities: Quantities, scope: str = "") -> None:
        self.model, self.quantities, self.scope = model, quantities, scope
        self.named = {
            name.removeprefix(scope): variable
            for name, variable in model.named_vars.items()
            if scope_of(name) == scope
            or (not scope_of(name) and scope + name not in model.named_vars)
        }
        self._check()

    def build(self) -> Any:
        return self.model

    def target(self) -> Target:
        return Target(self.build)

    def report(self, draws: Draws) -> xr.Dataset:
        own = [name for name in self.quantities if name in self.named]
        return self.evaluated(dict.fromkeys([*own, *self.unobserved]), draws)

    def observed(self) -> xr.Dataset:
        values = {n: self.model.rvs_to_values[rv] for n, rv in self._samples.items()}
        return self._labelled({n: x.eval(mode=INTERPRETED) for n, x in values.items()}, ())

    def prior_ranges(self) -> list[PriorRange]:
        return []

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        return {}, {}

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        return {}, []

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        free = self.model.free_RVs
        try:
            with COMPILING, np.errstate(all="ignore"):
                drawn = pm.draw(free, size, random_seed=rng, mode=INTERPRETED)
        except NotImplementedError as error:
            raise Unfittable(
                "The prior cannot be drawn from, since a variable has a flat prior or no random "
                'method. Give it one, or leave "prior" out of include.'
            ) from error
        return {rv.name: each for rv, each in zip(free, drawn, strict=True)}

    def predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        fresh = {name: self.graphs.replicate(rv) for name, rv in self._samples.items()}
        return self._labelled(self.graphs.drawn(fresh, draws, int(rng.integers(2**32))))

    def log_likelihood(self, draws: Draws) -> dict[str, xr.Dataset]:
        terms = zip(self._samples, self.graphs.densities([*self._samples.values()]), strict=True)
        return {"log_likelihood": self._labelled(self.graphs.at(dict(terms), draws))}

    def log_prior(self, draws: Draws) -> xr.Dataset:
        return self.log_densities(self.free, draws)

    @cached_property
    def graphs(self) -> Graphs:
        return Graphs(self.model)

    @property
    def free(self) -> list[str]:
        return self.among(self.model.free_RVs)

    @property
    def unobserved(self) -> list[str]:
        return self.among([*self.model.free_RVs, *self.model.deterministics])

    def among(self, variables: Iterable[Any]) -> list[str]:
        """This group's names for those of these variables that it has."""
        wanted = set(variables)
        return [name for name, variable in self.named.items() if variable in wanted]

    def values(self, names: Iterable[str], draws: Draws) -> Draws:
        """Of these variables, whether they are free, derived or fixed."""
        variables = {name: self.named[name] for name in names}
        derived = {n: each for n, each in variables.items() if each.name not in draws}
        graphs = dict(zip(derived, self.graphs.of([*derived.values()]), strict=True))
        found = self.graphs.at(graphs, draws)
        return {n: found[n] if n in found else draws[x.name] for n, x in variables.items()}

    def evaluated(self, names: Iterable[str], draws: Draws) -> xr.Dataset:
        found = self._labelled({n: x.astype(float) for n, x in self.values(names, draws).items()})
        # A variable that the user made for all the groups gives each its own element.
        axes = [
            f"{n}_dim_{self._dims(str(n)).index(GROUP)}"
            for n in found
            if GROUP in self._dims(str(n))
        ]
        return (
            found.isel(dict.fromkeys(axes, position(self.scope)), drop=True)
            if self.scope
            else found
        )

    def log_densities(self, names: Iterable[str], draws: Draws) -> xr.Dataset:
        """Each summed over its variable's elements."""
        variables = {name: self.named[name] for name in names}
        terms = zip(variables, self.graphs.densities([*variables.values()]), strict=True)
        return self._labelled(self.graphs.at({name: term.sum() for name, term in terms}, draws))

    @property
    def _samples(self) -> dict[str, Any]:
        """Further data, such as a tagging study's, are no part of the checks of these samples."""
        names = self.among(self.model.observed_RVs)
        return {n: self.named[n] for n in (["abundance"] if "abundance" in names else names)}

    def _dims(self, name: str) -> list[str | None]:
        variable = self.named[name]
        dims = self.model.named_vars_to_dims.get(variable.name) or [None] * variable.ndim
        return list(dims)

    def _labelled(self, values: Draws, leading: tuple[str, ...] = DRAW) -> xr.Dataset:
        variables, coords = {}, {}
        for name, each in values.items():
            dims = []
            for i, dim in enumerate(self._dims(name)[: each.ndim - len(leading)]):
                # The result's own dimension of groups must stay the only one of its name.
                own = f"{name}_dim_{i}" if dim in (None, GROUP) else str(dim)
                dims.append(own.removeprefix(self.scope))
                if self.model.coords.get(dim) is not None:
                    coords[dims[-1]] = list(self.model.coords[dim])
            variables[name] = (*leading, *dims), each
        return xr.Dataset(variables, coords)

    def _check(self) -> None:
        mend = "Start from build_model, with the same data and the same by."
        own = [each for each in self.quantities.values() if each.name in self.named]
        if not any(each.summarised for each in own) or not self.model.free_RVs:
            raise InputError(
                f"model has no free variables, or none of {quoted(self.quantities, 4)}. {mend}"
            )
        for quantity in own:
            dims = [str(dim).removeprefix(self.scope) for dim in self._dims(quantity.name)]
            if tuple(dims) != (wanted := quantity.dims_among(dict.fromkeys(dims))):
                raise InputError(
                    f'model: "{quantity.name}" must have the dims {list(wanted)}, and has {dims}. '
                    f"{mend}"
                )
        for name in (
            each.name for each in own if self.scope and each.name in self.model.named_vars
        ):
            if self.named[name] not in ancestors([self.model[name]]):
                raise InputError(
                    f'model: "{name}" only gathers the groups\' values, so a change to it changes '
                    f'no group. Change "{self.scope}{name}" and the like instead.'
                )
        for name in self.unobserved:
            if "/" in name:
                raise InputError(
                    f'model: a result file cannot hold the name "{name}". Drop its "/".'
                )
