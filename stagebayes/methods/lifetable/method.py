"""The options of a life table, and the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, by_stage, no_effect, number, whole_number
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.recruitment import typical_trend_sd
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import TRENDS, Alternative
from stagebayes.core.contract import Data
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.age_classes import age_starts
from stagebayes.data.ages import read_ages
from stagebayes.data.cautions import Caution
from stagebayes.data.counts import AgeCounts
from stagebayes.data.reared.reading import is_reared
from stagebayes.data.repeats import require_each_once
from stagebayes.io.questions import answer
from stagebayes.methods._shared.ages import pooling_notes, require_near_ages, unusable_ages
from stagebayes.methods._shared.assuming import Assuming, error_option
from stagebayes.methods._shared.simulation import each_stage
from stagebayes.methods.lifetable.about import ABOUT
from stagebayes.methods.lifetable.classical import classical
from stagebayes.methods.lifetable.collecting import classes_of, collect, first_lx, way_of
from stagebayes.methods.lifetable.equations import Conventions
from stagebayes.methods.lifetable.gaps import has_gaps, settle_gaps
from stagebayes.methods.lifetable.newborns import counted_classes, with_newborn_class
from stagebayes.methods.lifetable.outliers import interpolated
from stagebayes.methods.lifetable.pooling import early_ends, require_same_classes
from stagebayes.methods.lifetable.quantities import PRIORS
from stagebayes.methods.lifetable.records import Records
from stagebayes.methods.lifetable.remarks import ends_early, remarks
from stagebayes.methods.lifetable.roles import column_cautions, column_notes
from stagebayes.methods.lifetable.simulate import follow_cohort, true_table
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Remark

_REARED = (
    "These look like records of insects that were reared one by one. Use TwoSex, or the command "
    "twosex, whose intervals allow for how much the mothers differ."
)


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class LifeTable(Assuming[AgeCounts, Records]):
    """A life table from those alive at each age, their deaths, or each animal's fate.

    Rows that share an age are pooled. Times and rates are in the unit of the ages.

    Parameters
    ----------
    table
        A "cohort" followed from birth, or a "static" sample of a stable population. "auto" is
        static if `r` is given, or if the counts rise with age.
    r, r_sd
        A static population's rate of increase (0 if not given), and its uncertainty.
    assumptions
        If "typical", the posterior allows for mothers that differ, for animals that outlive the
        table, and in a static table for unequal year classes and an uncertain `r`. If "exact", it
        allows for none of these unless they are given.
    mother_cv, recruitment_cv
        The CVs of fecundity between mothers, and of a static table's year classes.
    outliers
        A cell far from the ages on both sides is named. Both engines "omit" it, and take its
        value from those ages; or "keep" it.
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
    radix
        The number of newborns that ready-made lx is out of. By default 1 if lx starts below 1, and
        otherwise its first value.
    gaps
        Ages with no row are "empty" classes, or belong to the "wide" class before them. "auto"
        takes them as empty where many of the ages are one step apart.
    newborns
        Of a static table: "counted" like the other ages, or worked out from their "fertility".
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "qx" and "fecundity" (one, or by age), and "roughness".

    Examples
    --------
    >>> import pandas as pd
    >>> cohort = pd.DataFrame({"age": [0, 1, 2], "alive": [100, 50, 0]})
    >>> sb.LifeTable().estimate(cohort).table()["ex"].tolist()[:2]
    [1.0, 0.5]

    References
    ----------
    Caughley (1977), Analysis of Vertebrate Populations, Wiley.
    """

    table: str = option("auto", ("auto", "cohort", "static"), "How the animals were sampled.")
    r: float | None = option(None, "number", "Rate of increase of a static population.")
    r_sd: float | None = error_option("r_sd", "Uncertainty of r, as an SD.")
    mother_cv: float | None = error_option("mother_cv", "CV of fecundity between mothers.")
    recruitment_cv: float | None = error_option("recruitment_cv", "CV of year classes, if static.")
    outliers: str = option("omit", ("omit", "keep"), "A cell far from the ages on both sides.")
    smooth: bool = option(
        False, "switch", "Keep a standing age distribution from rising.", "classical"
    )
    hazards: str = option(
        "auto", ("auto", "free", "smooth"), "Across ages, in the posterior.", "bayes"
    )
    last_class: str = option("auto", ("auto", "closed", "open"), "How the table ends.")
    birth_age_offset: float = option(0.0, "number", "Births count at the age plus this.")
    durations: Mapping[str, float] | None = option(None, "by_stage", "Of named stages.")
    radix: float | None = option(None, "number", "The newborns that ready-made lx is out of.")
    gaps: str = option("auto", ("auto", "empty", "wide"), "What an age with no row is.")
    newborns: str = option("counted", ("counted", "fertility"), "Of standing ages.")

    _name = "lifetable"
    _about = ABOUT
    _roles = (
        "alive",
        "deaths",
        "lx",
        "fecundity",
        "offspring",
        "mothers",
        "event",
        "censored",
        "exposure",
        "entry",
        "count",
        "completed",
    )
    _prior_options = PRIORS
    _container = AgeCounts
    _reader = staticmethod(read_ages)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            r=None if self.r is None else number("r", self.r),
            radix=None if self.radix is None else number("radix", self.radix, "positive"),
            birth_age_offset=number("birth_age_offset", self.birth_age_offset, "non-negative"),
            durations=None if self.durations is None else by_stage("durations", self.durations),
        )
        if self.r_sd and self.r is None and self.table != "static":
            raise InputError("r_sd is the uncertainty of r. Give r too.")
        if self.newborns == "fertility" and (self.table == "cohort" or self.durations):
            raise InputError(
                'newborns="fertility" is for standing ages. Leave out table and durations.'
            )
        if self.hazards == "smooth" and isinstance(self.priors.get("qx"), Mapping):
            raise InputError("A prior of qx for each age needs free hazards.")

    @takes_pool
    def simulate(
        self,
        *,
        qx: Sequence[float] = (0.3, 0.12, 0.12, 0.15, 0.2, 0.3, 0.45, 0.6, 1),
        mx: float | Sequence[float] | None = None,
        animals: int = 150,
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """The survivors and offspring of a cohort, at ages 0, 1, 2…

        Parameters
        ----------
        qx : list of float
            The risk of death at each age. All who reach the last age die in it.
        mx : float, or one for each age, optional
            The daughters of a female. By default 0.6, from age 2.
        animals : int
            The size of the cohort.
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
        >>> sb.LifeTable().simulate(qx=[0.2, 0.3, 0.5, 1], seed=1).data
        <AgeCounts: 4 rows of alive, offspring>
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

    def _read(
        self, data: Data, by: Sequence[str], reading: Mapping[str, Any], pooled: Sequence[str] = ()
    ) -> AgeCounts:
        """It points to `TwoSex` for the records of reared insects."""
        try:
            counts = super()._read(data, by, reading, pooled)
        except InputError as error:
            if is_reared(data, reading):
                raise InputError(f"{_REARED} For LifeTable: {error}") from None
            raise
        if len({*counts.ages}) == len(counts) or not is_reared(data, reading):
            return counts
        if not counts.roles:
            raise InputError(f"{counts._source}: {_REARED}")
        return counts._noting(_REARED)

    def _unsuited(self, counts: AgeCounts, engine: str) -> str | None:
        ready = "lx" in counts.roles and engine != "classical"
        return "ready-made lx has no counts of animals to make a likelihood" if ready else None

    def _completed(self, counts: AgeCounts, by: Sequence[str]) -> AgeCounts:
        pooled = pooling_notes(counts, by) if "event" not in counts.roles else []
        if "event" in counts.roles and "count" not in counts.roles:
            require_each_once(counts._covariates, (), by)
        return counts._noting(*pooled, *column_notes(counts, by))

    def _unusable(self, counts: AgeCounts) -> Unusable:
        reasons = {**unusable_ages(counts, self._name, self._roles)}
        if "event" in counts.roles:
            missing = zip(counts.roles, np.isnan(counts.values.T), strict=True)
            reasons |= {f"the {role} is missing": rows for role, rows in missing}
        return reasons

    def _cautions(self, counts: AgeCounts) -> list[Caution]:
        return column_cautions(counts)

    def _notes(self, counts: AgeCounts, engines: Sequence[str]) -> list[str]:
        notes = {
            "The classes have the widths given by durations, and not those of their ages.": (
                self.durations and _starts(counts) is not None
            ),
        }
        return [*super()._notes(counts, engines), *(n for n, holds in notes.items() if holds)]

    def _idle(self, counts: AgeCounts, engines: Sequence[str]) -> dict[str, Any]:
        roles, starts = {*counts.roles}, _starts(counts)
        breeds, timed = {"fecundity", "offspring"} & roles, starts is not None or self.durations
        uneven = starts is not None and len({*np.diff(np.unique(starts)).round(6)}) > 1
        return {
            "birth_age_offset": not (breeds and timed) and "there is no r to find",
            "last_class": not (breeds or timed) and "named stages have no expectation of life",
            "mother_cv": not breeds and "there is no fecundity",
            "recruitment_cv": self.table == "cohort" and "a cohort is one year class",
            "radix": "lx" not in roles and "there is no ready-made lx",
            "gaps": (not uneven or "event" in roles) and "the classes are evenly spaced",
        }

    def _design(self, counts: AgeCounts) -> Records:
        if self.gaps == "auto" and not self.durations:
            require_near_ages(counts, f"answer with {answer(gaps='empty')}")
        classes, notes = classes_of(counts), list[str]()
        screened = "event" not in counts.roles and not self.durations
        if self.outliers == "omit" and screened:
            classes, notes = interpolated(classes)
        elif self.outliers == "keep" and not (screened and interpolated(classes)[1]):
            notes.append(no_effect("outliers", "no cell is far from the ages on both sides"))
        if born := self.newborns == "fertility":
            classes, said = with_newborn_class(classes)
            notes += said
        way = way_of(classes, "static" if born else self.table, self.r)
        # Those alive at a later age show the deaths in between, however far apart the ages are.
        by_deaths = "deaths" in classes.columns and way != "exposure"
        if not self.durations and (by_deaths or way == "standing"):
            classes, settled = settle_gaps(classes, self.gaps)
            notes += settled
        elif self.gaps != "auto" and has_gaps(classes):
            notes.append(no_effect("gaps", "these data show the width of each class"))
        starts, widths = classes.starts, classes.widths
        if self.durations is not None:
            widths = each_stage("durations", self.durations, classes.ages, "positive")
            starts = np.cumsum(widths) - widths
        is_open = classes.plus_group if self.last_class == "auto" else self.last_class == "open"
        first, said = first_lx(classes, self.radix) if way == "lx" else (1.0, [])
        offset, steady = self.birth_age_offset, way == "exposure"
        records = collect(
            classes, way, Conventions(starts, widths, is_open, offset, first, steady), self.r, born
        )
        # Deaths alone cannot show survivors, and the user may have said that there were none.
        unsure = not by_deaths and self.last_class == "auto" and not self.durations
        early = (records.measured or unsure) and ends_early(records)
        # By more than one class, since some number the first day of life 1
        late = starts is not None and widths is not None and starts[0] > min(widths[0], 1)
        late = late and first == 1 and self.radix is None
        return replace(records, notes=[*notes, *said], ends_early=early, starts_late=late)

    def _keys(self, counts: AgeCounts, engine: str) -> list[Key]:
        return [Key("lx")]

    @property
    def _assumes_errors(self) -> bool:
        return super()._assumes_errors or bool(self.r_sd)

    def _classical(self, design: Records, resampling: Resampling | None) -> Answer:
        return classical(design, self.smooth, resampling)

    def _make_model(self, design: Records, *, pooled: bool = False) -> GenerativeModel:
        from stagebayes.methods.lifetable import inference, model  # these import PyMC

        counted = counted_classes(design) if design.born else design
        smooth = self.hazards == "smooth" and len(counted.ages) > 2
        if self.hazards == "auto" and not pooled:
            aged = counted.conventions.starts is not None and not self.durations
            by_age = isinstance(self.priors.get("qx"), Mapping)
            smooth = aged and len(counted.ages) >= 5 and not by_age
        sizes, r_sd, widths = self._resolved(), self.r_sd, counted.conventions.widths
        if r_sd is None and self._typical and counted.static and widths is not None:
            r_sd = typical_trend_sd(counted.animals[0]) / float(np.median(widths))
        early = counted.ends_early and self.last_class == "auto" and self.newborns == "counted"
        errors = r_sd or 0.0, sizes["recruitment_cv"], sizes["mother_cv"], early and self._typical
        return inference.make_model(design, model.Assumptions(smooth, *errors, self.priors))

    def _pooling(self, counts: AgeCounts, designs: Mapping[str, Records]) -> Pooling:
        if self.hazards == "smooth":
            raise InputError('A pool has a typical risk for each age. Leave hazards at "auto".')
        if self.newborns == "fertility":
            raise InputError('pool does not take newborns="fertility". Leave out one or the other.')
        require_same_classes(designs)
        rate = Rate("qx", "risk", "logit", but_last=True)
        return Pooling([rate], shared=("growth_rate",), remarks=list(early_ends(designs)))

    def _pooled_models(self, designs: Mapping[str, Records]) -> Mapping[str, GenerativeModel]:
        return {g: self._make_model(own, pooled=True) for g, own in designs.items()}

    def _simulating(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        return {"qx": [*rates["qx"], 1.0]}

    def _alternatives(self, counts: AgeCounts, design: Records) -> Iterator[Alternative]:
        """A static table rests on the population's rate of increase, and a cohort on nothing."""
        if design.way in ("standing", "static_deaths") and design.conventions.starts is not None:
            for change, by in TRENDS.items():
                other = replace(self, r=(self.r or 0) + by)._design(counts)
                yield Alternative("rate of increase", change, design=other)

    def _remarks(self, design: Records) -> Iterator[Remark]:
        return remarks(design)


def _ages(counts: AgeCounts) -> list[str]:
    return [age for age in counts.ages if age]


def _starts(counts: AgeCounts) -> NDArray[np.float64] | None:
    return age_starts(list(dict.fromkeys(_ages(counts))))
