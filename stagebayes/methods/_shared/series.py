"""Samples taken through a season, as the methods that follow a population in time need them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes.bayes.observation import Observation, observe_numbers, observe_shares
from stagebayes.bayes.prior_options import Priors
from stagebayes.core.alternatives import Alternative
from stagebayes.core.groups import Unusable
from stagebayes.data.cautions import Caution, life_cycle_cautions, sample_cautions, series_cautions
from stagebayes.data.columns import effort_question, varying, volume_columns
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.methods._shared.seasons import require_one_run
from stagebayes.methods._shared.stages import (
    Catchability,
    catchabilities,
    counted_stages,
    other_catchabilities,
    require_counted,
    require_every_stage,
    unusable_samples,
)

_CUT_OFF = 0.02  # of a curve's peak; a long tail at that height still moves its variance by a fifth


@dataclass(frozen=True)
class Series:
    """One group's samples. Those that share a time are replicates."""

    stages: list[str]
    rows: NDArray[np.int64]
    times: NDArray[np.float64]
    abundance: NDArray[np.float64]
    kind: Kind
    effort: NDArray[np.float64]
    counted: NDArray[np.float64] | None
    catchability: NDArray[np.float64]

    @classmethod
    def of(cls, counts: StageCounts, catchability: Catchability, kept: slice = slice(None)) -> Self:
        """Of the stages that are `kept`."""
        require_one_run(counts)
        caught = catchabilities(catchability, counts.stages)[kept]
        sampled = counts.stages[kept], counts._rows, counts._times, counts.values[:, kept]
        return cls(*sampled, counts.kind, counts._effort, counts._counted, caught)

    @cached_property
    def dates(self) -> NDArray[np.float64]:
        return np.unique(self.times)

    @cached_property
    def date_of(self) -> NDArray[np.intp]:
        """Each sample's position among the dates."""
        return np.searchsorted(self.dates, self.times)

    @property
    def span(self) -> float:
        return float(np.ptp(self.dates))

    @cached_property
    def density(self) -> NDArray[np.float64]:
        """By sample and stage, for a unit of effort and a gear that catches all stages alike."""
        return self.abundance / self.effort[:, None] / self.catchability

    @cached_property
    def means(self) -> NDArray[np.float64]:
        """By date and stage, and NaN where no sample has a number."""
        return self.by_date(self.density)

    @cached_property
    def curves(self) -> NDArray[np.float64]:
        """The means, with straight lines across the missing dates."""
        known = [(self.dates[~np.isnan(y)], y[~np.isnan(y)]) for y in self.means.T]
        return np.column_stack([np.interp(self.dates, *points) for points in known])

    @cached_property
    def one_animal(self) -> NDArray[np.float64]:
        """The density that one animal stands for, by stage."""
        totals = np.nansum(self.abundance, axis=1)
        if self.counted is None:  # zeros show that the least density seen is about one animal
            least = self.abundance[self.abundance > 0].min()
            return least * (1 if (self.abundance == 0).any() else 1e-3) / self.catchability
        return (
            np.mean((totals / self.effort)[totals > 0] / self.counted[totals > 0])
            / self.catchability
        )

    @property
    def unseen(self) -> list[str]:
        """The stages of which no animal was caught, as may happen in a pool."""
        return np.array(self.stages)[~self.curves.any(axis=0)].tolist()

    def by_date(self, by_sample: NDArray[np.float64]) -> NDArray[np.float64]:
        return pd.DataFrame(by_sample).groupby(self.date_of).mean().to_numpy()

    def cut_off(self, cumulative: bool = False) -> list[str]:
        """The stages present at an end of the season; or still rising, for `cumulative` adults."""
        curves = self.curves / self.curves.max(axis=0)
        ends = curves[[0, -1]]
        if cumulative:
            ends[1, -1] -= np.interp(self.dates[-1] - self.span / 10, self.dates, curves[:, -1])
        return np.array(self.stages)[ends.max(axis=0) > _CUT_OFF].tolist()

    def with_abundance(self, abundance: NDArray[np.float64]) -> Self:
        require_every_stage(self.stages, abundance)
        return replace(self, abundance=abundance)

    def observation(self, stated: Priors) -> Observation:
        if self.kind == "composition":
            return observe_shares(self.abundance, self.counted, stated)
        effort = self.effort if self.kind == "counts" else None
        return observe_numbers(self.abundance, effort, self.counted, stated)

    def require(self, dates: int, why: str, *, every_stage: bool = True) -> None:
        """Enough dates, and some animal of `every_stage`, or else of any."""
        if len(self.dates) < dates:
            raise Unfittable(
                f"There {'is 1 date' if len(self.dates) == 1 else f'are {len(self.dates)} dates'}, "
                f"and {why} cannot be identified from fewer than {dates}. Check the time column."
            )
        (require_every_stage if every_stage else require_counted)(self.stages, self.abundance)
        if not np.nansum(self.abundance):
            raise Unfittable("No animal was seen. Check the data and the stages.")


def other_gear(design: Any) -> list[Alternative]:
    """For a design that holds its `series`."""
    series = design.series
    return other_catchabilities(
        series.catchability, lambda own: replace(design, series=replace(series, catchability=own))
    )


def unusable_in_series(
    counts: StageCounts, catchability: Catchability, *, reads_weather: bool = False
) -> Unusable:
    """A method that `reads_weather` turns days into degree-days itself."""
    if "time" not in counts.dataset:
        raise InputError(
            f"{counts._source}: this method needs the time of each sample. Name its column "
            "with the time option."
        )
    unconverted = "record" in counts.dataset and counts._time_unit != "degree-day"
    if unconverted != reads_weather:
        raise InputError(
            "A temperature_record needs either a threshold, or Ruesink's thresholds by stage; "
            "and those need the record. Give it with one of them."
        )
    if counts.kind == "counts" and "effort" not in counts.dataset:
        table = counts._covariates
        efforts = [c for c in volume_columns(table.columns) if c not in counts._listed("roles")]
        for column in varying(table, list(filter(table.is_numeric, efforts)), np.zeros(len(table))):
            raise effort_question(table, column)
    reasons = {
        "the time is missing": np.isnan(counts._times),
        "the effort is missing": np.isnan(counts._effort),
    }
    if counts.kind == "composition":
        reasons["every stage is zero"] = np.nansum(counts.values, axis=1) == 0
    return {**unusable_samples(counts, catchability), **reasons}


def cautions_in_series(counts: StageCounts) -> list[Caution]:
    return [*life_cycle_cautions(counts), *sample_cautions(counts), *series_cautions(counts)]


def counted_span(counts: StageCounts) -> slice:
    """From the first stage that was counted to the last."""
    counted = np.flatnonzero(counted_stages(counts.values))
    return slice(counted[0], counted[-1] + 1) if len(counted) > 1 else slice(None)


def uncounted_cautions(counts: StageCounts, kept: slice) -> list[Caution]:
    """The stages that are left off the ends have no rows, so there is none to flag."""
    left = [stage for stage in counts.stages if stage not in counts.stages[kept]]
    words = f"{quoted(left)} was not counted, so the analysis is of the other stages."
    return [Caution(words, "not_counted", left)] * bool(left)
