"""The options of a catch curve, and the wiring of its parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING, InputError, number, whole_number
from stagebayes.bayes.prior_options import checked_range
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import TRENDS, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.method import Method
from stagebayes.core.options import option
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.age_classes import age_classes, is_open
from stagebayes.data.ages import read_ages
from stagebayes.data.counts import AgeCounts
from stagebayes.methods._shared.ages import pooling_notes, require_near_ages, unusable_ages
from stagebayes.methods.catchcurve.about import ABOUT
from stagebayes.methods.catchcurve.checks import bends, piles_up, still_recruiting
from stagebayes.methods.catchcurve.classical import SCALED, classical, logistic
from stagebayes.methods.catchcurve.fish import count_rows
from stagebayes.methods.catchcurve.generative import CatchCurveModel, make_model
from stagebayes.methods.catchcurve.limb import Limb, Start, limb_of
from stagebayes.methods.catchcurve.quantities import PRIORS
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, flags_if


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class CatchCurve(Method[AgeCounts, Limb]):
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
    selectivity
        The gear takes all the ages that are used alike, if "flat". If "logistic", both engines also
        fit how it comes to take them, and by default use every age.
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "Z", "selectivity_50", "selectivity_width", "concentration" and
        "detection".

    Examples
    --------
    >>> result = sb.CatchCurve(ages=(2, 6)).estimate(sb.example("catchcurve"))
    >>> result.summary()["estimate"].round(3).tolist()
    [0.702, 0.495, 0.505]

    References
    ----------
    Ricker (1975), Bull. Fish. Res. Board Can. 191.
    """

    ages: tuple[float, float] | None = option(None, "range", "First and last age to use.")
    estimator: str = option(
        "chapman-robson", ("chapman-robson", "regression", "weighted"), "Classical estimator."
    )
    last_class: str = option("auto", ("auto", "closed", "open", "cut"), "How the catch ends.")
    selectivity: str = option("flat", ("flat", "logistic"), "Logistic uses the rising limb too.")

    _name = "catchcurve"
    _about = ABOUT
    _roles = ("catch",)
    _prior_options = PRIORS
    _container = AgeCounts
    _reader = staticmethod(read_ages)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.ages is not None:
            self._keep(ages=checked_range("ages", self.ages, "any"))

    @takes_pool
    def simulate(
        self,
        *,
        Z: float = 0.5,
        fish: int = 300,
        oldest: int = 15,
        recruitment_cv: float = 0.3,
        trend: float = 0.0,
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """A catch at each age, from 0 to the oldest.

        Parameters
        ----------
        Z : float
            Total mortality, for a unit of age.
        fish, oldest : int
            The number caught, and the oldest age.
        recruitment_cv, trend : float
            Year classes differ by this CV, about a recruitment that grows at this rate.
        pool : dict, optional
            Many groups whose rates differ, as {"groups": 60, "effects": {"temperature": 0.2}}.
        seed : int, optional
            Fixes every number.

        Returns
        -------
        Simulation
            The `data`, and their `truth`.

        Examples
        --------
        >>> sb.CatchCurve().simulate(oldest=8, seed=1).data
        <AgeCounts: 9 rows of catch>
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

    def _completed(self, counts: AgeCounts, by: Sequence[str]) -> AgeCounts:
        if not counts.roles:
            return count_rows(counts, by)
        return counts._noting(*pooling_notes(counts, by))

    def _require(self, counts: AgeCounts, engines: Sequence[str], by: Sequence[str]) -> None:
        fractions = (counts.values % 1 > 0).any(axis=1)
        if "classical" in engines and self._geometric and fractions.any() and not by:
            raise InputError(f"{counts._source}, row {counts._rows[fractions][0]}: {SCALED}")

    def _idle(self, counts: AgeCounts, engines: Sequence[str]) -> dict[str, Any]:
        geometric = "classical" in engines and self._geometric
        plus = any(map(is_open, counts.ages))
        return {
            "estimator": (self._logistic and "a logistic selectivity has an estimator of its own")
            or ("classical" not in engines and self.ages and "ages sets the posterior's limb"),
            "last_class": not (geometric or plus or self.last_class == "open")
            and "only Chapman–Robson needs to know whether older fish were left out",
        }

    def _design(self, counts: AgeCounts, *, fewest: int = 2) -> Limb:
        start: Start = "youngest" if self._logistic else "after peak" if self._geometric else "peak"
        if not self.ages:
            require_near_ages(counts, "give the ages to use with the option ages")
        return limb_of(age_classes(counts), self.ages, start, self.last_class, fewest)

    def _thin_design(self, counts: AgeCounts) -> Limb:
        """The peak of a few fish is mostly chance, so it cannot be where their curve starts."""
        return self._design(counts, fewest=1 if self.ages or self._logistic else 2)

    @property
    def _logistic(self) -> bool:
        return self.selectivity == "logistic"

    @property
    def _geometric(self) -> bool:
        return self.estimator == "chapman-robson" and not self._logistic

    def _keys(self, counts: AgeCounts, engine: str) -> list[Key]:
        return super()._keys(counts, engine)[: None if self._logistic else 3]

    def _unusable(self, counts: AgeCounts) -> Unusable:
        return unusable_ages(counts, self._name, self._roles)

    def _classical(self, design: Limb, resampling: Resampling | None) -> Answer:
        if self._logistic:
            return logistic(design, resampling)
        return classical(design, self.estimator, resampling)

    def _make_model(self, design: Limb) -> CatchCurveModel:
        return make_model(design, self._logistic, self.priors)

    def _pooling(self, counts: AgeCounts, designs: Mapping[str, Limb]) -> Pooling:
        gear = ("selectivity_50", "selectivity_width")
        return Pooling([Rate("Z", "Z")], ("concentration", "detection", *gear))

    def _simulating(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        return {"Z": rates["Z"].item()}

    def _alternatives(self, counts: AgeCounts, design: Limb) -> Iterator[Alternative]:
        """Either tilts the log catches, which the data cannot tell from mortality."""
        for change, by in TRENDS.items():
            yield Alternative("trend", change, maps=_tilted(-by))
        for change, by in {"−5% an age": 0.95, "+5% an age": 1.05}.items():
            yield Alternative("catchability", change, maps=_tilted(np.log(by) / design.step))

    def _remarks(self, design: Limb) -> Iterator[Remark]:
        first, last = design.ages[[0, -1]]
        yield from design.notes
        yield from (Diagnostic("first_age", first), Diagnostic("last_age", last))
        with np.errstate(divide="ignore", invalid="ignore"):
            suspect = not self._logistic and piles_up(design)
            partly = None if self._logistic else still_recruiting(design)
            bent = bends(design, logistic=self._logistic)
        yield from flags_if(poor_fit=bent)
        if partly:
            yield Flag("partly_selected")
            yield (
                f"The rising limb suggests that the gear takes {partly[0]:.0%} of age {first:g}, "
                f'and that Z is {partly[1] / design.step:.2g}. Set selectivity to "logistic".'
            )
        if suspect:
            yield Flag("suspect_data")
            yield (
                f"{WARNING}The catch at age {last:g} is far above the line of the others. "
                f'If it holds older fish too, write the age as "{last:g}+".'
            )


def _tilted(rise: float) -> dict[str, Callable]:
    """Each quantity, if Z were higher by so much."""
    less = np.exp(-rise)
    return {"Z": lambda z: z + rise, "S": lambda s: s * less, "A": lambda a: 1 - (1 - a) * less}
