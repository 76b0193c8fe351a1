"""Compile a model's log density and gradient, once, into a C function that nutpie can call.

The data, the dimensions' lengths and the parameters' shapes all arrive at run time, so one
compilation serves every data set. nutpie's own compiler fixes the number of parameters.
"""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
import pytensor
import pytensor.tensor as pt
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray
from pymc.logprob.utils import local_remove_check_parameter
from pymc.model.transform.conditioning import remove_value_transforms
from pytensor.compile import SharedVariable, get_mode
from pytensor.graph import graph_replace, rewrite_graph
from pytensor.graph.rewriting.basic import in2out
from pytensor.graph.traversal import graph_inputs

from stagebayes.inference.sampler import Arrays, Target

_DOUBLES = types.CPointer(types.float64)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, types.CPointer(types.int64))
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)
_SLOT = 4  # each argument's address, then the lengths of up to three axes

# Numba cannot unpack a list of arrays of mixed types, so the call is written out for each model.
_CALL = "lambda point, table: function({arguments})"


@dataclass(frozen=True)
class CompiledModel:
    """`logp` reads its arguments through a table, which `bind` fills for one data set."""

    logp: Any
    expand: Any
    dtypes: Mapping[str, str]

    def bind(self, target: Target) -> tuple[NDArray[np.int64], list[NDArray]]:
        """The table, and the arrays that it points to, which must be kept alive beside it."""
        start = list(target.start.values())
        offsets = np.cumsum([0, *(each.nbytes for each in start[:-1])])
        arrays = [np.array(target.inputs[n], dtype, order="C") for n, dtype in self.dtypes.items()]
        slots = [(at, *each.shape) for at, each in zip(offsets, start, strict=True)]
        slots += [(array.ctypes.data, *array.shape) for array in arrays]
        table = np.zeros((len(slots), _SLOT), np.int64)
        for row, slot in zip(table, slots, strict=True):
            row[: len(slot)] = slot
        return table, arrays


def log_density(target: Target) -> tuple[Any, list[Any], list[Any]]:
    """The graph of the log density in the sampler's coordinates, those, and its other inputs."""
    model = remove_value_transforms(target.build())
    point, inputs = _symbols(target.start), _symbols(target.inputs)
    variables, jacobian = target.constrain(point, inputs, pt)

    logp = model.logp()
    swaps = {model.rvs_to_values[rv]: variables[rv.name] for rv in model.free_RVs}
    lengths = {
        dim: inputs[name].shape[axis]
        for name, dims in model.named_vars_to_dims.items()
        for axis, dim in enumerate(dims)
        if name in inputs
    }
    shared = (each for each in graph_inputs([logp]) if isinstance(each, SharedVariable))
    swaps |= {each: (lengths | inputs)[each.name].astype(each.dtype) for each in shared}
    logp = graph_replace(logp, swaps) + sum(term.sum() for term in jacobian)
    # Out of bounds, a NaN is a divergence to nutpie; PyMC's own checks would raise.
    logp = rewrite_graph(logp, include=[], custom_rewrite=in2out(local_remove_check_parameter))
    logp = rewrite_graph(logp, include=["canonicalize", "stabilize"])
    used = set(graph_inputs([logp]))
    return logp, list(point.values()), [each for each in inputs.values() if each in used]


def compile_model(target: Target) -> CompiledModel:
    logp, free, data = log_density(target)
    gradient = pt.concatenate([part.ravel() for part in pt.grad(logp, free)])

    views = [_view(i, variable, "address(point) + ") for i, variable in enumerate(free)]
    views += [_view(i, variable) for i, variable in enumerate(data, len(free))]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", numba.NumbaWarning)
        # The shapes come from our own code, and checking them would double the compilation.
        mode = get_mode("NUMBA").including("local_remove_all_assert")
        function = pytensor.function(
            [*free, *data], [logp, gradient], mode, on_unused_input="ignore"
        )
        scope = {"function": function.vm.jit_fn, "np": np, "carray": numba.carray}
        scope |= {"pointer": _pointer, "address": _address}
        call = numba.njit(eval(_CALL.format(arguments=", ".join(views)), scope))
        return CompiledModel(
            logp=numba.cfunc(_LOGP)(_with_status(call)),
            expand=numba.cfunc(_EXPAND)(_keep_point),
            dtypes={variable.name: variable.dtype for variable in data},
        )


def _symbols(examples: Arrays) -> dict[str, Any]:
    arrays = {name: np.asarray(example) for name, example in examples.items()}
    return {n: pt.tensor(n, dtype=a.dtype.name, shape=[None] * a.ndim) for n, a in arrays.items()}


def _view(index: int, variable: Any, base: str = "") -> str:
    slot = index * _SLOT
    shape = "".join(f"table[{slot + 1 + axis}], " for axis in range(variable.ndim))
    return f"carray(pointer({base}table[{slot}]), ({shape}), np.{variable.dtype})"


def _with_status(call: Any) -> Any:
    """To nutpie, a positive status is a divergence and a negative one is fatal."""

    def logp(size: int, point: Any, gradient_out: Any, logp_out: Any, table: Any) -> int:
        try:  # Numba takes minutes over a long block here
            value, gradient = call(point, table)
        except Exception:
            return -1
        total = logp_out[0] = value.item()
        for i in range(size):
            gradient_out[i] = gradient[i]
            total += gradient[i]
        return 0 if math.isfinite(total) else 3

    return logp


def _keep_point(size: int, _: int, point: Any, out: Any, __: Any) -> int:
    """Draws are stored as sampled; the reported quantities follow from them in NumPy."""
    for i in range(size):
        out[i] = point[i]
    return 0


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


@intrinsic
def _address(_: Any, pointer: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(arguments[0], context.get_value_type(types.int64))

    return types.int64(pointer), build
