"""The generative model: a smooth rate of entry, thinned by a smooth survival at each moult.

Animals are followed in narrow batches, by when they entered the first stage. A stage's number is
the difference of two cumulative sums over the batches, which is eq. 1 and 2 run forwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Floats, Namespace, unsoftplus
from stagebayes.bayes.components.durations import duration_factors
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.slips import with_slips
from stagebayes.bayes.smooth import cosine_basis, cosines, matern_amplitudes, partly_centred
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods.ruesink.equations import entrants
from stagebayes.methods.ruesink.moults import Moults
from stagebayes.methods.ruesink.quantities import DRIFT, QUANTITIES, SURVIVAL, TIMESCALE
from stagebayes.summary.remarks import Diagnostic, Remark

MATERIAL = 0.1  # the least change in survival that counts as one
_BATCHES, _ENTRY_WAVES = 72, 20
_SURVIVAL_WAVES = 5, 16  # the fewest and the most; between them, one for every three dates
_SHARPNESS = 6.0


@dataclass(frozen=True)
class RuesinkModel(GenerativeModel):
    """`edges` bound the batches, and `active` is the span of entry in which survival can vary."""

    moults: Moults
    edges: Floats
    active: Floats

    quantities = QUANTITIES
    tunings = (Tuning(200, 0.9, 1, pilot=True), Tuning(600, 0.98, 3))
    shown = ("drift", "timescale", "duration_factor", "shared_duration_factor")
    influential_priors = ("logit_survival",)

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        entries, exits = _cumulative(values, xp)
        caught = values["catchability"] * (entries - exits + values["least"])
        return caught[..., values["date_of"], :]

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._with_waves(point, *super().constrain(point), {})

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._with_waves(point, *super().constrain_given(point, given), given)

    def starts_given(self) -> Draws:
        return self.starts()[0]

    def _with_waves(
        self, point: Arrays, values: dict[str, Array], jacobian: list[Array], given: Arrays
    ) -> tuple[dict[str, Array], list[Array]]:
        samples = (np.nansum(self.moults.series.abundance, axis=1) > 0).sum()
        information = samples / 20 / (0.01 + 1 / {**given, **values}["concentration"])
        scale = _amplitudes(self.data | values) * np.sqrt(0.5)
        values["survival_waves"], stretch = partly_centred(
            point["survival_waves"], scale, information[..., None, None]
        )
        return values, [*jacobian, stretch]

    def starts(self) -> list[Draws]:
        """From the first stage's own curve, which lags its entries by half a duration."""
        (start,), series = super().starts(), self.moults.series
        origin = self.moults.recruited(series.dates)[:, :2]
        rate = series.curves[:, 0] / np.maximum(origin[:, 0] - origin[:, 1], 1e-9)
        entering = np.interp(self.edges[1:], origin.mean(axis=1), rate)
        level = entering / self.data["peak"] * np.diff(self.edges)
        wanted = unsoftplus(_SHARPNESS * (level + 0.01)) / _SHARPNESS
        basis = self.data["entry_basis"]
        ridge = 0.01 * np.eye(basis.shape[1])
        start["entry_waves"] = np.linalg.solve(basis.T @ basis + ridge, basis.T @ wanted)
        return [start | {"concentration": np.array(-1.0)}]

    def with_abundance(self, abundance: Array) -> Self:
        moults = replace(self.moults, series=self.moults.series.with_abundance(abundance))
        return replace(super().with_abundance(abundance), moults=moults)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        delays = _delays(values)[..., None, 1:-1] * self._width
        origin = self.moults.recruited(self.moults.at)[:, 1:-1] - delays
        sizes = (_batch_sizes(values, xp) * values["sampled"][:, None]).sum(axis=-2)
        return {
            "survival": self._survival(values, origin, xp).swapaxes(-1, -2),
            "generation_survival": sizes[..., 1:] / sizes[..., :-1],
        }

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        moults, grid = self.moults, self.moults.grid
        crossings = _crossings(moults, grid, self.edges, len(self.data["band"]))
        entries, exits = _cumulative(self.data | subsample(draws, 1000) | crossings)
        curves = {
            "abundance": moults.series.catchability * (entries - exits),
            "entries": entries,
            "exits": exits,
        }
        return bands(curves, grid, moults.series.stages, level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        moults, some = self.moults, subsample(draws, 1000)
        yield poor_curves(moults.series, np.concatenate(list(self.replicate(some, rng))))

        exits = curves["exits"].sel(band="median").values.T
        rates = [np.interp(moults.at, moults.grid, np.gradient(x, moults.grid)) for x in exits]
        yield moults.few_moults(np.array(rates), exits[:, -1])

        changed = self._changed(self.data | some)
        yield Diagnostic("p_changed", {"generation_survival": changed})
        for pair, chance in zip(self.coords["pair"], changed, strict=True):
            yield (
                f'The probability that survival in "{pair}" changed by more than {MATERIAL} '
                f"during the season is {chance:.2f}."
            )

    @property
    def _width(self) -> float:
        return self.edges[1] - self.edges[0]

    def _survival(self, values: Arrays, origin: Array, xp: Namespace = NUMPY) -> Array:
        """Of those who entered the first stage at `origin`, which is by time and pair."""
        weights = (_amplitudes(values, xp) * values["survival_waves"]).swapaxes(-1, -2)
        basis = _survival_basis(origin, self.active, values["frequency"], xp)
        wander = (basis * weights[..., None, :, :]).sum(axis=-1)
        return xp.sigmoid(values["logit_survival"][..., None, :] + wander)

    def _changed(self, values: Arrays) -> Floats:
        """Among the middle 80% of the animals that reach each moult."""
        sizes = np.median(_batch_sizes(values), axis=0)[:, :-1] * self.data["sampled"][:, None]
        passed = sizes.cumsum(axis=0) / sizes.sum(axis=0)
        middle = np.linspace(0.1, 0.9, 17)
        origin = np.column_stack([np.interp(middle, p, self.edges[1:]) for p in passed.T])
        return (np.ptp(self._survival(values, origin), axis=-2) > MATERIAL).mean(axis=0)


def make_model(
    moults: Moults, duration_cv: float, shared_cv: float, stated: Priors, *, slips: bool
) -> RuesinkModel:
    series, pairs = moults.series, pair_names(moults.series.stages)
    curves, origin = series.curves, moults.recruited(series.dates)
    during = origin[np.searchsorted(series.dates, moults.season)]
    edges = np.linspace(during.min(), during.max(), _BATCHES + 1)
    width, middles = edges[1] - edges[0], (edges[1:] + edges[:-1]) / 2
    lengths = np.median(-np.diff(during), axis=0)

    # When the animals in each cell entered the first stage, weighted by their share of the stage
    seen = ((origin[:, 1:] + origin[:, :-1]) / 2).ravel()
    weight = (curves / np.maximum(curves.sum(axis=0), 1e-300)).ravel()
    active = np.quantile(seen, [0.005, 0.995], weights=weight, method="inverted_cdf")
    active += np.array([-width, width])

    dates = np.ptp(active) / np.median(np.diff(moults.season))
    frequency = 1.0 + np.arange(int(np.clip(dates / 3, *_SURVIVAL_WAVES)))
    coords = moults.labels | {"row": series.rows, "wave": range(len(frequency))}
    coords["entry_wave"] = range(1 + _ENTRY_WAVES)
    priors = {
        "entry_waves": Prior.standard(coords, "entry_wave"),
        "logit_survival": SURVIVAL.prior(stated, over=("pair", pairs), link="logit"),
        "drift": DRIFT.prior(stated, over=("pair", pairs)),
        "timescale": TIMESCALE.prior(stated, np.ptp(active) * np.array([1 / 20, 2])),
        "survival_waves": Prior.standard(coords, "wave", "pair"),
    }
    if shared_cv:
        priors["shared_duration_factor"] = Prior.factor(shared_cv)
    if duration_cv:
        priors["duration_factor"] = Prior.factor(duration_cv, len(lengths), "stage")
    # An error delays the later boundaries, or brings the earlier ones forward. The entry curve
    # absorbs a shift of them all, so the middle one is held still, which halves the reach.
    middle = np.abs(np.cumsum([0, *lengths]) - lengths.sum() / 2).argmin()
    before = np.tri(len(lengths) + 1, len(lengths), -1)
    lags = (before - before[middle]) * lengths / width
    sds = np.hypot(duration_cv * np.linalg.norm(lags, axis=1), shared_cv * lags.sum(axis=1))
    reach = int(np.ceil(4 * sds.max()))
    entry_waves = 1.5 * cosine_basis(np.linspace(0, 1, _BATCHES), _ENTRY_WAVES)
    data = {
        "entry_basis": np.insert(entry_waves, 0, 1, axis=1),
        "basis": _survival_basis(middles, active, frequency),
        "frequency": frequency,
        "active_span": np.array(np.ptp(active)),
        "peak": np.array((curves / lengths).max() * width),
        "least": np.array(1e-12 * entrants(moults, curves).max()),
        "lags": lags.T,
        "sampled": 1.0 * ((middles > active[0]) & (middles < active[1])),
        "catchability": series.catchability,
        "date_of": series.date_of,
    }
    data |= _crossings(moults, series.dates, edges, 2 * reach + 1)
    observation = with_slips(series.observation(stated)) if slips else series.observation(stated)
    return RuesinkModel(observation, priors, data, coords, moults, edges, active)


def _survival_basis(
    origin: Array, active: Floats, frequency: Array, xp: Namespace = NUMPY
) -> Array:
    return cosines(((origin - active[0]) / np.ptp(active)).clip(0, 1), frequency, xp)


def _amplitudes(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """Of the waves in logit survival, by wave and pair."""
    shape = matern_amplitudes(values["timescale"] / values["active_span"], values["frequency"], xp)
    return shape[..., None] * values["drift"][..., None, :]


def _crossings(moults: Moults, times: Floats, edges: Floats, band: int) -> dict[str, NDArray]:
    """The batch at each boundary, by time. Errors in the durations move it within a `band`."""
    place = (moults.recruited(times) - edges[0]) / (edges[1] - edges[0])
    band = min(band, _BATCHES)
    first = (np.floor(place) - band // 2).clip(0, _BATCHES - band).astype(np.int64)
    stages = np.arange(place.shape[1] - 1)
    return {"band": np.arange(band), "stages": stages, "first": first, "within": place - first}


def _batch_sizes(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """The number of each batch that enter each stage."""
    level = (values["entry_basis"] * values["entry_waves"][..., None, :]).sum(axis=-1)
    entering = (values["peak"] / _SHARPNESS * xp.softplus(_SHARPNESS * level))[..., None]
    waves = values["basis"] @ (_amplitudes(values, xp) * values["survival_waves"])
    losses = xp.cumsum(xp.softplus(-(values["logit_survival"][..., None, :] + waves)), axis=-1)
    return xp.concatenate([entering, entering * xp.exp(-losses)], axis=-1)


def _delays(values: Arrays) -> Array:
    """How much later than stated each boundary is reached, in batches."""
    factors = duration_factors(values, values["stages"])
    return 0 * values["lags"][0] if factors is None else (factors - 1) @ values["lags"]


def _cumulative(values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, Array]:
    """Each stage's entries and exits so far, by time."""
    sizes, stages = _batch_sizes(values, xp), values["stages"]
    before = xp.cumsum(sizes, axis=-2) - sizes
    within = (values["within"] - _delays(values)[..., None, :])[..., None] - values["band"]
    crossed = xp.minimum(xp.maximum(within, 0), 1)

    def passed(boundaries: slice) -> Array:
        first = values["first"][:, boundaries]
        near = sizes[..., first[..., None] + values["band"], stages[:, None]]
        return before[..., first, stages] + (near * crossed[..., boundaries, :]).sum(axis=-1)

    return passed(slice(None, -1)), passed(slice(1, None))
