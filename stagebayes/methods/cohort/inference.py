"""The generative model: the curves whose moments are eq. 12–16, fitted to the samples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.components.weather import WEATHER_SD, placed_weather, weather, weather_factors
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.slips import SLIPPING, unforgiving, with_slips
from stagebayes.bayes.target import Sampling, Target, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.cohort import census
from stagebayes.methods.cohort.equations import Schedule, log_curves, schedule
from stagebayes.methods.cohort.gamma import (
    entry_skewness,
    gamma_log_curves,
    gamma_schedule,
    normal_score,
)
from stagebayes.methods.cohort.quantities import (
    DURATION_CV,
    ENTRY_SKEW,
    PARAMETERS,
    QUANTITIES,
    TIMING,
)
from stagebayes.methods.cohort.season import Season, reported
from stagebayes.methods.cohort.unknowns import assemble
from stagebayes.summary.remarks import Remark, Widened

_CV_BETWEEN_STAGES, _LOSS_CV, _AGEING = 0.3, 0.5, (0.7, 1.8)  # see the model card
_SAFER = 20
_SOFT = ("free_duration", "free_mortality", "free_entry_sd", "duration_cv", "entry_skew")


@dataclass(frozen=True)
class CohortModel(GenerativeModel):
    """Each variable such as `free_duration` holds those values that are not known or shared."""

    season: Season

    quantities = QUANTITIES
    shown = ("duration_cv", "entry_skew", "last_duration", "ageing", "weather_sd", "weather")
    influential_priors = (*(f"free_{name}" for name in PARAMETERS), "duration_cv")
    # Neighbouring mortalities trade off along a ridge, whose ends curve far more than its mode.
    tunings = (Tuning(400, 0.95, 1, pilot=True), Tuning(600, 0.99, 2))

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        caught = self._curves(values["dates"], values, xp) * weather_factors(values, xp)
        return caught[..., values["date_of"], :]

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """Time and number are measured at the middle of the curves, which the data fix."""
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in _SOFT})
        for name in [name for name in point if name in _SOFT]:
            values[name], stretch = self.priors[name].softly(point[name])
            jacobian.append(stretch)
        if self.data["duration_index"][0] == 0 and not self.data["by_survival"][0]:
            # For the first stage the data fix only (exp(θa) - 1) / θ, so that stands in for a.
            rate = self._cohort({**self.data, **values}).mortality[..., :1]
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
            values["weather"], centring = placed_weather(point["weather"], values, seen, samples)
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
        one = self._cohort({**self.data, **values, **zeroed})
        middle = (one.entry_time[..., :-1] + one.entry_time[..., 1:]) / 2
        size = (one.log_entrants[..., :-1] + one.log_entrants[..., 1:]) / 2
        size = size + np.log(one.duration / self.season.rough()["duration"])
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
        rough = GenerativeModel.target(replace(self, observation=unforgiving(self.observation)))
        return replace(super().target(), rough=rough)

    def with_abundance(self, abundance: Array) -> Self:
        season = replace(self.season, series=self.season.series.with_abundance(abundance))
        return replace(super().with_abundance(abundance), season=season)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        found = reported(self._cohort(values, xp), xp)
        return {name: found[name] for name in TIMING} if self._shares else found

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        series = self.season.series
        grid = np.linspace(series.dates[0], series.dates[-1], 150)
        curves = self._curves(grid, self.data | subsample(draws, 500))
        return bands({"abundance": curves}, grid, series.stages, level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        replicated = np.concatenate(list(self.replicate(subsample(draws, 500), rng)))
        yield poor_curves(self.season.series, replicated)

    @property
    def _shares(self) -> bool:
        return self.season.series.kind == "composition"

    @property
    def _middle(self) -> Array:
        """Averages over the juveniles, but for the first, which the data fix least."""
        inner = np.arange(len(self.coords["juvenile"]))[:, None] >= (len(self.coords["stage"]) > 2)
        return inner / inner.sum()

    def _cohort(self, values: Arrays, xp: Namespace = NUMPY) -> Schedule:
        equal = {"duration_cv": xp.zeros_like(values["free_duration"].sum(axis=-1))}
        free = {name: values[f"free_{name}"] for name in PARAMETERS}
        return assemble({**equal, **values, **free}, xp, self._law)

    @property
    def _law(self) -> Callable[..., Schedule]:
        return gamma_schedule if self.season.spread == "gamma" else schedule

    def _whole_life(self, values: Arrays, xp: Namespace) -> Schedule:
        """If the last stage is a juvenile, it moults into one more, which was not counted."""
        seen = self._cohort(values, xp)
        if "last_duration" not in values:
            return seen
        duration = xp.concatenate([seen.duration, values["last_duration"][..., None]], axis=-1)
        mortality = xp.concatenate([seen.mortality, seen.mortality[..., -1:]], axis=-1)
        entry_sd = xp.sqrt(seen.entry_variance[..., 0])
        factor = values.get("cv_factor", 1 + 0 * seen.duration)
        factor = xp.concatenate([factor, 1 + 0 * factor[..., :1]], axis=-1)
        cv = values.get("duration_cv", 0 * entry_sd)
        whole = self._law(duration, mortality, entry_sd, cv, xp, factor)
        last = (
            seen.log_entrants[..., -1:]
            + whole.log_entrants[..., -1:]
            - whole.log_entrants[..., -2:-1]
        )
        return whole._replace(
            log_entrants=xp.concatenate([seen.log_entrants, last], axis=-1),
            entry_time=whole.entry_time + seen.entry_time[..., 0, None],
        )

    def _curves(self, times: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
        cohort, ageing = self._whole_life(values, xp), 1.0
        if (
            "ageing" in values
        ):  # the adults' curve is so much shorter and higher, with the same area
            ageing = 1 + (values["ageing"][..., None] - 1) * values["is_adult"]
            cohort, ageing = (
                cohort._replace(mortality=cohort.mortality * ageing),
                ageing[..., None, :],
            )
        if self.season.spread == "gamma":
            logs = gamma_log_curves(times, cohort, values["entry_skew"], values["earlier"], xp)
        else:
            logs = log_curves(times, cohort, self.season.spread == "growing", xp)
        caught = (
            ageing
            * values["catchability"]
            * xp.exp(logs[..., :-1] if "last_duration" in values else logs)
        )
        if not self._shares:
            return caught
        # Before anyone enters, shares would be ratios of far tails. The first stage gets them.
        spread = xp.sqrt(cohort.entry_variance[..., 0, None])
        early = (cohort.entry_time[..., 0, None] - times) / spread
        first = caught[..., 0, None] + (1e-3 * xp.exp(xp.log_ndtr(early)) + 1e-200)[..., None]
        caught = xp.concatenate([first, caught[..., 1:]], axis=-1)
        return caught / caught.sum(axis=-1, keepdims=True)


@dataclass(frozen=True)
class CensusModel(CohortModel):
    """For a closed cohort, in which each count is what has become of the one before."""

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        cohort = self._whole_life(values, xp)
        variance = (cohort.entry_variance + values["blur"] ** 2)[..., None, :]
        since = values["dates"][:, None] - cohort.entry_time[..., None, :]
        z = since / xp.sqrt(variance)
        if self.season.spread == "gamma":
            third = entry_skewness(cohort, values["entry_skew"], xp)
            z = normal_score(since, variance, third[..., None, :], xp)
        logs = xp.where(values["all_entered"] > 0, 0.0, xp.log_ndtr(z))
        entered = xp.exp(cohort.log_entrants[..., None, :] + logs)
        return census.parameters(entered, cohort.mortality, values, xp)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield from super().review(draws, curves, sampling, rng)
        safe = census.without_deaths(self.season.series)
        # Where none died, the interval reaches the limit (Brown, Cai & DasGupta 2001).
        limits = {"mortality": [0.0], "survival": [1.0]}
        yield Widened(lambda row: limits.get(row.quantity, []) * (row.stage in safe))


class Allowing(NamedTuple):
    """For the `typical` errors, and for `slips`."""

    typical: bool
    slips: bool


def make_model(season: Season, allowing: Allowing, stated: Priors) -> CohortModel:
    series, unknowns = season.series, season.unknowns
    coords = {"row": series.rows, "stage": series.stages, "juvenile": series.stages[:-1]}
    priors, defaults = {}, _default_ranges(season)
    for name, option in PARAMETERS.items():
        labels = list(dict.fromkeys(unknowns.slots[name]))
        ranges = option.ranges(stated, labels, [defaults[name](s) for s in labels])
        own = dict(zip(labels, ranges, strict=True)) | unknowns.stated[name]
        free = coords[f"{name}_of"] = unknowns.free(name)
        ranges = np.reshape([own[label] for label in free], (-1, 2))
        priors[f"free_{name}"] = option.between(ranges, (f"{name}_of",))
    if season.spread != "equal":
        priors["duration_cv"] = DURATION_CV.prior(stated)
    data = {"dates": series.dates, "date_of": series.date_of, "catchability": series.catchability}
    data, stages = data | unknowns.data, len(series.stages) + season.moults
    if season.moults:  # it may also be where the animals stay, as in diapause
        priors["last_duration"] = Prior.between((defaults["duration"]("")[0], 2 * season.span))
    if season.spread == "gamma":
        data["earlier"] = np.tri(stages, stages - 1, -1)
        if allowing.typical or ENTRY_SKEW.name in stated:
            priors[ENTRY_SKEW.name] = ENTRY_SKEW.prior(stated)
        else:
            data[ENTRY_SKEW.name] = np.array(0.0)
    juveniles = len(series.stages) - 1, "juvenile"
    if allowing.typical and season.spread != "equal":
        priors["cv_factor"] = Prior.factor(_CV_BETWEEN_STAGES, *juveniles)
    if season.census:
        if allowing.typical:  # hazards change with age, so the mean one does not fix the survival
            priors["loss_factor"] = Prior.factor(_LOSS_CV, *juveniles)
        return CensusModel(census.observation(series, stages), priors, data, coords, season)
    if (allowing.typical or WEATHER_SD.name in stated) and series.kind != "composition":
        days = weather(series.dates, stated)
        priors, coords = priors | days.priors, coords | days.coords
    if allowing.typical and not (
        season.moults or season.cumulative or series.kind == "composition"
    ):
        priors["ageing"], data["is_adult"] = Prior.between(_AGEING), np.eye(stages)[-1]
    observation = series.observation(stated)
    observation = with_slips(observation) if allowing.slips else observation
    return CohortModel(observation, priors, data, coords, season)


def _default_ranges(season: Season) -> dict:
    """For each parameter, a function of its label. The reasons are in the model card."""
    series, span = season.series, season.span
    typical, peak = span / (2 * len(series.stages)), series.curves.sum(axis=1).max()
    juvenile, adult = -np.log(STAGE_SURVIVAL) / typical, (0.5 / span, 50 / span)
    if season.census:  # animals that are reared may hardly die at all
        juvenile, adult = juvenile / (_SAFER, 1), (adult[0] / _SAFER, adult[1])
    late = not (season.census and census.complete(series))
    early, spread = (series.dates[0] - typical, series.dates[:2].mean()), (span / 100, span / 2)
    if season.census and census.began_at_zero(series):
        early, spread = season.step * np.array([[-0.5, 0.5], [0.05, 1]])
    return {
        "duration": lambda _: (typical / 5, typical * 5),
        "mortality": lambda label: (
            adult if label == series.stages[-1] and not season.moults else juvenile
        ),
        "entry_sd": lambda _: spread,
        "entry_time": lambda _: (series.dates[0] - span / 2, series.dates[-1]) if late else early,
        "entrants": lambda _: (peak / 5, peak * 100),
    }
