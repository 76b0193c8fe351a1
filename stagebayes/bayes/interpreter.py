"""Evaluate a PyTensor graph with NumPy, for many draws at once or on the tape.

A value may have more axes than its variable. Those lead, and count the draws. An operation that is
not listed here is left to PyTensor, one draw at a time, and so is declined by the tape.
"""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor
import scipy.special
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.mode import Mode
from pytensor.graph.basic import Apply
from pytensor.graph.traversal import toposort
from pytensor.tensor.subtensor import indices_from_subtensor

from stagebayes._numeric import Array, is_symbolic, softplus
from stagebayes.bayes.backends.fast.tape import Traced, checked, updated
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.target import Declined
from stagebayes.bayes.tensors import EXPREL, NumPyOp

# Rewriting a graph, let alone compiling it to machine code, would take longer than running it.
INTERPRETED = Mode(linker="py", optimizer="fast_compile")


def evaluate(outputs: Sequence[Any], given: Mapping[Any, Array]) -> list[Array]:
    """Any variable may be `given` a value, and each random variable that is needed must be."""
    nodes, known = list(toposort(outputs, blockers=given)), dict(given)
    uses = Counter([*outputs, *(each for node in nodes for each in _inputs(node))])

    def value(variable: Any) -> Array:
        return known[variable] if variable in known else _constant(variable)

    with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
        for node in nodes:
            results = _applied(node, [value(each) for each in _inputs(node)])
            known |= {v: x for v, x in zip(node.outputs, results, strict=True) if v not in given}
            for each in _inputs(node):
                uses[each] -= 1
                if not uses[each]:
                    known.pop(each, None)
    return [value(each) for each in outputs]


def _inputs(node: Apply) -> Sequence[Any]:
    return node.inputs[0].owner.inputs[:1] if _is_exprel(node) else node.inputs


def _is_exprel(node: Apply) -> bool:
    return node.outputs[0].name == EXPREL and len(node.inputs) == 3


def _constant(variable: Any) -> Array:
    """PyTensor keeps a number in the fewest bits that hold it, and widens it as it calculates."""
    if not isinstance(variable, SharedVariable) and not hasattr(variable, "data"):
        raise Declined(f"it depends on {variable}, which is unknown")
    data = variable.get_value(borrow=True) if hasattr(variable, "get_value") else variable.data
    if not isinstance(data, np.ndarray | np.generic):
        return data
    return np.asarray(data, {"f": float, "b": bool}.get(data.dtype.kind, int))


def _applied(node: Apply, values: list[Array]) -> Sequence[Array]:
    op = node.op
    if hasattr(op, "ndim_supp"):
        raise Declined(f"it depends on {node.outputs[-1]}, which is random")
    if isinstance(op, NumPyOp):
        return op.function(*values)[1]
    if _is_exprel(node):
        return [scipy.special.exprel(*values)]
    if isinstance(op, OpFromGraph):
        if op.name == "log_ndtr":
            return [scipy.special.log_ndtr(*values)]
        return evaluate(op.inner_outputs, dict(zip(op.inner_inputs, values, strict=True)))
    leading = [_leading(*each) for each in zip(values, node.inputs, strict=True)]
    rule = _RULES.get(type(op).__name__)
    found = rule(node, values, leading) if rule else None
    return _by_pytensor(node, values, leading) if found is None else [found]


Shapes = list[tuple[int, ...]]  # of each input's leading axes


def _leading(value: Array, variable: Any) -> tuple[int, ...]:
    shape = getattr(value, "shape", ())
    return shape[: len(shape) - getattr(variable, "ndim", 0)]


