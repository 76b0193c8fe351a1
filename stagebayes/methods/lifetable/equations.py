"""The columns of a life table, from the survival through each class. Ages are the last axis."""

from typing import NamedTuple

import numpy as np

from stagebayes._numeric import NUMPY, Array, Floats, Namespace
from stagebayes.methods._shared.growth import growth

Columns = dict[str, Array]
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


class Beyond(NamedTuple):
    """Factors on the last survival and fecundity that were seen, for the rest of an open class."""

    survival: Array = 1
    fecundity: Array = 1


def survivorship(survival: Array, xp: Namespace = NUMPY) -> Array:
    """l at the start of each class, and at the end of the last."""
    logs = xp.cumsum(xp.log(survival), axis=-1)
    return xp.exp(xp.concatenate([xp.zeros_like(logs[..., :1]), logs], axis=-1))


def columns(
    survival: Array,
    radix: Array,
    fecundity: Array | None,
    conventions: Conventions,
    measured: bool,
    xp: Namespace = NUMPY,
    beyond: Beyond | None = None,
) -> Columns:
    """A survival is NaN where nobody was alive. Unless it was `measured`, the last is 0."""
    lasting, breeding = beyond or Beyond()
    starts, widths, is_open, offset, first_lx, steady = conventions
    with np.errstate(divide="ignore", invalid="ignore"):
        through = xp.nan_to_num(survival)
        alive = first_lx * survivorship(through, xp)
        by_age = {
            "nx": radix[..., None] / first_lx * alive[..., :-1],
            "dx": radix[..., None] / first_lx * -(alive[..., 1:] - alive[..., :-1]),
            "qx": 1 - survival,
            "sx": survival,
            "lx": alive[..., :-1],
            "kx": 0 - xp.log10(survival),
        }
        # An open class is an endless run of classes, each with the last survival that was seen.
        onward = through[..., -1 if measured else -2] * lasting * float(is_open)
        rounds = xp.where(alive[..., -2] > 0, 1 / xp.where(onward < 1, 1 - onward, np.nan), 1)
        whole: Columns = {}
        if fecundity is not None:
            by_age["mx"] = xp.zeros_like(survival) + fecundity
            births = by_age["lx"] * by_age["mx"]
            whole["R0"] = births.sum(axis=-1) + births[..., -1] * breeding * (rounds - 1)
        if starts is None or widths is None:
            return whole | by_age

        through = _with_last(through, onward, xp) if is_open else through
        share = xp.exprel(xp.log(through)) if steady else (1 + through) / 2
        lived = widths * by_age["lx"] * share
        lived = _with_last(lived, lived[..., -1] * rounds, xp)
        left = xp.cumsum(lived[..., ::-1], axis=-1)[..., ::-1]
        by_age |= {"Lx": lived, "Tx": left, "ex": left / by_age["lx"]}
        if fecundity is not None:
            ages = starts[0] + np.cumsum(widths) - widths
            stationary = widths * by_age["lx"]
            if is_open:
                ages = np.append(ages, ages[-1] + widths[-1] * np.arange(1, _TAIL + 1))
                births = _continued(births, breeding, onward, rounds, xp)
                stationary = _continued(stationary, 1, onward, rounds, xp)
            whole = _growth(births, ages + offset, xp)
            by_age["cx"] = _stable_ages(stationary, ages, whole["r"], len(widths), xp)
    return whole | by_age


def _growth(births: Array, ages: Floats, xp: Namespace) -> Columns:
    found = growth(births, ages, xp)
    generation = births @ ages / found["R0"]
    return found | {"generation_time": generation, "r_approx": xp.log(found["R0"]) / generation}


def _stable_ages(stationary: Array, ages: Floats, r: Array, size: int, xp: Namespace) -> Array:
    """Each class's share of a population that grows at r. The last takes in any beyond it."""
    standing = stationary * xp.exp(xp.minimum(-r[..., None] * (ages - ages[0]), 700))
    standing = _with_last(standing[..., :size], standing[..., size - 1 :].sum(axis=-1), xp)
    return standing / standing.sum(axis=-1, keepdims=True)


def _continued(by_age: Array, factor: Array, onward: Array, rounds: Array, xp: Namespace) -> Array:
    """Through an open class. The last of its many parts takes in all that are beyond it."""
    tail = (by_age[..., -1] * factor)[..., None] * onward[..., None] ** np.arange(1, _TAIL + 1)
    return xp.concatenate([by_age, _with_last(tail, tail[..., -1] * rounds, xp)], axis=-1)


def _with_last(by_age: Array, last: Array, xp: Namespace) -> Array:
    return xp.concatenate([by_age[..., :-1], last[..., None]], axis=-1)
