"""From a target to a density on the tape, over one flat vector of coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.special

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes.backends.fast import cache
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.tape import Tape, checked, updated
from stagebayes.bayes.backends.running import COMPILING, first_line
from stagebayes.bayes.target import UNAIDED, Coordinates, Declined, Target, flattened, named

_NO_COORDINATES = Coordinates([{}], lambda _: ({}, []), UNAIDED)


@dataclass(frozen=True)
class Translation:
    """A model's log density as a NumPy function of its data and its variables, by name.

    One that was just made from a PyMC model also has that model's `graphs` and `data`. `starts` are
    of the variables that keep PyMC's transforms, on those scales.
    """

    logp: Callable[[Arrays], Array]
    graphs: Any = None
    data: Arrays = field(default_factory=dict)
    starts: Draws = field(default_factory=dict)
    transformed: dict[str, Any] = field(default_factory=dict)


class TracedTarget:
    """A target, recorded. The variables with PyMC's transforms come first among its coordinates."""

    def __init__(
        self, target: Target, announce: Callable[[str], None] = lambda _: None, most: float = np.inf
    ) -> None:
        """The tape may have at `most` so many entries."""
        self.coordinates = target.coordinates or _NO_COORDINATES
        self._translation = translated(target, announce)
        starts = [self._translation.starts | start for start in self.coordinates.starts]
        self._like = starts[0]
        self.starts = [flattened({name: each[name] for name in self._like}) for each in starts]
        data = target.template.data if target.template else self._translation.data
        tape = Tape(self.starts[0].size, most)
        try:
            with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
                inputs, jacobian = self._inputs(tape.point)
                logp = self._translation.logp({**data, **inputs})
                program = tape.finish(sum((np.sum(term) for term in jacobian), logp))
        except Declined:
            raise
        except Exception as error:  # NumPy has many ways to refuse an array that is not its own
            raise Declined(f"the tape cannot follow it ({first_line(error)})") from error
        self.density = Density(program, np.zeros(self.starts[0].size))
        if target.template is None:
            self._verify()

    def variables(self, points: Floats) -> Draws:
        """The model's free variables at points that are by chain, draw and coordinate."""
        inputs, own = self._inputs(points)[0], self._translation
        return inputs | own.graphs.at(own.transformed, inputs) if own.transformed else inputs

    def _inputs(self, flat: Array) -> tuple[dict[str, Array], list[Array]]:
        point = named(flat, self._like)
        others = {name: point.pop(name) for name in self._translation.starts}
        variables, jacobian = self.coordinates.constrain(point)
        return others | variables, jacobian

    def _verify(self) -> None:
        """Our own models are tested against PyTensor. Any other is, at a few points, before use."""
        points = self.starts[0] + np.random.default_rng(0).normal(0, 0.3, (3, self.starts[0].size))
        graphs, evaluate = self._translation.graphs, self.density.function()
        with np.errstate(all="ignore"):
            inputs = self._inputs(points[None])[0]
            stretch = [sum(map(np.sum, self._inputs(point)[1])) for point in points]
        theirs = graphs.at({"logp": graphs.logp()}, inputs)["logp"][0] + stretch
        ours = [evaluate(point)[0] for point in points]
        if not np.allclose(ours, np.where(np.isfinite(theirs), theirs, -np.inf), 1e-7, 1e-5):
            raise Declined("its log density on the tape differs from PyMC's")


_known: dict[tuple[str, ...], Translation] = {}


def translated(target: Target, announce: Callable[[str], None] = lambda _: None) -> Translation:
    """From memory, from the cache on disk, or else made now."""
    with COMPILING:
        if target.template is None:
            return _translate(target)[1]
        key = target.template.key
        if key not in _known:
            if (source := cache.load(key)) is None:
                announce("Compiling the model. The first compilation takes a while: some seconds.")
                source, fresh = _translate(target)
                if fresh.starts:  # their transforms need the PyMC model itself
                    return fresh
                if not cache.store(key, source):
                    announce(f"Nothing is cached: {cache.folder()} is not private and writable.")
            _known[key] = Translation(function_of(source))
        return _known[key]


def function_of(source: str) -> Callable[[Arrays], Array]:
    scope: dict[str, Any] = {"np": np, "scipy": scipy, "checked": checked}
    scope |= {"updated": updated, "inf": np.inf, "nan": np.nan}
    exec(source, scope)
    return scope["logp"]


def _translate(target: Target) -> tuple[str, Translation]:
    from stagebayes.bayes.graphs import Graphs
    from stagebayes.bayes.interpreter import compile_model, starting_values

    model, own = (
        (target.template or target).build(),
        (target.coordinates or _NO_COORDINATES).starts[0],
    )
    if model.discrete_value_vars:
        raise Declined(f"{model.discrete_value_vars[0].name} is discrete")
    others = {rv.name: rv for rv in model.free_RVs if rv.name not in own}
    graphs = Graphs(model, others)
    source, data = compile_model(model, graphs, shared=target.template is not None)
    starts = starting_values(model, others) if others else {}
    transformed = dict(zip(others, graphs.of(list(others.values())), strict=True))
    return source, Translation(function_of(source), graphs, data, starts, transformed)
