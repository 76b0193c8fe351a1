"""The sampler's coordinates for Ruesink's model, its fitted curves, and its checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Array, Arrays, Draws, Floats, unsoftplus
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.smooth import partly_centred
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.ruesink.batches import SHARPNESS, Batches
from stagebayes.methods.ruesink.model import Assumptions, build
from stagebayes.methods.ruesink.moults import Moults
from stagebayes.methods.ruesink.quantities import QUANTITIES
from stagebayes.summary.remarks import Diagnostic, Remark

MATERIAL = 0.1  # the least change in survival that counts as one


@dataclass(frozen=True)
class RuesinkModel(GenerativeModel):
    batches: Batches

    quantities = QUANTITIES
    tunings = (Tuning(200, 0.9, 1, pilot=True), Tuning(600, 0.98, 3))
    shown = ("drift", "timescale", "duration_factor", "shared_duration_factor")
    influential_priors = ("logit_survival",)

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
        scale = self.value("amplitude", {**given, **values}) * np.sqrt(0.5)
        values["survival_waves"], stretch = partly_centred(
            point["survival_waves"], scale, information[..., None, None]
        )
        return values, [*jacobian, stretch]

    def starts(self) -> list[Draws]:
        """From the first stage's own curve, which lags its entries by half a duration."""
        (start,), series = super().starts(), self.moults.series
        origin = self.moults.recruited(series.dates)[:, :2]
        rate = series.curves[:, 0] / np.maximum(origin[:, 0] - origin[:, 1], 1e-9)
        entering = np.interp(self.batches.edges[1:], origin.mean(axis=1), rate)
        level = entering / self.batches.peak * np.diff(self.batches.edges)
        wanted = unsoftplus(SHARPNESS * (level + 0.01)) / SHARPNESS
        basis = self.batches.entry_basis
        ridge = 0.01 * np.eye(basis.shape[1])
        start["entry_waves"] = np.linalg.solve(basis.T @ basis + ridge, basis.T @ wanted)
        return [start | {"concentration": np.array(-1.0)}]

    def with_abundance(self, abundance: Array) -> Self:
        moults = replace(self.moults, series=self.moults.series.with_abundance(abundance))
        return replace(
            super().with_abundance(abundance), batches=replace(self.batches, moults=moults)
        )

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        moults, grid = self.moults, self.moults.grid
        some = subsample(draws, 1000)
        sizes, delays = self.value("batch_size", some), self.value("delay", some)
        entries, exits = self.batches.cumulative(sizes, delays, grid)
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

        changed = self._changed(some)
        yield Diagnostic("p_changed", {"generation_survival": changed})
        for pair, chance in zip(self.coords["pair"], changed, strict=True):
            yield (
                f'The probability that survival in "{pair}" changed by more than {MATERIAL} '
                f"during the season is {chance:.2f}."
            )

    @property
    def moults(self) -> Moults:
        return self.batches.moults

    def _changed(self, values: Arrays) -> Floats:
        """Among the middle 80% of the animals that reach each moult."""
        sizes = np.median(self.value("batch_size", values), axis=0)[:, :-1]
        sizes = sizes * self.batches.sampled[:, None]
        passed = sizes.cumsum(axis=0) / sizes.sum(axis=0)
        middle = np.linspace(0.1, 0.9, 17)
        origin = np.column_stack([np.interp(middle, p, self.batches.edges[1:]) for p in passed.T])
        waves = self.value("amplitude", values) * values["survival_waves"]
        survival = self.batches.survival(values["logit_survival"], waves, origin)
        return (np.ptp(survival, axis=-2) > MATERIAL).mean(axis=0)


def make_model(moults: Moults, assumed: Assumptions) -> RuesinkModel:
    batches = Batches.of(moults, assumed.duration_cv, assumed.shared_duration_cv)
    return RuesinkModel(partial(build, batches, assumed), batches)
