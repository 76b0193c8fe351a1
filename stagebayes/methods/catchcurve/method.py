"""The options of a catch curve, and the wiring of its parts."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING, InputError, Unfittable, number, whole_number
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import checked_range
from stagebayes.bayes.recruitment import TYPICAL_CONCENTRATION, typical_trend_sd
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import TRENDS, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.age_classes import age_classes, is_open
from stagebayes.data.ages import read_ages
from stagebayes.data.counts import AgeCounts
from stagebayes.methods._shared.ages import pooling_notes, require_near_ages, unusable_ages
from stagebayes.methods._shared.assuming import Assuming, error_option, outliers_option
from stagebayes.methods.catchcurve.about import ABOUT
from stagebayes.methods.catchcurve.checks import bends, outlying_age, piles_up, z_if_cut
from stagebayes.methods.catchcurve.classical import SCALED, classical, logistic
from stagebayes.methods.catchcurve.fish import count_rows
from stagebayes.methods.catchcurve.limb import Limb, Start, limb_of
from stagebayes.methods.catchcurve.quantities import HALF_SELECTED, PRIORS, WIDTH
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Flag, Remark, flags_if

_NOT_GEOMETRIC = (
    "Chapman–Robson needs whole numbers of fish at two ages or more past the peak, with none "
    "missing. So the classical estimate is the regression."
)


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class CatchCurve(Assuming[AgeCounts, Limb]):
    """Total mortality Z, survival S and the share that die, A, from the catch at each age.

    The table may have a row for each age, a column for each age or year, or a row for each fish.

    Parameters
    ----------
    ages
        The first and last age to use, in both engines. By default a logistic selectivity uses the
        rising limb too. A flat one starts at the peak, or for Chapman–Robson at the age after it.
    estimator
        Classical: "chapman-robson", or the "regression" of log catch on age, or that "weighted".
        "auto" is Chapman–Robson where that can apply, and otherwise the regression.
    last_class
        The oldest class is "open", a plus group; or "cut", if older fish were left out; or
        "closed", if none was caught. "auto" is open for an age such as "10+", and cut if `ages`
        leaves out older fish or the catch stops where more would be expected.
    selectivity
        The gear takes all the ages that are used alike, if "flat". If "logistic", both engines fit
        and report how it comes to take them. "auto" is logistic in the posterior alone.
    assumptions
        The posterior allows for selectivity, and for year classes that resemble their neighbours
        and drift, if "typical". If "exact", it allows for none of these unless they are given.
    trend_sd, recruitment_correlation
        The SD of the growth rate of recruitment, and the correlation of successive year classes.
    outliers
        A catch far off the line of the others is named. The posterior may "omit" or "keep" it.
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
        "auto", ("auto", "chapman-robson", "regression", "weighted"), "Classical estimator."
    )
    last_class: str = option("auto", ("auto", "closed", "open", "cut"), "How the catch ends.")
    selectivity: str = option(
        "auto", ("auto", "flat", "logistic"), "How the gear takes young fish."
    )
    trend_sd: float | None = error_option("trend_sd", "SD of the growth rate of recruitment.")
    recruitment_correlation: float | None = error_option(
        "recruitment_correlation", "Of successive year classes."
    )
    outliers: str = outliers_option("A catch far off the line of the others.")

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
        if (self.recruitment_correlation or 0) > 0.95:
            raise InputError("recruitment_correlation must be from 0 to 0.95.")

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
        if (
            "classical" in engines
            and self._estimator == "chapman-robson"
            and fractions.any()
            and not by
        ):
            raise InputError(f"{counts._source}, row {counts._rows[fractions][0]}: {SCALED}")

    def _idle(self, counts: AgeCounts, engines: Sequence[str]) -> dict[str, Any]:
        geometric = "classical" in engines and self._estimator in ("auto", "chapman-robson")
        plus = any(map(is_open, counts.ages))
        return {
            "estimator": (self._logistic and "a logistic selectivity has an estimator of its own")
            or (
                "classical" not in engines
                and (self.ages or self._selective)
                and "it does not set the posterior's ages"
            ),
            "last_class": not (geometric or plus or self.last_class == "open")
            and "only Chapman–Robson needs to know whether older fish were left out",
        }

    def _design(self, counts: AgeCounts, *, fewest: int = 2) -> Limb:
        if not self.ages:
            require_near_ages(counts, "give the ages to use with the option ages")

        def from_the(start: Start) -> Limb:
            return limb_of(age_classes(counts), self.ages, start, self.last_class, fewest)

        if self._logistic or fewest < 2:
            return from_the("youngest")
        if self._estimator == "chapman-robson":
            return from_the("after peak")
        with suppress(Unfittable):
            if self._estimator == "auto" and _is_counted(limb := from_the("after peak")):
                return limb
        return replace(limb := from_the("peak"), geometric=bool(self.ages) and _is_counted(limb))

    def _thin_design(self, counts: AgeCounts) -> Limb:
        """The peak of a few fish is mostly chance, so it cannot be where their curve starts."""
        return self._design(counts, fewest=1 if self.ages or self._selective else 2)

    @property
    def _logistic(self) -> bool:
        return self.selectivity == "logistic"

    @property
    def _selective(self) -> bool:
        """Whether the posterior has a logistic selectivity."""
        return self._logistic or (self.selectivity == "auto" and self._typical)

    @property
    def _estimator(self) -> str:
        return "logistic" if self._logistic else self.estimator

    @property
    def _assumes_errors(self) -> bool:
        return self._typical or bool(self.trend_sd or self._resolved()["recruitment_correlation"])

    def _keys(self, counts: AgeCounts, engine: str) -> list[Key]:
        return super()._keys(counts, engine)[: None if self._logistic else 3]

    def _unusable(self, counts: AgeCounts) -> Unusable:
        return unusable_ages(counts, self._name, self._roles)

    def _classical(self, design: Limb, resampling: Resampling | None) -> Answer:
        if self._logistic:
            with np.errstate(divide="ignore", invalid="ignore"):
                bent = flags_if(poor_fit=bends(design, logistic=True))
            return logistic(design, resampling).remarked([*bent, *design.ends()])
        name, remarks = self.estimator, list[Remark]()
        if name == "auto":
            name = "chapman-robson" if design.geometric else "regression"
            remarks += [_NOT_GEOMETRIC] * (not design.geometric)
        ends_early = name == "chapman-robson" and self.last_class == "auto" and _is_counted(design)
        with np.errstate(divide="ignore", invalid="ignore"):
            if ends_early and z_if_cut(design) is not None:
                design = replace(design, ending="cut")
                remarks.append(
                    f"The catch stops at age {design.ages[-1]:g}, where older fish would be "
                    "expected. So Chapman–Robson's estimate allows for their being left out."
                )
            remarks += flags_if(poor_fit=bends(design, logistic=False))
        return classical(design, name, resampling).remarked([*remarks, *design.ends()])

    def _make_model(self, design: Limb) -> GenerativeModel:
        from stagebayes.methods.catchcurve import inference, model  # these import PyMC

        limb = self._limb_of_posterior(design)
        if self.outliers == "omit" and (odd := _odd_age(design)) is not None:
            limb = replace(limb, catch=np.where(limb.ages == odd, np.nan, limb.catch))
        sd = self.trend_sd
        if sd is None:
            sd = (
                typical_trend_sd(np.nan_to_num(limb.catch[limb.peak :])) / limb.step * self._typical
            )
        typical = {"concentration": TYPICAL_CONCENTRATION} if self._typical else {}
        correlation, priors = (
            self._resolved()["recruitment_correlation"],
            {**typical, **self.priors},
        )
        assumed = model.Assumptions(sd, correlation, self._selective, self._logistic, priors)
        return inference.make_model(limb, assumed)

    def _limb_of_posterior(self, design: Limb) -> Limb:
        rising = self._selective and not (self.ages or self._logistic)
        return design.with_rising_limb() if rising else design

    def _pooling(self, counts: AgeCounts, designs: Mapping[str, Limb]) -> Pooling:
        borrowed = ("concentration", "detection", *(HALF_SELECTED, WIDTH.name) * self._logistic)
        return Pooling([Rate("Z", "Z")], borrowed)

    def _simulating(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        return {"Z": rates["Z"].item()}

    def _alternatives(self, counts: AgeCounts, design: Limb) -> Iterator[Alternative]:
        """Either tilts the log catches, which the data cannot tell from mortality."""
        for change, by in TRENDS.items():
            yield Alternative("trend", change, maps=_tilted(-by))
        for change, by in {"−5% an age": 0.95, "+5% an age": 1.05}.items():
            yield Alternative("catchability", change, maps=_tilted(np.log(by) / design.step))

    def _remarks(self, design: Limb) -> Iterator[Remark]:
        yield from design.notes
        if (odd := _odd_age(design)) is not None:
            both = design.both or design
            at = int(np.argmax(both.ages == odd))
            said = [
                f"{WARNING}Row {both.rows[at]}: the catch at age {odd:g} ({both.catch[at]:g}) is "
                "far off the line of the others."
            ]
            if odd == both.ages[-1]:
                said.append(f'If it holds older fish too, write the age as "{odd:g}+".')
            if omitted := self.outliers == "omit":
                said.append("The posterior takes it as missing, and a classical estimate does not.")
            yield Flag("suspect_data", where=lambda row: row.interval.kind != "eti" or not omitted)
            yield " ".join(said)


def _is_counted(limb: Limb) -> bool:
    return limb.whole and not np.isnan(limb.catch).any()


def _odd_age(limb: Limb) -> float | None:
    """That of a mistyped catch, an extreme year class or an unmarked plus group."""
    both = limb.both if limb.both and not limb.chosen else limb
    with np.errstate(divide="ignore", invalid="ignore"):
        at = -1 if piles_up(both.falling()) else outlying_age(both)
    return None if at is None else float(both.ages[at])


def _tilted(rise: float) -> dict[str, Callable]:
    """Each quantity, if Z were higher by so much."""
    less = np.exp(-rise)
    return {"Z": lambda z: z + rise, "S": lambda s: s * less, "A": lambda a: 1 - (1 - a) * less}
