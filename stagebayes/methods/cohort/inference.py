"""The sampler's coordinates for the cohort's model, its fitted curves, and its checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.slips import NO_SLIPS, SLIPPING
from stagebayes.bayes.smooth import partly_centred
from stagebayes.bayes.target import Sampling, Target, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.cohort import census
from stagebayes.methods.cohort.model import Assumptions, build
from stagebayes.methods.cohort.quantities import (
    PARAMETERS,
    QUANTITIES,
)
from stagebayes.methods.cohort.season import Season
from stagebayes.summary.remarks import Remark, Widened

_SOFT = ("free_duration", "free_mortality", "free_entry_sd", "duration_cv", "entry_skew")


@dataclass(frozen=True)
class CohortModel(GenerativeModel):
    season: Season

    quantities = QUANTITIES
    shown = ("duration_cv", "entry_skew", "last_duration", "ageing", "weather_sd", "weather")
    influential_priors = (*(f"free_{name}" for name in PARAMETERS), "duration_cv")
    # Neighbouring mortalities trade off along a ridge, whose ends curve far more than its mode.
    tunings = (Tuning(400, 0.95, 1, pilot=True), Tuning(600, 0.99, 2))

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """Time and number are measured at the middle of the curves, which the data fix."""
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in _SOFT})
        for name in [name for name in point if name in _SOFT]:
            values[name], stretch = self.priors[name].softly(point[name])
            jacobian.append(stretch)
        unknowns = self.season.unknowns
        if unknowns.data["duration_index"][0] == 0 and not unknowns.by_survival[0]:
            # For the first stage the data fix only (exp(θa) - 1) / θ, so that stands in for a.
            rate = self.value("hazard", values)[..., :1]
            rate = rate + 1e-9 / self.season.span
            growth = np.log1p(rate * values["free_duration"][..., :1])
            others = values["free_duration"][..., 1:]
            values["free_duration"] = np.concatenate([growth / rate, others], axis=-1)
            jacobian.append(-growth)

        return self._with_weather(point, *self._from_the_middle(values, jacobian, timed=True))

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        values, jacobian = super().constrain_given(point, given)
        placed = self._from_the_middle(
            {**given, **values}, jacobian, timed="free_entry_time" in point
        )
        return self._with_weather(point, *placed)

    def starts_given(self) -> Draws:
        return self.starts()[0]

    def _with_weather(
        self, point: Arrays, values: dict[str, Array], jacobian: list[Array]
    ) -> tuple[dict[str, Array], list[Array]]:
        if "weather" in point:
            series = self.season.series
            samples = np.eye(len(series.dates))[series.date_of].T @ self.data["present"]
            seen = samples * series.curves / series.one_animal
            weight = seen / (
                1 + seen / np.fmax(samples, 1) / values["concentration"][..., None, None]
            )
            sd = values["weather_sd"][..., None]
            values["weather"], centring = partly_centred(point["weather"], sd, weight.sum(axis=-1))
            jacobian.append(centring)
        return values, jacobian

    def _from_the_middle(
        self, values: dict[str, Array], jacobian: list[Array], *, timed: bool
    ) -> tuple[dict[str, Array], list[Array]]:
        """The entrants, and the time of entry if `timed`, from their values at the middle."""
        zeroed = {
            "free_entry_time": 0 * values["free_entry_time"],
            "free_entrants": 1 + 0 * values["free_entrants"],
        }
        names = "entry_time", "log_entrants", "duration"
        entry, logs, duration = (self.value(name, values | zeroed) for name in names)
        middle, size = ((each[..., :-1] + each[..., 1:]) / 2 for each in (entry, logs))
        size = size + np.log(duration / self.season.rough()["duration"])
        if timed:
            values["free_entry_time"] = values["free_entry_time"] - middle @ self._middle
        if values["free_entrants"].shape[-1]:
            size = size @ self._middle
            values["free_entrants"] = values["free_entrants"] * np.exp(-size)
            jacobian.append(-size)
        return values, jacobian

    def starts(self) -> list[Draws]:
        rough, (start,) = self.season.rough(), super().starts()
        log_area, mean, _ = self._middle[:, 0] @ self.season.rough_moments[:-1]
        guess = {"free_entry_time": mean, "free_entrants": np.exp(log_area) / rough["duration"]}
        start |= {name: self.priors[name].score(value) for name, value in guess.items()}
        start["free_entry_sd"] = self.priors["free_entry_sd"].soft_point(rough["entry_sd"])
        if "concentration" in start:
            start["concentration"] = np.array(-1.0)  # forgiving, while the curves find their places
        durations = (rough["duration"] * factor for factor in (1, 0.5, 2))
        return [
            start | {"free_duration": self.priors["free_duration"].soft_point(d)} for d in durations
        ]

    def target(self) -> Target:
        if self.observation.likelihood not in SLIPPING:
            return super().target()
        own, data = super().target(), {**self.data, **NO_SLIPS}
        return replace(
            own, rough=replace(own, logp=lambda given: self.graph.logp({**data, **given}))
        )

    def with_abundance(self, abundance: Array) -> Self:
        season = replace(self.season, series=self.season.series.with_abundance(abundance))
        return replace(super().with_abundance(abundance), season=season)

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        series = self.season.series
        grid = np.linspace(series.dates[0], series.dates[-1], 150)
        curves = self.value("curve", subsample(draws, 500) | {"dates": grid})
        return bands({"abundance": curves}, grid, series.stages, level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        replicated = np.concatenate(list(self.replicate(subsample(draws, 500), rng)))
        yield poor_curves(self.season.series, replicated)
        if self.season.census:
            safe = census.without_deaths(self.season.series)
            # Where none died, the interval reaches the limit (Brown, Cai & DasGupta 2001).
            limits = {"mortality": [0.0], "survival": [1.0]}
            yield Widened(lambda row: limits.get(row.quantity, []) * (row.stage in safe))

    @property
    def _middle(self) -> Array:
        """Averages over the juveniles, but for the first, which the data fix least."""
        inner = np.arange(len(self.coords["juvenile"]))[:, None] >= (len(self.coords["stage"]) > 2)
        return inner / inner.sum()


def make_model(season: Season, assumed: Assumptions) -> CohortModel:
    return CohortModel(partial(build, season, assumed), season)
