"""The generative model: a risk for each age, seen through the way the data were collected."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.target import CAREFUL, Sampling, Tuning
from stagebayes.methods.lifetable.coordinates import FIRST_STEP, Trends, lowered
from stagebayes.methods.lifetable.equations import survivorship
from stagebayes.methods.lifetable.likelihoods import BINOMIAL, POISSON
from stagebayes.methods.lifetable.quantities import FECUNDITY, QUANTITIES, QX, ROUGHNESS
from stagebayes.methods.lifetable.records import Records
from stagebayes.summary.remarks import Remark


@dataclass(frozen=True)
class LifeTableModel(GenerativeModel):
    """Each age is a row, with the animals in its first column and any offspring in its second."""

    records: Records

    quantities = QUANTITIES
    tunings = (Tuning(400, 0.95, 1), CAREFUL)
    shown = ("roughness", "growth_rate")
    influential_priors = ("risk", "logit_qx", "fecundity")

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        survival = _survival(values, xp)
        first = -xp.log(survival) * values["exposure"] if "exposure" in values else 1 - survival
        if "level" in values:
            first = self._frequencies(survival, values, xp)
            first = values["level"][..., None] * first / first.sum(axis=-1, keepdims=True)
        if "fecundity" not in values:
            return first[..., None]
        offspring = values["mothers"] * _fecundity(values)
        return xp.concatenate([first[..., None], offspring[..., None]], axis=-1)

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        if "steps" not in point or len(self.coords["later"]) < 2:
            return super().constrain(point)
        roughness = self.priors["roughness"].at(point["roughness"])
        mean, steps, stretch = self._trends.scores(point["logit_qx"], point["steps"], roughness)
        values, jacobian = super().constrain({**point, "logit_qx": mean, "steps": steps})
        if "growth_rate" in point and self.records.way == "standing":
            followed, bend = self._following_growth(self.data | values)
            return values | followed, [*jacobian, stretch, bend]
        return values, [*jacobian, stretch]

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        survival = _survival(values, xp)
        radix = xp.zeros_like(survival[..., 0]) + self.records.radix
        if "level" in values:
            radix = values["level"] / self._frequencies(survival, values, xp).sum(axis=-1)
        fecundity = _fecundity(values) if "fecundity" in values else self.records.fecundity
        return self.records.table(survival, radix, fecundity, xp)

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        smooth = "roughness" in self.priors
        yield f"The posterior's hazards are {'smooth across ages' if smooth else 'free'}."

    @cached_property
    def _trends(self) -> Trends:
        """A static table is read as if it were a cohort, which is near enough for coordinates."""
        deaths, at_risk = self.data["observed"][:, 0], self.data["animals"]
        if "level" in self.priors:
            at_risk = np.minimum.accumulate(self.records.alive(deaths[None]))
            deaths = -np.diff(at_risk, append=0)
        widths = self.data["widths"]
        free = slice(len(widths))
        return Trends.of(deaths[free], at_risk[free], widths, self.priors["logit_qx"])

    def _following_growth(self, values: Arrays) -> tuple[dict[str, Array], Array]:
        """Standing counts fix only each hazard plus r, so the hazards fall as r rises."""
        widths, excess = values["widths"], values["growth_rate"][..., None] - self.records.r
        noise = 1 / np.sqrt(values["observed"][:-1, 0] + 1) / widths
        fall = excess * np.diff(values["elapsed"]) / widths
        walk, bend = lowered(_log_odds(values), fall, noise)
        steps = (walk[..., 1:] - walk[..., :-1]) / _step_sds(values)
        return {"logit_qx": walk.sum(axis=-1) / len(widths), "steps": steps}, bend

    def _frequencies(self, survival: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """Of the living or of the dead in a stable population, for each newborn."""
        alive = survivorship(survival + 1e-200, xp)[..., :-1]
        alive = alive * xp.exp(-values["growth_rate"][..., None] * values["elapsed"])
        return alive * (values["breadth"] if "breadth" in values else 1 - survival)


def make_model(records: Records, smooth: bool, r_sd: float, stated: Priors) -> LifeTableModel:
    free = records.ages if records.measured else records.ages[:-1]
    coords: dict[str, Any] = {
        "row": records.rows,
        "age": records.ages,
        "free": free,
        "later": free[1:],
    }
    data: dict[str, NDArray] = {"closed": np.zeros(len(records.ages) - len(free))}
    priors: dict[str, Any] = {}
    if smooth:
        priors["logit_qx"] = QX.prior(stated, link="logit")
        priors["roughness"] = ROUGHNESS.prior(stated)
        priors["steps"] = Prior.standard(coords, "later")
        data |= {
            "first": 1.0 * (np.arange(len(free) - 1) == 0),
            "widths": records.breadth[: len(free)] / np.median(records.breadth),
        }
    else:
        priors["risk"] = QX.prior(stated, over=("free", free))

    static = records.static
    if records.way == "exposure":
        data["exposure"] = records.animals[1]
    if static:
        priors["level"] = Prior.between(records.animals.sum() * np.array([0.01, 100]))
        data["elapsed"] = records.elapsed
        if records.way == "standing":
            data["breadth"] = records.breadth
        if r_sd:
            priors["growth_rate"] = Prior(np.array(records.r), np.array(r_sd), log=False)
        else:
            data["growth_rate"] = np.array(records.r)

    observed = {"alive" if records.way == "standing" else "deaths": records.animals[0]}
    if records.mothers is not None and records.fecundity is not None and records.fecundity.any():
        observed["offspring"] = np.rint(records.fecundity * records.mothers)
        mature = np.cumsum(records.fecundity) > 0
        typical = observed["offspring"].sum() / records.mothers[mature].sum()
        names = coords["mature"] = np.array(records.ages)[mature].tolist()
        usual = typical / 20, typical * 10
        priors["fecundity"] = FECUNDITY.prior(stated, usual, over=("mature", names))
        data |= {
            "mothers": records.mothers,
            "breeds": mature * 1.0,
            "mature_index": (np.cumsum(mature) - 1).clip(0),
        }
    coords["stage"], table = list(observed), np.column_stack(list(observed.values()))
    present = np.ones_like(table)
    present[len(free) :, 0] = static  # in a cohort, the last class all die by convention
    seen = {
        "observed": table,
        "present": present,
        "animals": records.alive(records.animals),
        "concentration": np.array(0.0),
    }
    likelihood = POISSON if static or records.way == "exposure" else BINOMIAL
    observation = Observation(likelihood, table, np.ones(len(table)), seen, {})
    return LifeTableModel(observation, priors, data, coords, records)


def _survival(values: Arrays, xp: Namespace = NUMPY) -> Array:
    if "risk" in values:
        survival = 1 - values["risk"]
    else:
        survival = xp.exp(-values["widths"] * xp.softplus(_log_odds(values, xp)))
    closing = xp.zeros_like(survival[..., 0, None]) + values["closed"]
    return xp.concatenate([survival, closing], axis=-1)


def _log_odds(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """Of death in a class of the median width: a random walk about its mean."""
    walk = xp.cumsum(_step_sds(values, xp) * values["steps"], axis=-1)
    walk = xp.concatenate([xp.zeros_like(walk[..., :1]), walk], axis=-1)
    walk = walk - walk.sum(axis=-1, keepdims=True) / (1 + 0 * values["widths"]).sum()
    return values["logit_qx"][..., None] + walk


def _step_sds(values: Arrays, xp: Namespace = NUMPY) -> Array:
    return xp.where(values["first"] > 0, FIRST_STEP, values["roughness"][..., None])


def _fecundity(values: Arrays) -> Array:
    return values["fecundity"][..., values["mature_index"]] * values["breeds"]
