"""NumPy functions on PyTensor's tensors: expanded into PyTensor's operations, or as one node."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.lib.mixins import NDArrayOperatorsMixin
from pymc.distributions.dist_math import normal_lcdf
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from stagebayes._numeric import Array

EXPREL = "stagebayes.exprel"  # names a choice on x == 0, whose other branch is expm1(x) / x
Function = Callable[..., tuple[Any, list[Array]]]  # gives its result, and the arrays in that
_example: ContextVar[Callable[[Sequence[Any]], list[Array]] | None] = ContextVar("of", default=None)


def applied(function: Function, tensors: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The form of the function's result, and a tensor for each array in it."""
    with np.errstate(all="ignore"):
        if (example := _example.get()) is None:
            result, arrays = function(*map(Symbolic, tensors))
            return result, [pt.as_tensor(_unwrapped(each)) for each in arrays]
        result, arrays = function(*example(tensors))
    op = NumPyOp(function, [np.ndim(each) for each in arrays])
    return result, op(*tensors, return_list=True)


@contextmanager
def fused(example: Callable[[Sequence[Any]], list[Array]]) -> Iterator[None]:
    """Within it, each equation is one node. Such a graph is built many times faster.

    PyTensor cannot differentiate it, so it is for our own sampler. `example` gives any values of
    the right shapes for some tensors, from which the node learns those of its results.
    """
    token = _example.set(example)
    try:
        yield
    finally:
        _example.reset(token)


class NumPyOp(Op):
    def __init__(self, function: Function, dimensions: list[int]) -> None:
        self.function, self._dimensions = function, dimensions

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [pt.tensor(shape=(None,) * n) for n in self._dimensions])

    def perform(self, node: Apply, inputs: Sequence[Array], outputs: Sequence[list]) -> None:
        for storage, value in zip(outputs, self.function(*inputs)[1], strict=True):
            storage[0] = np.asarray(value, float)


class Symbolic(NDArrayOperatorsMixin):
    """A tensor that NumPy's own functions accept (NEP 13 and NEP 18)."""

    def __init__(self, tensor: Any) -> None:
        self.tensor, self.ndim = tensor, tensor.ndim

    def __getitem__(self, index: Any) -> "Symbolic":
        return Symbolic(self.tensor[_unwrapped(index)])

    def __getattr__(self, name: str) -> Callable[..., "Symbolic"]:
        if name not in (
            "clip",
            "cumsum",
            "max",
            "mean",
            "min",
            "prod",
            "reshape",
            "sum",
            "swapaxes",
        ):
            raise AttributeError(name)
        return lambda *arguments, **options: _called(name, (self, *arguments), options)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **options: Any) -> Any:
        name = ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}"
        return _called(name, arguments, options)

    def __array_function__(self, function: Callable, _: Any, arguments: Any, options: Any) -> Any:
        return _called(function.__name__, arguments, options)


def _called(name: str, arguments: Sequence[Any], options: dict[str, Any]) -> Symbolic:
    if not (function := _OTHERWISE.get(name) or getattr(pt, name, None)):
        raise TypeError(f"An equation cannot use {name}, since PyTensor has no such function.")
    return Symbolic(function(*_unwrapped(arguments), **options))


def _unwrapped(each: Any) -> Any:
    if isinstance(each, tuple | list):
        return type(each)(map(_unwrapped, each))
    return each.tensor if isinstance(each, Symbolic) else each


def _log_ndtr(x: Any) -> Any:
    """One named operation, which the interpreter hands to SciPy."""
    inner = x.type()
    return OpFromGraph([inner], [normal_lcdf(0, 1, inner)], inline=True, name="log_ndtr")(x)


def _exprel(x: Any) -> Any:
    """The interpreter knows it by its name. As an inner graph, it would slow the rewrites."""
    safe = pt.where(pt.eq(x, 0), 1.0, x)
    found = pt.where(pt.eq(x, 0), 1.0, pt.expm1(safe) / safe)
    found.name = EXPREL
    return found


# The functions that PyTensor lacks, or has under another name
_OTHERWISE: dict[str, Callable[..., Any]] = {
    "absolute": pt.abs,
    "divide": pt.true_div,
    "equal": pt.eq,
    "expit": pt.sigmoid,
    "exprel": _exprel,
    "greater": pt.gt,
    "greater_equal": pt.ge,
    "less": pt.lt,
    "less_equal": pt.le,
    "log_ndtr": _log_ndtr,
    "logaddexp": lambda x, y: (
        pt.softplus(y) if isinstance(x, int) and not x else pt.logaddexp(x, y)
    ),
    "logical_and": pt.and_,
    "logical_or": pt.or_,
    "multiply": pt.mul,
    "nan_to_num": lambda x: pt.where(pt.isnan(x), 0.0, x),
    "negative": pt.neg,
    "not_equal": pt.neq,
    "power": pt.pow,
    "subtract": pt.sub,
}
