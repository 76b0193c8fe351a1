"""A method's model as the user has changed it.

Its graph is the authority. But whatever still holds of the method's own model is used: its
coordinates if it has the same variables, and its checks and curves if it has the same equations.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from pytensor.graph.traversal import ancestors

from stagebayes._checks import InputError, quoted
from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.graphs import INTERPRETED
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.plain import PlainModel
from stagebayes.bayes.posterior import Model
from stagebayes.bayes.priors import Prior, prior_inputs
from stagebayes.bayes.target import Coordinates, Sampling, Target
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.remarks import Remark

_PROBES = 5  # draws at which the two models are compared


def as_edited(model: Any, original: Model, scope: str = "") -> PlainModel:
    """One group's part of the user's `model`, in whose place the method would fit `original`."""
    with COMPILING:
        built = PlainModel(original.build(), original.quantities)
    edited = (
        EditedModel(model, original, built, scope)
        if isinstance(original, GenerativeModel)
        else PlainModel(model, original.quantities, scope)
    )
    ours, theirs = built.observed(), PlainModel.observed(edited)
    if "abundance" in ours and "abundance" in theirs and not ours.equals(theirs):
        raise InputError(
            "model was built from other data than these, or they were read with other options. "
            "Give build_model the same data and the same options of the reader."
        )
    return edited


def joint_target(model: Any, parts: Sequence[PlainModel]) -> Target:
    """With each group's own coordinates, if every group still has them."""
    own = {
        part.scope: part.original.coordinates()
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
        self, model: Any, original: GenerativeModel, built: PlainModel, scope: str
    ) -> None:
        super().__init__(model, original.quantities, scope)
        self._built = built
        self._same_equations: bool | None = None
        self._priors = {
            name: found for name in original.priors if (found := self._prior(name, original))
        }
        own, shared = (
            {name: self._priors.get(name, prior) for name, prior in priors.items()}
            for priors in (original.own_priors, original.observation.priors)
        )
        observation = replace(original.observation, priors=shared)
        self.original = replace(original, own_priors=own, observation=observation)

    @cached_property
    def has_same_variables(self) -> bool:
        """Coordinates reach only the values that the method's priors and likelihood allow."""
        built = self._built
        random = built.among(built.model.basic_RVs)
        return (
            not self._changed_data
            and {*built.free} <= {*self.free}
            and all(
                n in self.named and _kind(self.named[n]) == _kind(built.named[n]) for n in random
            )
        )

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
        names = [name for name in self.original.holding if name in self._priors]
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

    @property
    def _added(self) -> list[str]:
        return [name for name in self.unobserved if name not in self._built.named]

    @cached_property
    def _changed_data(self) -> list[str]:
        return [name for name, value in self.original.data.items() if not self._holds(name, value)]

    @property
    def _changes(self) -> list[str]:
        built = self._built.named
        restated = [
            name
            for name, prior in self.original.priors.items()
            if name not in self._priors
            or any(
                not np.array_equal(built[n].get_value(), x)
                for n, x in prior_inputs({name: prior}).items()
            )
        ]
        found = {
            "adds": [name for name in self.named if name not in built],
            "changes the prior of": restated,
            "changes the data": self._changed_data,
            "lacks": [name for name in self.quantities if name in built and name not in self.named],
        }
        said = "; and ".join(f"{how} {quoted(names, 8)}" for how, names in found.items() if names)
        return [
            "The posterior is of the model that was given" + (f", which {said}." if said else ".")
        ]

    def _holds(self, name: str, value: Array) -> bool:
        if name not in self.among(self.model.data_vars):
            return False
        return np.array_equal(self.named[name].eval(mode=INTERPRETED), value, equal_nan=True)

    def _prior(self, name: str, original: GenerativeModel) -> Prior | None:
        """With the model's present parameters; or None if it is now another sort of prior."""
        prior = original.priors[name]
        if name not in self.free or _kind(self.named[name]) != _kind(self._built.named[name]):
            return None
        inputs = [self.named.get(each) for each in prior_inputs({name: prior})]
        given = self.named[name].owner.op.dist_params(self.named[name].owner)
        for parameter, data in zip(given, inputs, strict=True):
            named = {each for each in ancestors([parameter]) if each.name in self.model.named_vars}
            if named != {data} or not hasattr(data, "get_value"):
                return None
        mu, sigma = (each.eval(mode=INTERPRETED).reshape(prior.shape) for each in given)
        return replace(prior, mu=mu, sigma=sigma)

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
            ours = self.original.reported(self.original.data | own)
            pairs = [(ours[name], theirs) for name, theirs in self.values(ours, few).items()]
            parameters = self.original.parameters(self.original.data | own)
            logp = self.original.observation.likelihood.logp(
                self.original.data["observed"], *parameters
            )
        pairs.append((logp.sum(axis=-1), self.log_densities(["abundance"], few)["abundance"].data))
        return all(a.shape == b.shape and np.allclose(a, b, 1e-5, 1e-7, True) for a, b in pairs)


def _kind(variable: Any) -> str | None:
    """Of a random variable's distribution."""
    return getattr(variable.owner.op, "name", None) if variable.owner else None
