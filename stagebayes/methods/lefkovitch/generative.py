"""The state-space model: latent numbers, projected by rates that drift smoothly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import logit

from stagebayes._checks import one_of
from stagebayes._numeric import NUMPY, Array, Namespace
from stagebayes.bayes.backends.fast.density import Arrays, Draws, Target
from stagebayes.bayes.model import Twin
from stagebayes.bayes.priors import Prior, Priors, ranges_by_stage
from stagebayes.bayes.sampler import Fit, Tuning, subsample
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.methods._shared.series import bands, flag_poor_curves
from stagebayes.methods.lefkovitch import coordinates
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.dynamics import LEVELS, next_logs, step_rates, visibility
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.summary.answer import Answer

# The reasons for these are in the model card.
DEFAULTS = {
    "survival": (0.5, 0.98),
    "growth": (0.05, 0.8),
    "drift": (0.05, 1.0),
    "fertility_drift": (0.1, 2.0),
    "process_cv": (0.03, 0.3),
    "catchability": (0.2, 2.0),
}
_DIMS = {"survival": "stage", "growth": "juvenile", "fertility": "breeder"}


@dataclass(frozen=True)
class Assumptions:
    varying: bool
    undersampled: Sequence[str]
    inflow: bool
    priors: Priors


@dataclass(frozen=True)
class StateSpace(Twin):
    """`state` is the log of the true numbers by census and stage, less a rough `guide` to them."""

    censuses: Censuses

    method = "lefkovitch"
    data_dims: ClassVar[dict[str, tuple[str, ...]]] = {"guide": ("census", "stage")}
    tunings = (Tuning(120, 0.96, 1, pilot=True, depth=8), Tuning(300, 0.98, 3, depth=8))

    @property
    def quantities(self) -> list[str]:
        typical = {name: prior.at(0) for name, prior in self.priors.items()}
        names = list(self.censuses.quantities(self._by_window(self.data | typical)))
        names += ["forecast"] * bool(self.censuses.forecast)
        return names + [name for name in ("catchability", "inflow") if name in self.priors]

    @property
    def weighed(self) -> dict[str, Prior]:
        names = (*LEVELS.values(), "catchability", "inflow")
        return {name: self.priors[name] for name in names if name in self.priors}

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return self._caught(values, xp)[..., values["census_of"], :]

    def latent(self, values: Arrays) -> dict[str, Any]:
        import pymc as pm

        from stagebayes.bayes.distributions import TENSORS

        state = pm.Flat("state", dims=("census", "stage"))
        logs = state + values["guide"]
        following = next_logs(step_rates(values, TENSORS), logs[:-1], values, TENSORS)
        start = pm.Normal.dist(values["initial"], coordinates.INITIAL_SD)
        process = pm.Normal.dist(following, values["process_cv"])
        pm.Potential("start", pm.logp(start, logs[0]).sum())
        pm.Potential("process", pm.logp(process, logs[1:]).sum())
        return {"state": state}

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

    def target(self) -> Target:
        return replace(super().target(), states=self.data["guide"].size)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws, guide = super().draw_priors(size, rng), self.data["guide"]
        noise = rng.standard_normal((size, *guide.shape))
        with np.errstate(over="ignore", invalid="ignore"):
            state, _ = coordinates.states(noise, self.data | draws, informed=False)
        return draws | {"state": state}

    def given(self, abundance: Array) -> Self:
        censuses = replace(self.censuses, series=self.censuses.series.given(abundance))
        data = {**self.own_data, **coordinates.landmarks(censuses)}
        return replace(super().given(abundance), censuses=censuses, own_data=data)

    def report(self, draws: Draws) -> xr.Dataset:
        values = self.data | draws
        found: dict[str, Any] = self.censuses.quantities(self._by_window(values))
        steps = step_rates(values)
        if "drift" in self.priors:
            found["step_survival"] = ["step_time", "stage"], steps.survival
            found["step_growth"] = ["step_time", "juvenile"], steps.growth
            found["step_fertility"] = ["step_time", "parent"], steps.fertility
        if self.censuses.forecast:
            last = Rates(*(each[..., -1:, :] for each in steps))
            path = [(values["state"] + values["guide"])[..., -1:, :]]
            for noise in np.moveaxis(values["future_noise"], -2, 0):
                shock = (values["process_cv"][..., None] * noise)[..., None, :]
                path.append(next_logs(last, path[-1], values) + shock)
            found["forecast"] = ["future_time", "stage"], np.exp(np.concatenate(path[1:], axis=-2))
        others = ("catchability", "inflow", "process_cv", "drift", "fertility_drift")
        return self.labelled(found | self.as_drawn(draws, *others))

    def review(self, answer: Answer, fitted: Fit, level: float, rng: np.random.Generator) -> None:
        series, draws = self.censuses.series, subsample(fitted.parameters, 500)
        curves = {"abundance": self._caught(self.data | draws)}
        answer.datasets["fitted"] = bands(curves, self.censuses.times, series.stages, level)
        flag_poor_curves(answer, series, np.concatenate(list(self.replicate(draws, rng))))

    def apparent_survival(self, draws: Draws) -> NDArray[np.float64]:
        """Over the whole series, what each juvenile's survival would seem to be from the catch."""
        values = self.data | draws
        rates, seen = step_rates(values), visibility(values)[..., None, :]
        moving_on = rates.progression * seen[..., 1:] / seen[..., :-1]
        return (rates.stasis[..., :-1] + moving_on).mean(axis=-2)

    def _by_window(self, values: Arrays) -> Rates:
        steps, count = self.censuses.windows[:, :-1], len(self.censuses.times) - 1
        averaging = np.eye(count)[steps].mean(axis=1)
        return Rates(*(averaging @ each for each in step_rates(values)))

    def _caught(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        seen = values["known_catchability"] * visibility(values, xp)
        return seen[..., None, :] * xp.exp(values["state"] + values["guide"])


def describe(censuses: Censuses, assumed: Assumptions) -> StateSpace:
    series, stated = censuses.series, {**DEFAULTS, **assumed.priors}
    curves, steps = series.curves, len(censuses.times) - 1
    coords: dict[str, Any] = censuses.labels | {"row": series.rows, "census": censuses.times}
    coords["breeder"] = coords["parent"] if censuses.carried is None else ["all"]
    broods = _broods(censuses)
    typical = curves[:, 0].mean() / (broods.sum(axis=0) @ curves[:, censuses.parents].mean(axis=0))

    priors = {}
    for name, dim in _DIMS.items():
        default = DEFAULTS.get(name, (typical / 50, typical * 5))
        ranges = ranges_by_stage(assumed.priors, name, coords[dim], default)
        link, linked = ("log", np.log(ranges)) if name == "fertility" else ("logit", logit(ranges))
        priors[f"{link}_{name}"] = Prior.between(linked, (dim,), log=False)
    priors["process_cv"] = Prior.between(stated["process_cv"])

    observation = series.observation(assumed.priors)
    data = {
        "parents": censuses.parents,
        "broods": broods,
        "known_catchability": series.catchability,
        "census_of": censuses.places[series.date_of],
        "hatching": np.zeros((steps, len(coords["juvenile"]))),
    }
    data |= coordinates.landmarks(censuses)
    data["initial"] = data["guide"][0]
    if censuses.egg_time is not None:
        data["hatching"][:, 0] = censuses.egg_growth(np.add.outer(np.arange(steps), [0, 1]))
    if assumed.varying:
        data["basis"] = cosine_basis(np.linspace(0, 1, steps), int(np.clip(steps // 4, 1, 8)))
        coords["wave"] = range(data["basis"].shape[1])
        priors |= {name: Prior.between(stated[name]) for name in ("drift", "fertility_drift")}
        for name, dim in _DIMS.items():
            priors[f"{name}_waves"] = Prior.standard(coords, "wave", dim)
    if assumed.undersampled:
        names = coords["undersampled"] = [
            one_of("undersampled", s, series.stages) for s in assumed.undersampled
        ]
        ranges = ranges_by_stage(assumed.priors, "catchability", names, DEFAULTS["catchability"])
        priors["catchability"] = Prior.between(ranges, ("undersampled",))
        data["undersampled_stages"] = np.equal.outer(names, series.stages).astype(float)
    if assumed.inflow:
        priors["inflow"] = Prior.between(
            stated.get("inflow", curves[:, 0].mean() * np.array([0.005, 1]))
        )
    if censuses.forecast:
        priors["future_noise"] = Prior.standard(coords, "future_time", "stage")
    return StateSpace(observation, priors, data, coords, censuses)


def _broods(censuses: Censuses) -> NDArray[np.float64]:
    """Turns the free fertilities into each parent's: by its brood, if that is known."""
    if censuses.carried is None:
        return np.eye(len(censuses.parents))
    adults = censuses.series.density[:, censuses.parents]
    both = np.isfinite(adults + censuses.carried)
    broods = np.sum(censuses.carried, axis=0, where=both) / np.sum(adults, axis=0, where=both)
    return broods[None] / broods.mean()
