"""The state-space model: latent numbers, projected by rates that drift smoothly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import one_of
from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.lefkovitch import checks, coordinates
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.dynamics import LEVELS, next_logs, step_rates, visibility
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.methods.lefkovitch.quantities import (
    CATCHABILITY,
    DRIFT,
    FERTILITY,
    FERTILITY_DRIFT,
    GROWTH,
    INFLOW,
    PROCESS_CV,
    QUANTITIES,
    SURVIVAL,
)
from stagebayes.summary.remarks import Remark

_DIMS = {"survival": "stage", "growth": "juvenile", "fertility": "breeder"}


@dataclass(frozen=True)
class Assumptions:
    varying: bool
    undersampled: Sequence[str]
    inflow: bool
    priors: Priors


@dataclass(frozen=True)
class LefkovitchModel(GenerativeModel):
    """`state` is the log of the true numbers by census and stage, less a rough `guide` to them."""

    censuses: Censuses
    assumed: Assumptions

    quantities = QUANTITIES
    data_dims: ClassVar[dict[str, tuple[str, ...]]] = {"guide": ("census", "stage")}
    tunings = (Tuning(120, 0.96, 1, pilot=True, depth=8), Tuning(300, 0.98, 3, depth=8))
    shown = ("process_cv", "drift", "fertility_drift")
    influential_priors = (*LEVELS.values(), "catchability", "inflow")

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return self._caught(values, xp)[..., values["census_of"], :]

    def latent(self, values: Arrays) -> dict[str, Any]:
        from stagebayes.methods.lefkovitch.process import state  # slow to import

        return {"state": state(values)}

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        point = {**point, **coordinates.noises(point, self.data, self.priors)}
        own = [name for name in point if name in LEVELS.values() or name.endswith("_waves")]
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in own})
        rates, stretches = coordinates.rates(point, self.data | values, self.priors)
        values |= rates
        values["state"], stretch = coordinates.states(point["state"], self.data | values)
        return values, [*jacobian, *stretches, stretch]

    def starts(self) -> list[Draws]:
        return [start | {"state": np.zeros_like(self.data["guide"])} for start in super().starts()]

    def coordinates(self) -> Coordinates:
        return replace(super().coordinates(), states=self.data["guide"].size)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws, guide = super().draw_priors(size, rng), self.data["guide"]
        noise = rng.standard_normal((size, *guide.shape))
        with np.errstate(over="ignore", invalid="ignore"):
            state, _ = coordinates.states(noise, self.data | draws, informed=False)
        return draws | {"state": state}

    def with_abundance(self, abundance: Array) -> Self:
        censuses = replace(self.censuses, series=self.censuses.series.with_abundance(abundance))
        data = {**self.own_data, **coordinates.approximations(censuses)}
        return replace(super().with_abundance(abundance), censuses=censuses, own_data=data)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        steps = step_rates(values, xp)
        windows, count = self.censuses.windows[:, :-1], len(self.censuses.times) - 1
        averaging = np.eye(count)[windows].mean(axis=1)
        found = self.censuses.reported(Rates(*(averaging @ each for each in steps)), xp)
        if self.censuses.forecast:
            found["forecast"] = self._forecast(steps, values, xp)
        found |= {name: values[name] for name in ("catchability", "inflow") if name in self.priors}
        if "drift" in self.priors:
            found["step_survival"], found["step_growth"] = steps.survival(xp), steps.growth(xp)
            found["step_fertility"] = steps.fertility
        return found

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        caught = {"abundance": self._caught(self.data | subsample(draws, 500))}
        return bands(caught, self.censuses.times, self.censuses.series.stages, level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        replicated = np.concatenate(list(self.replicate(subsample(draws, 500), rng)))
        yield poor_curves(self.censuses.series, replicated)
        if not (self.assumed.undersampled or self.assumed.inflow):
            juveniles = self.coords["juvenile"]
            priors = {**self.assumed.priors, CATCHABILITY.name: checks.EITHER_WAY}
            freed = make_model(
                self.censuses, Assumptions(self.assumed.varying, juveniles, False, priors)
            )
            yield from checks.undersampling(freed, sampling, rng)

    def _forecast(self, steps: Rates, values: Arrays, xp: Namespace) -> Array:
        last = Rates(*(each[..., -1:, :] for each in steps))
        path = [(values["state"] + values["guide"])[..., -1:, :]]
        shocks = values["process_cv"][..., None, None] * values["future_noise"]
        for step in range(self.censuses.forecast):
            path.append(next_logs(last, path[-1], values, xp) + shocks[..., step : step + 1, :])
        return xp.exp(xp.concatenate(path[1:], axis=-2))

    def _caught(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        seen = values["known_catchability"] * visibility(values, xp)
        return seen[..., None, :] * xp.exp(values["state"] + values["guide"])


def make_model(censuses: Censuses, assumed: Assumptions) -> LefkovitchModel:
    series, stated = censuses.series, assumed.priors
    curves, steps = series.curves, len(censuses.times) - 1
    coords: dict[str, Any] = censuses.labels | {"row": series.rows, "census": censuses.times}
    coords["breeder"] = coords["parent"] if censuses.carried is None else ["all"]
    broods = _broods(censuses)
    typical = curves[:, 0].mean() / (broods.sum(axis=0) @ curves[:, censuses.parents].mean(axis=0))

    def over(dim: str) -> tuple[str, list[str]]:
        return dim, coords[dim]

    usual = typical / 50, typical * 5
    priors = {
        "logit_survival": SURVIVAL.prior(stated, over=over("stage"), link="logit"),
        "logit_growth": GROWTH.prior(stated, over=over("juvenile"), link="logit"),
        "log_fertility": FERTILITY.prior(stated, usual, over=over("breeder"), link="log"),
        "process_cv": PROCESS_CV.prior(stated),
    }

    observation = series.observation(assumed.priors)
    data = {
        "parents": censuses.parents,
        "broods": broods,
        "known_catchability": series.catchability,
        "census_of": censuses.places[series.date_of],
        "hatching": np.zeros((steps, len(coords["juvenile"]))),
    }
    data |= coordinates.approximations(censuses)
    data["initial"] = data["guide"][0]
    if censuses.egg_time is not None:
        data["hatching"][:, 0] = censuses.egg_growth(np.add.outer(np.arange(steps), [0, 1]))
    if assumed.varying:
        data["basis"] = cosine_basis(np.linspace(0, 1, steps), int(np.clip(steps // 4, 1, 8)))
        coords["wave"] = range(data["basis"].shape[1])
        priors |= {option.name: option.prior(stated) for option in (DRIFT, FERTILITY_DRIFT)}
        for name, dim in _DIMS.items():
            priors[f"{name}_waves"] = Prior.standard(coords, "wave", dim)
    if assumed.undersampled:
        names = coords["undersampled"] = [
            one_of("undersampled", s, series.stages) for s in assumed.undersampled
        ]
        priors["catchability"] = CATCHABILITY.prior(stated, over=over("undersampled"))
        data["undersampled_stages"] = np.equal.outer(names, series.stages).astype(float)
    if assumed.inflow:
        priors["inflow"] = INFLOW.prior(stated, curves[:, 0].mean() * np.array([0.005, 1]))
    if censuses.forecast:
        priors["future_noise"] = Prior.standard(coords, "future_time", "stage")
    return LefkovitchModel(observation, priors, data, coords, censuses, assumed)


def _broods(censuses: Censuses) -> NDArray[np.float64]:
    """Turns the free fertilities into each parent's: by its brood, if that is known."""
    if censuses.carried is None:
        return np.eye(len(censuses.parents))
    adults = censuses.series.density[:, censuses.parents]
    both = np.isfinite(adults + censuses.carried)
    broods = np.sum(censuses.carried, axis=0, where=both) / np.sum(adults, axis=0, where=both)
    return broods[None] / broods.mean()
