"""The sampler's coordinates for the catch curve's model, its fitted line, and its checks."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from stagebayes._checks import Unfittable
from stagebayes._numeric import Array, Arrays, Draws, Floats, softplus
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import merge_chains
from stagebayes.bayes.smooth import partly_centred
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.fitted import bands
from stagebayes.methods.catchcurve.equations import decline, log_selected
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.model import Assumptions, build
from stagebayes.methods.catchcurve.quantities import HALF_SELECTED, QUANTITIES, WIDTH
from stagebayes.summary.remarks import Remark

_FULLY_SELECTED = 0.9


@dataclass(frozen=True)
class CatchCurveModel(GenerativeModel):
    limb: Limb
    mean_age: float  # at which `level` is measured
    reports_gear: bool

    quantities = QUANTITIES
    tunings = (Tuning(400, 0.95, 1, pilot=True), Tuning(1500, 0.99, 4))
    shown = ("level", "trend", "recruitment_noise", HALF_SELECTED, WIDTH.name)
    influential_priors = ("Z", "level")

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self.constrain_given(point, {})

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """The catches fix the level and the slope, so those are measured in standard errors.

        The slope is Z plus the trend. If a pool has given Z, it is the trend that must follow.
        """
        free = {name: x for name, x in point.items() if name not in ("Z", "level")}
        own, jacobian = super().constrain_given(free, given)
        values = {**given, **own}
        if HALF_SELECTED in point:
            values[HALF_SELECTED], stretch = self._half(point[HALF_SELECTED], values[WIDTH.name])
            jacobian.append(stretch)
        logs, ages, counting = self._regression
        line = logs - self.value("log_departure", values)
        if not self.limb.whole:
            counting = counting / values["detection"][..., None]
        weight = self.data["present"][:, 0] / (counting + 1 / values["concentration"][..., None])

        def mean(by_age: Array) -> Array:
            return (weight * by_age).sum(axis=-1) / weight.sum(axis=-1)

        apart = ages - mean(ages)[..., None]
        leverage = (weight * apart**2).sum(axis=-1) + self.limb.step**2
        slope, trend = -(weight * apart * line).sum(axis=-1) / leverage, self.value("trend", values)
        if "Z" in point:
            error = 1 / np.sqrt(leverage)
            distance = point["Z"] + softplus((slope - trend) / error)
            values["Z"] = error * softplus(distance)
            jacobian.append(np.log(error) - softplus(-distance))
        elif "trend" in point:
            sd = self.priors["trend"].sigma
            score, stretch = partly_centred(point["trend"], sd, leverage, slope - values["Z"])
            trend = values["trend"] = sd * score
            jacobian.append(stretch)
        spread = 1 / np.sqrt(weight.sum(axis=-1))
        log_level = mean(line) + (values["Z"] + trend) * mean(ages) + spread * point["level"]
        values["level"] = np.exp(log_level)
        return values, [*jacobian, np.log(spread) + log_level]

    def coordinates_with_evidence(self, on: Collection[str]) -> Coordinates:
        """Other data may fix Z far more closely than the catches do. The trend must then follow."""

        def constrain(point: Arrays) -> tuple[dict[str, Array], list[Array]]:
            z, stretch = self.priors["Z"].constrain(point["Z"])
            others = {name: each for name, each in point.items() if name != "Z"}
            values, jacobian = self.constrain_given(others, {"Z": z})
            return values, [*jacobian, stretch]

        own = self.coordinates()
        return replace(own, constrain=constrain) if "Z" in on and "trend" in self.priors else own

    def with_abundance(self, abundance: Array) -> Self:
        if not np.nansum(abundance[1:]):
            raise Unfittable("Only the first age has a catch.")
        return replace(
            super().with_abundance(abundance), limb=replace(self.limb, catch=abundance[:, 0])
        )

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        curve = self.value("line", merge_chains(draws))[..., None]
        return bands({"abundance": curve}, self.limb.ages, ["catch"], level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield from self.limb.ends()
        if HALF_SELECTED in draws and not self.reports_gear:
            age = self.limb.ages[self.limb.peak]
            taken = np.median(np.exp(log_selected(age, draws[HALF_SELECTED], draws[WIDTH.name])))
            if self.limb.peak and taken < _FULLY_SELECTED:
                yield (
                    f"In the posterior, the gear takes about {taken:.0%} of the fish at the peak, "
                    f"age {age:g}. A line through the older ages then gives too low a Z."
                )

    def _half(self, point: Array, width: Array) -> tuple[Array, Array]:
        """The data fix the share that is taken just before the peak, however sharp the gear is.

        So the coordinate is its log odds. Once all are taken, only the prior sets the scale.
        """
        limb, sd = self.limb, self.priors[HALF_SELECTED].sigma
        before, catch = max(limb.peak - 1, 0), np.nan_to_num(limb.catch)
        taken = catch[before] / catch[limb.peak] * np.exp(-limb.rough_z * (limb.peak > 0))
        missed = point - logit(np.clip(taken, 0.02, _FULLY_SELECTED))
        scale = (sd**-2 + (np.log(19) / width) ** 2) ** -0.5
        beyond = -missed - logit(_FULLY_SELECTED)
        half = limb.ages[before] + scale * missed - (sd - scale) * softplus(beyond)
        return half, np.log(scale + (sd - scale) * expit(beyond))

    @cached_property
    def _regression(self) -> tuple[Floats, Floats, Floats]:
        """The log likelihood as a regression: its responses, ages, and variances of counting."""
        limb, catch = self.limb, np.nan_to_num(self.limb.catch)
        unit = 1 if limb.whole else catch[catch > 0].min()
        z, falling = limb.rough_z, limb.steps >= limb.peak
        shape = decline(z, limb.steps, limb.plus)
        smooth = np.where(falling, shape * catch[falling].sum() / shape[falling].sum(), unit)
        mean = np.where(falling, (catch + 2 * unit) / (1 + 2 * unit / smooth), catch + unit / 2)
        beyond = limb.plus / np.expm1(z)  # a plus group's mean age, past its first
        logs = np.log(mean) + catch / mean - 1 + limb.plus * np.log(-np.expm1(-z)) - z * beyond
        usual = 1 if limb.whole else catch[catch > 0].mean()
        return logs, limb.ages - self.mean_age + beyond * limb.step, usual / mean


def make_model(limb: Limb, assumed: Assumptions) -> CatchCurveModel:
    return CatchCurveModel(partial(build, limb, assumed), limb, limb.mean_age, assumed.logistic)
