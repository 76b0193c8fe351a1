"""Record a NumPy calculation as a list of scalar operations, which `kernel` can differentiate.

A `Traced` array holds positions on a tape in place of numbers, so NumPy itself does the indexing
and broadcasting. Whatever depends on the data alone is worked out at once, and is never recorded.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from stagebayes.bayes.backends.fast.program import Op, Program, shorten


class Tape:
    """Blocks of constants and of operations, at consecutive positions after the point's."""

    def __init__(self, size: int) -> None:
        self.point = Traced(self, np.arange(size))
        self._length = size
        self._constants: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []
        self._steps: list[NDArray[np.int64]] = []

    def place(self, array: Any) -> NDArray[np.int64]:
        """The positions of a traced array, or of constants, which are put on the tape."""
        if isinstance(array, Traced):
            return array.at
        distinct, which = np.unique(np.asarray(array, dtype=float), return_inverse=True)
        at = self._reserve(distinct.size)
        self._constants.append((at, distinct))
        return at[which].reshape(np.shape(array))

    def record(self, op: Op, *arguments: Any) -> "Traced":
        first, *rest = np.broadcast_arrays(*map(self.place, arguments))
        pairs, which = np.unique(first << 32 | (rest[0] if rest else first), return_inverse=True)
        at = self._reserve(pairs.size)
        self._steps.append(np.stack([at, np.full_like(at, op), pairs >> 32, pairs & 0xFFFFFFFF]))
        return Traced(self, at[which].reshape(first.shape))

    def finish(self, result: "Traced") -> Program:
        """The operations that `result` needs, ending in it."""
        needed = np.zeros(self._length, bool)
        needed[result.at] = True
        for block in reversed(self._steps):
            needed[block[2:, needed[block[0]]]] = True
        steps = np.hstack(self._steps)
        return shorten(
            self.point.at.size,
            {
                at: value
                for places, values in self._constants
                for at, value in zip(places.tolist(), values.tolist(), strict=True)
            },
            {at: (op, x, y) for at, op, x, y in steps[:, needed[steps[0]]].T.tolist()},
        )

    def _reserve(self, count: int) -> NDArray[np.int64]:
        self._length += count
        return np.arange(self._length - count, self._length)


class Traced(NDArrayOperatorsMixin):
    """An array that depends on the point. It supports as much of NumPy as the models use."""

    def __init__(self, tape: Tape, at: Any) -> None:
        self.tape, self.at = tape, np.asarray(at)
        self.shape, self.ndim = self.at.shape, self.at.ndim

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(self.tape, self.at[index])

    def sum(self, axis: Any = None, keepdims: bool = False) -> Any:
        return _REDUCTIONS["sum"](self, axis, keepdims)

    def max(self, axis: Any = None, keepdims: bool = False) -> Any:
        return _REDUCTIONS["max"](self, axis, keepdims)

    def __array_ufunc__(self, ufunc: np.ufunc, _: str, *arguments: Any, **__: Any) -> Any:
        name, (first, *rest) = ufunc.__name__, arguments
        if name == "power" and isinstance(rest[0], int | np.ndarray) and np.all(rest[0] == 2):
            return first * first
        if name in _DERIVED:
            return _DERIVED[name](*arguments)
        return self.tape.record(Op[name], *arguments)

    def __array_function__(
        self, function: Callable, _: Any, arguments: tuple, options: dict
    ) -> Any:
        name, tape = function.__name__, self.tape
        first, *rest = arguments
        if name in ("shape", "zeros_like", "ones_like"):
            return function(self.at * 0.0)
        if name in ("reshape", "transpose", "expand_dims", "squeeze", "broadcast_to"):
            return Traced(tape, function(self.at, *rest, **options))
        if name in ("concatenate", "stack"):
            return Traced(tape, function([tape.place(each) for each in first], *rest, **options))
        if name == "where" and not isinstance(first, Traced):
            return Traced(tape, np.where(first, *map(tape.place, rest)))
        if name == "where":
            return tape.record(Op.keep, rest[0], first) + tape.record(Op.keep, rest[1], 1 - first)
        return _REDUCTIONS[name](*arguments, **options)


def _reduction(combine: np.ufunc) -> Callable[..., Any]:
    def reduced(array: Traced, axis: Any = None, keepdims: bool = False) -> Any:
        axes = np.arange(array.ndim) if axis is None else np.atleast_1d(axis)
        at = np.moveaxis(array.at, axes, range(len(axes)))
        kept = at.shape[len(axes) :]
        if not at.size:
            return np.zeros(kept)
        terms: Any = Traced(array.tape, at.reshape(-1, *kept))
        while half := terms.shape[0] // 2:
            terms = np.concatenate([combine(terms[:half], terms[-half:]), terms[half:-half]])
        return np.expand_dims(terms[0], tuple(axes)) if keepdims else terms[0]

    return reduced


def _cumsum(array: Traced, axis: int) -> Any:
    layers: list[Any] = [Traced(array.tape, at) for at in np.moveaxis(array.at, axis, 0)]
    return np.stack(list(accumulate(layers, np.add)), axis)


def _matmul(left: Any, right: Any) -> Any:
    """Of a vector or a matrix, with a matrix."""
    return reduce(np.add, (left[..., i, None] * right[i] for i in range(right.shape[0])))


_REDUCTIONS: dict[str, Any] = {
    "sum": _reduction(np.add),
    "max": _reduction(np.maximum),
    "cumsum": _cumsum,
}
_DERIVED: dict[str, Callable[..., Any]] = {
    "negative": lambda x: 0 - x,
    "square": lambda x: x * x,
    "absolute": lambda x: np.where(x > 0, x, -x),
    "isinf": lambda x: abs(x) > np.finfo(float).max,
    "bitwise_and": np.multiply,
    "bitwise_or": np.maximum,
    "equal": lambda x, y: 1 - np.greater(x, y) - np.greater(y, x),
    "less": lambda x, y: np.greater(y, x),
    "greater_equal": lambda x, y: 1 - np.greater(y, x),
    "less_equal": lambda x, y: 1 - np.greater(x, y),
    "maximum": lambda x, y: np.where(np.greater(y, x), y, x),
    "minimum": lambda x, y: np.where(np.greater(x, y), y, x),
    "matmul": _matmul,
}
