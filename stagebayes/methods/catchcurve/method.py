"""The options of a catch curve, and the wiring of its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING, InputError, number, whole_number
from stagebayes.bayes.priors import checked_range
from stagebayes.bayes.sampler import Sampling
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.options import option
from stagebayes.data.age_classes import age_classes, is_open
from stagebayes.data.ages import read_ages
from stagebayes.data.counts import StageCounts
from stagebayes.methods._shared.ages import AgeMethod, pooling_notes, with_note
from stagebayes.methods.catchcurve.about import ABOUT
from stagebayes.methods.catchcurve.checks import piles_up
from stagebayes.methods.catchcurve.classical import SCALED, classical
from stagebayes.methods.catchcurve.fish import count_rows
from stagebayes.methods.catchcurve.generative import Decline, describe
from stagebayes.methods.catchcurve.limb import Limb, descending_limb
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer, Key


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchCurve(AgeMethod[Limb]):
    """Total mortality Z, survival S and the share that die, A, from the catch at each age.

    The table may have a row for each age, a column for each age or year, or a row for each fish.

    Parameters
    ----------
    ages
        The first and last age to use, in both engines. By default from the peak, or for
        Chapman–Robson from the age after it.
    estimator
        Classical: "chapman-robson", or the "regression" of log catch on age, or that "weighted".
    last_class
        The oldest class is "open", a plus group; or "cut", if older fish were left out; or
        "closed", if none was caught. "auto" is open for an age such as "10+", and cut if `ages`
        leaves out older fish.
    priors
        Central 95% ranges of "Z", "concentration" and "detection".
    """

    ages: tuple[float, float] | None = option(None, "range", "First and last age to use.")
    estimator: str = option(
        "chapman-robson", ("chapman-robson", "regression", "weighted"), "Classical estimator."
    )

    last_class: str = option("auto", ("auto", "closed", "open", "cut"), "How the catch ends.")

    _name = "catchcurve"
    _about = ABOUT
    _roles = ("catch",)
    _prior_names = ("Z", "concentration", "detection")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ages is not None:
            self._keep(ages=checked_range("ages", self.ages, "any"))

    def simulate(
        self,
        *,
        Z: float = 0.5,
        fish: int = 300,
        oldest: int = 15,
        recruitment_cv: float = 0.3,
        trend: float = 0.0,
        seed: int | None = None,
    ) -> Simulation:
        """A catch of so many fish, aged 0 to `oldest`, and its truth.

        Year classes differ by `recruitment_cv`, about a recruitment that grows at the rate `trend`.
        """
        rng, ages = np.random.default_rng(seed), np.arange(whole_number("oldest", oldest, 2) + 1)
        spread = np.sqrt(np.log1p(number("recruitment_cv", recruitment_cv, "non-negative") ** 2))
        stock = rng.lognormal(-(number("Z", Z, "positive") + number("trend", trend)) * ages, spread)
        catch = rng.multinomial(whole_number("fish", fish, 1), stock / stock.sum())
        data = read_ages(pd.DataFrame({"age": ages, "catch": catch}), age="age", catch="catch")
        data.dataset.attrs["source"] = "a simulated catch"
        return Simulation(
            data, truth_table({Key("Z"): Z, Key("S"): np.exp(-Z), Key("A"): -np.expm1(-Z)})
        )

    def _completed(self, counts: StageCounts, by: Sequence[str]) -> StageCounts:
        if not counts.stages:
            return count_rows(counts, by)
        return with_note(counts, *pooling_notes(counts, by))

    def _require(self, counts: StageCounts, engines: Sequence[str], by: Sequence[str]) -> None:
        fractions = (counts.values % 1 > 0).any(axis=1)
        if (
            "classical" in engines
            and self.estimator == "chapman-robson"
            and fractions.any()
            and not by
        ):
            raise InputError(f"{counts._source}, row {counts._rows[fractions][0]}: {SCALED}")

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        geometric = "classical" in engines and self.estimator == "chapman-robson"
        plus = any(map(is_open, counts.dataset["age"].values))
        return {
            "estimator": "classical" not in engines
            and self.ages
            and "ages sets the posterior's limb",
            "last_class": not (geometric or plus or self.last_class == "open")
            and "only Chapman–Robson needs to know whether older fish were left out",
        }

    def _design(self, counts: StageCounts) -> Limb:
        after_peak = self.estimator == "chapman-robson"
        return descending_limb(age_classes(counts), self.ages, after_peak, self.last_class)

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        return [Key("Z"), Key("S"), Key("A")]

    def _classical(self, design: Limb, resampling: Resampling | None) -> Answer:
        return _with_ages(classical(design, self.estimator, resampling), design)

    def _twin(self, design: Limb) -> Decline:
        return describe(design, self.priors)

    def _bayes(self, design: Limb, sampling: Sampling, rng: np.random.Generator) -> Answer:
        return _with_ages(super()._bayes(design, sampling, rng), design)


def _with_ages(answer: Answer, limb: Limb) -> Answer:
    answer.notes[:0] = limb.notes
    with np.errstate(divide="ignore", invalid="ignore"):
        if piles_up(limb):
            answer.flag("suspect_data")
            answer.notes.append(
                f"{WARNING}The catch at age {limb.ages[-1]:g} is far above the line of the others. "
                f'If it holds older fish too, write the age as "{limb.ages[-1]:g}+".'
            )
    for row in answer.rows:
        row.diagnostics |= {"first_age": limb.ages[0], "last_age": limb.ages[-1]}
    return answer
