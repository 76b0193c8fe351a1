"""Record a NumPy calculation as a list of scalar operations, which `kernel` can differentiate.

A `Traced` array holds positions on a tape in place of numbers, so NumPy itself does the indexing
and broadcasting. Whatever depends on the data alone is worked out at once, and is never recorded.
"""

from collections.abc import Callable, Sequence
from enum import IntEnum
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray


class Op(IntEnum):
    """Each is named for its ufunc, but for `keep(x, condition)`, which is x or else zero."""

    given = 0
    add = 1
    subtract = 2
    multiply = 3
    divide = 4
    keep = 5
    greater = 6
    exp = 7
    log = 8
    expm1 = 9
    log1p = 10
    sqrt = 11
    power = 12
    logaddexp = 13
    gammaln = 14
    log_ndtr = 15


class Recording(NamedTuple):
    """Positions count through the point, the `constants`, and then the operations' results.

    `arguments` has two positions for each operation. `runs` has rows of (operation, start, stop),
    and no operation uses a result from its own run.
    """

    constants: NDArray[np.float64]
    arguments: NDArray[np.uint32]
    runs: NDArray[np.uint32]


class Tape:
    """Rows of (operation, first argument, second argument). The first rows are the point."""

    def __init__(self, size: int) -> None:
        self._rows: list[NDArray[np.int64]] = []
        self._values: list[NDArray[np.float64]] = []
        self._length = 0
        self._seen: dict[bytes, NDArray[np.int64]] = {}
        self.point = Traced(self, self._append(Op.given, 0, 0, np.zeros(size)))
        self._seen.clear()  # the point is not the constant 0

    def place(self, array: Any) -> NDArray[np.int64]:
        """The positions of a traced array, or of constants, which are put on the tape."""
        if isinstance(array, Traced):
            return array.at
        distinct, which = np.unique(np.asarray(array, dtype=float), return_inverse=True)
        return self._append(Op.given, 0, 0, distinct)[which].reshape(np.shape(array))

    def record(self, op: Op, *arguments: Any) -> "Traced":
        """Repeats are recorded once, so that samples with the same design share their work."""
        first, *rest = np.broadcast_arrays(*map(self.place, arguments))
        pairs, which = np.unique(first << 32 | (rest[0] if rest else first), return_inverse=True)
        at = self._append(op, pairs >> 32, pairs & 0xFFFFFFFF, np.zeros(pairs.size))
        return Traced(self, at[which].reshape(first.shape))

    def finish(self, result: "Traced") -> Recording:
        """The operations that `result` needs, ending in it."""
        needed = np.zeros(self._length, bool)
        needed[self.point.at] = needed[result.at] = True
        end, sizes = self._length, []
        for rows in reversed(self._rows):
            kept = rows[needed[end - len(rows) : end]]
            needed[kept[:, 1:]] = True
            end -= len(rows)
            if len(kept) and kept[0, 0] != Op.given:
                sizes.append((kept[0, 0], len(kept)))
        ops, lengths = np.transpose(sizes[::-1])
        runs = np.column_stack([ops, lengths.cumsum() - lengths, lengths.cumsum()])

        rows, values = np.concatenate(self._rows), np.concatenate(self._values)
        given, worked = (needed & ((rows[:, 0] == Op.given) == which) for which in (True, False))
        moved = np.where(given, given.cumsum(), given.sum() + worked.cumsum()) - 1
        arguments = moved[rows[worked, 1:]]
        constants = values[given][self.point.at.size :]
        return Recording(constants, arguments.astype(np.uint32), runs.astype(np.uint32))

    def _append(self, op: Op, first: Any, second: Any, values: NDArray) -> NDArray[np.int64]:
        rows = np.empty((values.size, 3), np.int64)
        rows[:, 0], rows[:, 1], rows[:, 2] = op, first, second
        key = rows.tobytes() + values.tobytes()
        if key not in self._seen:
            self._seen[key] = self._length + np.arange(values.size)
            self._rows.append(rows)
            self._values.append(values)
            self._length += values.size
        return self._seen[key]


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
        result = self.tape.record(Op[name], *arguments)
        # Masks and offsets make many of these trivial.
        if name in ("add", "multiply") and not isinstance(other := _other(self, arguments), Traced):
            result = Traced(
                self.tape, np.where(np.equal(other, name == "multiply"), self.at, result.at)
            )
        return result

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


def _other(one: Traced, both: Sequence[Any]) -> Any:
    return both[1] if both[0] is one else both[0]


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
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "matmul": _matmul,
}