def _by_pytensor(node: Apply, values: list[Array], leading: Shapes) -> list[Array]:
    if any(isinstance(each, Traced) for each in values):
        raise Declined(f"the tape does not know {node.op}")
    inputs, draws = [each.type() for each in node.inputs], np.broadcast_shapes(*leading)
    with COMPILING:
        outputs = node.clone_with_new_inputs(inputs).outputs
        function = pytensor.function(
            inputs, outputs, mode=INTERPRETED, on_unused_input="ignore", allow_input_downcast=True
        )
    values = [
        _for_each(x, own, draws) if own else x for x, own in zip(values, leading, strict=True)
    ]
    found = [
        function(*(x[at] if own else x for x, own in zip(values, leading, strict=True)))
        for at in np.ndindex(draws)
    ]
    return [np.reshape(each, (*draws, *np.shape(each[0]))) for each in zip(*found, strict=True)]


def _for_each(value: Array, leading: tuple[int, ...], draws: tuple[int, ...]) -> Array:
    own = np.shape(value)[len(leading) :]
    return value if leading == draws else np.broadcast_to(value, (*draws, *own))


def _aligned(values: list[Array], leading: Shapes) -> list[Array]:
    draws = np.broadcast_shapes(*leading)
    return [_for_each(*each, draws) for each in zip(values, leading, strict=True)]


def _from_end(axes: Any, node: Apply) -> tuple[int, ...]:
    count = node.inputs[-1].ndim
    return tuple(int(i) % count - count for i in (range(count) if axes is None else np.ravel(axes)))


def _elementwise(node: Apply, values: list[Array], _: Shapes) -> Array:
    op, first = node.op.scalar_op, values[0]
    kind, given, made = type(op).__name__, node.inputs[0].dtype, node.outputs[0].dtype
    if kind == "Cast" and given != "bool":
        return first if np.can_cast(given, made) else (first + np.array(0)).astype(made)
    if kind == "Identity":
        return first
    if made == "bool" and kind in _LOGICAL:
        return np.logical_not(first) if kind == "Invert" else reduce(_LOGICAL[kind], values)
    if kind == "Second":
        return np.zeros(np.shape(first), float if "float" in made else made) + values[1]
    if kind != "Switch":  # NumPy would add two conditions as "or"
        conditions = (each.dtype == "bool" for each in node.inputs)
        values = [
            np.multiply(x, 1) if own else x for x, own in zip(values, conditions, strict=True)
        ]
    if kind in _ELEMENTWISE:
        return _ELEMENTWISE[kind](*values)
    if not getattr(op, "nfunc_spec", None):
        return None
    module, _dot, name = op.nfunc_spec[0].rpartition(".")
    return getattr(scipy.special if module == "scipy.special" else np, name)(*values)


def _reduced(node: Apply, values: list[Array], _: Shapes) -> Array:
    axes, name = _from_end(node.op.axis, node), type(node.op).__name__.lower()
    return getattr(np, name)(values[0], axes)


def _shuffled(node: Apply, values: list[Array], leading: Shapes) -> Array:
    op, count = node.op, len(leading[0])
    ordered = np.transpose(
        values[0], [*range(count), *(count + i for i in (*op.shuffle, *op.drop))]
    )
    return ordered[
        ..., *(None if to == "x" else slice(None) for to in op.new_order), *[0] * len(op.drop)
    ]


def _index(node: Apply, parts: list[Array]) -> tuple[Any, ...]:
    own = getattr(node.op, "idx_list", None)
    return tuple(parts if own is None else indices_from_subtensor(parts, own))


def _indexed(node: Apply, values: list[Array], leading: Shapes) -> Array:
    if any(leading[1:]):
        return None
    index, count = _index(node, values[1:]), len(leading[0])
    if not count:
        return values[0][index]
    # After the index, the draws cannot change where NumPy puts the axes of a fancy one.
    first, last = range(count), range(-count, 0)
    return np.moveaxis(np.moveaxis(values[0], first, last)[index], last, first)


def _increased(node: Apply, values: list[Array], leading: Shapes) -> Array:
    if any(leading):
        return None
    (array, new), index = values[:2], _index(node, values[2:])
    return updated(array, index, new if node.op.set_instead_of_inc else array[index] + new)


