"""The options of cohort analysis, and the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stagebayes._checks import (
    InputError,
    Unfittable,
    by_stage,
    names,
    no_effect,
    number,
    quoted,
)
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.cautions import Caution
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.data.life_cycle import is_juvenile
from stagebayes.data.reading import read_counts
from stagebayes.methods._shared.assuming import Assuming, outliers_option
from stagebayes.methods._shared.series import (
    Series,
    cautions_in_series,
    counted_span,
    other_gear,
    uncounted_cautions,
    unusable_in_series,
)
from stagebayes.methods._shared.simulation import each_stage, sample_population, sampling_times
from stagebayes.methods._shared.stages import (
    Catchability,
    catchabilities,
    catchability_option,
    counted_stages,
)
from stagebayes.methods.cohort.about import ABOUT
from stagebayes.methods.cohort.census import began_at_zero, complete
from stagebayes.methods.cohort.checks import is_recounted, one_row_a_date, seen_span, without_slip
from stagebayes.methods.cohort.classical import ESTIMATORS, classical
from stagebayes.methods.cohort.pooling import lengthened, pooling
from stagebayes.methods.cohort.quantities import PARAMETERS, PRIORS, TIMING
from stagebayes.methods.cohort.season import FEWEST_DATES, Season
from stagebayes.methods.cohort.simulate import count_cohort, live_cohort
from stagebayes.methods.cohort.unknowns import Unknowns, arrange, checked_known
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling
from stagebayes.summary.remarks import Flag, Remark

_SOLVED = ("moments", "hairston-twombly")  # the estimators that take known and shared values
_DURATIONS = {"L1": 5.0, "L2": 4.0, "L3": 6.0, "L4": 7.0, "pupa": 8.0}


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class Cohort(Assuming[StageCounts, Season]):
    """Entrants, timing and mortality of each stage, from one cohort's season (Manly 1977).

    The last stage is the adult, unless its name is a juvenile's. Rates and durations are in
    the unit of the time column.

    Parameters
    ----------
    estimator
        Classical: "moments" (eq. 12–16), or the older "rigler-cooley", "hairston-twombly", "knm"
        (Kiritani–Nakasuji–Manly) and "mean-median" (the adults' mortality alone).
    known
        Numbers or central 95% ranges, such as {"duration": {"B": 4}, "entry_sd": (2, 5)}.
    mortality, shared
        A rate for each "stage", or one "shared" by all; or list the stages that share one.
    closure
        "sigma" solves with the curves' variances and one SD of entry for all stages. "means" uses
        areas and means alone. "auto" is "means" where known or shared values allow that.
    spread
        The SD of entry is "equal" in all stages, or grows because durations vary between animals:
        normally if "growing", and with a skew if "gamma". "auto" is gamma in the posterior and in
        a census, and otherwise equal.
    sampling
        Each date has independent "samples", or is a "census" of one closed cohort. "auto" is a
        census if the counts fall too steadily to be independent.
    assumptions
        The posterior allows for durations that vary, a skewed entry and each date's weather, if
        "typical". If "exact", it allows for none of these unless they are given.
    outliers
        A cell far from the curves is named, and the posterior may "omit" or "keep" it.
    adults
        The last stage counts those "alive", or is "cumulative", as in emergence traps.
    catchability
        How well the gear catches a stage, relative to 1.
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "duration" and "mortality" (one, or by stage); the first stage's
        "entrants", "entry_time" and "entry_sd"; "duration_cv", "entry_skew", "weather_sd",
        "concentration" and "detection".

    Examples
    --------
    >>> result = sb.Cohort().estimate(sb.example("cohort"), time="day")
    >>> list(result.table())
    ['entrants', 'entry_time', 'entry_sd', 'duration', 'mortality', 'survival']

    References
    ----------
    Aksnes & Høisæter (1987), Limnol. Oceanogr. 32:514–517.
    Manly (1977), Res. Popul. Ecol. 18:177–186.
    """

    catchability: Catchability = catchability_option()
    estimator: str = option("moments", ESTIMATORS, "Classical estimator.", "classical")
    known: Mapping[str, Any] | None = option(
        None, "statements", "A value or a range, as duration:B=4 or duration:B=3:5. Repeatable."
    )
    mortality: Literal["stage", "shared"] = option("stage", ("stage", "shared"), "Its resolution.")
    shared: Sequence[str] | None = option(None, "names", "The stages that share one mortality.")
    closure: str = option(
        "auto", ("auto", "sigma", "means"), "Of the moment equations.", "classical"
    )
    spread: Literal["auto", "equal", "growing", "gamma"] = option(
        "auto", ("auto", "equal", "growing", "gamma"), "Of entry times, from stage to stage."
    )
    sampling: Literal["auto", "samples", "census"] = option(
        "auto", ("auto", "samples", "census"), "A census counts the same animals on every date."
    )
    outliers: str = outliers_option("Cells far from the curves.")
    adults: str = option("alive", ("alive", "cumulative"), "What the last stage counts.")

    _name = "cohort"
    _about = ABOUT
    _prior_options = PRIORS
    _resamples = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(
            known=checked_known(self.known or {}), shared=tuple(names("shared", self.shared))
        )
        if self.estimator == "rigler-cooley" and not (self.known or {}).get("duration"):
            raise InputError("rigler-cooley needs one known duration. Give it with known.")

    @takes_pool
    def simulate(
        self,
        *,
        durations: Mapping[str, float] = _DURATIONS,
        mortality: float | Sequence[float] | Mapping[str, float] = 0.05,
        entrants: float = 500,
        entry_time: float = 15,
        entry_sd: float = 4,
        duration_cv: float | None = None,
        times: ArrayLike = range(0, 121, 3),
        replicates: int = 1,
        cv: float = 0.2,
        kind: Kind = "counts",
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """Samples from a cohort of simulated individuals.

        A census counts every one of the `entrants`, so has no `replicates`, `cv` or `kind`.

        Parameters
        ----------
        durations : dict
            Of each juvenile stage, in order. The last stage is then "adult".
        mortality : float, or one for each stage
            Per unit of time.
        entrants, entry_time, entry_sd : float
            The number that enter the first stage, for each sample, and the mean and SD of when
            they do.
        duration_cv : float, optional
            Between animals. By default 0 if the spread is equal, and otherwise 0.2.
        times : array-like
            The dates of sampling.
        replicates : int
            Samples on each date.
        cv : float
            The scatter between samples, beyond that of counting. With 0, densities have no error.
        kind : {"counts", "densities", "composition"}
            What the numbers are.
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
        >>> sb.Cohort().simulate(durations={"larva": 9}, times=range(0, 60, 5), seed=1).data
        <StageCounts: 12 samples of larva, adult, as counts>
        """
        stages, rng = [*by_stage("durations", durations), "adult"], np.random.default_rng(seed)
        rates, dates = each_stage("mortality", mortality, stages), sampling_times(times)
        rates[-1] *= self.adults == "alive"
        varying = 0.2 * (self._spread != "equal") if duration_cv is None else duration_cv
        cohort: dict[str, Any] = {
            "duration": np.array(list(durations.values()), float),
            "mortality": rates,
            "entrants": number("entrants", entrants, "positive"),
            "entry_time": number("entry_time", entry_time),
            "entry_sd": number("entry_sd", entry_sd, "non-negative"),
            "duration_cv": number("duration_cv", varying, "non-negative"),
            "gamma": self._spread == "gamma",
            "rng": rng,
        }
        numbers, truth = live_cohort(stages, dates, **cohort)
        if self._census:
            if (replicates, kind, self.catchability) != (1, "counts", None):
                raise InputError("A census is one full count a date. Leave out the other options.")
            counted = pd.DataFrame(count_cohort(dates, **cohort), columns=stages)
            data = read_counts(counted.assign(time=dates), stages=stages, time="time", kind=kind)
            data.dataset.attrs["source"] = "a simulated census"
            return Simulation(data, truth_table(truth))
        caught = numbers * catchabilities(self.catchability, stages)
        data = sample_population(caught, dates, stages, replicates, cv, kind, rng)
        return Simulation(data, truth_table(truth))

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        if engine != "classical":
            return None
        unknowns = self._unknowns(counts)
        solved = self.estimator in _SOLVED
        if counts.kind == "composition":
            return "it needs the area under each curve, which composition does not give"
        if self.adults == "cumulative" and self.estimator not in ("moments", "rigler-cooley"):
            return f"{self.estimator} needs the adults that are alive"
        adults = unknowns.at_midpoints().stated["mortality"].get(unknowns.slots["mortality"][-1])
        if solved and self.adults == "alive" and adults == 0:
            return "adults that never die have no finite area; set adults to cumulative"
        if solved and not self._closed(unknowns) and not self._one_sigma(unknowns):
            return "without one SD for all stages, it needs a known duration or shared mortalities"
        return None

    def _notes(self, counts: StageCounts, engines: Sequence[str]) -> list[str]:
        notes, unknowns = super()._notes(counts, engines), self._unknowns(counts)
        if counts.kind == "composition":
            notes.append(
                "Composition gives timing alone, so numbers and mortality are not reported. "
                "The stages are taken to share one mortality, unless it is known."
            )
        if "classical" in engines and self.estimator == "moments":
            how = "one SD of entry" if self._one_sigma(unknowns) else "known or shared values"
            notes.append(f"The moment equations are closed by {how}.")
        if counts.kind == "composition" and "entrants" in (self.known or {}):
            notes.append(no_effect("known entrants", "composition does not show numbers"))
        unused = [
            n for n in self.known or () if (self.estimator, n) != ("rigler-cooley", "duration")
        ]
        if "classical" in engines and self.estimator not in _SOLVED and unused:
            notes.append(f"The {self.estimator} estimator does not use the known {quoted(unused)}.")
        if "classical" in engines and unknowns.stated != unknowns.at_midpoints().stated:
            notes.append("The classical engine takes the middle of each known range as exact.")
        return notes

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        why = f"the {self.estimator} estimator does not use it"
        alone = engines == ["classical"]
        closed_form = alone and self.estimator not in _SOLVED and why
        immortal = set(self._unknowns(counts).stated["mortality"]) >= {*counts.stages}
        sharing = closed_form or (immortal and "every stage's mortality is fixed")
        solved_by_spread = self.estimator == "moments" and self.closure == "auto"
        return {
            "closure": self.estimator != "moments" and why,
            "mortality": sharing or (self.shared and "shared lists the stages that share one"),
            "shared": sharing or (len(self.shared or ()) == 1 and "it lists one stage only"),
            "spread": alone and not solved_by_spread and why,
        }

    def _unusable(self, counts: StageCounts) -> Unusable:
        reasons = unusable_in_series(counts, self.catchability)
        if not self._census:
            return reasons
        partial = self.catchability or "effort" in counts.dataset
        if counts.kind != "counts" or partial or (counts.values % 1 > 0).any():
            raise InputError(
                f"{counts._source}: a census needs whole counts of every animal, with no effort or "
                'catchability. Give those, or set sampling to "samples".'
            )
        gaps = np.isnan(counts.values[:, counted_stages(counts.values)]).any(axis=1)
        return {**reasons, "a census needs every stage's number": gaps}

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        uncounted = uncounted_cautions(counts, _from_first_counted(counts))
        return [*cautions_in_series(counts), *uncounted]

    def _design(self, counts: StageCounts, *, thin: bool = False) -> Season:
        recounting = self.sampling != "samples" and not self.catchability
        if recounting and self.outliers == "omit" and (slip := without_slip(counts)):
            season = self._design(slip.others, thin=thin)
            return replace(season, notes=(slip.note, *season.notes))
        if recounting and not self._census and is_recounted(counts):
            return replace(self, sampling="census")._design(counts, thin=thin)
        if self._census:
            counts = one_row_a_date(counts)
        cumulative, counted = self.adults == "cumulative", _from_first_counted(counts)
        kept = counted if thin else seen_span(counts, counted, cumulative)
        series = Series.of(counts, self.catchability, kept)
        fewest = (2 if self._census else 1) if thin else FEWEST_DATES
        series.require(fewest, "the curves", every_stage=not thin)
        self._unknowns(counts)  # so that only a stage's absence can be at fault below
        try:
            unknowns = self._unknowns(StageCounts(counts.dataset.isel(stage=kept)))
        except InputError:
            raise Unfittable(
                "A stage that known or shared names was not seen. Leave it out of them."
            ) from None
        last, unseen = (
            series.stages[-1],
            [s for s in counts.stages[counted] if s not in series.stages],
        )
        moults = not cumulative and (is_juvenile(last) or last != counts.stages[-1])
        note = f"No animal of {quoted(unseen)} was seen, so the analysis is of the other stages."
        notes = (note,) * bool(unseen)
        return Season(series, unknowns, cumulative, self._spread, self._census, moults, notes)

    @property
    def _census(self) -> bool:
        return self.sampling == "census"

    @property
    def _spread(self) -> str:
        """A census dates the first entries so sharply that one SD for all would distort them."""
        usual = "gamma" if self._census else "equal"
        return usual if self.spread == "auto" else self.spread

    def _remarks(self, design: Season) -> Iterator[Remark]:
        yield from design.notes
        yield Flag("borrowed", stages=design.series.unseen)
        if design.census and not self._census:
            yield (
                "The counts fall too steadily to be independent samples, so they are fitted as a "
                "census of the same animals."
            )
        if design.moults:
            yield (
                f'"{design.series.stages[-1]}" is a juvenile, so in the posterior animals also '
                "moult out of it. A classical estimate counts those as dead."
            )
        if not (design.census and complete(design.series)) or design.unknowns.stated["entry_time"]:
            return
        if began_at_zero(design.series):
            yield "Every animal was there at the first count, so the cohort is taken to start at 0."
        else:
            yield (
                "Every animal was there at the first count, so the counts cannot show when they "
                "entered, nor how long the first stage lasts. Give a known entry_time."
            )

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        names = TIMING if counts.kind == "composition" else [*PARAMETERS, "survival"]
        juvenile = {"duration": counts.stages[:-1], "survival": counts.stages[:-1]}
        return [Key(name, stage) for name in names for stage in juvenile.get(name, counts.stages)]

    def _classical(self, design: Season, resampling: Resampling | None) -> Answer:
        own = replace(self, sampling="census") if design.census else self
        answer = classical(design, self.estimator, own._one_sigma(design.unknowns), resampling)
        last = design.series.stages[-1:] * design.moults
        return answer.remarked([Flag("not_adult", quantities=["mortality"], stages=last)])

    def _make_model(self, design: Season) -> GenerativeModel:
        from stagebayes.methods.cohort import inference, model  # these import PyMC

        if self.spread == "auto" and self._typical:
            design = replace(design, spread="gamma")
        assumed = model.Assumptions(self._typical, self.outliers == "omit", self.priors)
        return inference.make_model(design, assumed)

    def _pooling(self, counts: StageCounts, designs: Mapping[str, Season]) -> Pooling:
        known = self.known or {}
        if any(map(np.ndim, known.get("survival", {}).values())):
            raise InputError("A range of known survival cannot be pooled. Give one of mortality.")
        if len({each.census for each in designs.values()}) > 1:
            raise InputError(
                "pool: some groups look like a census of the same animals, and others like "
                'independent samples. Set sampling to "census" or "samples".'
            )
        timed = self._unknowns(counts).slots["entry_time"] == counts.stages[:1]
        return pooling(designs, timed)

    def _pooled_models(self, designs: Mapping[str, Season]) -> Mapping[str, GenerativeModel]:
        return {group: self._make_model(own) for group, own in lengthened(designs).items()}

    def _thin_design(self, counts: StageCounts) -> Season:
        return self._design(counts, thin=True)

    def _simulating(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        first = {name: rates[name].iloc[0] for name in ("entry_time", "entry_sd") if name in rates}
        durations, mortality = rates["duration"].to_dict(), rates["mortality"].tolist()
        return {"durations": durations, "mortality": mortality, **first}

    def _alternatives(self, counts: StageCounts, design: Season) -> Iterator[Alternative]:
        known = dict(self.known or {})
        for change, by in OFF.items() if "duration" in known else ():
            days = {
                stage: np.multiply(own, by).tolist() for stage, own in known["duration"].items()
            }
            other = replace(self, known=known | {"duration": days})
            yield Alternative("known durations", change, design=other._design(counts))
        if not design.census:
            yield from other_gear(design)

    def _unknowns(self, counts: StageCounts) -> Unknowns:
        stages, known = counts.stages, dict(self.known or {})
        shared = list(self.shared or (stages if self.mortality == "shared" else ()))
        immortal = stages[-1:] if self.adults == "cumulative" else []
        if counts.kind == "composition":  # neither of these would change the shares
            known["entrants"] = {stages[0]: 1.0}
            if not {"mortality", "survival"} & {*known, *self.priors}:
                immortal = stages
        return arrange(stages, known, shared, immortal)

    def _closed(self, unknowns: Unknowns) -> bool:
        """True if the areas and means are at least as many as the unknowns."""
        exact = unknowns.at_midpoints()
        free = sum(len(exact.free(name)) for name in PARAMETERS if name != "entry_sd")
        return free <= 2 * len(unknowns.stages)

    def _one_sigma(self, unknowns: Unknowns) -> bool:
        if self.estimator != "moments" or self.closure != "auto":
            return self.estimator == "moments" and self.closure == "sigma"
        given = bool(unknowns.stated["entry_sd"])
        return (self._spread == "equal" or self._census) and (given or not self._closed(unknowns))


def _from_first_counted(counts: StageCounts) -> slice:
    """A cohort can be followed from a later stage, but its last stage must be the adult."""
    return slice(counted_span(counts).start, None)
