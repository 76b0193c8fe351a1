"""Linear coordinates in which a posterior is nearly a standard normal. They change no probability.

They do the work of a dense mass matrix, which the sampler would need a long warm-up to learn.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from stagebayes._checks import Unfittable
from stagebayes.inference.density import Density

_STEP, _PROBES = 1e-6, 12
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
    return density.whitened(mode, _axes(density, mode[None]))


def by_draws(density: Density, z: NDArray[np.float64]) -> Density:
    """From draws of `density`: their mean curvature, stretched where they spread further than it.

    Along a curved ridge the curvature understates the spread. Only a stretch that is beyond the
    draws' own noise (Marchenko & Pastur 1967) is believed.
    """
    points = density.unwhiten(np.concatenate(z))
    centre, axes = points.mean(axis=0), _axes(density, points[:: -(-len(points) // _PROBES)])
    scores = np.linalg.solve(axes.T, (points - centre).T)
    variances, directions = np.linalg.eigh(scores @ scores.T / len(points))
    independent = len(points) / 3
    noise = (1 + np.sqrt(len(centre) / independent)) ** 2
    stretch = _root(directions, np.where(variances > noise, variances, 1))
    return density.whitened(centre, stretch @ axes)


def _axes(density: Density, points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Those of the mean curvature at these points, which are in the target's own coordinates."""
    size = density.centre.size
    evaluate = Density(density.program, np.zeros(size)).function()
    hessian = np.zeros((size, size))
    for point in points:
        nearby = [evaluate(point + step)[1] for step in _STEP * np.eye(size)]
        hessian += evaluate(point)[1] - np.array(nearby)
    curvature, directions = np.linalg.eigh((hessian + hessian.T) / (2 * _STEP * len(points)))
    return _root(directions, 1 / np.maximum(curvature, _FLATTEST))


def _root(directions: NDArray, variances: NDArray) -> NDArray[np.float64]:
    """The symmetric one, whose axes stay nearest to those that the model was written in."""
    return directions * np.sqrt(variances) @ directions.T
