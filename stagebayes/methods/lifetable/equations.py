"""The columns of a life table, from the survival through each class. Ages are the last axis."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root
from scipy.special import exprel, logsumexp

from stagebayes._numeric import NUMPY, Array, Floats, Namespace

Columns = dict[str, tuple[list[str], Floats]]
GROWTH = ("R0", "r", "lambda", "T", "doubling_time", "generation_time", "r_approx")
_TAIL = 400  # the classes that stand for an open one


class Conventions(NamedTuple):
    """Named stages have no `starts` or `widths`. An `open` last class has no end.

    `first_lx` is the share of newborns that reach the first class. Deaths are spread evenly
    through a class, unless the hazard within it is `steady`.
    """

    starts: Floats | None
    widths: Floats | None
    open: bool
    birth_age_offset: float
    first_lx: float = 1.0
    steady: bool = False


def survivorship(survival: Array, xp: Namespace = NUMPY) -> Array:
    """l at the start of each class, and at the end of the last."""
    logs = xp.cumsum(xp.log(survival), axis=-1)
    return xp.exp(xp.concatenate([xp.zeros_like(logs[..., :1]), logs], axis=-1))


def columns(
    survival: Floats,
    radix: Floats,
    fecundity: Floats | None,
    conventions: Conventions,
    measured: bool,
) -> Columns:
    """A survival is NaN where nobody was alive. Unless it was `measured`, the last is 0."""
    starts, widths, is_open, offset, first_lx, steady = conventions
    with np.errstate(divide="ignore", invalid="ignore"):
        alive = first_lx * survivorship(np.nan_to_num(survival))
        by_age = {
            "nx": radix[..., None] / first_lx * alive[..., :-1],
            "dx": radix[..., None] / first_lx * -np.diff(alive),
            "qx": 1 - survival,
            "sx": survival,
            "lx": alive[..., :-1],
            "kx": 0 - np.log10(survival),
        }
        # An open class is an endless run of classes, each with the last survival that was seen.
        onward = np.nan_to_num(survival[..., -1 if measured else -2]) * is_open
        rounds = np.where(alive[..., -2] > 0, 1 / np.where(onward < 1, 1 - onward, np.nan), 1)
        whole: dict[str, Floats] = {}
        if fecundity is not None:
            by_age["mx"] = np.broadcast_to(fecundity, survival.shape)
            births = by_age["lx"] * by_age["mx"]
            whole["R0"] = births[..., :-1].sum(axis=-1) + births[..., -1] * rounds
        if starts is not None and widths is not None:
            through = np.nan_to_num(survival)
            through[..., -1] = onward if is_open else through[..., -1]
            lived = (
                widths * by_age["lx"] * (exprel(np.log(through)) if steady else (1 + through) / 2)
            )
            lived[..., -1] *= rounds
            left = np.cumsum(lived[..., ::-1], axis=-1)[..., ::-1]
            by_age |= {"Lx": lived, "Tx": left, "ex": left / by_age["lx"]}
            if fecundity is not None:
                ages = starts[0] + np.cumsum(widths) - widths
                stationary = widths * by_age["lx"]
                if is_open:
                    ages = np.append(ages, ages[-1] + widths[-1] * np.arange(1, _TAIL + 1))
                    births, stationary = (
                        _continued(x, onward, rounds) for x in (births, stationary)
                    )
                whole = _growth(births, ages + offset)
                by_age["cx"] = _stable_ages(stationary, ages, whole["r"], len(widths))
    return {n: ([], v) for n, v in whole.items()} | {n: (["age"], v) for n, v in by_age.items()}


def doubling_time(r: Array) -> Floats:
    """Infinite for a population that does not grow."""
    with np.errstate(divide="ignore"):
        return np.log(2) / np.where(np.asarray(r) <= 0, 0.0, r)


def euler_lotka(births: Floats, ages: Floats) -> Floats:
    """The r that solves Σ exp(−r x) l m = 1, and NaN if there is none."""
    flat = births.reshape(-1, len(ages))
    logs = np.log(flat, out=np.full(flat.shape, -np.inf), where=flat > 0)

    def miss(r: Floats, row: NDArray[np.intp]) -> Floats:
        return logsumexp(logs[row] - r[:, None] * ages, axis=-1)

    reach = np.full(len(flat), 100 / np.diff(ages).min(initial=np.inf))
    root = find_root(
        miss, (-reach, reach), args=(np.arange(len(flat)),), tolerances={"fatol": 1e-13}
    )
    return np.where(root.success, root.x, np.nan).reshape(births.shape[:-1])


def _growth(births: Floats, ages: Floats) -> dict[str, Floats]:
    net, r = births.sum(axis=-1), euler_lotka(births, ages)
    generation = births @ ages / net
    # As r tends to 0, ln R0 / r tends to the mean age of the mothers.
    time = np.where(np.abs(np.log(net)) < 1e-7, generation, np.log(net) / r)
    found = net, r, np.exp(r), time, doubling_time(r), generation, np.log(net) / generation
    return dict(zip(GROWTH, found, strict=True))


def _stable_ages(stationary: Floats, ages: Floats, r: Floats, size: int) -> Floats:
    """Each class's share of a population that grows at r. The last takes in any beyond it."""
    standing = stationary * np.exp((-r[..., None] * (ages - ages[0])).clip(max=700))
    standing[..., size - 1] = standing[..., size - 1 :].sum(axis=-1)
    return standing[..., :size] / standing[..., :size].sum(axis=-1, keepdims=True)


def _continued(by_age: Floats, onward: Floats, rounds: Floats) -> Floats:
    """Through an open class. The last of its many parts takes in all that are beyond it."""
    tail = by_age[..., -1:] * onward[..., None] ** np.arange(1, _TAIL + 1)
    tail[..., -1] *= rounds
    return np.concatenate([by_age, tail], axis=-1)
