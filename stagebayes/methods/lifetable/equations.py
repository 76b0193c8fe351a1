"""The columns of a life table, from the survival through each class. Ages are the last axis."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize.elementwise import find_root
from scipy.special import logsumexp

from stagebayes.inference.numeric import NUMPY, Array, Floats, Namespace

Columns = dict[str, tuple[list[str], Floats]]
_TAIL = 400  # the classes that stand for an open one


class Conventions(NamedTuple):
    """Named stages have no `starts` or `widths`. An `open` last class has no end."""

    starts: Floats | None
    widths: Floats | None
    open: bool
    birth_age_offset: float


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
    size, (starts, widths, is_open, offset) = survival.shape[-1], conventions
    with np.errstate(divide="ignore", invalid="ignore"):
        alive = survivorship(np.nan_to_num(survival))
        found: Columns = {
            name: (["age"], values)
            for name, values in {
                "nx": radix[..., None] * alive[..., :-1],
                "dx": radix[..., None] * -np.diff(alive),
                "qx": 1 - survival,
                "sx": survival,
                "lx": alive[..., :-1],
                "kx": 0 - np.log10(survival),
            }.items()
        }
        if fecundity is not None:
            fecundity = np.broadcast_to(fecundity, survival.shape)
            found["mx"] = ["age"], fecundity
        if is_open:
            last = np.nan_to_num(survival[..., -1 if measured else -2, None])
            tail = alive[..., -2:-1] * last ** np.arange(_TAIL + 2)
            mortal = (last < 1) | (tail[..., -1:] == 0)
            alive = np.where(mortal, np.concatenate([alive[..., :-2], tail], axis=-1), np.nan)
            fecundity = None if fecundity is None else _continued(fecundity)
        if fecundity is not None:
            births = alive[..., :-1] * fecundity
            found["R0"] = [], births.sum(axis=-1)
        if starts is None or widths is None:
            return found

        widths = _continued(widths) if is_open else widths
        ages = starts[0] + np.cumsum(widths) - widths
        lived = widths * (alive[..., :-1] + alive[..., 1:]) / 2
        onward = np.cumsum(lived[..., ::-1], axis=-1)[..., ::-1]
        found["ex"] = ["age"], (onward / alive[..., :-1])[..., :size]
        if fecundity is not None:
            found |= _growth(births, ages + offset)
            found["cx"] = ["age"], _stable_ages(widths * alive[..., :-1], ages, found["r"][1], size)
    return found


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


def _growth(births: Floats, ages: Floats) -> Columns:
    net, r = births.sum(axis=-1), euler_lotka(births, ages)
    generation = births @ ages / net
    found = {
        "generation_time": generation,
        "r_approx": np.log(net) / generation,
        "r": r,
        "lambda": np.exp(r),
    }
    return {name: ([], values) for name, values in found.items()}


def _stable_ages(stationary: Floats, ages: Floats, r: Floats, size: int) -> Floats:
    """Each class's share of a population that grows at r. The last takes in any beyond it."""
    standing = stationary * np.exp((-r[..., None] * (ages - ages[0])).clip(max=700))
    standing[..., size - 1] = standing[..., size - 1 :].sum(axis=-1)
    return standing[..., :size] / standing[..., :size].sum(axis=-1, keepdims=True)


def _continued(by_age: Floats) -> Floats:
    return np.concatenate([by_age, np.repeat(by_age[..., -1:], _TAIL, axis=-1)], axis=-1)
