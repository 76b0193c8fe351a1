"""Run a program, and sweep back along it for the gradient: one C function for every model."""

import math
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic, register_jitable

from stagebayes.bayes.backends.fast.elementary import inline
from stagebayes.bayes.backends.fast.operations import apply, function, partials, reflected_gammaln
from stagebayes.bayes.backends.fast.program import Op

_DOUBLES, _TABLE = types.CPointer(types.float64), types.CPointer(types.int64)
_LOGP = types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _TABLE)
_EXPAND = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, _TABLE)
_DIVERGENCE, _FATAL = 3, -1  # to nutpie
# The table has the length of each of these arrays, then each one's address, and then two numbers.
_ARGUMENTS, _RUNS, _SOURCES, _WEIGHTS, _OUTPUTS, _CENTRE, _AXES, _PARTS, _ARRAYS = range(9)
_KERNEL, _DRAWS = 2 * _ARRAYS, 2 * _ARRAYS + 1
_LANES = 8  # the most numbers that a processor works on at once
_NEXT = np.uint64(1)  # an unsigned index needs no check for counting from the end
# Memory comes from the C library, since an array of Numba's could not be made without Numba.
_malloc = types.ExternalFunction("malloc", types.intp(types.intp))
_free = types.ExternalFunction("free", types.void(types.intp))


def functions() -> list[Any]:
    """The two callbacks that nutpie needs, compiled now."""
    # Inlined in their wrappers, they plainly cannot raise, and so need nothing of Numba's to run.
    options = {"error_model": "numpy", "forceinline": True}
    return [numba.cfunc(_LOGP, **options)(_logp), numba.cfunc(_EXPAND, **options)(_keep_point)]


def _logp(size: int, point: Any, gradient: Any, logp: Any, table: Any) -> int:
    """`table` is as `Density` fills it, and the program starts from `unwhiten(point)`."""
    steps, count, given, whitened = table[_ARGUMENTS], table[_RUNS], table[_CENTRE], table[_AXES]
    arguments = numba.carray(_array(table, _ARGUMENTS), (steps, 2), np.uint32)
    runs = numba.carray(_array(table, _RUNS), (count, 3), np.uint32)
    sources = numba.carray(_array(table, _SOURCES), table[_SOURCES], np.uint32)
    weights = numba.carray(_array(table, _WEIGHTS), table[_WEIGHTS], np.float64)
    centre = numba.carray(_array(table, _CENTRE), given, np.float64)
    axes = numba.carray(_array(table, _AXES), (whitened, given), np.float32)

    length, outputs = given + steps + _LANES, table[_OUTPUTS]
    memory = _malloc(8 * 3 * (length + outputs))
    if memory == 0:
        return _FATAL
    rows = numba.carray(_pointer(memory), (3, length), np.float64)
    values, slopes, rises = rows[0], rows[1], rows[2]
    for i in range(given):
        values[i] = centre[i] if i < whitened else centre[i] + point[i]
    for i in range(given + steps):
        slopes[i] = 0
    for i in range(whitened):
        along = point[i]
        for j in range(given):
            values[j] += along * axes[i, j]

    tape = arguments, values, values[given:], slopes, slopes[given:]
    for i in range(count):
        op, start, stop = runs[i, 0], np.uint64(runs[i, 1]), np.uint64(runs[i, 2])
        if op == Op.weighted_sum:
            _sums(_sums_forward, start, stop, tape, sources, weights)
        elif op == Op.dot:
            _dots_forward(start, stop, tape, sources, weights)
        elif op >= Op.exp:
            _functions_forward(op, start, stop, tape, rises)
        else:
            _dispatch(_forward, op, start, stop, tape)
    of_parts = _parts(table, values, slopes, memory + 8 * 3 * length) if table[_PARTS] else 0.0
    slopes[given + steps - 1] = 1
    for i in range(count - 1, -1, -1):
        op, start, stop = runs[i, 0], np.uint64(runs[i, 1]), np.uint64(runs[i, 2])
        if op == Op.weighted_sum:
            _sums(_sums_backward, start, stop, tape, sources, weights)
        elif op == Op.dot:
            _dots_backward(start, stop, tape, sources, weights)
        elif op >= Op.exp:
            _functions_backward(start, stop, tape, rises)
        else:
            _dispatch(_backward, op, start, stop, tape)

    total = logp[0] = values[given + steps - 1] + of_parts
    for i in range(size):
        gradient[i] = _dot(axes[i], slopes) if i < whitened else slopes[i]
        total += gradient[i]
    _free(memory)
    return 0 if math.isfinite(total) else _DIVERGENCE


