"""From a target to a density on the tape, over one flat vector of coordinates."""

from collections.abc import Callable, Collection

import numpy as np

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.tape import Tape
from stagebayes.bayes.backends.running import COMPILING, first_line
from stagebayes.bayes.target import UNAIDED, Coordinates, Declined, Target, flattened, named

_NO_COORDINATES = Coordinates([{}], lambda _: ({}, []), UNAIDED)


class TracedTarget:
    """A target, recorded. The variables with PyMC's transforms come first among its coordinates."""

    def __init__(self, target: Target, most: float = np.inf) -> None:
        """The tape may have at `most` so many entries."""
        self.coordinates = own = target.coordinates or _NO_COORDINATES
        self._pymc = None if target.logp else _FromPyMC(target, own.starts[0])
        self._others = self._pymc.starts if self._pymc else {}
        starts = [self._others | start for start in own.starts]
        self._like = starts[0]
        self.starts = [flattened({name: each[name] for name in self._like}) for each in starts]
        tape, logp = Tape(self.starts[0].size, most), target.logp or self._pymc
        assert logp is not None
        try:
            with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
                inputs, jacobian = self._inputs(tape.point)
                program = tape.finish(sum(map(np.sum, jacobian), logp(inputs)))
        except Declined:
            raise
        except Exception as error:  # NumPy has many ways to refuse an array that is not its own
            raise Declined(f"the tape cannot follow it ({first_line(error)})") from error
        self.density = Density(program, np.zeros(self.starts[0].size))
        if self._pymc:
            self._verify(self._pymc)

    def variables(self, points: Floats) -> Draws:
        """The model's free variables at points that are by chain, draw and coordinate."""
        inputs = self._inputs(points)[0]
        return inputs | self._pymc.untransformed(inputs) if self._pymc and self._others else inputs

    def _inputs(self, flat: Array) -> tuple[dict[str, Array], list[Array]]:
        point = named(flat, self._like)
        others = {name: point.pop(name) for name in self._others}
        variables, jacobian = self.coordinates.constrain(point)
        return others | variables, jacobian

    def _verify(self, model: "_FromPyMC") -> None:
        """Our own models are tested against PyTensor. Any other is, at a few points, before use."""
        evaluate, start = self.density.function(), self.starts[0]
        reference = model.by_pytensor()
        for point in start + np.random.default_rng(0).normal(0, 0.3, (3, start.size)):
            with np.errstate(all="ignore"):
                inputs, jacobian = self._inputs(point)
                theirs = reference(inputs) + sum(map(np.sum, jacobian))
            theirs = theirs if np.isfinite(theirs) else -np.inf
            if not np.isclose(evaluate(point)[0], theirs, 1e-7, 1e-5):
                raise Declined("its log density on the tape differs from PyMC's")


class _FromPyMC:
    """The log density that PyMC derives. Variables without `coordinates` keep its transforms."""

    def __init__(self, target: Target, coordinates: Collection[str]) -> None:
        from stagebayes.bayes.graphs import Graphs  # the classical engine needs no PyMC

        with COMPILING:
            model = target.build()
            if model.discrete_value_vars:
                raise Declined(f"{model.discrete_value_vars[0].name} is discrete")
            others = {rv.name: rv for rv in model.free_RVs if rv.name not in coordinates}
            self._graphs = graphs = Graphs(model, others)
            self._logp, self.starts = graphs.logp(), graphs.starts(others) if others else {}
            self._others = dict(zip(others, graphs.of([*others.values()]), strict=True))

    def __call__(self, inputs: Arrays) -> Array:
        return self._graphs.value(self._logp, inputs)

    def untransformed(self, inputs: Draws) -> Draws:
        return self._graphs.at(self._others, inputs)

    def by_pytensor(self) -> Callable[[Arrays], float]:
        return self._graphs.by_pytensor(self._logp)
