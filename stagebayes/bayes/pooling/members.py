"""One group's likelihood on the tape, as a function of the variables that it pools."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.tracing import TracedTarget
from stagebayes.bayes.backends.fast.whitening import curvature, highest_mode, power
from stagebayes.bayes.centring import Sketch
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import Hierarchy
from stagebayes.bayes.softplus import log_error
from stagebayes.bayes.target import Coordinates

_PROBES, _GRADIENTS = 8, 64


class Seen(NamedTuple):
    """A `sketch` of the likelihood, and a `density` whose other coordinates are whitened.

    `log_errors` are for the variables on the log scale, in case they need a bend.
    """

    sketch: Sketch
    log_errors: Floats
    density: Density


class Member:
    """Its point is the pooled variables on their normal scales, and then its own coordinates.

    The first of them, as many as `shared`, are the same in every group.
    """

    def __init__(self, hierarchy: Hierarchy, group: int, model: GenerativeModel) -> None:
        self.present, self._size = hierarchy.present(group), hierarchy.places[-1].stop
        self.shared = sum(len(p.stages[group]) for p in hierarchy.pooled if p.role == "shared")
        scales = {each.name: each.scale for each in hierarchy.pooled if len(each.stages[group])}
        own = {name: start for name, start in model.starts_given().items() if name not in scales}

        def constrain(point: Arrays) -> tuple[dict[str, Array], list[Array]]:
            given = {name: scale.back(point[name]) for name, scale in scales.items()}
            values, terms = model.constrain_given({name: point[name] for name in own}, given)
            # The hierarchy takes the place of the priors that these would have alone.
            return given | values, [*terms, *(-model.priors[n].logp(given[n]) for n in given)]

        starts = {name: np.zeros(model.priors[name].shape) for name in scales} | own
        target = replace(model.target(), coordinates=Coordinates([starts], constrain))
        self._traced = TracedTarget(target)
        self._evaluate, self.start = self._traced.density.function(), self._traced.starts[0]
        self.own_size = self.start.size - len(self.present)

    def variables(self, points: Floats) -> Draws:
        return self._traced.variables(points)

    def log_likelihood(self, points: Floats) -> Floats:
        """By row, with its own coordinates' priors, up to a constant that no formula changes."""
        return self._traced.density.at_each(points)

    def mode(self, mean: Floats, sd: Floats) -> Floats:
        """Under a normal prior for all the pooled variables."""
        count, mean, sd = len(self.present), mean[self.present], sd[self.present]

        def evaluate(z: Floats) -> tuple[float, Floats]:
            logp, gradient = self._evaluate(np.append(mean + sd * z[:count], z[count:]))
            gradient[:count] = sd * gradient[:count] - z[:count]
            return logp - z[:count] @ z[:count] / 2, gradient

        z = highest_mode(evaluate, [self.start])
        return np.append(mean + sd * z[:count], z[count:])

    def seen_from(self, points: Floats) -> Seen:
        """From the mean curvature and gradient at these points.

        One point is a guess, whose gradient could lead far astray. So the sketch is centred on it.
        """
        count, centre, density = len(self.present), points.mean(axis=0), self._traced.density
        probes, some = _spaced(points, _PROBES), _spaced(points, _GRADIENTS)
        bends = curvature(density, probes, range(centre.size))
        bends, gradient = (bends + bends.T) / 2, self._gradient(some) * (len(some) > 1)
        # Each row moves one pooled variable, and the group's own follow it to their mode.
        following = -bends[:count, count:] @ power(bends[count:, count:], -1)
        along = np.hstack([np.eye(count), following])
        values, directions = np.linalg.eigh(along @ bends @ along.T)
        own = directions * values.clip(0) @ directions.T

        precision, pull = np.zeros((self._size, self._size)), np.zeros(self._size)
        precision[np.ix_(self.present, self.present)] = own
        pull[self.present] = along @ gradient + own @ some.mean(axis=0)[:count]
        rest = np.pad(power(bends[count:, count:], -0.5), [(0, 0), (count, 0)])
        origin = centre - centre[:count] @ along
        errors, slope = np.full(self._size, np.nan), along @ self._gradient(probes)
        errors[self.present] = log_error(probes[:, :count], slope, values @ directions.T**2)
        whitened = density.whitened(origin, np.vstack([along, rest]))
        return Seen(Sketch(precision, pull), errors, whitened)

    def _gradient(self, points: Floats) -> Floats:
        return np.mean([self._evaluate(point)[1] for point in points], axis=0)


def _spaced(points: Floats, most: int) -> Floats:
    return points[:: -(-len(points) // most)]
