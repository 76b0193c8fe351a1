"""The graphs of a PyMC model in terms of its variables' values, and their values at many draws."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numpy.typing import NDArray
from pymc.initial_point import make_initial_point_expression
from pymc.logprob.basic import transformed_conditional_logp
from pymc.logprob.utils import local_check_parameter_to_ninf_switch, replace_rvs_by_values
from pymc.pytensorf import compile as compile_graph
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.graph.replace import clone_replace
from pytensor.graph.rewriting.basic import (
    MergeOptimizer,
    SequentialGraphRewriter,
    dfs_rewriter,
    node_rewriter,
)

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.interpreter import INTERPRETED, evaluate

_BATCH = 250
_MOST_TERMS = 30  # in one sum; PyTensor cannot interpret an operation of more than 32


class Graphs:
    """`inputs` stand for the free variables, by name. The `transformed` are on PyMC's scales."""

    def __init__(self, model: Any, transformed: Collection[str] = ()) -> None:
        self._model, free = model, model.free_RVs
        own = [rv for rv in free if rv.name not in transformed]
        self._given = {
            "rvs_to_values": {**model.rvs_to_values} | {rv: rv.type(name=rv.name) for rv in own},
            "rvs_to_transforms": {**model.rvs_to_transforms} | dict.fromkeys(own),
        }
        self.inputs = {rv.name: self._given["rvs_to_values"][rv] for rv in free}

    def of(self, variables: Sequence[Any]) -> list[Any]:
        """These variables of the model, as functions of the inputs."""
        return replace_rvs_by_values(list(variables), **self._given) if variables else []

    def densities(self, variables: Sequence[Any]) -> list[Any]:
        """The log density of each of these random variables, by element."""
        return transformed_conditional_logp(rvs=variables, jacobian=True, **self._given)

    def logp(self) -> Any:
        terms = [*self.densities(self._model.basic_RVs), *self.of(self._model.potentials)]
        total = pt.as_tensor(0.0)
        for start in range(0, len(terms), _MOST_TERMS):
            total = pt.add(total, *(term.sum() for term in terms[start : start + _MOST_TERMS]))
        return total

    def replicate(self, observed: Any) -> Any:
        """A new draw of an observed variable, given the inputs."""
        node = observed.owner
        return node.clone_with_new_inputs(self.of(node.inputs), strict=False).outputs[
            observed.index
        ]

    def value(self, output: Any, inputs: Arrays) -> Array:
        return evaluate([output], {each: inputs[name] for name, each in self.inputs.items()})[0]

    def by_pytensor(self, output: Any) -> Callable[[Arrays], Array]:
        """As `value`, with no help from our interpreter, which it can therefore check."""
        with COMPILING:
            function = interpreted([*self.inputs.values()], [output])
        return lambda inputs: function(*(inputs[name] for name in self.inputs))[0]

    def at(self, outputs: Mapping[str, Any], draws: Draws) -> Draws:
        """The outputs at each chain and draw."""
        leading, given = next(iter(draws.values())).shape[:2], self._merged(draws)
        parts = []
        for start in range(0, np.prod(leading), _BATCH):
            some = {each: values[start : start + _BATCH] for each, values in given.items()}
            size, found = len(next(iter(some.values()))), _at_each([*outputs.values()], some)
            parts.append(
                [
                    np.broadcast_to(x, (size, *np.shape(x)[np.ndim(x) - each.ndim :]))
                    for each, x in zip(outputs.values(), found, strict=True)
                ]
            )
        return _by_chain(outputs, map(np.concatenate, zip(*parts, strict=True)), leading)

    def drawn(self, outputs: Mapping[str, Any], draws: Draws, seed: int) -> Draws:
        """As `at`, for outputs that are random."""
        leading, given = next(iter(draws.values())).shape[:2], self._merged(draws)
        with COMPILING, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            function = compile_graph(
                [*given], [*outputs.values()], seed, INTERPRETED, on_unused_input="ignore"
            )
            each = [function(*point) for point in zip(*given.values(), strict=True)]
        return _by_chain(outputs, map(np.stack, zip(*each, strict=True)), leading)

    def starts(self, names: Collection[str]) -> Draws:
        """PyMC's initial point for these variables, on the scales of its transforms."""
        model = self._model
        starts = make_initial_point_expression(
            free_rvs=model.free_RVs,
            rvs_to_transforms=model.rvs_to_transforms,
            initval_strategies=model.rvs_to_initial_values,
            return_transformed=True,
        )
        wanted = {
            rv.name: x for rv, x in zip(model.free_RVs, starts, strict=True) if rv.name in names
        }
        values = compile_graph([], list(wanted.values()), random_seed=0, mode=INTERPRETED)()
        return dict(zip(wanted, values, strict=True))

    def _merged(self, draws: Draws) -> dict[Any, NDArray]:
        return {x: np.concatenate(draws[name]).astype(x.dtype) for name, x in self.inputs.items()}


def _at_each(outputs: list[Any], draws: Mapping[Any, NDArray]) -> list[Array]:
    try:
        return evaluate(outputs, draws)
    except (TypeError, ValueError):  # a shape on the way depends on the draw
        points = (dict(zip(draws, each, strict=True)) for each in zip(*draws.values(), strict=True))
        return list(map(np.stack, zip(*(evaluate(outputs, x) for x in points), strict=True)))


def _by_chain(names: Iterable[str], values: Iterable[NDArray], leading: tuple[int, ...]) -> Draws:
    return {n: x.reshape(*leading, *x.shape[1:]) for n, x in zip(names, values, strict=True)}


def interpreted(inputs: list[Any], outputs: list[Any]) -> Any:
    """A function with no randomness. As in PyMC, a parameter out of its bounds gives −∞."""
    least = dfs_rewriter(_inline, local_check_parameter_to_ninf_switch, ignore_newtrees=False)
    mode = Mode("py", SequentialGraphRewriter(least, MergeOptimizer()))
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


@node_rewriter([OpFromGraph])
def _inline(_: Any, node: Any) -> list[Any]:
    """Otherwise its inner graph would be compiled to machine code."""
    inputs = dict(zip(node.op.inner_inputs, node.inputs, strict=True))
    return clone_replace(list(node.op.inner_outputs), inputs)
