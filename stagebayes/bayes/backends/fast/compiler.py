"""Translate the log density of a PyMC model into the source of a NumPy function.

The data, their sizes and the priors' values are its arguments, so one translation serves every data
set. It knows only the operations that our models use.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.tensor.subtensor import indices_from_subtensor

_UNCHANGED = {
    "Assert",
    "CheckAndRaise",
    "CheckParameterValue",
    "ScalarFromTensor",
    "SpecifyShape",
    "TensorFromScalar",
}
_CALLS = {
    "Alloc": "np.broadcast_to({0}, ({rest}))",
    "Dot": "{0} @ {1}",
    "MakeSlice": "slice({all})",
    "MakeVector": "np.stack([{all}])",
    "Reshape": "np.reshape({0}, {1})",
    "Shape": "np.array(np.shape({0}))",
    "Shape_i": "np.shape({0})[{op.i}]",
    "Sum": "np.sum({0}, {op.axis})",
    "Max": "np.max({0}, {op.axis})",
    "CumOp": "np.cumsum({0}, {op.axis})",
}
_ELEMENTWISE = {
    "Add": " + ".join,
    "Mul": " * ".join,
    "Cast": "".join,
    "Identity": "".join,
    "Second": lambda a: f"np.zeros_like({a[0]}) + {a[1]}",
    "Softplus": lambda a: f"np.logaddexp(0, {a[0]})",
}


def compile_model(model: Any) -> str:
    """`logp(values)`, where `values` holds the model's data and free variables, by name."""
    model = remove_value_transforms(model)
    names = {model.rvs_to_values[rv]: f"values[{rv.name!r}]" for rv in model.free_RVs}
    data = {each.name for each in model.data_vars}
    lengths = {
        dim: f"np.shape(values[{name!r}])[{axis}]"
        for name, dims in model.named_vars_to_dims.items()
        for axis, dim in enumerate(dims)
        if name in data
    }
    lines = []

    def name_of(variable: Any) -> str:
        if isinstance(variable, SharedVariable):
            return f"values[{variable.name!r}]" if variable.name in data else lengths[variable.name]
        if isinstance(variable, Constant):
            return _constant(variable.data)
        if variable not in names:
            expression = _expression(variable.owner, name_of)
            names[variable] = f"v{len(names)}"
            lines.append(f"{names[variable]} = {expression}")
        return names[variable]

    result = name_of(model.logp())
    return "\n    ".join(["def logp(values):", *lines, f"return {result}\n"])


def _constant(value: Any) -> str:
    array = np.asarray(value)  # None and slices pass through as objects
    if array.dtype.kind == "f":  # PyTensor keeps a float in 32 bits where that is exact
        return f"np.array({array.tolist()}, float)"
    return f"np.array({array.tolist()})" if array.ndim else f"({array.tolist()})"


def _expression(node: Any, name_of: Any) -> str:
    op, kind = node.op, type(node.op).__name__
    if kind == "Blockwise":
        kind = type(op.core_op).__name__
    if kind in _UNCHANGED:  # out of bounds, the density is NaN, which is a divergence to nutpie
        return name_of(node.inputs[0])
    if kind in ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"):
        index = node.inputs[1:]
        if hasattr(op, "idx_list"):
            index = indices_from_subtensor(index, op.idx_list)
        return f"{name_of(node.inputs[0])}[{_listed(_index(each, name_of) for each in index)}]"

    arguments = [name_of(each) for each in node.inputs]
    if kind == "Elemwise" and (scalar := type(op.scalar_op).__name__) in _ELEMENTWISE:
        return _ELEMENTWISE[scalar](arguments)
    if kind == "Elemwise":
        function = op.scalar_op.nfunc_spec[0]
        return f"{function if '.' in function else f'np.{function}'}({_listed(arguments)})"
    if kind == "OpFromGraph":  # a function of SciPy's, by name
        return f"scipy.special.{op.name}({_listed(arguments)})"
    if kind == "DimShuffle":
        ordered = f"np.transpose({arguments[0]}, {[*op.shuffle, *op.drop]})"
        index = [*("None" if to == "x" else ":" for to in op.new_order), *("0" for _ in op.drop)]
        return f"{ordered}[{_listed(index)}]"
    if kind == "Join":
        axis = op.axis if hasattr(op, "axis") else arguments.pop(0)
        return f"np.concatenate([{_listed(arguments)}], {axis})"
    return _CALLS[kind].format(
        *arguments, op=op, all=_listed(arguments), rest=_listed(arguments[1:])
    )


def _index(index: Any, name_of: Any) -> str:
    if not isinstance(index, slice):
        return name_of(index)
    parts = (index.start, index.stop, index.step)
    return ":".join("" if part is None else name_of(part) for part in parts)


def _listed(items: Iterable[str]) -> str:
    return "".join(f"{item}, " for item in items).rstrip()
