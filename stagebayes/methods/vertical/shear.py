"""Coordinates for a model with errors in its ratios. They change no probability.

Many hauls fix the ratios far more closely than the assumed errors do, so the rates and the errors
lie along a curved ridge. Each error is therefore measured from the part of the misfit that a normal
approximation assigns to it. That is a shear, whose Jacobian is 1. The last error is partly centred
on what is left.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stagebayes._numeric import Array, Arrays, Floats
from stagebayes.bayes.autoregression import OLDEST, STEP
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.recruitment import NOISE_FACTOR
from stagebayes.bayes.smooth import partly_centred
from stagebayes.methods.vertical import coordinates
from stagebayes.methods.vertical.hauls import Hauls

ADDITIVE = ("catchability_factor", "recruitment_noise")  # each can absorb any misfit
SHEARED = ("anomaly", "duration_factor", *ADDITIVE)
_NUDGE = 1e-5
# Data that say little of a rate still bound it from above. Steps must suit that bound's curvature.
_AT_THE_WALL = 3.0
_NEIGHBOURS_CV = 0.6  # how far a rough rate is trusted to lie from the mean of them all


@dataclass(frozen=True)
class Shear:
    """The model, made linear about some rough and positive `rates`.

    By error, `loadings` are the log ratios' slopes in its prior scores. `gains` turn a misfit into
    those scores. The data give so much `information` on each log rate.
    """

    model: GenerativeModel
    ratio: Floats
    rates: Floats
    information: Floats
    loadings: dict[str, Floats]
    gains: dict[str, Floats]

    @classmethod
    def of(cls, model: GenerativeModel, hauls: Hauls, data: Arrays, variance: Floats) -> Self:
        """`variance` is a rough one, of each log ratio about its steady state."""
        priors, each = model.priors, np.eye(len(data["floor"]))
        ends = each[data["young"]] + each[data["old"]]
        rates = _rough_rates(hauls, variance) @ ends / ends.sum(axis=0)
        floor = np.maximum(data["floor"], -hauls.trend)
        usual = {name: prior.at(0) for name, prior in priors.items()} | {"rate": floor + rates}

        def slopes(name: str, nudged: Floats) -> Floats:
            moved = model.value("log_ratio", usual | {name: nudged})
            return (moved - model.value("log_ratio", usual)) / _NUDGE

        loadings = {
            name: slopes(name, priors[name].at(_NUDGE * np.eye(priors[name].mu.size)))
            for name in SHEARED
            if name in priors
        }
        covariance = sum((x.T @ x for x in loadings.values()), np.diag(hauls.ratio_variance))
        gains = {name: np.linalg.solve(covariance, own.T) for name, own in loadings.items()}
        of_rates = slopes("rate", floor + rates * np.exp(_NUDGE * each))
        information = of_rates @ (of_rates.sum(axis=0) / np.diag(covariance)) + _AT_THE_WALL
        return cls(model, np.log(hauls.rough_ratios), rates, information, loadings, gains)

    def borrowing(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """The variables of rates that borrow from their neighbours, and the log Jacobian."""
        prior, guess = self.model.priors[OLDEST], np.log(self.rates)
        return coordinates.borrowed_rates(point, given[STEP.name], prior, guess, self.information)

    def errors(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """Those that the `point` has, given the other variables; and the log Jacobian."""
        *first, last = (name for name in SHEARED if name in point)
        none = {name: self.model.priors[name].at(0) for name in point} | {
            "recruitment_error": 0 * self.ratio
        }
        misfit = self._misfit({**none, **given}) if first else None
        found = {
            n: self.model.priors[n].constrain(point[n] + misfit @ self.gains[n]) for n in first
        }
        values, jacobian = {n: x for n, (x, _) in found.items()}, [j for _, j in found.values()]

        left = self._misfit({**given, **values, last: self.model.priors[last].at(0)})
        scale, information, scores = (
            self.loadings[last].T,
            coordinates.ratio_precision(given),
            list[Array](),
        )
        factor = given.get(NOISE_FACTOR, 1.0)
        for pair in range(len(scale)):  # its loadings are lower triangular
            own = left[..., pair] - factor * sum(scale[pair, i] * z for i, z in enumerate(scores))
            score, centring = partly_centred(
                point[last][..., pair], factor * scale[pair, pair], information[..., pair], own
            )
            scores.append(score)
            jacobian.append(centring)
        values[last], stretch = self.model.priors[last].constrain(np.stack(scores, axis=-1))
        return values, [*jacobian, stretch]

    def _misfit(self, values: Arrays) -> Array:
        return self.ratio - self.model.value("log_ratio", values)


def _rough_rates(hauls: Hauls, variance: Floats) -> Floats:
    """Each pair's own, drawn towards their mean, and kept above zero."""
    own, precision = hauls.rough_loss - hauls.trend - hauls.steeper, hauls.rough_slope**2 / variance
    mean = max(own @ precision / precision.sum(), precision.sum() ** -0.5)
    shared = (_NEIGHBOURS_CV * mean) ** -2
    return ((precision * own + shared * mean) / (precision + shared)).clip(mean / 4)
