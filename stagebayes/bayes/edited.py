"""A method's model as the user has changed it.

Its graph is the authority. But whatever still holds of the method's own model is used: its
coordinates if it has the same variables, and its checks and curves if it has the same equations.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from pytensor.graph.traversal import ancestors

from stagebayes._checks import InputError, quoted
from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.fused import GraphPrior, prior_of
from stagebayes.bayes.interpreter import INTERPRETED
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.plain import PlainModel
from stagebayes.bayes.posterior import Model
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.scopes import scope_of
from stagebayes.bayes.target import Coordinates, Sampling, Target
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import DRAW
from stagebayes.summary.remarks import Remark

GIVEN = "The posterior is of the model that was given"
_PROBES = 5  # draws at which the two models are compared


def as_edited(
    model: Any,
    original: Model,
    scope: str = "",
    above: Sequence[str] = (),
    pooled: Sequence[str] = (),
) -> PlainModel:
    """One group's part of the user's `model`, in whose place the method would fit `original`.

    In a pool, its `pooled` variables come from those that are `above` the groups.
    """
    with COMPILING:
        built = PlainModel(original.build(), original.quantities)
    edited = (
        EditedModel(model, original, built, scope, above, pooled)
        if isinstance(original, GenerativeModel)
        else PlainModel(model, original.quantities, scope)
    )
    ours, theirs = (PlainModel.observed(each).get("abundance") for each in (built, edited))
    if ours is not None and theirs is not None and not np.array_equal(ours, theirs):
        raise InputError(
            "model was built from other data than these, or they were read with other options. "
            "Give build_model the same data and the same options of the reader."
        )
    return edited


def joint_target(model: Any, parts: Sequence[PlainModel]) -> Target:
    """With each group's own coordinates, if every group still has them."""
    own = {
        part.scope: part.original.coordinates_with_evidence(part.informed)
        for part in parts
        if isinstance(part, EditedModel) and part.has_same_variables
    }
    if len(own) < len(parts):
        return Target(lambda: model)

    def constrain(point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        variables, jacobian = dict[str, Array](), list[Array]()
        for scope, each in own.items():
            found, terms = each.constrain({name: point[scope + name] for name in each.starts[0]})
            variables |= {scope + name: value for name, value in found.items()}
            jacobian += terms
        return variables, jacobian

    starts = [
        {scope + n: x for scope, start in zip(own, guesses, strict=True) for n, x in start.items()}
        for guesses in zip(*(each.starts for each in own.values()), strict=False)
    ]
    last = [*own.values()][-1]
    return Target(lambda: model, Coordinates(starts, constrain, last.tunings, last.states))


class EditedModel(PlainModel):
    def __init__(
        self,
        model: Any,
        original: GenerativeModel,
        built: PlainModel,
        scope: str,
        above: Sequence[str],
        pooled: Sequence[str],
    ) -> None:
        super().__init__(model, original.quantities, scope)
        self.named = {name: each for name, each in self.named.items() if name not in above}
        self._built, self.pooled = built, pooled
        self._same_equations: bool | None = None
        self.original = original
        self._priors = {name: own for name, own in original.priors.items() if self._has(name, own)}

    @cached_property
    def has_same_variables(self) -> bool:
        """Coordinates reach only the values that the method's priors and likelihood allow."""
        built = self._built
        random = [name for name in built.among(built.model.basic_RVs) if name not in self.pooled]
        return (
            not self._changed_data
            and {*built.free} <= {*self.free, *self.pooled}
            and all(
                n in self.named and _kind(self.named[n]) == _kind(built.named[n]) for n in random
            )
        )

    @property
    def informed(self) -> list[str]:
        """The free variables on which the user's own data and potentials depend."""
        terms = [*self.model.observed_RVs, *self.model.potentials]
        added = [x for x in terms if x.name.removeprefix(scope_of(x.name)) not in self._built.named]
        return [name for name in self.among(ancestors(added)) if name in self.free]

    def report(self, draws: Draws) -> xr.Dataset:
        if (drawn := self._as_original(draws)) is not None:
            return self.original.report(drawn).assign(self.evaluated(self._added, draws))
        own = self.original
        kept = [*self.quantities, *own.shown, *own.observation.priors, *self._added]
        return self.evaluated([name for name in dict.fromkeys(kept) if name in self.named], draws)

    def prior_ranges(self) -> list[PriorRange]:
        lost = {p.option or n for n, p in self.original.priors.items() if n not in self._priors}
        return [each for each in self.original.prior_ranges() if each.parameter not in lost]

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        names = [name for name in self.original.influential_names if name in self._priors]
        return {name: self._priors[name] for name in names}, self.values(names, draws)

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        if (own := self._as_original(draws)) is None:
            lacking = (
                "The model's equations are not the method's, so the method's predictive checks "
                "and fitted curves are left out."
            )
            return {}, [*self._changes, lacking]
        curves, remarks = self.original.examine(own, sampling, rng)
        return curves, [*self._changes, *remarks]

    def predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        own = self._as_original(draws)
        if own is not None:
            return self.original.predictive(own, rng)
        drawn = super().predictive(draws, rng)
        if "abundance" in drawn:  # the model's own numbers are animals, and not densities
            scale = xr.DataArray(self.original.observation.scale, dims="row")
            drawn["abundance"] = drawn["abundance"] / scale
        return drawn

    def log_likelihood(self, draws: Draws) -> dict[str, xr.Dataset]:
        own = self._as_original(draws)
        return super().log_likelihood(draws) if own is None else self.original.log_likelihood(own)

    def log_prior(self, draws: Draws) -> xr.Dataset:
        stated = [n for n, prior in self.original.priors.items() if prior.stated]
        return self.log_densities([n for n in self.free if n in (*stated, *self._added)], draws)

    def observed(self) -> xr.Dataset:
        """On the user's scale, with its missing cells."""
        return self.original.observed() if "abundance" in self.named else super().observed()

    def _labelled(self, values: Draws, leading: tuple[str, ...] = DRAW) -> xr.Dataset:
        """A model of the user's own may number its rows in another way than the table does."""
        found, rows = super()._labelled(values, leading), self.original.coords["row"]
        return found.assign_coords(row=rows) if found.sizes.get("row") == len(rows) else found

    @property
    def _added(self) -> list[str]:
        return [name for name in self.unobserved if name not in self._built.named]

    @cached_property
    def _changed_data(self) -> list[str]:
        return [n for n, value in self.original.graph.data.items() if not self._holds(n, value)]

    @property
    def _changes(self) -> list[str]:
        built = self._built.named
        kept = (*self._priors, *self.pooled)
        found = {
            "adds": [name for name in self.named if name not in built],
            "fixes, or changes the prior of,": [
                n for n in self.original.priors if n in self.named and n not in kept
            ],
            "changes the data": [name for name in self._changed_data if name in self.named],
            "lacks": [name for name in self.quantities if name in built and name not in self.named],
        }
        said = "; and ".join(f"{how} {quoted(names, 8)}" for how, names in found.items() if names)
        return [f"{GIVEN}, which {said}." if said else f"{GIVEN}."]

    def _holds(self, name: str, value: Array) -> bool:
        if name not in self.among(self.model.data_vars):
            return False
        return np.array_equal(self.named[name].eval(mode=INTERPRETED), value, equal_nan=True)

    def _has(self, name: str, prior: Prior) -> bool:
        """Whether this variable still has the method's prior."""
        if isinstance(prior, GraphPrior):
            return name in self.free and _kind(self.named[name]) == _kind(prior.rv)
        found = prior_of(self.model, self.named[name]) if name in self.free else None
        if found is None or (found.family[0], found.shape) != (prior.family[0], prior.shape):
            return False
        return np.allclose([found.mu, found.sigma], [prior.mu, prior.sigma])

    def _as_original(self, draws: Draws) -> Draws | None:
        """The method's own variables, if the model still has its equations."""
        if self._same_equations is None:
            self._same_equations = self._agrees_at(draws)
        return self.values(self._built.free, draws) if self._same_equations else None

    def _agrees_at(self, draws: Draws) -> bool:
        """Whether the method's equations give what the model's graph does, at a few draws."""
        names = self._built.free
        if any(name not in self.named for name in [*self._built.unobserved, "abundance"]):
            return False
        few = {name: each[:1, :: max(1, each.shape[1] // _PROBES)] for name, each in draws.items()}
        own = self.values(names, few)
        if any(own[name].shape[2:] != x.shape for name, x in self.original.starts()[0].items()):
            return False
        with np.errstate(all="ignore"):
            ours = self.original.reported(own)
            pairs = [(ours[name], theirs) for name, theirs in self.values(ours, few).items()]
            parameters = self.original.parameters(own)
            logp = self.original.observation.likelihood.logp(
                self.original.data["observed"], *parameters
            )
        pairs.append((logp.sum(axis=-1), self.log_densities(["abundance"], few)["abundance"].data))
        return all(
            np.shape(a) in (b.shape, b.shape[2:]) and np.allclose(a, b, 1e-5, 1e-7, True)
            for a, b in pairs
        )


def _kind(variable: Any) -> str | None:
    """Of a random variable's distribution."""
    return getattr(variable.owner.op, "name", None) if variable.owner else None
