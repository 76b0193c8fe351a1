"""The generative model: a risk for each age, seen through the way the data were collected."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.components.mothers import fecundity_factors, uncounted_births, unequal_mothers
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.bayes.target import CAREFUL, Sampling, Tuning
from stagebayes.methods.lifetable.coordinates import FIRST_STEP, Trends, lowered
from stagebayes.methods.lifetable.equations import Beyond, survivorship
from stagebayes.methods.lifetable.likelihoods import BINOMIAL, POISSON, YEAR_CLASSES
from stagebayes.methods.lifetable.quantities import FECUNDITY, QUANTITIES, QX, ROUGHNESS
from stagebayes.methods.lifetable.records import Records
from stagebayes.methods.lifetable.remarks import left_out
from stagebayes.summary.remarks import Given, Remark

_LATER_LIFE, _LATER_FECUNDITY = (0.03, 3.0), (0.001, 0.9)  # see the model card


@dataclass(frozen=True)
class LifeTableModel(GenerativeModel):
    """Each age is a row, with the animals in its first column and any offspring in its second."""

    records: Records

    quantities = QUANTITIES
    tunings = (Tuning(400, 0.95, 1), CAREFUL)
    shown = (
        "roughness",
        "growth_rate",
        "later_life",
        "later_fecundity",
        "mother_noise",
        "birth_noise",
    )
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
        own = None if fecundity is None else fecundity * fecundity_factors(values, xp)
        beyond = None
        if "later_life" in values:
            beyond = Beyond(xp.exp(-1 / values["later_life"]), values["later_fecundity"])
        found = self.records.table(survival, radix, own, xp, beyond)
        if "birth_noise" in values:  # its error widens the rates of growth, and it stays as given
            found["mx"] = xp.zeros_like(survival) + fecundity
        return found

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield Given(self._whole.given())
        yield from left_out(
            self._whole,
            mothers="mother_noise" not in self.priors or self._whole.born,
            year_classes=self.observation.likelihood is not YEAR_CLASSES,
        )
        if "later_life" in self.priors:
            yield (
                "Many animals outlive the table, so in the posterior the class "
                f'"{self.records.ages[-1]}" holds all older ones too.'
            )
        smooth = "roughness" in self.priors
        yield f"The posterior's hazards are {'smooth across ages' if smooth else 'free'}."

    @property
    def _whole(self) -> Records:
        """The table that it reports."""
        return self.records

    @cached_property
    def _trends(self) -> Trends:
        """A static table is read as if it were a cohort, which is near enough for coordinates."""
        deaths, at_risk = self.data["observed"][:, 0], self.data["animals"]
        if "level" in self.priors:
            at_risk = np.minimum.accumulate(self.records.alive(deaths[None]))
            deaths = -np.diff(at_risk, append=0)
            blur = 1 + 2 * at_risk**2 / np.fmax(deaths, 1) * self._year_class_cv2
            deaths, at_risk = deaths / blur, at_risk / blur
        widths = self.data["widths"]
        free = slice(len(widths))
        return Trends.of(deaths[free], at_risk[free], widths, self.priors["logit_qx"])

    @property
    def _year_class_cv2(self) -> float:
        return 1 / self.data["concentration"] if self.data["concentration"] else 0.0

    def _following_growth(self, values: Arrays) -> tuple[dict[str, Array], Array]:
        """Standing counts fix only each hazard plus r, so the hazards fall as r rises."""
        widths, excess = values["widths"], values["growth_rate"][..., None] - self.records.r
        noise = np.sqrt(1 / (values["observed"][:-1, 0] + 1) + self._year_class_cv2) / widths
        fall = excess * np.diff(values["elapsed"]) / widths
        walk, bend = lowered(_log_odds(values), fall, noise)
        steps = (walk[..., 1:] - walk[..., :-1]) / _step_sds(values)
        return {"logit_qx": walk.sum(axis=-1) / len(widths), "steps": steps}, bend

    def _frequencies(self, survival: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """Of the living or of the dead in a stable population, for each newborn."""
        alive = survivorship(survival + 1e-200, xp)[..., :-1]
        alive = alive * xp.exp(-values["growth_rate"][..., None] * values["elapsed"])
        return alive * (values["breadth"] if "breadth" in values else 1 - survival)


class Errors(NamedTuple):
    """Their sizes, and whether the table is `carried_on` past an early end."""

    r_sd: float
    recruitment_cv: float
    mother_cv: float
    carried_on: bool


def make_model(records: Records, smooth: bool, errors: Errors, stated: Priors) -> LifeTableModel:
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
        if r_sd := errors.r_sd:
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
    if records.fecundity is not None and records.fecundity.any() and errors.mother_cv:
        own = _mothers(records, errors.mother_cv)
        priors, data, coords = priors | own.priors, data | own.data, coords | own.coords
    if errors.carried_on:
        priors["later_life"] = Prior.between(len(records.ages) * np.array(_LATER_LIFE))
        priors["later_fecundity"] = BetaPrior.between(_LATER_FECUNDITY)
        records = replace(
            records, conventions=records.conventions._replace(open=True), ends_early=False
        )
    varied = static and errors.recruitment_cv > 0
    coords["stage"], table = list(observed), np.column_stack(list(observed.values()))
    present = np.ones_like(table)
    present[len(free) :, 0] = static  # in a cohort, the last class all die by convention
    seen = {
        "observed": table,
        "present": present,
        "animals": records.alive(records.animals),
        "concentration": np.array(errors.recruitment_cv**-2 if varied else 0.0),
    }
    likelihood = POISSON if static or records.way == "exposure" else BINOMIAL
    observation = Observation(
        YEAR_CLASSES if varied else likelihood, table, np.ones(len(table)), seen, {}
    )
    return LifeTableModel(observation, priors, data, coords, records)


def _mothers(records: Records, cv: float) -> Inputs:
    """Without their numbers, the fecundity is taken to be that of the table's own animals."""
    counted = records.mothers is not None
    own = records.animals[0] if records.way == "standing" else records.alive(records.animals)
    mothers = own if records.mothers is None else records.mothers
    found = unequal_mothers(
        records.ages, mothers, cv, followed=records.way in ("cohort", "at_risk")
    )
    return found if counted else found | uncounted_births(records.ages, mothers * records.fecundity)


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
