"""The options of a life table, and the wiring of its parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from stagebayes._checks import InputError, by_stage, number, whole_number
from stagebayes.data.ages import age_classes, read_ages
from stagebayes.data.counts import StageCounts
from stagebayes.inference.bca import Resampling
from stagebayes.inference.sampler import Sampling
from stagebayes.methods.aged import AgeMethod
from stagebayes.methods.lifetable.about import ABOUT, FEW_ANIMALS
from stagebayes.methods.lifetable.classical import classical
from stagebayes.methods.lifetable.collecting import collect
from stagebayes.methods.lifetable.equations import Conventions
from stagebayes.methods.lifetable.generative import Hazards, describe
from stagebayes.methods.lifetable.simulate import follow_cohort, true_table
from stagebayes.methods.lifetable.tally import Tally
from stagebayes.methods.options import option
from stagebayes.methods.sampling import each_stage
from stagebayes.results.answer import Answer, Key
from stagebayes.results.simulation import Simulation, truth_table

_GROWTH = ("R0", "generation_time", "r_approx", "r", "lambda", "cx")
_WAYS = {
    "cohort": "a cohort, or several pooled",
    "at_risk": "the numbers at risk and dying at each age",
    "static_deaths": "the ages at death in a stable population with r = {r:g}",
    "standing": "the standing ages of a stable population with r = {r:g}",
    "lx": "ready-made survivorship",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class LifeTable(AgeMethod[Tally]):
    """A life table from those alive at each age, their deaths, or both.

    Rows that share an age are pooled. Times and rates are in the unit of the ages.

    Parameters
    ----------
    table
        A "cohort" followed from birth, or a "static" sample of a stable population. "auto" is
        static if `r` is given, or if the counts rise with age.
    r, r_sd
        A static population's rate of increase (0 if not given). The SD widens the posterior only.
    smooth
        Classical: replace a standing age distribution by the nearest one that never rises.
    hazards
        The posterior's are "free" at each age, or "smooth". "auto" smooths five ages or more.
    last_class
        "closed": all die within it. "open": it goes on at the last survival that was seen.
        "auto" is open for an age such as "10+".
    birth_age_offset
        Births in the class that starts at x count at x plus this.
    durations
        For named stages, which otherwise have no expectation of life or rate of increase.
    priors
        Central 95% ranges of "qx" and "fecundity" (one, or by age), and "roughness".
    """

    table: str = option("auto", ("auto", "cohort", "static"), "How the animals were sampled.")
    r: float | None = option(None, "number", "Rate of increase of a static population.")
    r_sd: float = option(0.0, "number", "Uncertainty of r, as an SD.")
    smooth: bool = option(False, "switch", "Keep a standing age distribution from rising.")
    hazards: str = option("auto", ("auto", "free", "smooth"), "Across ages, in the posterior.")
    last_class: str = option("auto", ("auto", "closed", "open"), "How the table ends.")
    birth_age_offset: float = option(0.0, "number", "Births count at the age plus this.")
    durations: Mapping[str, float] | None = option(None, "by_stage", "Of named stages.")

    _name = "lifetable"
    _about = ABOUT
    _roles = ("alive", "deaths", "lx", "fecundity", "offspring", "mothers")
    _prior_names = ("qx", "roughness", "fecundity")
    _staged_priors = ("qx", "fecundity")
    _share_priors = ("qx",)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            r=None if self.r is None else number("r", self.r),
            r_sd=number("r_sd", self.r_sd, "non-negative"),
            birth_age_offset=number("birth_age_offset", self.birth_age_offset, "non-negative"),
            durations=None if self.durations is None else by_stage("durations", self.durations),
        )
        if self.r_sd and self.r is None:
            raise InputError("r_sd is the uncertainty of r. Give r too.")
        if self.hazards == "smooth" and isinstance(self.priors.get("qx"), Mapping):
            raise InputError("A prior of qx for each age needs free hazards.")

    def simulate(
        self,
        *,
        qx: Sequence[float] = (0.3, 0.12, 0.12, 0.15, 0.2, 0.3, 0.45, 0.6, 1),
        mx: float | Sequence[float] | None = None,
        animals: int = 150,
        seed: int | None = None,
    ) -> Simulation:
        """The survivors and offspring of a cohort, at ages 0, 1, 2…, and its true table.

        All who reach the last age die in it. By default `mx` is 0.6 from age 2.
        """
        ages = [str(age) for age in range(len(qx))]
        risks = each_stage("qx", qx, ages)
        fecundity = each_stage("mx", 0.6 * (np.arange(len(qx)) >= 2) if mx is None else mx, ages)
        if risks.max() > 1:
            raise InputError("qx is a share, so must not exceed 1.")
        frame = follow_cohort(
            risks, fecundity, whole_number("animals", animals, 1), np.random.default_rng(seed)
        )
        data = read_ages(frame, age="age", alive="alive", offspring="offspring")
        data.dataset.attrs["source"] = "a simulated cohort"
        return Simulation(data, truth_table(true_table(risks, fecundity, self.birth_age_offset)))

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        ready = "lx" in counts.stages and engine != "classical"
        return "ready-made lx has no counts of animals to make a likelihood" if ready else None

    def _design(self, counts: StageCounts) -> Tally:
        classes = age_classes(counts)
        starts, widths = classes.starts, classes.widths
        if self.durations is not None:
            widths = each_stage("durations", self.durations, classes.ages, "positive")
            starts = np.cumsum(widths) - widths
        is_open = self.last_class == "open"
        if self.last_class == "auto":
            is_open = classes.ages[-1].endswith("+")
        conventions = Conventions(starts, widths, is_open, self.birth_age_offset)
        return collect(classes, self.table, conventions, self.r)

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        return [Key("lx")]

    def _classical(self, design: Tally, resampling: Resampling | None) -> Answer:
        answer = self._remark(classical(design, self.smooth, resampling), design)
        if self.smooth:
            done = (
                "were smoothed" if design.way == "standing" else "cannot rise, so were not smoothed"
            )
            answer.notes.append(f"The classical counts {done}.")
        return answer

    def _twin(self, design: Tally) -> Hazards:
        smooth = self.hazards == "smooth" and len(design.ages) > 2
        if self.hazards == "auto":
            aged = design.conventions.starts is not None and not self.durations
            by_age = isinstance(self.priors.get("qx"), Mapping)
            smooth = aged and len(design.ages) >= 5 and not by_age
        return describe(design, smooth, self.r_sd, self.priors)

    def _bayes(self, design: Tally, sampling: Sampling, rng: np.random.Generator) -> Answer:
        answer = self._remark(super()._bayes(design, sampling, rng), design)
        smooth = "roughness" in answer.datasets["posterior"]
        answer.notes.append(
            f"The posterior's hazards are {'smooth across ages' if smooth else 'free'}."
        )
        return answer

    def _remark(self, answer: Answer, tally: Tally) -> Answer:
        """The conventions and the cautions that hold for both engines."""
        alive, ending = tally.alive(tally.animals), "die within it"
        if tally.conventions.open:
            ending = "go on at the last survival that was seen"
        answer.notes.append(f"The data are taken as {_WAYS[tally.way].format(r=tally.r)}.")
        answer.notes.append(
            f'The last class, "{tally.ages[-1]}", is '
            f"{'open' if tally.conventions.open else 'closed'}: all who reach it {ending}."
        )
        if tally.conventions.starts is None:
            answer.notes.append("Named stages give no ex, generation time or r without durations.")
        elif tally.fecundity is not None:
            answer.notes.append(
                f"Births count at the start of their class plus {self.birth_age_offset:g}."
            )

        animals = tally.animals.sum()
        raised = {
            "no_counts": tally.way == "lx",
            "few_animals": tally.way != "lx" and animals < FEW_ANIMALS,
            "rising_counts": tally.way == "standing" and (np.diff(alive) > 0).any(),
        }
        for row in answer.rows:
            if "fixed" not in row.flags:
                row.flags += [flag for flag, holds in raised.items() if holds]
            uses_fecundity = row.key.quantity in _GROWTH and row.interval.kind != "none"
            if uses_fecundity and tally.mothers is None:
                row.flags.append("exact_fecundity")
        return answer
