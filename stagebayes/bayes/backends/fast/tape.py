"""Record a NumPy calculation as a list of scalar operations, which `kernel` can differentiate.

A `Traced` array holds positions on a tape in place of numbers, so NumPy itself does the indexing
and broadcasting. Whatever depends on the data alone is worked out at once, and is never recorded.
Whatever the tape does not know, it declines.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from stagebayes.bayes.backends.fast.program import Op, Program, shorten
from stagebayes.bayes.target import Declined

_COSTLY = 2e6  # term by term, each partial sum of a product is copied as it is shortened


class Tape:
    """Blocks of constants and of operations, at consecutive positions after the point's."""

    def __init__(self, size: int, most: float = np.inf) -> None:
        self.point = Traced(self, np.arange(size))
        self._length, self._most = size, most
        self._constants: list[tuple[NDArray[np.int64], NDArray[np.float64]]] = []
        self._steps: list[NDArray[np.int64]] = []
        self._sums: list[tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64]]] = []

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

    def combine(self, vector: "Traced", matrix: NDArray[np.float64]) -> "Traced":
        """Their product, with one entry for each result, and none for its terms."""
        at = self._reserve(matrix.shape[1])
        self._sums.append((at, vector.at, matrix))
        self._steps.append(np.stack([at, np.full_like(at, Op.weighted_sum), at, at]))
        return Traced(self, at)

    def finish(self, result: Any, outputs: Any = ()) -> Program:
        """The operations that `result` and any further `outputs` need, ending in the result."""
        others = self.place(outputs)
        result = self.record(Op.add, result, 0)  # in case it is a coordinate, or a constant
        needed = np.zeros(self._length, bool)
        needed[result.at] = needed[others] = True
        for _, terms, _ in self._sums:
            needed[terms] = True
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
            steps[:, needed[steps[0]]].T,
            others.tolist(),
            {
                at: (terms[weights != 0], weights[weights != 0])
                for places, terms, matrix in self._sums
                for at, weights in zip(places.tolist(), matrix.T, strict=True)
            },
        )

    def _reserve(self, count: int) -> NDArray[np.int64]:
        self._length += count
        if self._length > self._most:
            raise Declined("these data are too large for the tape to pay")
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

    def astype(self, dtype: Any) -> "Traced":
        if np.dtype(dtype) != np.float64:
            raise Declined(f"it casts a parameter to {np.dtype(dtype)}")
        return self

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise Declined("it uses a parameter as an index, a size or a Python condition")

    __bool__ = __index__ = __array__

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, **options: Any) -> Any:
        name, (first, *rest) = ufunc.__name__, arguments
        if method != "__call__" or options:
            raise Declined(f"the tape does not know this use of {name}")
        if name == "power" and isinstance(rest[0], int | np.ndarray) and np.all(rest[0] == 2):
            return np.broadcast_to(first * first, np.broadcast_shapes(*map(np.shape, arguments)))
        if name in _DERIVED:
            return _DERIVED[name](*arguments)
        if name not in Op.__members__:
            raise Declined(f"the tape does not know {name}")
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
            return tape.record(Op.keep, rest[0], first) + tape.record(Op.drop, rest[1], first)
        if name not in _REDUCTIONS:
            raise Declined(f"the tape does not know {name}")
        return _REDUCTIONS[name](*arguments, **options)


def checked(value: Any, *conditions: Any) -> Any:
    """A log density, which is −∞ unless its parameters meet all these conditions."""
    for condition in conditions:
        if isinstance(condition, Traced) or not np.all(condition):
            value = np.where(condition, value, -np.inf)
    return value


def updated(array: Any, index: Any, values: Any) -> Any:
    """A copy, with these values at an index that holds no position twice."""
    if tapes := [each.tape for each in (array, values) if isinstance(each, Traced)]:
        return Traced(tapes[0], updated(tapes[0].place(array), index, tapes[0].place(values)))
    copy = np.array(array)
    copy[index] = values
    return copy


