"""Translate the log density of a PyMC model into the source of a NumPy function.

The data, their sizes and the priors' values are its arguments, so one translation serves every data
set. An operation is translated only if it is listed here. Any other is declined.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from pymc.initial_point import make_initial_point_expression
from pymc.pytensorf import compile as compile_graph
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.scalar import Switch
from pytensor.tensor.subtensor import indices_from_subtensor

from stagebayes._numeric import Draws
from stagebayes.bayes.backends.running import first_line
from stagebayes.bayes.graphs import EXPREL, INTERPRETED, Graphs, inner_outputs
from stagebayes.bayes.target import Declined

_UNCHANGED = {"ScalarFromTensor", "SpecifyShape", "TensorFromScalar", "ViewOp"}
_CHECKS = {"Assert", "CheckAndRaise", "CheckParameterValue"}
_CALLS = {
    "Alloc": "np.broadcast_to({0}, ({rest}))",
    "Dot": "{0} @ {1}",
    "MakeSlice": "slice({all})",
    "MakeVector": "np.stack([{all}])",
    "Reshape": "np.reshape({0}, {1})",
    "Shape": "np.array(np.shape({0}), int)",
    "Shape_i": "np.shape({0})[{op.i}]",
    **{
        name: f"np.{name.lower()}({{0}}, {{op.axis}})"
        for name in ("Sum", "Prod", "Max", "Min", "All", "Any")
    },
}
_ELEMENTWISE = {
    "Identity": "{0}",
    "Second": "np.zeros_like({0}, float) + {1}",
    "Softplus": "np.logaddexp(0, {0})",
    "Reciprocal": "1 / np.multiply({0}, 1.0)",
    "Clip": "np.minimum(np.maximum({0}, {1}), {2})",
}
_LOGICAL = {"AND": "and", "Mul": "and", "OR": "or", "Add": "or", "Invert": "not"}


def compile_model(model: Any, graphs: Graphs, *, shared: bool) -> tuple[str, dict[str, Any]]:
    """The source of `logp(values)`, and the present values of the data that it reads.

    If it is to be `shared` between data sets, it finds each dimension's length from those data.
    """
    names = {each: f"values[{name!r}]" for name, each in graphs.inputs.items()}
    data = {each.name: each.get_value() for each in model.data_vars}
    names |= {each: f"values[{each.name!r}]" for each in model.data_vars}
    for name, dims in model.named_vars_to_dims.items():
        for axis, dim in enumerate(dims if shared and name in data else ()):
            names[model.dim_lengths[dim]] = f"np.shape(values[{name!r}])[{axis}]"
    try:
        return source_of(graphs.logp(), names, frozen=not shared), data
    except Declined:
        raise
    except Exception as error:  # an operation that we know by name may come in another form
        raise Declined(f"its graph cannot be translated ({first_line(error)})") from error


def source_of(output: Any, inputs: Mapping[Any, str], *, frozen: bool = True) -> str:
    """`inputs` gives each one's expression. Other shared variables may be `frozen`."""
    names, lines = dict(inputs), list[str]()

    def name_of(variable: Any) -> str:
        if variable in names:
            return names[variable]
        if isinstance(variable, Constant):
            return _constant(variable.data)
        if isinstance(variable, SharedVariable) and frozen:
            return _constant(variable.get_value())
        if variable.owner is None or hasattr(variable.owner.op, "ndim_supp"):
            raise Declined(f"its log density depends on {variable}, which is random or unknown")
        expression = _expression(variable, name_of)
        names[variable] = f"v{len(lines)}"
        lines.append(f"{names[variable]} = {expression}")
        return names[variable]

    result = name_of(output)
    return "\n    ".join(["def logp(values):", *lines, f"return {result}\n"])


def starting_values(model: Any, variables: Mapping[str, Any]) -> Draws:
    """PyMC's initial point for these variables, on the scales of its transforms."""
    starts = make_initial_point_expression(
        free_rvs=model.free_RVs,
        rvs_to_transforms=model.rvs_to_transforms,
        initval_strategies=model.rvs_to_initial_values,
        return_transformed=True,
    )
    wanted = {
        rv.name: x for rv, x in zip(model.free_RVs, starts, strict=True) if rv.name in variables
    }
    values = compile_graph([], list(wanted.values()), random_seed=0, mode=INTERPRETED)()
    return dict(zip(wanted, values, strict=True))


def _constant(value: Any) -> str:
    if value is None or isinstance(value, slice):
        return repr(value)
    array = np.asarray(value)
    # PyTensor keeps a number in the fewest bits that hold it, and widens it as it calculates.
    kind = {"f": "float", "i": "int", "u": "int", "b": "bool"}[array.dtype.kind]
    if kind == "int" and not array.ndim:
        return f"({array.item()})"
    return f"np.array({array.tolist()}, {kind}).reshape({array.shape})"