def _joined(node: Apply, values: list[Array], leading: Shapes) -> Array:
    skipped = 0 if hasattr(node.op, "axis") else 1  # before PyTensor 3, the axis is an input
    (axis,) = _from_end(values[0] if skipped else node.op.axis, node)
    return np.concatenate(_aligned(values[skipped:], leading[skipped:]), axis)


def _product(node: Apply, values: list[Array], leading: Shapes) -> Array:
    if type(getattr(node.op, "core_op", node.op)).__name__ != "Dot":
        return None
    left, right = values
    if any(leading) and any(each.ndim < 2 for each in node.inputs):
        return None
    if leading[0] and np.ndim(right) == 2:  # one product is far quicker than one for each draw
        return np.tensordot(left, right, 1)
    return left @ right


def _allocated(node: Apply, values: list[Array], leading: Shapes) -> Array:
    count, own = len(values) - 1, np.shape(values[0])[len(leading[0]) :]
    padded = np.reshape(values[0], (*leading[0], *[1] * (count - len(own)), *own))
    return np.broadcast_to(padded, (*leading[0], *map(int, values[1:])))


def _checked(node: Apply, values: list[Array], _: Shapes) -> Array:
    axes = [None] * getattr(node.inputs[0], "ndim", 0)
    return checked(
        values[0], *(x[..., *axes] if is_symbolic(x) or np.ndim(x) else x for x in values[1:])
    )


def _softmax(node: Apply, values: list[Array], _: Shapes) -> Array:
    axes = _from_end(node.op.axis, node)
    weights = np.exp(values[0] - np.max(values[0], axes, keepdims=True))
    return weights / np.sum(weights, axes, keepdims=True)


def _accumulated(node: Apply, values: list[Array], leading: Shapes) -> Array:
    function = np.cumsum if node.op.mode == "add" else np.cumprod
    if node.op.axis is None:
        return function(np.reshape(values[0], (*leading[0], -1)), -1)
    return function(values[0], _from_end(node.op.axis, node)[0])


_LOGICAL = {"AND": np.logical_and, "OR": np.logical_or, "Invert": np.logical_not}
_LOGICAL |= {"Mul": np.logical_and, "Add": np.logical_or}
_ELEMENTWISE: dict[str, Any] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Cast": lambda x: x,
    "Clip": lambda x, lower, upper: np.minimum(np.maximum(x, lower), upper),
    "Mul": lambda *factors: reduce(operator.mul, factors),
    "Reciprocal": lambda x: 1 / np.multiply(x, 1.0),
    "Softplus": softplus,
}
# By the name of its class, each operation's result; or None, to leave this use of it to PyTensor
_RULES: dict[str, Callable[[Apply, list[Array], Shapes], Array]] = {
    "Alloc": _allocated,
    "CumOp": _accumulated,
    "DimShuffle": _shuffled,
    "Elemwise": _elementwise,
    "IncSubtensor": _increased,
    "Join": _joined,
    "MakeSlice": lambda _, values, __: slice(*values),
    "MakeVector": lambda _, x, leading: np.stack(_aligned(x, leading), -1) if x else None,
    "Reshape": lambda _, x, leading: np.reshape(x[0], (*leading[0], *x[1])),
    "Shape": lambda _, x, leading: np.array(np.shape(x[0])[len(leading[0]) :], int),
    "Shape_i": lambda node, x, leading: np.shape(x[0])[len(leading[0]) + node.op.i],
    "Softmax": _softmax,
    **dict.fromkeys(("Blockwise", "Dot"), _product),
    **dict.fromkeys(("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"), _indexed),
    **dict.fromkeys(("Sum", "Prod", "Max", "Min", "All", "Any"), _reduced),
    **dict.fromkeys(("Assert", "CheckAndRaise", "CheckParameterValue"), _checked),
    **dict.fromkeys(
        ("ScalarFromTensor", "SpecifyShape", "TensorFromScalar", "ViewOp"), lambda _, x, __: x[0]
    ),
}
