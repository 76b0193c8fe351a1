"""Many small bounded least-squares problems at once, since SciPy would take them one by one."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_STEP = 1e-6
_MOST_STEPS = 300


def solve_many(
    model: Callable[[NDArray], NDArray],
    targets: NDArray[np.float64],
    start: NDArray[np.float64],
    bounds: NDArray[np.float64],
) -> NDArray[np.float64]:
    """For each row of `targets`, the parameters that bring `model` nearest it; NaN on failure.

    Levenberg–Marquardt, for parameters with a scale of about 1. `bounds` is (lower, upper).
    """
    size = start.shape[-1]
    at = np.clip(np.broadcast_to(start, (len(targets), size)), *bounds)
    miss, damping = model(at) - targets, np.full(len(at), 1e-2)
    failed = ~np.isfinite(miss).all(axis=1)
    going = np.flatnonzero(~failed)
    for _ in range(_MOST_STEPS):
        if not going.size:
            break
        x, r = at[going], miss[going]
        slopes = (model(x[:, None] + _STEP * np.eye(size)) - (r + targets[going])[:, None]) / _STEP
        downhill = -(slopes @ r[..., None])[..., 0]
        held = ((x <= bounds[0]) & (downhill < 0)) | ((x >= bounds[1]) & (downhill > 0))
        slopes[held], downhill[held] = 0, 0
        normal = slopes @ slopes.swapaxes(1, 2) + damping[going, None, None] * np.eye(size)
        trial = np.clip(x + np.linalg.solve(normal, downhill[..., None])[..., 0], *bounds)

        tried = model(trial) - targets[going]
        cost = (r**2).sum(axis=1)
        gain = cost - (tried**2).sum(axis=1)
        better = gain > 0
        at[going[better]], miss[going[better]] = trial[better], tried[better]
        damping[going] = np.maximum(damping[going] * np.where(better, 0.2, 8), 1e-9)
        done = (better & (gain < 1e-6 * cost + 1e-12)) | (np.abs(trial - x).max(axis=1) < 1e-7)
        going = going[~done]
    failed[going] = True
    return np.where(failed[:, None], np.nan, at)
