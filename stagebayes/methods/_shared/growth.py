"""A population's growth, from the births that a newborn can expect at each age."""

import numpy as np

from stagebayes._numeric import Array, Floats, is_symbolic, logsumexp, newton
from stagebayes.summary.quantities import Quantity, declared

_MOST_STEPS, _SOLVED = 100, 1e-7  # Newton's next step squares the miss


def doubling_time(r: Array) -> Array:
    """Infinite for a population that does not grow."""
    with np.errstate(divide="ignore"):
        return np.log(2) / np.where(r <= 0, 0.0, r)


RATES = declared(
    Quantity("r", (), "the intrinsic rate of increase, by the Euler–Lotka equation"),
    Quantity("lambda", (), "the finite rate of increase, exp(r)"),
    Quantity("T", (), "the time in which the population grows R0-fold, ln R0 / r"),
    Quantity("doubling_time", (), "ln 2 / r", limits_from=("r", doubling_time)),
)
NOT_GROWING = "r is not surely above 0, so the population may never double."


def growth(births: Array, ages: Floats) -> dict[str, Array]:
    """R0 and the `RATES`. Ages are the last axis."""
    net, r = births.sum(axis=-1), euler_lotka(births, ages)
    return {
        "R0": net,
        "r": r,
        "lambda": np.exp(r),
        # As r tends to 0, ln R0 / r tends to the mean age of the mothers.
        "T": np.where(abs(np.log(net)) < 1e-7, births @ ages / net, np.log(net) / r),
        "doubling_time": doubling_time(r),
    }


def euler_lotka(births: Array, ages: Floats) -> Array:
    """The r that solves Σ exp(−r x) l m = 1, and NaN if there is none.

    The log of that sum is convex in r, so Newton's method reaches the root from any start.
    """
    step, net = np.diff(ages).min(initial=max(ages.max(), 1)), births.sum(axis=-1)
    with np.errstate(all="ignore"):
        r = np.log(net) * net / (births @ ages)
        if is_symbolic(births):
            logs = np.log(births + 1e-300)
            return newton(lambda r: logsumexp(logs - r * ages), r, 1e-6 / step)
        logs = np.log(births.clip(0))
        for _ in range(_MOST_STEPS):
            terms = logs - r[..., None] * ages
            largest = terms.max(axis=-1, keepdims=True)
            total = np.exp(np.subtract(terms, largest, out=terms), out=terms).sum(axis=-1)
            miss = largest[..., 0] + np.log(total)
            r = r + miss * total / (terms @ ages)
            if not (np.abs(miss) > _SOLVED).any():
                break
        return np.where((np.abs(miss) <= _SOLVED) & (np.abs(r) < 100 / step), r, np.nan)
