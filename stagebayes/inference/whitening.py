"""Linear coordinates in which a posterior is nearly a standard normal. They change no probability.

They do the work of a dense mass matrix, which the sampler would need a long warm-up to learn.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from stagebayes._checks import Unfittable
from stagebayes.inference.density import Density

_STEP = 1e-6
_FLATTEST = 0.5  # the prior has a curvature of about 1, so much less is an accident of the mode


def by_curvature(density: Density, starts: list[NDArray[np.float64]]) -> Density:
    """Laplace's approximation, at the highest mode that the starts lead to."""
    evaluate = density.function()

    def cost(point: NDArray) -> tuple[float, NDArray[np.float64]]:
        logp, gradient = evaluate(point)
        return min(-logp, 1e30), -gradient  # the line search cannot back away from infinity

    climbs = [
        minimize(cost, at, jac=True, method="L-BFGS-B", options={"maxiter": 500}) for at in starts
    ]
    mode = min(climbs, key=lambda climb: climb.fun).x
    if not np.isfinite(evaluate(mode)[0]):
        raise Unfittable(
            "The model gives these data no probability. Check the priors against them."
        )
    return by_curvature_at(density, mode[None])


def by_curvature_at(density: Density, points: NDArray[np.float64]) -> Density:
    """The mean curvature at these points, in the target's own coordinates."""
    size = density.centre.size
    evaluate, hessian = (
        Density(density.recording, np.zeros(size)).function(),
        np.zeros((size, size)),
    )
    for point in points:
        hessian += evaluate(point)[1] - np.array(
            [evaluate(point + h)[1] for h in _STEP * np.eye(size)]
        )
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / (2 * _STEP * len(points)))
    axes = _root(directions, 1 / np.maximum(curvature, _FLATTEST))
    return density.whitened(points.mean(axis=0), axes)


def by_draws(density: Density, z: NDArray[np.float64]) -> Density:
    """Corrected by draws from `density`, as far as their number allows."""
    z = z.reshape(-1, z.shape[-1])
    sd = np.maximum(z.std(axis=0), 1e-3)
    trust = len(z) / (len(z) + 5 * z.shape[1])
    scores = (z - z.mean(axis=0)) / sd
    correlation = trust * scores.T @ scores / len(z) + (1 - trust) * np.eye(len(sd))
    variances, directions = np.linalg.eigh(correlation)
    axes = _root(directions, variances) * sd @ density.axes
    return density.whitened(density.unwhiten(z.mean(axis=0)), axes)


def _root(directions: NDArray, variances: NDArray) -> NDArray[np.float64]:
    """The symmetric one, whose axes stay nearest to those that the model was written in."""
    return directions * np.sqrt(variances) @ directions.T