@inline
def _array(table: Any, which: int) -> Any:
    return _pointer(table[_ARRAYS + which])


@inline
def _parts(table: Any, values: Any, slopes: Any, spare: int) -> float:
    """The sum of their log densities. Their gradients go to the slopes of the outputs."""
    outputs = numba.carray(_array(table, _OUTPUTS), table[_OUTPUTS], np.uint32)
    tables = numba.carray(_array(table, _PARTS), table[_PARTS], np.int64)
    room = numba.carray(_pointer(spare), (3, len(outputs)), np.float64)
    point, gradient, logp = spare, spare + 8 * len(outputs), spare + 16 * len(outputs)
    for i in range(len(outputs)):
        room[0, i] = values[outputs[i]]
    total, start = 0.0, 0
    for own in tables:
        size = numba.carray(_pointer(own), _ARRAYS, np.int64)[_CENTRE]
        if _call(table[_KERNEL], size, point + 8 * start, gradient + 8 * start, logp, own):
            return -math.inf
        total, start = total + room[2, 0], start + size
    for i in range(len(outputs)):
        slopes[outputs[i]] += room[1, i]
    return total


@inline
def _sums(sweep: Any, start: int, stop: int, tape: Any, sources: Any, weights: Any) -> None:
    """A run's sums are equally long. Most are short, and a constant length needs no inner loop."""
    first = np.uint64(tape[0][start, 0])
    length, terms = np.uint64(tape[0][start, 1]) - first, (first, sources, weights)
    if length == 2:
        sweep(np.uint64(2), start, stop, tape, terms)
    elif length == 3:
        sweep(np.uint64(3), start, stop, tape, terms)
    elif length == 4:
        sweep(np.uint64(4), start, stop, tape, terms)
    else:
        sweep(length, start, stop, tape, terms)


@inline
def _sums_forward(length: int, start: int, stop: int, tape: Any, terms: Any) -> None:
    (_, values, results, _, _), (k, sources, weights) = tape, terms
    for i in range(start, stop):
        total = -0.0  # which, unlike 0.0, the compiler need not add
        for j in range(_NEXT, length):
            total += weights[k + j] * values[sources[k + j]]
        results[i] = total + weights[k]  # last, so that a tiny guard is not lost
        k += length


@inline
def _sums_backward(length: int, start: int, stop: int, tape: Any, terms: Any) -> None:
    (_, _, _, slopes, result_slopes), (k, sources, weights) = tape, terms
    for i in range(start, stop):
        slope = result_slopes[i]
        if slope != 0:
            for j in range(_NEXT, length):
                slopes[sources[k + j]] += slope * weights[k + j]
        k += length


@inline
def _dots_forward(start: int, stop: int, tape: Any, sources: Any, weights: Any) -> None:
    arguments, values, results, _, _ = tape
    for i in range(start, stop):
        k, end = arguments[i, 0] + _NEXT, arguments[i, 1]
        results[i] = _dot(weights[k:end], values[sources[k] :]) + weights[arguments[i, 0]]


@inline
def _dots_backward(start: int, stop: int, tape: Any, sources: Any, weights: Any) -> None:
    arguments, _, _, slopes, result_slopes = tape
    for i in range(start, stop):
        slope, k = result_slopes[i], arguments[i, 0] + _NEXT
        own, block = weights[k : arguments[i, 1]], slopes[sources[k] :]
        for j in range(len(own) if slope != 0 else 0):
            block[j] += slope * own[j]


