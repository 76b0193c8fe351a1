"""One of our own PyMC models, as the engine reads it: its priors, data, and values at any draws."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pymc as pm
import pytensor
from pymc.distributions.distribution import support_point
from pytensor.graph.traversal import ancestors

from stagebayes._numeric import Array, Arrays, Floats
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.interpreter import INTERPRETED, evaluate
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.bayes.tensors import fused


class FusedModel:
    """The `model` that `build` gives, with each of its equations as one node."""

    def __init__(self, build: Callable[[], Any]) -> None:
        # Without these flags, PyTensor would record a traceback for each node, and call a compiler.
        quickly = pytensor.config.change_flags(traceback__limit=0, cxx="")
        with COMPILING, quickly, fused(partial(_examples, {})):
            self.model = model = build()
            found = {
                rv.name: prior_of(model, rv) or GraphPrior.of(model, rv) for rv in model.free_RVs
            }
            self.priors = {name: prior for name, prior in found.items() if prior}
            others = [rv for rv in model.basic_RVs if rv.name not in self.priors]
            with model:
                self._terms = [
                    *(pm.logp(rv, _value(model, rv), warn_rvs=False) for rv in others),
                    *model.potentials,
                ]
        self.coords = {dim: list(labels) for dim, labels in model.coords.items()}

    @cached_property
    def data(self) -> dict[str, Floats]:
        return {each.name: each.get_value() for each in self.model.data_vars}

    def values(self, variables: Sequence[Any], given: Arrays) -> list[Array]:
        """What is `given` may be any of the model's named variables, random or not."""
        named = self.model.named_vars
        return evaluate(variables, {named[n]: x for n, x in given.items() if n in named})

    def parameters(self, name: str) -> Sequence[Any]:
        """Of a random variable's distribution."""
        node = self.model[name].owner
        return node.op.dist_params(node)

    def logp(self, given: Arrays) -> Array:
        terms = [prior.logp(given[name]) for name, prior in self.priors.items()]
        return sum(map(np.sum, [*terms, *self.values(self._terms, given)]))


@dataclass(frozen=True)
class GraphPrior(Prior):
    """Any other prior with fixed parameters. Its coordinate is PyMC's transform, less `mu`."""

    rv: Any = None
    point: Any = None
    graphs: tuple[Any, ...] = ()  # the value and the log Jacobian at a point; and the log density

    @classmethod
    def of(cls, model: Any, rv: Any) -> Self | None:
        inputs, transform = rv.owner.inputs, model.rvs_to_transforms[rv]
        if rv.owner.op.ndim_supp or "int" in rv.dtype or any(_random(model, inputs)):
            return None
        point, start = rv.type(), support_point(rv)
        value, jacobian = point, 0 * point
        if transform:
            start = transform.forward(start, *inputs)
            value, jacobian = (
                transform.backward(point, *inputs),
                transform.log_jac_det(point, *inputs),
            )
        mu = np.full(_shape(model, rv), evaluate([start], {})[0], float)
        dims, graphs = (
            model.named_vars_to_dims.get(rv.name, ()),
            (value, jacobian, pm.logp(rv, point)),
        )
        return cls(mu, 1 + 0 * mu, tuple(dims), stated=False, rv=rv, point=point, graphs=graphs)

    def constrain(self, score: Array) -> tuple[Array, Array]:
        value, jacobian = evaluate(self.graphs[:2], {self.point: self.mu + score})
        return value, jacobian

    def at(self, score: Array) -> Array:
        return self.constrain(score)[0]

    def logp(self, value: Array) -> Array:
        return evaluate(self.graphs[2:], {self.point: value})[0]

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        with COMPILING:
            drawn = pm.draw(self.rv, math.prod(size), random_seed=rng, mode=INTERPRETED)
        return np.reshape(drawn, (*size, *self.shape))


def prior_of(model: Any, rv: Any) -> Prior | None:
    """None unless it is normal, lognormal or beta, with parameters that are fixed."""
    if hasattr(rv.tag, "prior"):
        return rv.tag.prior
    family = getattr(rv.owner.op, "name", None)
    if family not in ("normal", "lognormal", "beta"):
        return None
    parameters = rv.owner.op.dist_params(rv.owner)
    if any(_random(model, parameters)):
        return None
    mu, sigma = (np.full(_shape(model, rv), each, float) for each in evaluate(parameters, {}))
    kind, dims = BetaPrior if family == "beta" else Prior, model.named_vars_to_dims.get(rv.name, ())
    return kind(mu, sigma, tuple(dims), log=family != "normal", stated=False)


def _examples(known: dict[Any, Array], tensors: Sequence[Any]) -> list[Array]:
    model = pm.modelcontext(None)
    known |= {rv: np.full(_shape(model, rv), 0.5) for rv in model.free_RVs if rv not in known}
    known |= dict(zip(tensors, found := evaluate(tensors, known), strict=True))
    return found


def _random(model: Any, variables: Sequence[Any]) -> Iterable[bool]:
    random = set(model.basic_RVs)
    return (each in random for each in ancestors(variables, blockers=random))


def _shape(model: Any, rv: Any) -> tuple[int, ...]:
    dims = model.named_vars_to_dims.get(rv.name)
    return tuple(len(model.coords[dim]) for dim in dims) if dims else rv.type.shape


def _value(model: Any, rv: Any) -> Any:
    return model.rvs_to_values[rv] if rv in model.observed_RVs else rv