def _reduction(combine: np.ufunc) -> Callable[..., Any]:
    def reduced(array: Traced, axis: Any = None, keepdims: bool = False) -> Any:
        if not array.at.size:
            return combine.reduce(array.at * 0.0, axis, keepdims=keepdims)
        axes = np.arange(array.ndim) if axis is None else np.array(axis, int, ndmin=1)
        at = np.moveaxis(array.at, axes, range(len(axes)))
        terms: Any = Traced(array.tape, at.reshape(-1, *at.shape[len(axes) :]))
        while half := terms.shape[0] // 2:
            terms = np.concatenate([combine(terms[:half], terms[-half:]), terms[half:-half]])
        return np.expand_dims(terms[0], tuple(axes)) if keepdims else terms[0]

    return reduced


def _accumulation(combine: np.ufunc) -> Callable[..., Any]:
    def accumulated(array: Traced, axis: int | None = None) -> Any:
        at = array.at.ravel() if axis is None else np.moveaxis(array.at, axis, 0)
        layers: list[Any] = [Traced(array.tape, layer) for layer in at]
        return np.stack(list(accumulate(layers, combine)), axis or 0) if layers else array

    return accumulated


def _matmul(left: Any, right: Any) -> Any:
    left, right = (x if isinstance(x, Traced) else np.asarray(x) for x in (left, right))
    if right.ndim == 1:
        return _matmul(left, right[:, None])[..., 0]
    if left.ndim == 1:
        return _matmul(left[None], right)[..., 0, :]
    if left.shape[-1] != right.shape[-2]:
        raise ValueError(f"matrices of shapes {left.shape} and {right.shape} have no product")
    inner, outer = right.shape[-2:]
    plain = isinstance(right, np.ndarray) and right.size == inner * outer
    if plain and left.at.size == inner and inner**2 * outer > _COSTLY and np.isfinite(right).all():
        shape = *np.broadcast_shapes(left.shape[:-2], right.shape[:-2]), 1, outer
        found = left.tape.combine(np.reshape(left, -1), right.reshape(inner, outer))
        return np.reshape(found, shape)
    return reduce(
        np.add, (left[..., i, None] * right[..., None, i, :] for i in range(left.shape[-1]))
    )


_REDUCTIONS: dict[str, Any] = {
    "sum": _reduction(np.add),
    "prod": _reduction(np.multiply),
    "max": _reduction(np.maximum),
    "min": _reduction(np.minimum),
    "all": lambda x, axis=None: np.prod(x != 0, axis),
    "any": lambda x, axis=None: 1 - np.prod(x == 0, axis),
    "cumsum": _accumulation(np.add),
    "cumprod": _accumulation(np.multiply),
}
# A comparison gives 1 or 0, and with a NaN only "not equal" holds.
_DERIVED: dict[str, Callable[..., Any]] = {
    "negative": lambda x: 0 - x,
    "square": lambda x: x * x,
    "reciprocal": lambda x: 1 / x,
    "log10": lambda x: np.log(x) / np.log(10),
    "absolute": lambda x: np.maximum(x, -x),
    "sign": lambda x: np.where(x != x, np.nan, np.greater(x, 0) - np.greater(0, x)),
    "minimum": lambda x, y: -np.maximum(0 - x, 0 - y),
    "isinf": lambda x: abs(x) > np.finfo(float).max,
    "isnan": lambda x: x != x,
    "less": lambda x, y: np.greater(y, x),
    "less_equal": lambda x, y: np.greater_equal(y, x),
    "equal": lambda x, y: np.greater_equal(x, y) * np.greater_equal(y, x),
    "not_equal": lambda x, y: 1 - np.equal(x, y),
    "logical_not": lambda x: x == 0,
    "logical_and": lambda x, y: (x != 0) * (y != 0),
    "logical_or": lambda x, y: 1 - (x == 0) * (y == 0),
    "matmul": _matmul,
}
