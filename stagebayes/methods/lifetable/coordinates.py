"""Sampler's coordinates for the random walk in the log odds of death. They change no probability.

The data fix the walk's slow trends well and its single steps poorly, so neither a centred nor a
non-centred step is free of a funnel. Each trend is centred as far as its own information allows.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stagebayes._numeric import Array, Floats, softplus, unsoftplus
from stagebayes.bayes.equation import equation
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import partly_centred

FIRST_STEP = 2.0  # the SD of the step out of infancy, which may be a leap


@equation
def step_sds(roughness: Array, steps: int) -> Array:
    return np.where(np.arange(steps) == 0, FIRST_STEP, roughness[..., None])


@dataclass(frozen=True)
class Trends:
    """Orthogonal `shapes` of the steps after the first, each with what the data say of its size.

    The mean and the first step, as prior scores, must move by `offsets` times those sizes to keep
    the fit as it was.
    """

    shapes: Floats
    information: Floats
    guess: Floats
    offsets: Floats

    @classmethod
    def of(cls, deaths: Floats, at_risk: Floats, widths: Floats, mean: Prior) -> Self:
        """From a normal approximation to the binomial at each age."""
        pooled = (deaths.sum() + 0.5) / (at_risk.sum() + 1)
        risk = (deaths + 0.5) / (at_risk + 0.5 / pooled)
        weight, log_odds = at_risk * risk * (1 - risk), unsoftplus(-np.log1p(-risk) / widths)
        pull = weight * (log_odds - mean.mu) + deaths - at_risk * risk

        walk = np.tri(len(risk), len(risk) - 1, -1)
        walk -= walk.mean(axis=0)
        loose = np.column_stack([np.full(len(risk), mean.sigma), FIRST_STEP * walk[:, 0]])
        steps, weighted = walk[:, 1:], loose.T * weight
        offsets = -np.linalg.solve(weighted @ loose + np.eye(2), weighted @ steps)
        effect = steps + loose @ offsets
        information, shapes = np.linalg.eigh(effect.T * weight @ steps)
        information = information.clip(1e-9)  # ages that nobody reached have none
        guess = pull @ effect @ shapes / information
        return cls(shapes.T, information, guess, (offsets @ shapes).T)

    def scores(self, mean: Array, steps: Array, roughness: Array) -> tuple[Array, Array, Array]:
        """The prior scores of the mean and the steps at these coordinates, and the log Jacobian."""
        scale = roughness[..., None]
        sizes, stretch = partly_centred(steps[..., 1:], scale, self.information, self.guess)
        moved = (scale * sizes) @ self.offsets
        steps = np.concatenate([steps[..., :1] + moved[..., 1:], sizes @ self.shapes], axis=-1)
        return mean + moved[..., 0], steps, stretch


def lowered(log_odds: Array, by: Array, noise: Floats) -> tuple[Array, Array]:
    """The log odds once each hazard has fallen `by` so much, and the log Jacobian.

    A hazard below its `noise` falls by a factor instead, and so stays positive.
    """
    soft = softplus
    before = unsoftplus(soft(log_odds) / noise)
    after = before - by / noise
    moved = unsoftplus(noise * soft(after))
    return moved, soft(-moved) - soft(-after) + soft(-before) - soft(-log_odds)
