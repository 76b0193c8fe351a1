"""The options of a survey through a season, and the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np

from stagebayes._checks import InputError, Unfittable, number, one_of, quoted, whole_number
from stagebayes._numeric import Floats
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, TRENDS, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.core.registry import register
from stagebayes.data.cautions import Caution, life_cycle_cautions, sample_cautions, series_cautions
from stagebayes.data.counts import StageCounts
from stagebayes.data.covariates import of_groups
from stagebayes.data.formula import Formula
from stagebayes.data.hints import Hints
from stagebayes.data.regressors import Regressors
from stagebayes.io.table import combined
from stagebayes.methods._shared.from_hauls import FromHauls
from stagebayes.methods._shared.outliers import outlier_remarks
from stagebayes.methods._shared.seasons import numbered, seasons, year_column
from stagebayes.methods._shared.series import Series, other_gear, unusable_in_series
from stagebayes.methods._shared.simulation import each_stage
from stagebayes.methods._shared.stages import (
    catchabilities,
    pair_names,
)
from stagebayes.methods._shared.temperature_confounding import built_in
from stagebayes.methods.survey.about import ABOUT
from stagebayes.methods.survey.classical import classical
from stagebayes.methods.survey.places import moving_cruises, place_terms, positions, unwrapped
from stagebayes.methods.survey.programme import Programme, ages_at_moults
from stagebayes.methods.survey.quantities import PRIORS, effect_name
from stagebayes.methods.survey.simulate import Season
from stagebayes.methods.survey.terms import trend_prior
from stagebayes.results.simulation import Simulation
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.remarks import Flag, Remark

_FEWEST_HAULS = 4


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class Survey(FromHauls[Programme]):
    """Mortality and the recruitment curve, from hauls through a season (after Kvile et al. 2016).

    Every verb needs `time`, the column of dates or of days of the year. Rates are in its unit.

    Parameters
    ----------
    durations
        The duration of each stage. A last stage without one is the adult.
    temperature, development
        In place of `durations`: the column of temperatures in °C, and "calanus-finmarchicus", a
        `Belehradek`, a `DevelopmentTable`, or a file of either.
    warming
        The rise in °C a day through the season, which made the older stages develop more slowly
        than a haul's temperature says. "auto" takes it from the hauls. For the posterior only.
    assumptions
        "typical" gives the posterior errors of typical size, and allows some chance of diapause.
        "exact" does neither. The next options override it.
    duration_cv, shared_duration_cv, individual_cv
        As CVs: each duration's own error, one common to all, and the variation between animals.
    catchability, catchability_cv
        How well the gear catches a stage, relative to 1; and the error in each stage's over that of
        the stage before.
    resting
        The stages in which a share rests in diapause, which is then reported; or "none".
    outliers
        Whether the posterior should "omit" or "keep" a cell that is far out of line.
    year
        The column that tells the seasons apart. By default, the year of each date; or, with days
        of the year, a column that is named for the year.
    abundance
        A formula for the level of recruitment in each haul, such as "~ region". "auto" is a smooth
        of longitude and latitude, if the table has them.
    timing
        One for its timing, in the posterior. By default it is that of `abundance`.
    mortality
        One for log mortality, such as "~ predators". The stages share its effects.
    cruise
        The column of cruises, whose hauls share errors in the posterior. By default, runs of dates.
    block
        The column of the blocks that the bootstrap resamples. By default years, and else dates.
    interval
        Classical: "bca", "t", "jackknife" or "percentile". "auto" is BCa, expanded for under 30
        blocks; and t for under 5.
    priors
        Central 95% ranges of "mortality", "trend" and the others that the model card lists.

    Examples
    --------
    >>> survey = sb.Survey(temperature="temperature", development="calanus-finmarchicus")
    >>> result = survey.estimate(sb.example("survey"), time="day", stages=["C1", "C2", "C3"])
    >>> result.table().index.tolist()
    ['C1/C2', 'C2/C3']

    References
    ----------
    Kvile et al. (2016), J. Plankton Res. 38.
    """

    warming: float | Literal["auto"] = option(
        "auto", "number_or_auto", "In °C a day, through the season.", "bayes"
    )
    year: str | None = option(None, "text", "Column that tells the seasons apart.")
    abundance: str = option("auto", "formula", "For recruitment's level; auto allows for place.")
    timing: str | None = option(
        None, "formula", "For its timing, if not as for abundance.", "bayes"
    )
    mortality: str = option("~ 1", "formula", "For log mortality, as '~ predators'.")
    cruise: str | None = option(None, "text", "Column of cruises, if not runs of dates.", "bayes")
    block: str | None = option(
        None, "text", "Column of blocks to resample, if not years.", "classical"
    )

    _name = "survey"
    _about = ABOUT
    _prior_options = PRIORS
    _resamples = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.warming != "auto":
            self._keep(warming=number("warming", self.warming))
        for name, formula in self._formulas.items():
            if any(term.by_stage for term in formula.terms):
                raise InputError(f"{name}: the stages share its effects. Leave stage out of it.")

    def simulate(
        self,
        *,
        mortality: float | Sequence[float] | Mapping[str, float] = 0.08,
        stages: Sequence[str] | None = None,
        years: int = 5,
        hauls: int = 24,
        cruises: int = 4,
        peak: float | None = 130,
        peak_sd: float = 6,
        temperature: float = 6,
        warming: float = 0.03,
        patchiness: float = 0.7,
        places: float = 0,
        drift: float = 0,
        animals: float = 500,
        effects: Mapping[str, float] | None = None,
        kind: Literal["counts", "densities"] = "counts",
        seed: int | None = None,
    ) -> Simulation:
        """Hauls from simulated individuals, with this method's durations and catchability.

        The table has the columns year, time, lon, lat and temperature.

        Parameters
        ----------
        mortality : float, or one for each stage
            Per day.
        stages : list of str, optional
            By default those with a duration. With `development`, give them.
        years, hauls, cruises : int
            The years, and the hauls and cruises in each. The cruises end about the peak.
        peak, peak_sd : float
            The day on which recruitment peaks, or None if it is flat; and its SD between years.
        temperature, warming : float
            In °C in the middle of the cruises, and its rise a day.
        patchiness, places : float
            The SD of log numbers between hauls, and that of the patches which last.
        drift : float
            From 0 to 1: the share of the area's length through which the cruises move north.
        animals : float
            Those recruited into a haul's water in one juvenile life, at the peak.
        effects : dict, optional
            On log mortality, by the name of a new standard normal column.
        kind : {"counts", "densities"}
            Densities are counts over an effort that is not recorded.
        seed : int, optional
            Fixes every number.

        Returns
        -------
        Simulation
            The `data`, and their `truth`.

        Examples
        --------
        >>> sb.Survey(durations={"C4": 9, "C5": 16}).simulate(years=2, hauls=12, seed=1).data
        <StageCounts: 24 samples of C4, C5, as counts>
        """
        if stages is None and self.durations is None:
            raise InputError("To simulate from development, give the stages.")
        stages, rng = list(stages or self._durations.stages), np.random.default_rng(seed)
        sizes = {"years": years, "hauls": hauls, "cruises": cruises}
        spreads = {"peak_sd": peak_sd, "patchiness": patchiness, "places": places, "drift": drift}
        design: dict[str, Any] = {name: whole_number(name, own, 1) for name, own in sizes.items()}
        design |= {name: number(name, own, "non-negative") for name, own in spreads.items()}
        durations_at = partial(self._juvenile_durations, stages)
        season = Season(
            durations_at,
            partial(self._durations.before, stages=stages),
            each_stage("mortality", mortality, stages, "positive"),
            catchabilities(self.catchability, stages),
            peak=None if peak is None else number("peak", peak),
            temperature=number("temperature", temperature),
            warming=number("warming", warming),
            animals=number("animals", animals, "positive"),
            effects={str(n): number(f'The effect of "{n}"', x) for n, x in (effects or {}).items()},
            **design,
        )
        named = {"year": self.year or "year", "temperature": self.temperature or "temperature"}
        return season.simulation(stages, one_of("kind", kind, ("counts", "densities")), named, rng)

    @cached_property
    def _formulas(self) -> dict[str, Formula]:
        """Those that were given."""
        timing = self.abundance if self.timing is None else self.timing
        texts = {"abundance": self.abundance, "timing": timing}
        texts = {name: text for name, text in texts.items() if text != "auto"}
        return {n: Formula.of(x, n) for n, x in (texts | {"mortality": self.mortality}).items()}

    @property
    def _columns(self) -> list[str]:
        """Those that every haul needs, beside its temperature."""
        named = [column for formula in self._formulas.values() for column in formula.columns]
        return list(dict.fromkeys(filter(None, [self.year, self.cruise, self.block, *named])))

    def _juvenile_durations(self, stages: list[str], celsius: Floats) -> Floats:
        days = self._durations.at(celsius, stages)
        if np.isnan(days).any():
            raise InputError("temperature must stay within the range that development covers.")
        return days[:, np.isfinite(days[0])]

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        columns = [*filter(None, [self.temperature]), *self._columns]
        return {"_hints": Hints(by, columns, self._durations.stages)}

    def _completed(self, counts: StageCounts, by: Sequence[str]) -> StageCounts:
        """The years are kept apart, so that nothing need say that they are mixed."""
        used = [year_column(counts, self.year), *counts._covariates.present(*self._columns)]
        used += list(positions(counts._covariates, [])) if self.abundance == "auto" else []
        roles = dict.fromkeys([*counts._listed("roles"), *filter(None, used)])
        return StageCounts(counts.dataset.assign_attrs(roles="\n".join(roles)))

    def _unusable(self, counts: StageCounts) -> Unusable:
        reasons, table = unusable_in_series(counts, self.catchability), counts._covariates
        self._resting(counts.stages, [])  # a misspelt stage fails the whole call
        if counts.kind == "composition":
            raise InputError(
                f"{counts._source}: only a change in abundance tells a trend from mortality, and "
                "composition has none. Give counts or densities, or use Vertical."
            )
        if self.temperature and counts._time_unit in ("week", "degree-day"):
            raise InputError(
                f"development gives days, and the time is in {counts._time_unit}s. Give durations "
                "in that unit."
            )
        needed = filter(None, [year_column(counts, self.year), *map(table.find, self._columns)])
        missing = {f'"{column}" is missing': table.missing(column) for column in needed}
        return {**reasons, **self._durations.unusable(counts), **missing}

    def _notes(self, counts: StageCounts, engines: Sequence[str]) -> list[str]:
        notes = super()._notes(counts, engines)
        if not self.year and (column := year_column(counts, None)):
            notes.append(
                f'The seasons are told apart by "{column}". Name another column with year.'
            )
        if "trend" in self.priors and "classical" in engines:
            notes.append(
                "Of the priors, the classical engine uses only the middle of the trend's, and only "
                "where the dates cannot show a trend."
            )
        return notes

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        idle = {"warming": not self.temperature and "the durations do not come from temperature"}
        return idle | ({"priors": False} if "trend" in self.priors else {})

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        years = [year_column(counts, self.year) or "", *counts._listed("mix")]
        apart = StageCounts(counts.dataset.assign_attrs(mix="\n".join(years)))
        own = [*life_cycle_cautions(counts), *sample_cautions(counts), *series_cautions(apart)]
        return [*own, *self._durations.cautions(counts)]

    def _design(self, counts: StageCounts) -> Programme:
        table, celsius = counts._covariates, self._durations.celsius(counts)
        years, days, notes = seasons(counts, self.year)
        unwrapped_days = counts.dataset.assign(time=("sample", days)).assign_attrs(in_seasons=1)
        series = Series.of(StageCounts(unwrapped_days), self.catchability)
        series.require(1, "mortality")
        if len(counts) < _FEWEST_HAULS:
            raise Unfittable(
                f"{len(counts)} hauls are too few for a survey. Use Vertical, or larger groups."
            )
        explains = self.temperature and table.find(self.temperature) in table.present(
            *self._columns
        )
        regressors, said = self._regressors(counts)
        notes += said
        ages = partial(self._ages, counts.stages, celsius)
        found = Programme(
            series,
            years,
            self._durations.of(counts),
            self._durations.before(celsius, counts.stages),
            *ages(0),
            regressors,
            numbered(table, self.block) if self.block else None,
            combined(len(years), years, numbered(table, self.cruise)) if self.cruise else None,
            positions(table, self._formulas.values()),
            celsius * (not explains),
            remarks=tuple(notes),
        )
        warming = found.slope_by_date(celsius) if self.warming == "auto" else self.warming
        if not self.temperature:
            return found
        own = found.regressors["mortality"]
        effects = [effect_name(label) for block in own.blocks for label in block.labels]
        counted, from_laying = ages(warming)
        return replace(
            found,
            ages=counted,
            egg_ages=from_laying,
            warming=warming,
            remarks=(*notes, *built_in(counts, self.temperature, found.durations, own, effects)),
        )

    def _regressors(self, counts: StageCounts) -> tuple[dict[str, Regressors], list[str]]:
        """By option; and a note, if any is for place by default."""
        where = positions(counts._covariates, [])
        found = {name: _regressors(counts, formula) for name, formula in self._formulas.items()}
        placed = {n: place_terms(where, n) for n in ("abundance", "timing") if n not in found}
        used = dict.fromkeys(column for own in placed.values() for column in own.formula.columns)
        note = f"Recruitment may differ between places, by a smooth of {quoted(used)}."
        if lacking := int(where.isna().any(axis=1).sum()):
            note += f" The {lacking} hauls with no position are put at the others' mean."
        return placed | found, [note] * bool(used)

    def _ages(self, stages: list[str], celsius: Floats, warming: float) -> tuple[Floats, Floats]:
        """At each moult: from entering the first stage, and from laying."""
        counted = partial(self._juvenile_durations, stages)

        def from_laying(water: Floats) -> Floats:
            return np.column_stack([self._durations.before(water, stages), counted(water)])

        own, whole = (ages_at_moults(each, celsius, warming) for each in (counted, from_laying))
        return own, whole[:, 1:]

    def _remarks(self, design: Programme) -> Iterator[Remark]:
        yield from design.remarks
        if self.outliers == "omit":
            series = design.series
            cells = design.outlying, series.abundance, series.rows, series.stages, design.pairs
            yield from outlier_remarks(*cells)
        if not design.shows_trend:
            yield Flag("trend_assumed")
            yield (
                "Within a year and a place, the dates are too close together to show a trend in "
                "recruitment. State what you know of it as the prior of trend."
            )
        for caution in moving_cruises(design):
            yield from (Flag(caution.flag), caution.note)

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        stages = [Key("stage_mortality", stage) for stage in counts.stages if engine != "classical"]
        return [Key("mortality", pair) for pair in pair_names(counts.stages)] + stages

    def _classical(self, design: Programme, resampling: Resampling | None) -> Answer:
        trend = float(trend_prior(design, self.priors).mu)
        answer = classical(design, trend, self.interval, resampling)
        return replace(answer, datasets={**answer.datasets, **design.datasets()})

    def _make_model(self, design: Programme) -> GenerativeModel:
        from stagebayes.methods.survey.inference import make_model  # it imports PyMC

        return make_model(
            self._screened(design), self._errors(design.series.stages, design.juveniles)
        )

    def _alternatives(self, counts: StageCounts, design: Programme) -> Iterator[Alternative]:
        for change, by in OFF.items():
            yield Alternative("durations", change, design=design.slower(by))
        for change, by in TRENDS.items():
            # A catch that grows through the season for another reason is taken for recruitment.
            higher = dict.fromkeys(("mortality", "stage_mortality"), partial(np.add, by))
            yield Alternative("trend in catchability", change, maps=higher)
        yield from other_gear(design)


def _regressors(counts: StageCounts, formula: Formula) -> Regressors:
    each = {str(i): np.array([i]) for i in range(len(counts))}
    found = Regressors(formula, unwrapped(of_groups(counts._covariates, each, formula)[0]))
    try:
        found.require_estimable()
    except InputError as error:  # another group's hauls may do
        raise Unfittable(str(error)) from None
    return found
