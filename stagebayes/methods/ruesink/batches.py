"""Animals in narrow batches, by when they entered the first stage."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from stagebayes._numeric import Array, Floats, cumsum
from stagebayes.bayes.equation import equation
from stagebayes.bayes.smooth import cosine_basis, cosines
from stagebayes.methods.ruesink.moults import Moults

SHARPNESS = 6.0  # of the softplus that keeps the rate of entry above zero
_BATCHES, _ENTRY_WAVES = 72, 20
_SURVIVAL_WAVES = 5, 16  # the fewest and the most; between them, one for every three dates


@dataclass(frozen=True)
class Batches:
    """`edges` bound them, and `active` is the span of entry in which survival can vary.

    `peak` is about the largest batch. By stage and boundary, `lags` are the delays, in batches,
    from doubling a duration. Likely errors keep a boundary within a `band` of so many batches.
    """

    moults: Moults
    edges: Floats
    active: Floats
    frequency: Floats
    peak: float
    lags: Floats
    band: int

    @classmethod
    def of(cls, moults: Moults, duration_cv: float, shared_cv: float) -> Self:
        series = moults.series
        curves, origin = series.curves, moults.recruited(series.dates)
        during = origin[np.searchsorted(series.dates, moults.season)]
        edges = np.linspace(during.min(), during.max(), _BATCHES + 1)
        width, lengths = edges[1] - edges[0], np.median(-np.diff(during), axis=0)

        # When the animals in each cell entered the first stage, weighted by their share of it
        seen = ((origin[:, 1:] + origin[:, :-1]) / 2).ravel()
        weight = (curves / np.maximum(curves.sum(axis=0), 1e-300)).ravel()
        active = np.quantile(seen, [0.005, 0.995], weights=weight, method="inverted_cdf")
        active += np.array([-width, width])
        dates = np.ptp(active) / np.median(np.diff(moults.season))
        frequency = 1.0 + np.arange(int(np.clip(dates / 3, *_SURVIVAL_WAVES)))

        # An error delays the later boundaries, or brings the earlier ones forward. The entry curve
        # absorbs a shift of them all, so the middle one is held still, which halves the reach.
        middle = np.abs(np.cumsum([0, *lengths]) - lengths.sum() / 2).argmin()
        before = np.tri(len(lengths) + 1, len(lengths), -1)
        lags = (before - before[middle]) * lengths / width
        sds = np.hypot(duration_cv * np.linalg.norm(lags, axis=1), shared_cv * lags.sum(axis=1))
        band = min(2 * int(np.ceil(4 * sds.max())) + 1, _BATCHES)
        return cls(moults, edges, active, frequency, (curves / lengths).max() * width, lags.T, band)

    @property
    def width(self) -> float:
        return self.edges[1] - self.edges[0]

    @property
    def middles(self) -> Floats:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def sampled(self) -> Floats:
        return 1.0 * ((self.middles > self.active[0]) & (self.middles < self.active[1]))

    @property
    def entry_basis(self) -> Floats:
        return np.insert(
            1.5 * cosine_basis(np.linspace(0, 1, _BATCHES), _ENTRY_WAVES), 0, 1, axis=1
        )

    def survival_basis(self, origin: Array) -> Array:
        return cosines(((origin - self.active[0]) / np.ptp(self.active)).clip(0, 1), self.frequency)

    @equation
    def survival(self, mean: Array, waves: Array, origin: Array) -> Array:
        """Of those who entered the first stage at `origin`, which is by time and pair."""
        wander = self.survival_basis(origin) * waves.swapaxes(-1, -2)[..., None, :, :]
        return expit(mean[..., None, :] + wander.sum(axis=-1))

    @equation
    def cumulative(self, sizes: Array, delays: Array, times: Floats) -> tuple[Array, Array]:
        """Each stage's entries and exits by these times, from the `sizes` that ever enter it."""
        place = (self.moults.recruited(times) - self.edges[0]) / self.width
        first = (np.floor(place) - self.band // 2).clip(0, _BATCHES - self.band).astype(np.int64)
        band, stages = np.arange(self.band), np.arange(place.shape[1] - 1)
        before = cumsum(sizes, axis=-2) - sizes
        within = (place - first - delays[..., None, :])[..., None] - band
        crossed = np.minimum(np.maximum(within, 0), 1)

        def passed(boundaries: slice) -> Array:
            own = first[:, boundaries]
            near = sizes[..., own[..., None] + band, stages[:, None]]
            return before[..., own, stages] + (near * crossed[..., boundaries, :]).sum(axis=-1)

        return passed(slice(None, -1)), passed(slice(1, None))