@inline
def _functions_forward(op: int, start: int, stop: int, tape: Any, rises: Any) -> None:
    """A function's derivative shares most of the work of its value, so it is kept in `rises`."""
    arguments, values, results, _, _ = tape
    for i in range(start, stop):
        results[i] = values[arguments[i, 0]]
    # The run is filled up to whole blocks. Those places belong to later runs, or are spare.
    size = -(-np.int64(stop - start) // _LANES) * _LANES
    for i in range(stop, start + np.uint64(size)):
        results[i] = 1
    run = size, results[start:], rises[start:]
    if op == Op.exp:
        _in_place(Op.exp.value, run)
    elif op == Op.log:
        _in_place(Op.log.value, run)
    elif op == Op.expm1:
        _in_place(Op.expm1.value, run)
    elif op == Op.exprel:
        _in_place(Op.exprel.value, run)
    elif op == Op.log1p:
        _in_place(Op.log1p.value, run)
    elif op == Op.softplus:
        _in_place(Op.softplus.value, run)
    elif op == Op.expit:
        _in_place(Op.expit.value, run)
    elif op == Op.sqrt:
        _in_place(Op.sqrt.value, run)
    elif op == Op.gammaln:
        _in_place(Op.gammaln.value, run)
        for i in range(start, stop):
            if values[arguments[i, 0]] <= 0:
                results[i], rises[i] = reflected_gammaln(values[arguments[i, 0]])
    else:
        _in_place(np.int64(op), (np.int64(stop - start), run[1], run[2]))


@inline
def _in_place(op: int, run: Any) -> None:
    size, results, rises = run
    for i in range(size):
        results[i], rises[i] = function(op, results[i])


@inline
def _functions_backward(start: int, stop: int, tape: Any, rises: Any) -> None:
    arguments, _, _, slopes, result_slopes = tape
    for i in range(start, stop):
        if result_slopes[i] != 0:
            slopes[arguments[i, 0]] += result_slopes[i] * rises[i]


@inline
def _dispatch(sweep: Any, op: int, start: int, stop: int, tape: Any) -> None:
    """A constant operation lets the compiler write a loop with no branch in it."""
    if op == Op.multiply:
        sweep(Op.multiply.value, start, stop, tape)
    elif op == Op.divide:
        sweep(Op.divide.value, start, stop, tape)
    else:
        sweep(np.int64(op), start, stop, tape)


@inline
def _forward(op: int, start: int, stop: int, tape: Any) -> None:
    arguments, values, results, _, _ = tape
    for i in range(start, stop):
        results[i] = apply(op, values[arguments[i, 0]], values[arguments[i, 1]])


@inline
def _backward(op: int, start: int, stop: int, tape: Any) -> None:
    arguments, values, results, slopes, result_slopes = tape
    for i in range(start, stop):
        slope = result_slopes[i]
        if slope != 0:  # a branch that was not taken may hold anything
            first, second = arguments[i, 0], arguments[i, 1]
            by_first, by_second = partials(op, values[first], values[second], results[i])
            slopes[first] += slope * by_first
            slopes[second] += slope * by_second


@register_jitable(fastmath={"reassoc", "contract"})
def _dot(short: Any, long: Any) -> float:
    total = 0.0
    for i in range(len(short)):
        total += short[i] * long[i]
    return total


def _keep_point(size: int, _: int, point: Any, out: Any, table: Any) -> int:
    """Draws are stored as sampled; the reported quantities follow from them in NumPy."""
    for i in range(size):
        out[i] = point[i]
    table[_DRAWS] += 1  # it is only for a progress bar, so chains may race for it
    return 0


@intrinsic
def _pointer(_: Any, address: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), build


@intrinsic
def _call(_: Any, kernel: Any, size: Any, point: Any, gradient: Any, logp: Any, table: Any) -> Any:
    """`_logp` at the address `kernel`, which is how it calls itself. All are plain integers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = context.get_function_pointer_type(types.ExternalFunctionPointer(_LOGP, None))
        address, count, *others = arguments
        pointers = map(builder.inttoptr, others, kind.pointee.args[1:])
        return builder.call(builder.inttoptr(address, kind), [count, *pointers])

    return types.int64(*[types.int64] * 6), build
