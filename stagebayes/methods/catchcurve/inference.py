"""The generative model: a stock that declines with age, seen through year classes and a gear."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr
from scipy.special import logit

from stagebayes._checks import Unfittable
from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Floats, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.components.year_classes import log_strengths
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import observe_numbers
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import merge_chains
from stagebayes.bayes.smooth import partly_centred
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.methods._shared.fitted import bands
from stagebayes.methods.catchcurve.equations import decline, log_selected
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.quantities import HALF, QUANTITIES, WIDTH, Z
from stagebayes.summary.remarks import Remark

HALF_SELECTED = "half_selected"  # under the quantity's name, it would always be in the summary
_SHARPNESS = 10.0
_FULLY_SELECTED = 0.9


@dataclass(frozen=True)
class CatchCurveModel(GenerativeModel):
    """`level` is the expected catch at the mean age of the catch, from an average year class."""

    limb: Limb
    reports_gear: bool

    quantities = QUANTITIES
    tunings = (Tuning(400, 0.95, 1, pilot=True), Tuning(1500, 0.99, 4))
    shown = ("level", "trend", "recruitment_noise", HALF_SELECTED, WIDTH.name)
    influential_priors = ("Z", "level")

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return self._line(values, xp) * xp.exp(log_strengths(values, xp))[..., None]

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """A plus group averages over its year classes, so it scatters less than one of them."""
        expected, present, concentration, animals = super().parameters(values, xp)
        survival = values["plus"] * xp.exp(-values["Z"][..., None] * values["step"])
        return expected, present, concentration * (1 + survival) / (1 - survival), animals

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
        known = self.data | values
        logs, ages, counting = self._sketch
        line = logs - _log_gear(known) - log_strengths(known)
        if not self.limb.whole:
            counting = counting / values["detection"][..., None]
        weight = self.data["present"][:, 0] / (counting + 1 / values["concentration"][..., None])

        def mean(by_age: Array) -> Array:
            return (weight * by_age).sum(axis=-1) / weight.sum(axis=-1)

        apart = ages - mean(ages)[..., None]
        leverage = (weight * apart**2).sum(axis=-1) + self.limb.step**2
        slope, trend = -(weight * apart * line).sum(axis=-1) / leverage, known["trend"]
        if "Z" in point:
            error = 1 / np.sqrt(leverage)
            distance = point["Z"] + NUMPY.softplus((slope - trend) / error)
            values["Z"] = error * NUMPY.softplus(distance)
            jacobian.append(np.log(error) - NUMPY.softplus(-distance))
        elif "trend" in point:
            sd = self.priors["trend"].sigma
            score, stretch = partly_centred(point["trend"], sd, leverage, slope - values["Z"])
            trend = values["trend"] = sd * score
            jacobian.append(stretch)
        spread = 1 / np.sqrt(weight.sum(axis=-1))
        log_level = mean(line) + (values["Z"] + trend) * mean(ages) + spread * point["level"]
        values["level"] = np.exp(log_level)
        return values, [*jacobian, np.log(spread) + log_level]

    def with_abundance(self, abundance: Array) -> Self:
        if not np.nansum(abundance[1:]):
            raise Unfittable("Only the first age has a catch.")
        return replace(
            super().with_abundance(abundance), limb=replace(self.limb, catch=abundance[:, 0])
        )

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        found = {"Z": values["Z"], "S": xp.exp(-values["Z"]), "A": -xp.expm1(-values["Z"])}
        if not self.reports_gear:
            return found
        half = values[HALF_SELECTED]
        return found | {"selectivity_50": half, "selectivity_95": half + values[WIDTH.name]}

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        curve = self._line(self.data | merge_chains(draws))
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

    def _line(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """The expected catch, if all year classes lay on their trend."""
        z, trend = values["Z"][..., None], values["trend"][..., None]
        # Where recruitment fell faster than fish die, a plus group would be endless.
        older = z * xp.softplus(_SHARPNESS * (1 + trend / z)) / _SHARPNESS
        plus = decline(older * values["step"], 0, values["plus"], xp)
        logs = _log_gear(values, xp) - (z + trend) * values["ages"]
        return (values["level"][..., None] * plus * xp.exp(logs))[..., None]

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
        half = limb.ages[before] + scale * missed - (sd - scale) * NUMPY.softplus(beyond)
        return half, np.log(scale + (sd - scale) * NUMPY.sigmoid(beyond))

    @cached_property
    def _sketch(self) -> tuple[Floats, Floats, Floats]:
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
        return logs, self.data["ages"] + beyond * limb.step, usual / mean


def _log_gear(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """Selectivity, relative to that at the mean age."""
    if HALF_SELECTED not in values:
        return 0.0
    half, width = (
        values[HALF_SELECTED][..., None] - values["mean_age"],
        values[WIDTH.name][..., None],
    )
    return log_selected(values["ages"], half, width, xp) - log_selected(0, half, width, xp)


def gear(limb: Limb, stated: Priors) -> Inputs:
    """A logistic selectivity. A slow rise under a high mortality peaks well before 50%."""
    peak = limb.ages[limb.peak]
    reach = max(limb.peak + 1, 2) * limb.step
    half = HALF.prior(stated, (peak - reach, peak + reach))
    return Inputs({HALF_SELECTED: half, WIDTH.name: WIDTH.prior(stated, (reach / 8, 4 * reach))})


def make_model(
    limb: Limb, errors: Inputs, stated: Priors, *, reports_gear: bool
) -> CatchCurveModel:
    catch = np.nan_to_num(limb.catch)
    priors = {
        "Z": Z.prior(stated, np.array(Z.default) / limb.step),
        "level": Prior.between(catch.max() * np.array([0.005, 50])),
    }
    effort = np.ones(len(catch)) if limb.whole else None
    observation = observe_numbers(limb.catch[:, None], effort, None, stated)
    mean_age = np.average(limb.ages, weights=catch)
    data = {"ages": limb.ages - mean_age, "plus": limb.plus, "step": np.array(limb.step)}
    own = Inputs(priors, data | {"mean_age": np.array(mean_age)}) | errors
    coords = own.coords | {"row": limb.rows, "stage": ["catch"]}
    return CatchCurveModel(observation, own.priors, own.data, coords, limb, reports_gear)
