"""Shorten a recorded calculation into the program that `kernel` runs.

Most of a log density is sums and constant factors. Each chain of those becomes one weighted sum,
and whatever is worked out twice is kept once, so that samples with one design share their work.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from enum import IntEnum
from functools import partial
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Op(IntEnum):
    """Each is named for its ufunc, but for the two halves of a choice.

    `keep(x, condition)` is x where the condition holds, and `drop` where it does not. Elsewhere
    they are zero, whatever x is.

    `add` and `subtract` are only ever recorded: a program has a `weighted_sum` in their place.
    A `dot` is a long weighted sum of consecutive positions, which the processor can do in blocks.
    From `exp` on, each is a function of one argument.
    """

    weighted_sum = 0
    dot = 1
    add = 2
    subtract = 3
    multiply = 4
    divide = 5
    keep = 6
    drop = 7
    greater = 8
    greater_equal = 9
    maximum = 10
    power = 11
    logaddexp = 12
    exp = 13
    log = 14
    expm1 = 15
    exprel = 16
    log1p = 17
    sqrt = 18
    expit = 19
    gammaln = 20
    log_ndtr = 21
    softplus = 22


class Program(NamedTuple):
    """Positions count through the point, and then through the operations' results.

    `arguments` has two positions for each operation. For a weighted sum they are the range of its
    terms in `sources` and `weights`, which starts with its constant. `runs` has rows of (operation,
    start, stop). No operation uses a result from its own run, and a run's sums are equally long.
    The last result is the answer. `outputs` are the positions of further results, which other
    programs take as their points.
    """

    arguments: NDArray[np.uint32]
    runs: NDArray[np.uint32]
    sources: NDArray[np.uint32]
    weights: NDArray[np.float64]
    outputs: NDArray[np.uint32]


_Sum = dict[int, float]  # weights by node
_ONE = -1  # the node whose weight is a sum's constant
_LONG, _BATCH = 32, 100_000


def shorten(
    size: int,
    constants: Mapping[int, float],
    steps: NDArray[np.int64],
    outputs: Sequence[int],
    terms: Mapping[int, tuple[NDArray, NDArray]],
) -> Program:
    """The first `size` positions are the point, and the last of `steps` is the answer.

    A step is a row of its position, its operation and its two arguments. One that is a weighted sum
    already has its positions and weights in `terms`. As in PyTensor's own rewrites, 0 × x and x − x
    are zero even where x is not finite.
    """
    graph = _Graph(size)
    sums: dict[int, _Sum] = {at: {at: 1.0} for at in range(size)}
    sums |= {at: _scaled({_ONE: 1.0}, value) for at, value in constants.items()}
    _, _, firsts, seconds = steps.T
    used = [firsts, seconds[seconds != firsts], *(places for places, _ in terms.values())]
    left = np.bincount(np.concatenate(used), minlength=steps[-1, 0] + 1).tolist()
    kept = set(outputs)
    for at, op, first, second in chain.from_iterable(
        part.tolist() for part in np.array_split(steps, 1 + len(steps) // _BATCH)
    ):
        if at in terms:
            found = _combined(sums, *terms[at])
        else:
            found = graph.apply(op, sums[first], sums[second])
            # A long tape's sums would otherwise fill far more memory than its program does.
            for each in {first, second}:
                left[each] -= 1
                if not left[each] and each not in kept:
                    del sums[each]
        shared = left[at] > 1 and len(found) - (_ONE in found) > 1
        sums[at] = {graph.node(found): 1.0} if shared else found
    others = [graph.node(sums[at]) for at in outputs]
    return graph.program(graph.weighted_sum(sums[steps[-1, 0]]), others)


class _Graph:
    """Distinct operations, numbered after the point. Each has the nodes that it needs."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._numbers: dict[tuple[int, tuple[int, ...], tuple[float, ...]], int] = {}

    def apply(self, op: int, x: _Sum, y: _Sum) -> _Sum:
        if op in (Op.add, Op.subtract):
            return _added(x, y if op == Op.add else _scaled(y, -1))
        if op == Op.logaddexp and not x:
            op, x = Op.softplus, y
        if op == Op.multiply and _is_factor(x):
            return _scaled(y, x.get(_ONE, 0))
        if op == Op.multiply and _is_factor(y):
            return _scaled(x, y.get(_ONE, 0))
        if op == Op.divide and y.keys() == {_ONE}:
            return _scaled(x, 1 / y[_ONE])
        if op == Op.multiply and not (x.keys() <= {_ONE} or y.keys() <= {_ONE}):
            (first, a), (second, b) = sorted([self._factored(x), self._factored(y)])
            return {self._number(op, (first, second)): a * b}
        if op == Op.divide and not (x.keys() <= {_ONE} or y.keys() <= {_ONE}):
            (first, a), (second, b) = self._factored(x), self._factored(y)
            return {self._number(op, (first, second)): a / b}
        return {self._number(op, (self.node(x), self.node(y))): 1.0}

    def node(self, terms: _Sum) -> int:
        if len(terms) == 1 and _ONE not in terms and 1 in terms.values():
            return next(iter(terms))
        return self.weighted_sum(terms)

    def weighted_sum(self, terms: _Sum) -> int:
        nodes = sorted(terms.keys() - {_ONE})
        weights = (terms.get(_ONE, 0.0), *(terms[node] for node in nodes))
        return self._number(Op.weighted_sum, tuple(nodes), weights)

    def program(self, answer: int, outputs: list[int]) -> Program:
        """What the answer and the outputs need, in runs of like operations."""
        nodes: list[Any] = [None] * self._size + list(self._numbers)
        needed = {answer, *outputs}
        for at in range(max(needed), self._size - 1, -1):
            if at in needed:
                needed.update(nodes[at][1])
        order = sorted(at for at in needed if at >= self._size)
        turn = _turns(nodes, order)
        turn[answer] = max(turn) + 1
        order.sort(key=lambda at: (turn[at], len(nodes[at][1])))
        moved = {at: to for to, at in enumerate([*range(self._size), *order])}

        def run_of(at: int) -> tuple[int, int, int]:
            op, inputs, _ = nodes[at]
            dot = len(inputs) >= _LONG and (np.diff([moved[each] for each in inputs]) == 1).all()
            return turn[at], Op.dot if dot else op, len(inputs)

        arguments: list[list[int]] = []
        runs, sources, weights = [], [], []
        for (_, op, _), run in groupby(order, run_of):
            start = len(arguments)
            for _, inputs, factors in (nodes[at] for at in run):
                positions = [moved[each] for each in inputs]
                if op in (Op.weighted_sum, Op.dot):
                    sources += [0, *positions]
                    weights += factors
                    positions = [len(sources) - len(factors), len(sources)]
                arguments.append(positions)
            runs.append((op, start, len(arguments)))
        indices = partial(np.array, dtype=np.uint32)
        operations = indices(arguments), indices(runs), indices(sources), np.array(weights, float)
        return Program(*operations, indices([moved[at] for at in outputs]))

    def _factored(self, terms: _Sum) -> tuple[int, float]:
        return next(iter(terms.items())) if len(terms) == 1 else (self.node(terms), 1.0)

    def _number(self, op: int, inputs: tuple[int, ...], weights: tuple[float, ...] = ()) -> int:
        return self._numbers.setdefault((op, inputs, weights), self._size + len(self._numbers))


