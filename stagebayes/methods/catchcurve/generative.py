"""The generative model: an exponential decline, about which the catches are overdispersed."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._checks import Unfittable
from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import observe_numbers
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import merge_chains
from stagebayes.bayes.target import CAREFUL, Tuning
from stagebayes.methods._shared.fitted import bands
from stagebayes.methods.catchcurve.checks import expected_catch
from stagebayes.methods.catchcurve.equations import chapman_robson, decline, log_selected
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.quantities import HALF, QUANTITIES, WIDTH, Z


@dataclass(frozen=True)
class CatchCurveModel(GenerativeModel):
    """`level` is the expected catch at the mean age of the catch."""

    limb: Limb

    quantities = QUANTITIES
    tunings = (Tuning(400, 0.9, 1), CAREFUL)
    shown = ("level",)

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        z, steps = values["Z"][..., None] * values["step"], values["ages"] / values["step"]
        return (values["level"][..., None] * decline(z, steps, values["plus"], xp))[..., None]

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """A plus group averages over its year classes, so it scatters less than one of them."""
        expected, present, concentration, animals = super().parameters(values, xp)
        survival = values["plus"] * xp.exp(-values["Z"][..., None] * values["step"])
        return expected, present, concentration * (1 + survival) / (1 - survival), animals

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """Both are measured in standard errors, which grow with the scatter of the catches."""
        values, jacobian = super().constrain({n: point[n] for n in self.observation.priors})
        catch, ages = np.nan_to_num(self.limb.catch), self.data["ages"]
        rough = _rough(self.limb) / self.limb.step
        line = expected_catch(replace(self.limb, catch=catch), rough * self.limb.step)
        ages = ages + self.limb.plus * self.limb.step / np.expm1(rough * self.limb.step)
        counting = 1 / line
        if not self.limb.whole:
            counting = catch.mean() / line / values["detection"][..., None]
        weight = 1 / (counting + 1 / values["concentration"][..., None])
        pivot = (weight * ages).sum(axis=-1) / weight.sum(axis=-1)
        leverage = (weight * (ages - pivot[..., None]) ** 2).sum(axis=-1)
        error = 1 / np.sqrt(leverage + self.limb.step**2)

        distance = point["Z"] + NUMPY.softplus(rough / error)
        values["Z"] = error * NUMPY.softplus(distance)
        spread = 1 / np.sqrt(weight.sum(axis=-1))
        centre = np.log(line[0]) + rough * ages[0] + (values["Z"] - rough) * pivot
        log_level = centre + spread * point["level"]
        values["level"] = np.exp(log_level)
        return values, [*jacobian, np.log(error * spread) - NUMPY.softplus(-distance) + log_level]

    def with_abundance(self, abundance: Array) -> Self:
        if not np.nansum(abundance[1:]):
            raise Unfittable("Only the first age has a catch.")
        return replace(
            super().with_abundance(abundance), limb=replace(self.limb, catch=abundance[:, 0])
        )

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        return {"Z": values["Z"], "S": xp.exp(-values["Z"]), "A": -xp.expm1(-values["Z"])}

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        curve = self.expected(self.data | merge_chains(draws))
        return bands({"abundance": curve}, self.limb.ages, ["catch"], level)


@dataclass(frozen=True)
class SelectiveModel(CatchCurveModel):
    """The decline times a logistic selectivity. `level` is still the catch at the mean age."""

    tunings = (Tuning(400, 0.95, 2, pilot=True), Tuning(1500, 0.99, 4))

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        half = values[HALF.name][..., None] - values["mean_age"]
        width = values[WIDTH.name][..., None]
        logs = log_selected(values["ages"], half, width, xp) - log_selected(0, half, width, xp)
        return super().expected(values, xp) * xp.exp(logs)[..., None]

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """The catches fix the level and the mean slope, so those are measured as for a line."""
        names = [*self.observation.priors, HALF.name, WIDTH.name]
        values, jacobian = GenerativeModel.constrain(self, {n: point[n] for n in names})
        ages, catch = self.data["ages"], np.nan_to_num(self.limb.catch)
        half = values[HALF.name][..., None] - self.data["mean_age"]
        width = values[WIDTH.name][..., None]
        selected = log_selected(ages, half, width) - log_selected(0, half, width)
        least = catch[catch > 0].min()
        weight = 1 / (least / (catch + least / 10) + 1 / values["concentration"][..., None])
        weight = weight * (1 - self.limb.plus)
        line = np.log(catch + least / 2) - selected

        def mean(by_age: Array) -> Array:
            return (weight * by_age).sum(axis=-1) / weight.sum(axis=-1)

        apart = ages - mean(ages)[..., None]
        error = 1 / np.sqrt((weight * apart**2).sum(axis=-1) + self.limb.step**2)
        distance = point["Z"] + NUMPY.softplus(-mean(apart * line) / mean(apart**2) / error)
        values["Z"] = error * NUMPY.softplus(distance)
        spread = 1 / np.sqrt(weight.sum(axis=-1))
        log_level = mean(line) + values["Z"] * mean(ages) + spread * point["level"]
        values["level"] = np.exp(log_level)
        return values, [*jacobian, np.log(error * spread) - NUMPY.softplus(-distance) + log_level]

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        half = values[HALF.name]
        ages = {"selectivity_50": half, "selectivity_95": half + values[WIDTH.name]}
        return super().reported(values, xp) | ages


def make_model(limb: Limb, logistic: bool, stated: Priors) -> CatchCurveModel:
    catch = np.nan_to_num(limb.catch)
    priors = {
        "Z": Z.prior(stated, np.array(Z.default) / limb.step),
        "level": Prior.between(catch.max() * np.array([0.005, 50])),
    }
    effort = np.ones(len(catch)) if limb.whole else None
    observation = observe_numbers(limb.catch[:, None], effort, None, stated)
    mean_age, coords = np.average(limb.ages, weights=catch), {"row": limb.rows, "stage": ["catch"]}
    data = {"ages": limb.ages - mean_age, "plus": limb.plus, "step": np.array(limb.step)}
    if not logistic:
        return CatchCurveModel(observation, priors, data, coords, limb)
    peak = limb.ages[(catch * (1 - limb.plus)).argmax()]
    reach = max(peak - limb.ages[0], 4 * limb.step)
    # A slow rise under a high mortality peaks well before the gear takes half.
    priors[HALF.name] = HALF.prior(stated, (peak - reach, peak + 2 * reach))
    priors[WIDTH.name] = WIDTH.prior(stated, (reach / 8, 4 * reach))
    return SelectiveModel(
        observation, priors, data | {"mean_age": np.array(mean_age)}, coords, limb
    )


def _rough(limb: Limb) -> float:
    """A first guess at Z for a step, which the unit of the catch does not change."""
    catch = np.nan_to_num(limb.catch)
    z = chapman_robson(catch, limb.steps, "open" if limb.ending == "open" else "cut")[0]
    return float(np.fmax(z, 0.02))
