"""Coordinates for normal variables whose spreads are uncertain. They change no probability.

Each block of variables is measured from where its prior and a normal sketch of the likelihood put
it, in units of the SD that they leave it. That is non-centred where the data say little and centred
where they say much, so there is a funnel in neither. Arrays have a first axis, for the groups.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.softplus import Bend

_MOST_GROWTH = 4.0


class Sketch(NamedTuple):
    """A log likelihood of x, as `pull` · x − x · `precision` · x / 2."""

    precision: Floats
    pull: Floats

    def with_diagonal(self, wanted: Floats, centre: Floats) -> "Sketch":
        """With each variable's own curvature as `wanted`, and the same slope at the centre."""
        own = np.diagonal(self.precision, axis1=1, axis2=2)
        by = np.divide(wanted, own, out=np.ones_like(own), where=wanted < own)
        added = (wanted - own).clip(0)[..., None] * np.eye(own.shape[1])
        precision = self.precision * np.sqrt(by[:, :, None] * by[:, None]) + added
        return Sketch(precision, self.pull + _times(centre, precision - self.precision))

    def blurred(self, covariance: Floats) -> "Sketch":
        """That of x's mean, if x scatters about it so."""
        damping = np.eye(self.pull.shape[-1]) + self.precision @ covariance
        pull = np.linalg.solve(damping, self.pull[..., None])[..., 0]
        return Sketch(np.linalg.solve(damping, self.precision), pull)


class Spread(NamedTuple):
    """Independent normal variables, each of which moves x along its row of `loadings`."""

    loadings: Floats
    usual_variances: Floats
    bend: Bend | None = None


def covariance_of(blocks: Sequence[Spread], size: int) -> Floats:
    """Of the x that they move."""
    each = (b.loadings.T * b.usual_variances[:, None] @ b.loadings for b in blocks)
    return sum(each, np.zeros((size, size)))


@dataclass(frozen=True)
class Centring:
    """One block, along the `axes` that make both its usual prior and the sketch diagonal.

    Along those, the sketch has this `information`, and a pull of `offset` − x · `slopes`. `shares`
    turn the block's variances into the prior's along them.
    """

    loadings: Floats
    axes: Floats
    information: Floats
    offset: Floats
    slopes: Floats
    shares: Floats
    bend: Bend | None

    @classmethod
    def in_turn(cls, sketch: Sketch, blocks: Sequence[Spread]) -> list[Self]:
        """Each block is given those before it, and allows for the scatter of those after it."""
        found = []
        for block in reversed(blocks):
            (loadings, variances, bend), (precision, pull) = block, sketch
            sketch = sketch.blurred(covariance_of([block], loadings.shape[1]))
            sds = np.sqrt(variances)[..., None]
            scaled = sds * loadings
            information, turn = np.linalg.eigh(scaled @ precision @ scaled.mT)
            moves = scaled.mT @ turn
            pulls = _times(pull, moves), precision @ moves
            found.append(
                cls(loadings, (sds * turn).mT, information.clip(0), *pulls, (turn / sds) ** 2, bend)
            )
        return found[::-1]

    @property
    def size(self) -> int:
        return self.offset.size

    def moved(
        self, x: Array, point: Array, variances: Array, *, wary: bool = False
    ) -> tuple[Array, Array, Array]:
        """x, once this block has moved it; what its bend adds; and its log prior and Jacobian.

        Under a very wide prior, a step could cross a wall that the sketch does not show. So `wary`
        steps follow the prior's variance only up to a few times its usual size.
        """
        grown, bend = _times(variances, self.shares), self.bend
        followed = grown * _MOST_GROWTH / (_MOST_GROWTH - 1 + grown) if wary else grown
        own, stretch = self.placed(x, point, np.where(bend.used, 1, followed) if bend else followed)
        shift = np.zeros(own.shape)
        if bend:
            mean = x[..., self.loadings.argmax(axis=1)]
            shift, bent = bend.shift(mean + own, mean, np.sqrt(grown), 1 / (self.information + 1))
            stretch = stretch + bent
        prior = -(np.log(variances) + (own + shift) ** 2 / variances) / 2
        return x + self.loaded(own), self.loaded(shift), stretch + prior

    def placed(self, x: Array, point: Array, grown: Array) -> tuple[Array, Array]:
        """The block's variables and log Jacobian, if its variances have `grown` by this factor."""
        variance = 1 / (self.information + 1 / grown)
        z = np.reshape(point, (*point.shape[:-1], *self.offset.shape))
        pull = self.offset - _times(x, self.slopes)
        return _times(variance * pull + np.sqrt(variance) * z, self.axes), np.log(variance) / 2

    def loaded(self, own: Array) -> Array:
        """Each element of x is moved by one variable at most, so a lookup does for the product."""
        source = np.where(self.loadings.any(axis=0), self.loadings.argmax(axis=0), -1)
        return np.concatenate([own, np.zeros((*own.shape[:-1], 1))], axis=-1)[..., source]


def _times(vectors: Array, matrices: Floats) -> Array:
    return (vectors[..., None, :] @ matrices)[..., 0, :]
