"""The generative model: a risk for each age, seen through the way the data were collected."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import logit

from stagebayes.inference.density import Arrays, Draws
from stagebayes.inference.numeric import NUMPY, Array, Namespace
from stagebayes.inference.observation import Observation
from stagebayes.inference.priors import BetaPrior, Prior, Priors, ranges_by_stage
from stagebayes.inference.sampler import CAREFUL, Fit, Tuning
from stagebayes.inference.smooth import partly_centred
from stagebayes.methods.lifetable.equations import survivorship
from stagebayes.methods.lifetable.likelihoods import BINOMIAL, POISSON
from stagebayes.methods.lifetable.tally import Tally
from stagebayes.methods.twin import Twin
from stagebayes.results.answer import Answer

# The reasons for these are in the model card.
RISK, ROUGHNESS = (0.005, 0.9), (0.1, 1.5)
_FIRST_STEP = 2.0


@dataclass(frozen=True)
class Hazards(Twin):
    """Each age is a row, with the animals in its first column and any offspring in its second."""

    tally: Tally

    method = "lifetable"
    tunings = (Tuning(400, 0.95, 1), CAREFUL)

    @property
    def quantities(self) -> list[str]:
        return list(self.tally.estimate(self.tally.animals[None], self.tally.fecundity, False))

    @property
    def weighed(self) -> dict[str, Any]:
        return {n: self.priors[n] for n in ("risk", "logit_qx", "fecundity") if n in self.priors}

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        survival = _survival(values, xp)
        first = 1 - survival
        if "level" in values:
            first = self._frequencies(survival, values, xp)
            first = values["level"][..., None] * first / first.sum(axis=-1, keepdims=True)
        if "fecundity" not in values:
            return first[..., None]
        offspring = values["mothers"] * _fecundity(values)
        return xp.concatenate([first[..., None], offspring[..., None]], axis=-1)

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        values, jacobian = super().constrain(point)
        if "steps" in point:
            deaths = self.tally.animals[0, 1 : 1 + len(self.coords["later"])]
            scale = values["roughness"][..., None] * (1 - self.data["first"])
            values["steps"], stretch = partly_centred(point["steps"], scale, deaths.mean() / 4)
            jacobian.append(stretch)
        return values, jacobian

    def report(self, draws: Draws) -> xr.Dataset:
        values, tally = self.data | draws, self.tally
        survival = _survival(values)
        radix = np.full(survival.shape[:-1], tally.alive(tally.animals)[0])
        if "level" in values:
            radix = values["level"] / self._frequencies(survival, values).sum(axis=-1)
        fecundity = _fecundity(values) if "fecundity" in draws else tally.fecundity
        found = tally.table(survival, radix, fecundity)
        return self.labelled({**found, **self.as_drawn(draws, "roughness", "growth_rate")})

    def review(self, answer: Answer, fitted: Fit, level: float, rng: np.random.Generator) -> None:
        answer.fix(self.tally.given())

    def _frequencies(self, survival: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """Of the living or of the dead in a stable population, for each newborn."""
        alive = survivorship(survival + 1e-200, xp)[..., :-1]
        alive = alive * xp.exp(-values["growth_rate"][..., None] * values["elapsed"])
        return alive * (values["breadth"] if "breadth" in values else 1 - survival)


def describe(tally: Tally, smooth: bool, r_sd: float, stated: Priors) -> Hazards:
    free = tally.ages if tally.way == "at_risk" else tally.ages[:-1]
    coords: dict[str, Any] = {"row": tally.rows, "age": tally.ages, "free": free, "later": free[1:]}
    data: dict[str, NDArray] = {"closed": np.zeros(len(tally.ages) - len(free))}
    priors: dict[str, Any] = {}
    if smooth:
        priors["logit_qx"] = Prior.between(logit(stated.get("qx", RISK)), log=False)
        priors["roughness"] = Prior.between(stated.get("roughness", ROUGHNESS))
        priors["steps"] = Prior.standard(coords, "later")
        data |= {
            "first": 1.0 * (np.arange(len(free) - 1) == 0),
            "widths": tally.breadth[: len(free)] / np.median(tally.breadth),
        }
    else:
        priors["risk"] = BetaPrior.between(ranges_by_stage(stated, "qx", free, RISK), ("free",))

    static = tally.way in ("standing", "static_deaths")
    if static:
        priors["level"] = Prior.between(tally.animals.sum() * np.array([0.01, 100]))
        data["elapsed"] = tally.elapsed
        if tally.way == "standing":
            data["breadth"] = tally.breadth
        if r_sd:
            priors["growth_rate"] = Prior(np.array(tally.r), np.array(r_sd), log=False)
        else:
            data["growth_rate"] = np.array(tally.r)

    observed = {"alive" if tally.way == "standing" else "deaths": tally.animals[0]}
    if tally.mothers is not None and tally.fecundity is not None and tally.fecundity.any():
        observed["offspring"] = np.rint(tally.fecundity * tally.mothers)
        mature = np.cumsum(tally.fecundity) > 0
        typical = observed["offspring"].sum() / tally.mothers[mature].sum()
        names = coords["mature"] = np.array(tally.ages)[mature].tolist()
        ranges = ranges_by_stage(stated, "fecundity", names, (typical / 20, typical * 10))
        priors["fecundity"] = Prior.between(ranges, ("mature",))
        data |= {
            "mothers": tally.mothers,
            "breeds": mature * 1.0,
            "mature_index": (np.cumsum(mature) - 1).clip(0),
        }
    coords["stage"], table = list(observed), np.column_stack(list(observed.values()))
    present = np.ones_like(table)
    present[len(free) :, 0] = static  # in a cohort, the last class all die by convention
    seen = {
        "observed": table,
        "present": present,
        "animals": tally.alive(tally.animals),
        "concentration": np.array(0.0),
    }
    observation = Observation(POISSON if static else BINOMIAL, table, np.ones(len(table)), seen, {})
    return Hazards(observation, priors, data, coords, tally)


def _survival(values: Arrays, xp: Namespace = NUMPY) -> Array:
    if "risk" in values:
        survival = 1 - values["risk"]
    else:  # a random walk in the log odds, whose first step, out of infancy, may be a leap
        size = xp.where(values["first"] > 0, _FIRST_STEP, values["roughness"][..., None])
        walk = xp.cumsum(size * values["steps"], axis=-1)
        walk = xp.concatenate([xp.zeros_like(walk[..., :1]), walk], axis=-1)
        walk = walk - walk.sum(axis=-1, keepdims=True) / (1 + 0 * values["widths"]).sum()
        survival = xp.exp(-values["widths"] * xp.softplus(values["logit_qx"][..., None] + walk))
    closing = xp.zeros_like(survival[..., 0, None]) + values["closed"]
    return xp.concatenate([survival, closing], axis=-1)


def _fecundity(values: Arrays) -> Array:
    return values["fecundity"][..., values["mature_index"]] * values["breeds"]
