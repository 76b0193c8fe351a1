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
from stagebayes.methods.catchcurve.equations import chapman_robson, decline
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.quantities import QUANTITIES, Z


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


def make_model(limb: Limb, stated: Priors) -> CatchCurveModel:
    catch = np.nan_to_num(limb.catch)
    priors = {
        "Z": Z.prior(stated, np.array(Z.default) / limb.step),
        "level": Prior.between(catch.max() * np.array([0.005, 50])),
    }
    effort = np.ones(len(catch)) if limb.whole else None
    observation = observe_numbers(limb.catch[:, None], effort, None, stated)
    ages = limb.ages - np.average(limb.ages, weights=catch)
    data = {"ages": ages, "plus": limb.plus, "step": np.array(limb.step)}
    return CatchCurveModel(observation, priors, data, {"row": limb.rows, "stage": ["catch"]}, limb)


def _rough(limb: Limb) -> float:
    """A first guess at Z for a step, which the unit of the catch does not change."""
    catch = np.nan_to_num(limb.catch)
    z = chapman_robson(catch, limb.steps, "open" if limb.ending == "open" else "cut")[0]
    return float(np.fmax(z, 0.02))
