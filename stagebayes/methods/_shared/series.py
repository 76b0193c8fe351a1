"""Samples taken through a season, as the methods that follow a population in time need them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes.bayes.model import POOR_FIT_TAIL
from stagebayes.bayes.observation import Observation, observe_numbers, observe_shares
from stagebayes.bayes.priors import Priors
from stagebayes.bootstrap.bca import tails
from stagebayes.core.groups import Unusable
from stagebayes.data.cautions import Caution, series_cautions
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.methods._shared.stages import StageMethod, counted_stages, require_every_stage
from stagebayes.summary.answer import Answer

Design = TypeVar("Design")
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
    def of(cls, counts: StageCounts, catchability: NDArray[np.float64]) -> Self:
        sampled = counts.stages, counts._rows, counts._times, counts.values
        return cls(*sampled, counts.kind, counts._effort, counts._counted, catchability)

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

    def by_date(self, by_sample: NDArray[np.float64]) -> NDArray[np.float64]:
        return pd.DataFrame(by_sample).groupby(self.date_of).mean().to_numpy()

    def cut_off(self, cumulative: bool = False) -> list[str]:
        """The stages present at an end of the season; or still rising, for `cumulative` adults."""
        curves = self.curves / self.curves.max(axis=0)
        ends = curves[[0, -1]]
        if cumulative:
            ends[1, -1] -= np.interp(self.dates[-1] - self.span / 10, self.dates, curves[:, -1])
        return np.array(self.stages)[ends.max(axis=0) > _CUT_OFF].tolist()

    def given(self, abundance: NDArray[np.float64]) -> Self:
        require_every_stage(self.stages, abundance)
        return replace(self, abundance=abundance)

    def observation(self, stated: Priors) -> Observation:
        if self.kind == "composition":
            return observe_shares(self.abundance, self.counted, stated)
        effort = self.effort if self.kind == "counts" else None
        return observe_numbers(self.abundance, effort, self.counted, stated)

    def require(self, dates: int, why: str) -> None:
        """Enough dates, and some animal of every stage."""
        if len(self.dates) < dates:
            raise Unfittable(
                f"There {'is 1 date' if len(self.dates) == 1 else f'are {len(self.dates)} dates'}, "
                f"and {why} cannot be identified from fewer than {dates}. Check the time column."
            )
        require_every_stage(self.stages, self.abundance)


@dataclass(frozen=True, kw_only=True, eq=False)
class SeriesMethod(StageMethod[Design]):
    """A method for samples that have a time."""

    def _unusable(self, counts: StageCounts) -> Unusable:
        if "time" not in counts.dataset:
            raise InputError(
                f"{counts._source}: this method needs the time of each sample. Name its column "
                "with the time option."
            )
        attrs = counts.dataset.attrs
        if (
            "record" in counts.dataset and attrs.get("time_unit") != "degree-day"
        ) != self._reads_weather:
            raise InputError(
                "A temperature_record needs either a threshold, or Ruesink's thresholds by stage; "
                "and those need the record. Give it with one of them."
            )
        reasons = {
            "the time is missing": np.isnan(counts._times),
            "the effort is missing": np.isnan(counts._effort),
        }
        if counts.kind == "composition":
            reasons["every stage is zero"] = np.nansum(counts.values, axis=1) == 0
        return {**super()._unusable(counts), **reasons}

    @property
    def _reads_weather(self) -> bool:
        """True if the method turns days into degree-days itself."""
        return False

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        return [*super()._cautions(counts), *series_cautions(counts)]

    def _series(self, counts: StageCounts, kept: slice = slice(None)) -> Series:
        """Of the stages that are `kept`."""
        own = StageCounts(counts.dataset.isel(stage=kept))
        return Series.of(own, self._catchability(counts.stages)[kept])


def counted_span(counts: StageCounts) -> slice:
    """From the first stage that was counted to the last."""
    counted = np.flatnonzero(counted_stages(counts.values))
    return slice(counted[0], counted[-1] + 1) if len(counted) > 1 else slice(None)


def uncounted_cautions(counts: StageCounts, kept: slice) -> list[Caution]:
    """The stages that are left off the ends have no rows, so there is none to flag."""
    left = [stage for stage in counts.stages if stage not in counts.stages[kept]]
    words = f"{quoted(left)} was not counted, so the analysis is of the other stages."
    return [Caution(words, "not_counted", left)] * bool(left)


def bands(
    curves: Mapping[str, NDArray], times: NDArray, stages: Sequence[str], level: float
) -> xr.Dataset:
    """For figures: the limits and median of draws that are by draw, time and stage."""
    at = np.insert(tails(level), 1, 0.5)
    limits = {
        n: (("band", "point", "stage"), np.quantile(c, at, axis=0)) for n, c in curves.items()
    }
    labels = {"band": ["lower", "median", "upper"], "point": np.arange(len(times))}
    return xr.Dataset({**limits, "at": ("point", times)}, {**labels, "stage": list(stages)})


def flag_poor_curves(answer: Answer, series: Series, replicated: NDArray[np.float64]) -> None:
    """Flag each stage whose misses run together in time more than those of replicated seasons do.

    Overdispersion can absorb the size of a systematic miss, but not its order.
    """
    roots = np.sqrt(np.concatenate([series.abundance[None], replicated]))
    misses = np.nan_to_num((roots - roots[1:].mean(axis=0)) / (roots[1:].std(axis=0) + 1e-300))
    weight = np.nan_to_num((replicated > 0).mean(axis=0))  # a run of zeros is no run of misses
    by_date = np.eye(len(series.dates))[series.date_of].T @ (np.tanh(misses) * weight)
    runs = (by_date[:, 1:] * by_date[:, :-1]).sum(axis=1)
    poor = np.array(series.stages)[(runs[1:] >= runs[0]).mean(axis=0) < POOR_FIT_TAIL].tolist()
    for row in answer.rows:
        if any(row.key.stage == s or f"/{s}/" in f"/{row.key.stage}/" for s in poor):
            row.flags.append("poor_fit")
