"""The generative model: the curves whose moments are eq. 12–16, fitted to the samples."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from stagebayes.inference.density import Arrays, Draws
from stagebayes.inference.numeric import NUMPY, Array, Namespace
from stagebayes.inference.priors import STAGE_SURVIVAL, Prior, Priors, ranges_by_stage
from stagebayes.inference.sampler import CAREFUL, Fit, Tuning, subsample
from stagebayes.methods.cohort.equations import Schedule, log_curves
from stagebayes.methods.cohort.season import Season, quantities
from stagebayes.methods.cohort.unknowns import PARAMETERS, assemble
from stagebayes.methods.series import bands, flag_poor_curves
from stagebayes.methods.twin import Twin
from stagebayes.results.answer import Answer

DURATION_CV = (0.02, 0.5)
TIMING = ["entry_time", "entry_sd", "duration"]
_SOFT = ("duration", "mortality")


@dataclass(frozen=True)
class Curves(Twin):
    season: Season

    method = "cohort"
    tunings = (Tuning(steps=400, target_accept=0.9, thin=1), CAREFUL)

    @property
    def quantities(self) -> list[str]:
        return TIMING if self._shares else ["entrants", *TIMING, "mortality", "survival"]

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        logs = log_curves(values["dates"], self._cohort(values, xp), xp)
        return self._caught(logs, values["catchability"], xp)[..., values["date_of"], :]

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """Time and number are measured at the middle of the curves, which the data fix."""
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in _SOFT})
        for name in _SOFT:
            values[name], stretch = self.priors[name].softly(point[name])
            jacobian.append(stretch)

        zeroed = {"entry_time": 0 * values["entry_time"], "entrants": 1 + 0 * values["entrants"]}
        one = self._cohort({**self.data, **values, **zeroed})
        weights = np.full(one.duration.shape[-1], 1 / one.duration.shape[-1])
        middle = (one.entry_time[..., :-1] + one.entry_time[..., 1:]) / 2
        size = (one.log_entrants[..., :-1] + one.log_entrants[..., 1:]) / 2
        size = size + np.log(one.duration / self.season.rough()["duration"])
        values["entry_time"] = values["entry_time"] - (middle * weights).sum(-1, keepdims=True)
        if values["entrants"].shape[-1]:
            size = (size * weights).sum(-1, keepdims=True)
            values["entrants"] = values["entrants"] * np.exp(-size)
            jacobian.append(-size)
        return values, jacobian

    def starts(self) -> list[Draws]:
        rough, (start,) = self.season.rough(), super().starts()
        log_area, mean, _ = self.season.moments(self.season.curves)[:-1].mean(axis=0)
        guess = {"entry_time": mean, "entrants": np.exp(log_area) / rough["duration"]}
        for name, value in (guess | {"entry_sd": rough["entry_sd"]}).items():
            start[name] = self.priors[name].score(value)
        start["concentration"] = np.array(-1.0)  # forgiving, while the curves find their places
        durations = (rough["duration"] * factor for factor in (1, 0.5, 2))
        return [start | {"duration": self.priors["duration"].soft_point(d)} for d in durations]

    def report(self, draws: Draws) -> xr.Dataset:
        found = quantities(self._cohort(self.data | draws))
        return self.labelled(
            {n: found[n] for n in self.quantities} | self.as_drawn(draws, "duration_cv")
        )

    def review(self, answer: Answer, fitted: Fit, level: float, rng: np.random.Generator) -> None:
        series, draws = self.season.series, subsample(fitted.parameters, 500)
        grid = np.linspace(series.dates[0], series.dates[-1], 150)
        curves = self._caught(
            log_curves(grid, self._cohort(self.data | draws)), series.catchability
        )
        answer.datasets["fitted"] = bands({"abundance": curves}, grid, series.stages, level)
        flag_poor_curves(answer, series, np.concatenate(list(self.replicate(draws, rng))))

    @property
    def _shares(self) -> bool:
        return self.season.series.kind == "composition"

    def _cohort(self, values: Arrays, xp: Namespace = NUMPY) -> Schedule:
        equal = {"duration_cv": xp.zeros_like(values["concentration"])}
        return assemble({**equal, **values}, xp)

    def _caught(self, logs: Array, catchability: Array, xp: Namespace = NUMPY) -> Array:
        if not self._shares:
            return catchability * xp.exp(logs)
        caught = catchability * xp.exp(logs - logs.max(axis=-1, keepdims=True))
        return caught / caught.sum(axis=-1, keepdims=True)


def describe(season: Season, stated: Priors) -> Curves:
    series, unknowns = season.series, season.unknowns
    coords = {"row": series.rows, "stage": series.stages, "juvenile": series.stages[:-1]}
    priors, defaults = {}, _default_ranges(season)
    for name in PARAMETERS:
        labels = list(dict.fromkeys(unknowns.slots[name]))
        ranges = ranges_by_stage(stated, name, labels, [defaults[name](s) for s in labels])
        own = dict(zip(labels, ranges, strict=True)) | unknowns.stated[name]
        free = coords[f"free_{name}"] = unknowns.free(name)
        ranges = np.reshape([own[label] for label in free], (-1, 2))
        priors[name] = Prior.between(ranges, (f"free_{name}",), log=name != "entry_time")
    if season.growing:
        priors["duration_cv"] = Prior.between(stated.get("duration_cv", DURATION_CV))
    data = {"dates": series.dates, "date_of": series.date_of, "catchability": series.catchability}
    return Curves(series.observation(stated), priors, data | unknowns.data, coords, season)


def _default_ranges(season: Season) -> dict:
    """For each parameter, a function of its label. The reasons are in the model card."""
    series, span = season.series, season.series.span
    typical, peak = span / (2 * len(series.stages)), season.curves.sum(axis=1).max()
    juvenile, adult = -np.log(STAGE_SURVIVAL) / typical, (0.5 / span, 50 / span)
    return {
        "duration": lambda _: (typical / 5, typical * 5),
        "mortality": lambda label: adult if label == series.stages[-1] else juvenile,
        "entry_sd": lambda _: (span / 100, span / 2),
        "entry_time": lambda _: (series.dates[0] - span / 2, series.dates[-1]),
        "entrants": lambda _: (peak / 5, peak * 100),
    }
