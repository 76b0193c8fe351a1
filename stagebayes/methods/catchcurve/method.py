"""The options of a catch curve, and the wiring of its parts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, number, whole_number
from stagebayes.data.ages import age_classes, read_ages
from stagebayes.data.counts import StageCounts
from stagebayes.inference.bca import Resampling
from stagebayes.inference.priors import checked_range
from stagebayes.inference.sampler import Sampling
from stagebayes.methods.aged import AgeMethod
from stagebayes.methods.catchcurve.about import ABOUT
from stagebayes.methods.catchcurve.classical import classical
from stagebayes.methods.catchcurve.generative import Decline, describe
from stagebayes.methods.catchcurve.limb import Limb, descending_limb
from stagebayes.methods.options import option
from stagebayes.results.answer import Answer, Key
from stagebayes.results.simulation import Simulation, truth_table


@dataclass(frozen=True, kw_only=True, eq=False)
class CatchCurve(AgeMethod[Limb]):
    """Total mortality Z and survival S, from the catch at each age.

    Parameters
    ----------
    ages
        The first and last age to use, in both engines. By default from the peak, or for
        Chapman–Robson from the age after it.
    estimator
        Classical: "chapman-robson", or the "regression" of log catch on age, or that "weighted".
    priors
        Central 95% ranges of "Z", "concentration" and "detection".
    """

    ages: tuple[float, float] | None = option(None, "range", "First and last age to use.")
    estimator: str = option(
        "chapman-robson", ("chapman-robson", "regression", "weighted"), "Classical estimator."
    )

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
        return Simulation(data, truth_table({Key("Z"): Z, Key("S"): np.exp(-Z)}))

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        fractions = (counts.values % 1 > 0).any(axis=1)
        if engine == "classical" and self.estimator == "chapman-robson" and fractions.any():
            raise InputError(
                f"{counts._source}, row {counts._rows[fractions][0]}: Chapman–Robson needs whole "
                "numbers of fish, and this catch is scaled. Give the counts, or use a regression."
            )
        return None

    def _design(self, counts: StageCounts) -> Limb:
        return descending_limb(age_classes(counts), self.ages, self.estimator == "chapman-robson")

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        return [Key("Z"), Key("S")]

    def _classical(self, design: Limb, resampling: Resampling | None) -> Answer:
        return _with_ages(classical(design, self.estimator, resampling), design)

    def _twin(self, design: Limb) -> Decline:
        return describe(design, self.priors)

    def _bayes(self, design: Limb, sampling: Sampling, rng: np.random.Generator) -> Answer:
        return _with_ages(super()._bayes(design, sampling, rng), design)


def _with_ages(answer: Answer, limb: Limb) -> Answer:
    answer.notes[:0] = limb.notes
    for row in answer.rows:
        row.diagnostics |= {"first_age": limb.ages[0], "last_age": limb.ages[-1]}
    return answer
