"""The columns of a life table, from the survival through each class. Ages are the last axis."""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from stagebayes._numeric import Array, Floats, cumsum
from stagebayes.bayes.equation import equation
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


@equation
def survivorship(survival: Array) -> Array:
    """l at the start of each class, and at the end of the last."""
    logs = cumsum(np.log(survival), axis=-1)
    return np.exp(np.concatenate([np.zeros_like(logs[..., :1]), logs], axis=-1))


def columns(
    survival: Array,
    radix: Array,
    fecundity: Array | None,
    conventions: Conventions,
    measured: bool,
    beyond: Beyond | None = None,
) -> Columns:
    """A survival is NaN where nobody was alive. Unless it was `measured`, the last is 0."""
    radix = radix + np.zeros_like(survival[..., 0])
    lasting, breeding = beyond or Beyond()
    starts, widths, is_open, offset, first_lx, steady = conventions
    with np.errstate(divide="ignore", invalid="ignore"):
        through = np.nan_to_num(survival)
        alive = first_lx * survivorship(through)
        by_age = {
            "nx": radix[..., None] / first_lx * alive[..., :-1],
            "dx": radix[..., None] / first_lx * -(alive[..., 1:] - alive[..., :-1]),
            "qx": 1 - survival,
            "sx": survival,
            "lx": alive[..., :-1],
            "kx": 0 - np.log10(survival),
        }
        # An open class is an endless run of classes, each with the last survival that was seen.
        onward = through[..., -1 if measured else -2] * lasting * float(is_open)
        rounds = np.where(alive[..., -2] > 0, 1 / np.where(onward < 1, 1 - onward, np.nan), 1)
        whole: Columns = {}
        if fecundity is not None:
            by_age["mx"] = np.zeros_like(survival) + fecundity
            births = by_age["lx"] * by_age["mx"]
            whole["R0"] = births.sum(axis=-1) + births[..., -1] * breeding * (rounds - 1)
        if starts is None or widths is None:
            return whole | by_age

        through = _with_last(through, onward) if is_open else through
        share = exprel(np.log(through)) if steady else (1 + through) / 2
        lived = widths * by_age["lx"] * share
        lived = _with_last(lived, lived[..., -1] * rounds)
        left = cumsum(lived[..., ::-1], axis=-1)[..., ::-1]
        by_age |= {"Lx": lived, "Tx": left, "ex": left / by_age["lx"]}
        if fecundity is not None:
            ages = starts[0] + np.cumsum(widths) - widths
            stationary = widths * by_age["lx"]
            if is_open:
                ages = np.append(ages, ages[-1] + widths[-1] * np.arange(1, _TAIL + 1))
                births = _continued(births, breeding, onward, rounds)
                stationary = _continued(stationary, 1, onward, rounds)
            whole = _growth(births, ages + offset)
            by_age["cx"] = _stable_ages(stationary, ages, whole["r"], len(widths))
    return whole | by_age


def _growth(births: Array, ages: Floats) -> Columns:
    found = growth(births, ages)
    generation = births @ ages / found["R0"]
    return found | {"generation_time": generation, "r_approx": np.log(found["R0"]) / generation}


def _stable_ages(stationary: Array, ages: Floats, r: Array, size: int) -> Array:
    """Each class's share of a population that grows at r. The last takes in any beyond it."""
    standing = stationary * np.exp(np.minimum(-r[..., None] * (ages - ages[0]), 700))
    standing = _with_last(standing[..., :size], standing[..., size - 1 :].sum(axis=-1))
    return standing / standing.sum(axis=-1, keepdims=True)


def _continued(by_age: Array, factor: Array, onward: Array, rounds: Array) -> Array:
    """Through an open class. The last of its many parts takes in all that are beyond it."""
    tail = (by_age[..., -1] * factor)[..., None] * onward[..., None] ** np.arange(1, _TAIL + 1)
    return np.concatenate([by_age, _with_last(tail, tail[..., -1] * rounds)], axis=-1)


def _with_last(by_age: Array, last: Array) -> Array:
    return np.concatenate([by_age[..., :-1], last[..., None]], axis=-1)
