"""One group's hauls, with what both engines need to know about them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stagebayes.methods._shared.outliers import Cells, outlying_cells, without_cells
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods._shared.steady_state import log_ratio, solve_loss
from stagebayes.methods.vertical.breeding import Breeding
from stagebayes.summary.remarks import Flag, Remark

_OF_ONE_RATIO = ("contradicts_steady_state", "estimators_differ", "samples_left_out")
_ROUNDS = 300
_USUAL_SCATTER = 0.03  # a share's variance over its mean, for hauls that cannot show it


@dataclass(frozen=True)
class Hauls:
    """`abundance` and `durations` are by haul and stage. `counted` is the animals in each haul.

    The `trend` is the oldest pair's, and each pair's own is `steeper` than that by so much.
    """

    stages: list[str]
    rows: NDArray[np.int64]
    abundance: NDArray[np.float64]
    counted: NDArray[np.float64] | None
    durations: NDArray[np.float64]
    catchability: NDArray[np.float64]
    trend: float
    breeding: Breeding | None = None
    steeper: NDArray[np.float64] | float = 0.0

    @property
    def pairs(self) -> list[str]:
        return pair_names(self.stages)

    @property
    def juveniles(self) -> list[str]:
        return self.stages[: np.isfinite(self.durations[0]).sum()]

    @property
    def mean_durations(self) -> NDArray[np.float64]:
        return self.durations.mean(axis=0)

    @property
    def usual_duration(self) -> float:
        """The juveniles' mean, which gives the typical errors their unit of time."""
        return float(self.mean_durations[: len(self.juveniles)].mean())

    @property
    def relative_durations(self) -> NDArray[np.float64]:
        """By haul: the juveniles' total duration over its mean, less 1."""
        totals = self.durations[:, : len(self.juveniles)].sum(axis=1)
        return totals / totals.mean() - 1

    @property
    def durations_vary(self) -> bool:
        return bool((self.durations != self.durations[0]).any())

    @cached_property
    def outlying(self) -> Cells:
        pace = np.log(self.durations[:, :1] / self.mean_durations[0])
        return outlying_cells(self.abundance, self.counted, np.hstack([np.ones_like(pace), pace]))

    def without_outliers(self) -> Self:
        if not self.outlying.any():
            return self
        males = self.breeding and self.breeding.males
        every = self.abundance if males is None else np.column_stack([self.abundance, males])
        cells = np.pad(self.outlying, [(0, 0), (0, every.shape[1] - len(self.stages))])
        left, counted = without_cells(every, self.counted, cells)
        return replace(self, abundance=left[:, : len(self.stages)], counted=counted)

    def caught_as(self, catchability: NDArray[np.float64]) -> Self:
        """Any males are caught better or worse by as much as the females."""
        own, by = self.breeding, catchability[-1] / self.catchability[-1]
        breeding = own and own._replace(male_catchability=own.male_catchability * by)
        return replace(self, catchability=catchability, breeding=breeding)

    def extended(self, remark: Remark) -> Remark:
        """The sexes share a doubt about the last pair, and the eggs one about either end."""
        if not (self.breeding and isinstance(remark, Flag) and remark.stages):
            return remark
        first, last = (self.pairs[end] in remark.stages for end in (0, -1))
        eggs = (first or last) and remark.code not in _OF_ONE_RATIO
        return replace(remark, stages=[*remark.stages, *self.breeding.sexes * last, *[""] * eggs])

    @cached_property
    def rough_shares(self) -> NDArray[np.float64]:
        """The hauls' mean. A stage that was never caught gets half an animal in all."""
        each = self._shares
        shares = each.mean(axis=0).filled(each.mean())  # any will do for one that was not counted
        return np.maximum(shares, each[each > 0].min() / len(each) / 2)

    @cached_property
    def rough_ratios(self) -> NDArray[np.float64]:
        true = self.rough_shares / self.catchability
        return true[:-1] / true[1:]

    @cached_property
    def ratio_variance(self) -> NDArray[np.float64]:
        """Of the log of each rough ratio, from how the hauls' shares scatter."""
        each, shares = self._shares, self.rough_shares
        scatter = (each.var(axis=0, ddof=1) / shares).filled(0) if len(each) > 1 else 0 * shares
        scatter = np.maximum(scatter, scatter.mean() or _USUAL_SCATTER)
        both = np.isfinite(self.abundance[:, :-1] + self.abundance[:, 1:]).sum(axis=0)
        relative = scatter / shares
        return (relative[:-1] + relative[1:]) / both.clip(1e-3)

    @cached_property
    def rough_slope(self) -> NDArray[np.float64]:
        """Of each log ratio in its pair's loss."""
        days, step = self.mean_durations, 1e-4 / self.mean_durations[:-1]
        higher = log_ratio(self.rough_loss + step, self.rough_loss + step, days[:-1], days[1:])
        return (higher - np.log(self.rough_ratios)) / step

    @cached_property
    def _shares(self) -> np.ma.MaskedArray:
        """By iterative proportional fitting, where a haul lacks some of the stages."""
        each = np.ma.masked_invalid(self.abundance / np.nansum(self.abundance, 1, keepdims=True))
        known, present = each.filled(0), np.isfinite(self.abundance)
        part = np.ones((len(each), 1))
        for _ in range(_ROUNDS * (present != present[0]).any()):
            means = (known * part).sum(axis=0) / present.sum(axis=0).clip(1)
            part = (present @ means / means.sum())[:, None]
        return each * part

    @cached_property
    def rough_loss(self) -> NDArray[np.float64]:
        return solve_loss(self.rough_ratios, self.mean_durations[:-1], self.mean_durations[1:])
