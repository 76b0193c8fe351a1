"""The steady-state equations of Aksnes & Ohman (1996).

`loss` is mortality plus the trend in recruitment, which act alike (eq. 14). The adult's duration is
infinite. Arguments broadcast.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from stagebayes._numeric import Array, is_symbolic, newton, softplus
from stagebayes.bayes.equation import equation

_LEAST = -0.5  # at −1, the slowest animals' gain would have no finite mean


def standing(loss: Array, duration: Array) -> Array:
    """The animals in a stage, for each daily recruit to it (eq. 1 and 2)."""
    adult = np.isinf(duration)
    days = np.where(adult, 1.0, duration)
    return np.where(adult, 1 / np.where(adult, loss, 1.0), days * exprel(-loss * days))


@equation
def log_ratio(young_loss: Array, old_loss: Array, young: Array, old: Array) -> Array:
    """Log of a stage's numbers over the next's, given their durations (eq. 1–3).

    With equal losses this is eq. 5, or eq. 6 where the older stage is the adult.
    """
    older = standing(old_loss, old)
    found = np.log(standing(young_loss, young) / older) + young_loss * young
    if isinstance(found, np.ndarray | np.generic) and np.any(overflows := found == np.inf):
        # For each animal that leaves it, a stage with a vast gain is one with a loss.
        return np.where(overflows, np.log(standing(-young_loss, young) / older), found)
    return found


@equation
def shortening(loss_in_stage: Array, cv: Array) -> Array:
    """The fixed duration that as many survive as do gamma durations, over their mean.

    Quick animals are the likeliest to moult, so the survival is (1 + m a cv²)^(−1 / cv²), which is
    more than exp(−m a). `loss_in_stage` is m a.
    """
    return 1 / exprel(np.log1p(np.maximum(loss_in_stage * cv**2, _LEAST)))


def solve_loss(ratio: Array, young: Array, old: Array) -> NDArray[np.float64]:
    """The loss that two stages share, from their ratio (eq. 7a and 7b). NaN if there is none."""
    ratio, young, old = np.broadcast_arrays(ratio, young, old)
    loss = np.full(ratio.shape, np.nan)
    adult = np.isinf(old) & np.isfinite(ratio)
    loss[adult] = np.log1p(ratio[adult]) / young[adult]
    juvenile = np.isfinite(old) & np.isfinite(ratio) & (ratio > 0)
    if juvenile.any():
        loss[juvenile] = _solve_juveniles(np.log(ratio[juvenile]), young[juvenile], old[juvenile])
    return loss


@equation
def shared_loss(log_ratios: Array, durations: Array, near: Array) -> Array:
    """`solve_loss` for each pair of these stages, in a form that PyTensor can differentiate."""
    young, old = durations[..., :-1], durations[..., 1:]
    if not is_symbolic(log_ratios):
        return solve_loss(np.exp(log_ratios), young, old)
    adult = np.isinf(old)
    old = np.where(adult, young, old)
    juvenile = newton(lambda x: log_ratio(x, x, young, old) - log_ratios, near, 1e-5 / young)
    return np.where(adult, softplus(log_ratios) / young, juvenile)


def _solve_juveniles(target: NDArray, young: NDArray, old: NDArray) -> NDArray[np.float64]:
    def miss(loss: NDArray, target: NDArray, young: NDArray, old: NDArray) -> NDArray:
        return log_ratio(loss, loss, young, old) - target

    # The log ratio is log(young / old) at no loss, where its slope is the mean duration.
    excess = target - np.log(young / old)
    # A gain is a loss with the stages swapped, and in that form nothing overflows.
    sign, swapped = np.sign(excess), np.where(excess < 0, [old, young], [young, old])
    given, span = np.vstack([sign * target, swapped]), young + old
    with np.errstate(all="ignore"):
        root = newton(lambda x: miss(x, *given), 2 * np.abs(excess) / span, 1e-6 / span)
        hard = ~(np.abs(miss(root, *given)) < 1e-14) & (excess != 0)
    if hard.any():
        from scipy.optimize.elementwise import find_root  # slow to import

        # It rises by at least half the shorter duration.
        reach = ((2 * np.abs(excess) + 1) / np.minimum(young, old))[hard]
        args, tolerances = tuple(given[:, hard]), {"fatol": 1e-15}
        root[hard] = find_root(miss, (0, reach), args=args, tolerances=tolerances).x
    return np.where(np.abs(excess) < 1e-14, 0.0, sign * root)
