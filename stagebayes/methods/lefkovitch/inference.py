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
from stagebayes.bayes.slips import with_slips
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.lefkovitch import checks, coordinates, pace
from stagebayes.methods.lefkovitch.ageing import Ladder, mean_steps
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
from stagebayes.methods.lefkovitch.screening import Screened, best_ladder, screen
from stagebayes.summary.remarks import Diagnostic, Remark

_DIMS = {"survival": "stage", "growth": "juvenile", "fertility": "breeder"}
_FOUNDERS_SD = 2.0  # of the log numbers on each rung at the first census


@dataclass(frozen=True)
class Assumptions:
    varying: bool
    undersampled: Sequence[str]
    inflow: bool
    substages: int | None  # None lets the data choose
    priors: Priors
    one_pace: bool
    slips: bool


@dataclass(frozen=True)
class LefkovitchModel(GenerativeModel):
    """`state` is the log of the true numbers by census and stage, less a rough `guide` to them."""

    censuses: Censuses
    assumed: Assumptions
    substages: int
    guess: Draws  # where a ladder's timing is right, since there can be other modes

    quantities = QUANTITIES
    data_dims: ClassVar[dict[str, tuple[str, ...]]] = {"guide": ("census", "stage")}
    tunings = (Tuning(120, 0.96, 1, pilot=True, depth=8), Tuning(300, 0.993, 2, depth=8))
    shown = ("process_cv", "drift", "fertility_drift")
    influential_priors = (*LEVELS.values(), "catchability", "inflow")

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return self._caught(values, xp)[..., values["census_of"], :]

    def latent(self, values: Arrays) -> dict[str, Any]:
        import pymc as pm  # slow to import

        from stagebayes.bayes.tensors import TENSORS
        from stagebayes.methods.lefkovitch.process import state

        if self.assumed.one_pace:
            pm.Potential("one_pace", pace.log_dependence(values, TENSORS))
        return {"state": state(values, self.substages, self._steps)}

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._constrained({**point, **coordinates.noises(point, self.data, self.priors)}, {})

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._constrained(point, given)

    def starts_given(self) -> Draws:
        return self.starts()[0]

    def _constrained(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        own = [name for name in point if name in LEVELS.values() or name.endswith("_waves")]
        values, jacobian = super().constrain_given(
            {n: v for n, v in point.items() if n in self.priors and n not in own}, given
        )
        values |= given
        rates, stretches = coordinates.rates(point, self.data | values, self.priors)
        values |= rates
        values["state"], stretch = coordinates.states(
            point["state"], self.data | values, self.substages
        )
        return values, [*jacobian, *stretches, stretch]

    def starts(self) -> list[Draws]:
        own = self.guess | {"state": np.zeros_like(self.data["guide"])}
        return [start | own for start in super().starts()]

    @property
    def structure(self) -> tuple[str, ...]:
        return () if self.substages == 1 else (f"{self.substages} rungs", f"{self._steps} steps")

    def coordinates(self) -> Coordinates:
        return replace(super().coordinates(), states=self.data["guide"].size)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws = {name: each.draw((size,), rng) for name, each in self.priors.items()}
        draws = pace.dependent(draws, rng) if self.assumed.one_pace else draws
        return draws | self.draw_latent(draws, rng)

    def draw_latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        noise = rng.standard_normal((len(draws["process_cv"]), *self.data["guide"].shape))
        with np.errstate(over="ignore", invalid="ignore"):
            state, _ = coordinates.states(noise, self.data | draws, self.substages, informed=False)
        return {"state": state}

    def with_abundance(self, abundance: Array) -> Self:
        censuses = replace(self.censuses, series=self.censuses.series.with_abundance(abundance))
        data = {**self.own_data, **coordinates.approximations(censuses)}
        return replace(super().with_abundance(abundance), censuses=censuses, own_data=data)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        paces, ladder = step_rates(values, xp), Ladder(values, self.substages, xp)
        steps = ladder.along(paces, values["state"] + values["guide"], self._steps)
        averaging = np.eye(self._steps)[self.censuses.windows[:, :-1]].mean(axis=1)
        lasting = None
        if self.substages > 1:
            lasting = mean_steps(averaging @ paces.growth(xp), self.substages, xp)
        found = self.censuses.reported(Rates(*(averaging @ each for each in steps)), xp, lasting)
        if self.censuses.forecast:
            found["forecast"] = self._forecast(paces, ladder, values, xp)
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
        yield Diagnostic("substages", self.substages)
        if self.substages > 1 and self.assumed.substages is None:
            yield (
                "The stages are of too nearly fixed a length for the paper's matrix, so the "
                f"posterior gives each juvenile {self.substages} substages."
            )
        if not (self.assumed.undersampled or self.assumed.inflow):
            priors = {**self.assumed.priors, CATCHABILITY.name: checks.EITHER_WAY}
            assumed = replace(self.assumed, undersampled=self.coords["juvenile"], priors=priors)
            freed = replace(_with_ladder(self.censuses, assumed, self.substages), guess=self.guess)
            yield from checks.undersampling(freed, sampling, rng)

    @property
    def _steps(self) -> int:
        return len(self.censuses.times) - 1

    def _forecast(self, paces: Rates, ladder: Ladder, values: Arrays, xp: Namespace) -> Array:
        last = paces.of_step(self._steps - 1)
        path = [(values["state"] + values["guide"])[..., -1:, :]]
        shocks = values["process_cv"][..., None, None] * values["future_noise"]
        for step in range(self.censuses.forecast):
            projected = next_logs(ladder.step(last, path[-1]), path[-1], values, xp)
            path.append(projected + shocks[..., step : step + 1, :])
        return xp.exp(xp.concatenate(path[1:], axis=-2))

    def _caught(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        seen = values["known_catchability"] * visibility(values, xp)
        return seen[..., None, :] * xp.exp(values["state"] + values["guide"])


def make_model(censuses: Censuses, assumed: Assumptions) -> LefkovitchModel:
    def fit(substages: int) -> Screened:
        model = _with_ladder(censuses, assumed, substages)
        return screen(model.data, model.priors, substages)

    if assumed.substages != 1:
        best = fit(assumed.substages) if assumed.substages else best_ladder(fit)
        if best.substages > 1:
            guess = {name: best.scores[name] for name in ("logit_growth", "founders")}
            return replace(_with_ladder(censuses, assumed, best.substages), guess=guess)
    return _with_ladder(censuses, assumed, 1)


def _with_ladder(censuses: Censuses, assumed: Assumptions, substages: int) -> LefkovitchModel:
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
    observation = with_slips(observation) if assumed.slips else observation
    data = {
        "parents": censuses.parents,
        "broods": broods,
        "known_catchability": series.catchability,
        "census_of": censuses.places[series.date_of],
        "hatching": np.zeros((steps, len(coords["juvenile"]))),
    }
    data |= coordinates.approximations(censuses)
    data |= pace.scales(priors) if assumed.one_pace else {}
    data["initial"] = data["guide"][0]
    if censuses.egg_time is not None:
        data["hatching"][:, 0] = censuses.egg_growth(np.add.outer(np.arange(steps), [0, 1]))
    if substages > 1:
        coords["substage"] = range(substages)
        founders = Prior.standard(coords, "juvenile", "substage")
        priors["founders"] = replace(founders, sigma=_FOUNDERS_SD * founders.sigma)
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
    return LefkovitchModel(observation, priors, data, coords, censuses, assumed, substages, {})


def _broods(censuses: Censuses) -> NDArray[np.float64]:
    """Turns the free fertilities into each parent's: by its brood, if that is known."""
    if censuses.carried is None:
        return np.eye(len(censuses.parents))
    adults = censuses.series.density[:, censuses.parents]
    both = np.isfinite(adults + censuses.carried)
    broods = np.sum(censuses.carried, axis=0, where=both) / np.sum(adults, axis=0, where=both)
    return broods[None] / broods.mean()
