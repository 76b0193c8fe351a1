"""A posterior's log density and gradient, for one data set, at the speed of compiled code."""

import ctypes
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import scipy.special
from numpy.typing import NDArray

from stagebayes._numeric import Array
from stagebayes.bayes.backends.fast import cache
from stagebayes.bayes.backends.fast.program import Program
from stagebayes.bayes.backends.fast.tape import Tape

Arrays = Mapping[str, Array]
Draws = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Target:
    """A posterior to sample. Targets with equal keys share one compiled model.

    `build` makes the `pm.Model`, and `data` holds its `pm.Data`. `constrain` maps the sampler's
    coordinates, which may have leading axes, to the model's variables, and also returns the terms
    of its log Jacobian. In those coordinates the prior has a scale of about 1, and each of `starts`
    is a guess at the mode. Given the others, the last `states` of them are nearly independent
    standard normals already, so they need no axes of their own, and a long series costs in
    proportion to its length.
    """

    key: tuple[str, ...]
    build: Callable[[], Any]
    data: Arrays
    starts: list[Draws]
    constrain: Callable[[Arrays], tuple[dict[str, Array], list[Array]]]
    states: int = 0

    def flat(self, point: Draws) -> NDArray[np.float64]:
        return np.concatenate([np.ravel(point[name]) for name in self.starts[0]])

    def named(self, flat: Array) -> dict[str, Array]:
        """The inverse of `flat`, along the last axis."""
        named, start = {}, 0
        for name, each in self.starts[0].items():
            part = flat[..., start : start + np.size(each)]
            named[name] = np.reshape(part, (*flat.shape[:-1], *np.shape(each)))
            start += np.size(each)
        return named


@dataclass(frozen=True)
class Density:
    """A program, seen from coordinates z in which the target's own are `centre + z @ axes`.

    Each z beyond the number of axes moves its own coordinate alone.
    Any axes are valid, so they are rounded to 32 bits, which halves the memory read in each step.
    """

    program: Program
    centre: NDArray[np.float64]
    axes: NDArray[np.float32] = field(default_factory=lambda: np.empty((0, 0), np.float32))

    @classmethod
    def of(cls, target: Target, announce: Callable[[str], None] = lambda _: None) -> Self:
        size = target.flat(target.starts[0]).size
        tape = Tape(size)
        with np.errstate(all="ignore"):  # a branch that is not taken may hold anything
            variables, jacobian = target.constrain(target.named(tape.point))
            logp = compiled(target, announce)({**target.data, **variables})
            program = tape.finish(sum((np.sum(term) for term in jacobian), logp))
        return cls(program, np.zeros(size))

    def whitened(self, centre: NDArray[np.float64], axes: NDArray[np.float64]) -> Self:
        return replace(self, centre=centre, axes=np.ascontiguousarray(axes, np.float32))

    def unwhiten(self, z: NDArray[np.float64]) -> NDArray[np.float64]:
        count = len(self.axes)
        points = self.centre + z[..., :count] @ self.axes
        points[..., count:] += z[..., count:]
        return points

    def table(self) -> tuple[NDArray[np.int64], list[NDArray]]:
        """What the kernel reads, and the arrays that it points to, which must be kept alive."""
        arrays: list[NDArray] = [*self.program, self.centre, self.axes]
        return np.array([*map(len, arrays), *(each.ctypes.data for each in arrays)]), arrays

    def function(self) -> Callable[[NDArray], tuple[float, NDArray[np.float64]]]:
        """The log density and its gradient, for Python to call."""
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
        kernel, (table, arrays) = signature(kernels()[0].address), self.table()

        def evaluate(z: NDArray, _: Any = arrays) -> tuple[float, NDArray[np.float64]]:
            z, gradient, logp = np.array(z, float), np.empty(self.centre.size), np.empty(1)
            failed = kernel(z.size, *(each.ctypes.data for each in (z, gradient, logp, table)))
            return (-np.inf, np.zeros(z.size)) if failed else (logp[0], gradient)

        return evaluate


_compiled: dict[tuple[str, ...], Callable[[Arrays], Array]] = {}
_compiling = threading.Lock()


def compiled(target: Target, announce: Callable[[str], None]) -> Callable[[Arrays], Array]:
    """The model's log density: from memory, from the cache on disk, or else compiled now."""
    with _compiling:
        if target.key not in _compiled:
            if (source := cache.load(target.key)) is None:
                announce("Compiling the model. The first compilation takes a while: some seconds.")
                from stagebayes.bayes.backends.fast.compiler import compile_model

                if not cache.store(target.key, source := compile_model(target.build())):
                    announce(f"Nothing is cached: {cache.folder()} is not private and writable.")
            scope: dict[str, Any] = {"np": np, "scipy": scipy, "inf": np.inf, "nan": np.nan}
            exec(source, scope)
            _compiled[target.key] = scope["logp"]
        return _compiled[target.key]


def kernels() -> tuple[Any, Any]:
    with _compiling:
        from stagebayes.bayes.backends.fast.kernel import functions  # Numba is slow to import

        return functions()
