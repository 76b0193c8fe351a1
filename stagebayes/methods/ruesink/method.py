"""The options of Ruesink's method, and the wiring of its parts."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import InputError, Unfittable, by_stage, number, quoted
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.cautions import Caution
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.data.degree_days import TemperatureRecord
from stagebayes.data.development import given_durations
from stagebayes.data.hints import Hints
from stagebayes.methods._shared.assuming import Assuming, error_option, outliers_option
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
    pair_names,
)
from stagebayes.methods.ruesink.about import ABOUT
from stagebayes.methods.ruesink.classical import Decomposition, best_half_width
from stagebayes.methods.ruesink.moults import Moults
from stagebayes.methods.ruesink.quantities import PRIORS
from stagebayes.methods.ruesink.simulate import (
    EXAMPLE_ENTRY,
    EXAMPLE_SURVIVAL,
    Knots,
    along,
    live_generation,
)
from stagebayes.methods.ruesink.surface import Surface
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Flag, Remark

_MOST_TIMES = 15


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class Ruesink(Assuming[StageCounts, Moults]):
    """Survival through each moult over a season, from curves and known durations (Ruesink 1975).

    Parameters
    ----------
    durations
        Of every stage, in the unit of the time column.
    thresholds
        A temperature for each stage, above which it develops. The durations are then degree-days,
        the times stay days, and the data need a `temperature_record`.
    assumptions
        The posterior's durations have errors of "typical" size, or are "exact".
    duration_cv, shared_duration_cv
        The sizes of those errors, as CVs: each duration's own, and one common to all.
    outliers
        A cell far from the curves is named, and the posterior may "omit" or "keep" it.
    at
        The times of moulting at which to give survival. By default, up to 15 of the dates.
    estimator
        Classical: Ruesink's "cumulative" curves, or Wood's (1994) population "surface".
    half_width
        Classical: the n of eq. 4. By default, the one that best trades the data's noise against
        the blurring of a change.
    monotone
        Classical: smooth the cumulative curves so that they never fall.
    catchability
        How well the gear catches a stage, relative to 1.
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "survival" and "drift" (one, or one for each pair), "timescale",
        "concentration" and "detection".

    Examples
    --------
    >>> ruesink = sb.Ruesink(durations={"larva": 10, "pupa": 8}, at=[40, 80])
    >>> ruesink.estimate(sb.example("ruesink"), time="day").summary()["quantity"].tolist()
    ['survival', 'survival', 'generation_survival']

    References
    ----------
    Ruesink (1975), Ecology 56:244–247. Wood (1994), Ecol. Monogr. 64:23–44.
    """

    catchability: Catchability = catchability_option()
    durations: Mapping[str, float] | None = option(None, "by_stage", "Duration of every stage.")
    thresholds: Mapping[str, float] | None = option(None, "by_stage", "Of development, in °C.")
    duration_cv: float | None = error_option("duration_cv", "Each duration's own error, as a CV.")
    shared_duration_cv: float | None = error_option(
        "shared_duration_cv", "An error common to all durations, as a CV."
    )
    outliers: str = outliers_option("Cells far from the curves.")
    at: Sequence[float] | None = option(None, "numbers", "Times at which to give survival.")
    estimator: str = option(
        "cumulative", ("cumulative", "surface"), "Classical estimator.", "classical"
    )
    half_width: float | None = option(None, "number", "Half the window of eq. 4.", "classical")
    monotone: bool = option(
        False, "switch", "Keep the cumulative curves from falling.", "classical"
    )

    _name = "ruesink"
    _about = ABOUT
    _prior_options = PRIORS
    _resamples = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(durations=by_stage("durations", self.durations))
        if self.thresholds is not None:
            self._keep(thresholds=by_stage("thresholds", self.thresholds, "any"))
        if self.at is not None:
            self._keep(at=tuple(sampling_times(self.at).tolist()))
        if self.half_width is not None:
            self._keep(half_width=number("half_width", self.half_width, "positive"))

    @takes_pool
    def simulate(
        self,
        *,
        entry: Mapping[float, float] = EXAMPLE_ENTRY,
        survival: Knots | Sequence[Knots] = EXAMPLE_SURVIVAL,
        times: ArrayLike = range(0, 131, 5),
        replicates: int = 1,
        cv: float = 0.2,
        kind: Kind = "densities",
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """Samples from a generation with this method's durations.

        The defaults are the paper's example, whose durations are 10 and 8.

        Parameters
        ----------
        entry : dict
            The rate of entry to the first stage, as {time: value}, joined by straight lines.
        survival : float or dict, or a list with one for each moult
            Through a moult, in the same form.
        times : array-like
            The dates of sampling.
        replicates : int
            Samples on each date.
        cv : float
            The scatter between samples.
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
        >>> ruesink = sb.Ruesink(durations={"larva": 10, "pupa": 8}, at=[40, 80])
        >>> ruesink.simulate(survival=0.5, seed=1).truth["truth"].round(2).tolist()
        [0.5, 0.5, 0.5]
        """
        if self.thresholds:
            raise InputError("The simulator keeps one clock. Leave out thresholds.")
        durations, dates = dict(self.durations or {}), sampling_times(times)
        stages, pairs = list(durations), pair_names(list(durations))
        moults = list(survival) if isinstance(survival, Sequence) else [survival] * len(pairs)
        if len(moults) != len(pairs):
            raise InputError(f"survival must be given once, or for each of {quoted(pairs)}.")
        numbers, totals = live_generation(dates, list(durations.values()), entry, moults)
        caught, rng = (
            numbers * catchabilities(self.catchability, stages),
            np.random.default_rng(seed),
        )
        data = sample_population(caught, dates, stages, replicates, cv, kind, rng)
        at = np.array(self.at or dates[1:-1])
        if not self.at:
            with suppress(Unfittable):
                at = self._design(data).at
        truth: dict[Key, float] = {}
        for pair, knots, whole in zip(pairs, moults, totals[1:] / totals[:-1], strict=True):
            truth |= {
                Key("survival", pair, t): s for t, s in zip(at, along(knots, at), strict=True)
            }
            truth[Key("generation_survival", pair)] = whole
        return Simulation(data, truth_table(truth))

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        return {"_hints": Hints(by, [], list(self.durations or ()))}

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        why = self.estimator == "surface" and "the surface has its own smoothing"
        return {"half_width": why, "monotone": why}

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        return [*cautions_in_series(counts), *uncounted_cautions(counts, counted_span(counts))]

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        return "composition does not show survival" if counts.kind == "composition" else None

    def _unusable(self, counts: StageCounts) -> Unusable:
        self._durations(counts)
        return unusable_in_series(
            counts, self.catchability, reads_weather=self.thresholds is not None
        )

    def _design(self, counts: StageCounts, *, thin: bool = False) -> Moults:
        kept = counted_span(counts)
        series, durations = (
            Series.of(counts, self.catchability, kept),
            self._durations(counts)[kept],
        )
        series.require(2 if thin else 4, "the curves", every_stage=not thin)
        at, ticks = np.array(self.at or ()), series.dates[[0, -1]]
        if not thin and ((at < ticks[0]) | (at > ticks[-1])).any():
            raise Unfittable(
                f"at must lie within the season, {ticks[0]:g} to {ticks[-1]:g}. Correct it."
            )
        clocks = np.tile(ticks, (len(durations), 1))
        if self.thresholds is not None:
            record = TemperatureRecord.of(counts.dataset)
            thresholds = each_stage("thresholds", self.thresholds, counts.stages, "any")[kept]
            # A clock that stops on cold days could not be run backwards.
            ticks = record.day
            clocks = np.array(
                [record.accumulated(t) + 1e-9 * (ticks - ticks[0]) for t in thresholds]
            )
        if (np.ptp(clocks, axis=1) / durations > 1000).any():
            raise Unfittable(
                "A duration is under a thousandth of the season. Give both in one unit."
            )
        moults = Moults(series, durations, ticks, clocks, at)
        return moults if self.at else replace(moults, at=_default_times(moults))

    def _thin_design(self, counts: StageCounts) -> Moults:
        return self._design(counts, thin=True)

    def _remarks(self, design: Moults) -> Iterator[Remark]:
        unseen = np.isin(design.series.stages, design.series.unseen)
        pairs = np.array(design.labels["pair"])
        yield Flag("borrowed", stages=pairs[unseen[:-1] | unseen[1:]].tolist())
        first, last = design.series.dates[[0, -1]]
        yield Flag("borrowed", where=lambda row: row.time < first or row.time > last)

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        return [Key("generation_survival", pair) for pair in pair_names(counts.stages)]

    def _classical(self, design: Moults, resampling: Resampling | None) -> Answer:
        if self.estimator == "surface":
            return Surface(design).answer(resampling)
        half_width = self.half_width or best_half_width(design)
        return Decomposition(design, half_width, self.monotone).answer(resampling)

    def _make_model(self, design: Moults) -> GenerativeModel:
        from stagebayes.methods.ruesink import inference, model  # these import PyMC

        sizes, slips = self._resolved(), self.outliers == "omit"
        own, shared = sizes["duration_cv"], sizes["shared_duration_cv"]
        return inference.make_model(design, model.Assumptions(own, shared, slips, self.priors))

    def _pooling(self, counts: StageCounts, designs: Mapping[str, Moults]) -> Pooling:
        rate = Rate("survival", "logit_survival", "logit", "generation_survival")
        return Pooling([rate], shared=("shared_duration_factor", "duration_factor"))

    def _alternatives(self, counts: StageCounts, design: Moults) -> Iterator[Alternative]:
        """Survival rests on the ratio of two durations, so only every second one is changed."""
        for change, by in OFF.items():
            durations = design.durations * by ** (np.arange(len(design.durations)) % 2)
            other = replace(design, durations=durations)
            yield Alternative("every second duration", change, design=other)
        yield from other_gear(design)

    def _durations(self, counts: StageCounts) -> NDArray[np.float64]:
        durations = given_durations(self.durations or {}, counts.stages)
        if np.isinf(durations[-1]):
            raise InputError(
                f'durations: there is none for "{counts.stages[-1]}". This method needs every '
                "stage's: give the adults' mean life, or leave them off the stages."
            )
        return durations


def _default_times(moults: Moults) -> NDArray[np.float64]:
    """Evenly spaced dates, but for the empty ones that lie far from the season."""
    inner, (first, last) = moults.series.dates[1:-1], moults.season[[0, -1]]
    if not len(inner):
        return moults.series.dates.mean(keepdims=True)
    near = (inner >= first - (last - first) / 4) & (inner <= last + (last - first) / 4)
    near |= not near.any()
    spaced = np.arange(len(inner)) % math.ceil(near.sum() / _MOST_TIMES) == 0
    return inner[near & spaced]
