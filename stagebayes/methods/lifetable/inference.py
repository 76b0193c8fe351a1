"""The sampler's coordinates for the life table's model, and what is said of its posterior."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.target import CAREFUL, Sampling, Tuning
from stagebayes.methods.lifetable.coordinates import Trends, lowered, step_sds
from stagebayes.methods.lifetable.likelihoods import YEAR_CLASSES
from stagebayes.methods.lifetable.model import Assumptions, build
from stagebayes.methods.lifetable.newborns import counted_classes
from stagebayes.methods.lifetable.quantities import QUANTITIES
from stagebayes.methods.lifetable.records import Records
from stagebayes.methods.lifetable.remarks import left_out
from stagebayes.summary.remarks import Given, Remark


@dataclass(frozen=True)
class LifeTableModel(GenerativeModel):
    """It fits the `records` of the counted classes, and reports the `whole` table."""

    records: Records
    whole: Records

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

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        if "steps" not in point or len(self.coords["later"]) < 2:
            return super().constrain(point)
        roughness = self.priors["roughness"].at(point["roughness"])
        mean, steps, stretch = self._trends.scores(point["logit_qx"], point["steps"], roughness)
        values, jacobian = super().constrain({**point, "logit_qx": mean, "steps": steps})
        if "growth_rate" in point and self.records.way == "standing":
            followed, bend = self._following_growth(values)
            return values | followed, [*jacobian, stretch, bend]
        return values, [*jacobian, stretch]

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield Given(self.whole.given())
        yield from left_out(
            self.whole,
            mothers="mother_noise" not in self.priors or self.whole.born,
            year_classes=self.observation.likelihood is not YEAR_CLASSES,
        )
        if "later_life" in self.priors:
            yield (
                "Many animals outlive the table, so in the posterior the class "
                f'"{self.records.ages[-1]}" holds all older ones too.'
            )
        smooth = "roughness" in self.priors
        yield f"The posterior's hazards are {'smooth across ages' if smooth else 'free'}."

    @cached_property
    def _trends(self) -> Trends:
        """A static table is read as if it were a cohort, which is near enough for coordinates."""
        deaths, at_risk = self.data["observed"][:, 0], self.data["animals"]
        if "level" in self.priors:
            at_risk = np.minimum.accumulate(self.records.alive(deaths[None]))
            deaths = -np.diff(at_risk, append=0)
            blur = 1 + 2 * at_risk**2 / np.fmax(deaths, 1) * self._year_class_cv2
            deaths, at_risk = deaths / blur, at_risk / blur
        widths = self.records.relative_widths
        free = slice(len(widths))
        return Trends.of(deaths[free], at_risk[free], widths, self.priors["logit_qx"])

    @property
    def _year_class_cv2(self) -> float:
        return 1 / self.data["concentration"] if self.data["concentration"] else 0.0

    def _following_growth(self, values: Arrays) -> tuple[dict[str, Array], Array]:
        """Standing counts fix only each hazard plus r, so the hazards fall as r rises."""
        widths, excess = (
            self.records.relative_widths,
            values["growth_rate"][..., None] - self.records.r,
        )
        noise = np.sqrt(1 / (self.data["observed"][:-1, 0] + 1) + self._year_class_cv2) / widths
        fall = excess * np.diff(self.records.elapsed) / widths
        walk, bend = lowered(self.value("log_odds", values), fall, noise)
        steps = (walk[..., 1:] - walk[..., :-1]) / step_sds(values["roughness"], len(widths) - 1)
        return {"logit_qx": walk.sum(axis=-1) / len(widths), "steps": steps}, bend


def make_model(whole: Records, assumed: Assumptions) -> LifeTableModel:
    records = counted_classes(whole) if whole.born else whole
    reported = whole.carried_on() if assumed.carried_on else whole
    return LifeTableModel(partial(build, whole, assumed), records, reported)