def _turns(nodes: Sequence[Any], order: Sequence[int]) -> list[int]:
    """When each operation is done. Long runs are quick, so one that is not urgent waits for others.

    Each turn goes to the kind with the longest chain still ahead, and takes all that are ready.
    """
    ahead, waiting, turns = ([0] * len(nodes) for _ in range(3))
    users: dict[int, list[int]] = {at: [] for at in order}
    for at in reversed(order):
        for each in nodes[at][1]:
            if each in users:
                users[each].append(at)
                waiting[at] += 1
                ahead[each] = max(ahead[each], ahead[at] + 1)
    ready: dict[int, list[int]] = defaultdict(list)
    urgency: dict[int, int] = defaultdict(int)
    freed, turn = [at for at in order if not waiting[at]], 0
    while freed or ready:
        for at in freed:
            ready[op := nodes[at][0]].append(at)
            urgency[op] = max(urgency[op], ahead[at])
        del urgency[op := max(ready, key=urgency.__getitem__)]
        freed, turn = [], turn + 1
        for at in ready.pop(op):
            turns[at] = turn
            for user in users[at]:
                waiting[user] -= 1
                if not waiting[user]:
                    freed.append(user)
    return turns


def _is_factor(terms: _Sum) -> bool:
    """A constant that can be multiplied into each term of a sum, as an infinite one cannot."""
    return terms.keys() <= {_ONE} and math.isfinite(terms.get(_ONE, 0))


def _scaled(terms: _Sum, factor: float) -> _Sum:
    return {node: weight * factor for node, weight in terms.items()} if factor else {}


def _combined(sums: Mapping[int, _Sum], places: NDArray, weights: NDArray) -> _Sum:
    total: _Sum = {}
    for at, weight in zip(places.tolist(), weights.tolist(), strict=True):
        for node, own in sums[at].items():
            total[node] = total.get(node, 0.0) + weight * own
    return {node: weight for node, weight in total.items() if weight}


def _added(first: _Sum, second: _Sum) -> _Sum:
    total = first | second
    for node in first.keys() & second.keys():
        total[node] += first[node]
        if not total[node]:
            del total[node]
    return total