def _expression(variable: Any, name_of: Any) -> str:
    node = variable.owner
    op, kind = node.op, type(node.op).__name__
    if kind == "Blockwise" and type(op.core_op).__name__ == "Dot":
        kind = "Dot" if all(each.ndim >= 2 for each in node.inputs) else kind
    if variable.name == EXPREL and isinstance(getattr(op, "scalar_op", None), Switch):
        return f"scipy.special.exprel({name_of(node.inputs[0].owner.inputs[0])})"
    if kind in _UNCHANGED:
        return name_of(node.inputs[0])
    if kind in ("Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"):
        index = node.inputs[1:]
        if hasattr(op, "idx_list"):
            index = indices_from_subtensor(index, op.idx_list)
        return f"{name_of(node.inputs[0])}[{_listed(_index(each, name_of) for each in index)}]"
    if kind == "IncSubtensor":
        array, values = map(name_of, node.inputs[:2])
        index = indices_from_subtensor(node.inputs[2:], op.idx_list)
        at = f"np.s_[{_listed(_index(each, name_of) for each in index)}]"
        new = values if op.set_instead_of_inc else f"{array}[{at}] + {values}"
        return f"updated({array}, {at}, {new})"
    if isinstance(op, OpFromGraph) and op.name != "log_ndtr":
        return name_of(inner_outputs(node)[variable.index])

    arguments = [name_of(each) for each in node.inputs]
    if isinstance(op, OpFromGraph):
        return f"scipy.special.log_ndtr({arguments[0]})"
    if kind in _CHECKS:
        return f"checked({_listed(arguments)})"
    if kind == "Elemwise":
        return _elementwise(node, op.scalar_op, arguments)
    if kind == "DimShuffle":
        ordered = f"np.transpose({arguments[0]}, {[*op.shuffle, *op.drop]})"
        index = [*("None" if to == "x" else ":" for to in op.new_order), *("0" for _ in op.drop)]
        return f"{ordered}[{_listed(index) or '()'}]"
    if kind == "Join":
        axis = op.axis if hasattr(op, "axis") else arguments.pop(0)
        return f"np.concatenate([{_listed(arguments)}], {axis})"
    if kind == "Softmax":  # PyMC writes it in place of exp(x) over its sum
        weights = f"np.exp({arguments[0]} - np.max({arguments[0]}, {op.axis}, keepdims=True))"
        return f"{weights} / np.sum({weights}, {op.axis}, keepdims=True)"
    if kind == "CumOp":
        return f"np.cum{ {'add': 'sum', 'mul': 'prod'}[op.mode] }({arguments[0]}, {op.axis})"
    if kind not in _CALLS:
        raise Declined(f"the tape does not know {op}")
    return _CALLS[kind].format(
        *arguments, op=op, all=_listed(arguments), rest=_listed(arguments[1:])
    )


def _elementwise(node: Any, op: Any, arguments: list[str]) -> str:
    kind, given, made = type(op).__name__, node.inputs[0].dtype, node.outputs[0].dtype
    if kind == "Cast":
        # To a type that holds every value, the numbers stay as they are.
        if np.can_cast(given, made) and given != "bool":
            return arguments[0]
        if given == "bool":
            return f"np.multiply({arguments[0]}, 1)"
        return f"({arguments[0]} + np.array(0)).astype({made!r})"
    if made == "bool" and kind in _LOGICAL:
        if kind == "Invert":
            return f"np.logical_not({arguments[0]})"
        return reduce(lambda a, b: f"np.logical_{_LOGICAL[kind]}({a}, {b})", arguments)
    if kind == "Second" and not made.startswith("float"):
        return f"np.zeros(np.shape({arguments[0]}), {made!r}) + {arguments[1]}"
    if kind in _ELEMENTWISE:
        return _ELEMENTWISE[kind].format(*arguments)
    # NumPy would add two conditions as "or", and take a function of one in few bits.
    if kind != "Switch":
        arguments = [
            f"np.multiply({name}, 1)" if each.dtype == "bool" else name
            for name, each in zip(arguments, node.inputs, strict=True)
        ]
    if kind in ("Add", "Mul"):
        return (" + " if kind == "Add" else " * ").join(arguments)
    if not getattr(op, "nfunc_spec", None):
        raise Declined(f"the tape does not know {op}")
    function = op.nfunc_spec[0]
    return f"{function if '.' in function else f'np.{function}'}({_listed(arguments)})"


def _index(index: Any, name_of: Any) -> str:
    if not isinstance(index, slice):
        return name_of(index)
    parts = (index.start, index.stop, index.step)
    return ":".join("" if part is None else name_of(part) for part in parts)


def _listed(items: Iterable[str]) -> str:
    return "".join(f"{item}, " for item in items).rstrip()
