"""One group's hauls: when and where they were taken, and how old each stage was."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.data.regressors import Regressors
from stagebayes.methods._shared.outliers import Cells, outlying_cells, without_cells
from stagebayes.methods._shared.series import Series
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods._shared.steady_state import solve_loss
from stagebayes.summary.remarks import Remark

# These are shares of the time that the juvenile stages take together.
_GAP, _LONGEST = 1 / 6, 1 / 2  # of a cruise
_LEAST_SPREAD = 1 / 8  # an SD of the dates
_REPLICATES = 3  # hauls in the average cruise


@dataclass(frozen=True)
class Programme:
    """The `series` has the day of the season as its time, and `years` numbers the seasons from 0.

    `durations` are at each haul's own temperature, as is the time from laying to the first stage,
    the `lead`. `ages` are of the animals that are now entering each stage, and then the adult, at
    the temperatures that they met. They count from the first stage, and `egg_ages` from laying.
    `regressors` are by option.
    `blocks` and `named_cruises` number the hauls' blocks and cruises, if the user gave them.
    `warmth` is the temperature, or zero if there is none or a formula has it.
    """

    series: Series
    years: Floats
    durations: Floats
    lead: Floats
    ages: Floats
    egg_ages: Floats
    regressors: Mapping[str, Regressors]
    blocks: Floats | None
    named_cruises: Floats | None
    positions: pd.DataFrame
    warmth: Floats
    warming: float = 0.0
    remarks: tuple[Remark, ...] = ()

    def slower(self, factor: float) -> Self:
        times = ("durations", "lead", "ages", "egg_ages")
        return replace(self, **{name: getattr(self, name) * factor for name in times})

    @cached_property
    def outlying(self) -> Cells:
        """The hauls of a cruise are replicates. Where they are too few, the season is a curve."""
        series, cruises = self.series, np.eye(self.cruises.max() + 1)[self.cruises]
        if len(cruises) < _REPLICATES * cruises.shape[1]:
            days = (series.times - series.times.mean()) / (series.times.std() or 1)
            cruises = np.hstack([np.eye(self.years.max() + 1)[self.years], np.vander(days, 5)])
        design = np.column_stack([cruises, np.log(self.durations[:, 0])])
        cells = outlying_cells(series.abundance, series.counted, design)
        # Numbers count here as well as shares, so a haul's total is tested, and a wild one is lost.
        totals = np.where(cells, np.nan, series.abundance).sum(axis=1)
        levels = np.column_stack([totals, series.effort])
        wild = outlying_cells(levels, None, design).any(axis=1) | (cells.sum(axis=1) > 1)
        return np.where(wild[:, None], np.isfinite(series.abundance), cells)

    def without_outliers(self) -> Self:
        series = self.series
        left, counted = without_cells(series.abundance, series.counted, self.outlying)
        return replace(self, series=replace(series, abundance=left, counted=counted))

    @property
    def pairs(self) -> list[str]:
        return pair_names(self.series.stages)

    @property
    def juveniles(self) -> list[str]:
        return self.series.stages[: np.isfinite(self.durations[0]).sum()]

    @property
    def has_adults(self) -> bool:
        return bool(np.isinf(self.durations[0, -1]))

    @property
    def lifetime(self) -> float:
        """The time that the juvenile stages take together, which gives the defaults their unit."""
        return float(self.durations[:, : len(self.juveniles)].sum(axis=1).mean())

    @cached_property
    def cruises(self) -> Floats:
        """Numbered from 0. Unless they are named, a gap or a long run of dates ends one."""
        if self.named_cruises is not None:
            return self.named_cruises
        days, found = self.series.times, np.zeros(len(self.years), int)
        cruise, year, first, last = -1, -1, 0.0, 0.0
        for haul in np.lexsort([days, self.years]):
            apart = np.array([days[haul] - last, days[haul] - first]) / self.lifetime
            if self.years[haul] != year or (apart > [_GAP, _LONGEST]).any():
                cruise, year, first = cruise + 1, self.years[haul], days[haul]
            found[haul], last = cruise, days[haul]
        return found

    @cached_property
    def shows_trend(self) -> bool:
        """Whether the dates differ enough, within a year and a place, to show a trend."""
        days = self.unexplained(self.series.times)
        free = max(len(days) - self._places.shape[1], 1)
        return bool(np.sqrt(days @ days / free) >= _LEAST_SPREAD * self.lifetime)

    def unexplained(self, values: Floats) -> Floats:
        """What is left of a number for each haul, after its year and the terms of `abundance`."""
        return values - values @ self._places @ self._places.T

    def slope_by_date(self, values: Floats) -> float:
        """Within a year and a place; or 0, if the dates cannot show one."""
        days = self.unexplained(self.series.times)
        return float(values @ days / (days @ days)) if self.shows_trend else 0.0

    def datasets(self) -> dict[str, xr.Dataset]:
        """For the figures: the hauls, and what steady recruitment would make of their sums."""
        series, days = self.series, self.durations.mean(axis=0)
        both = np.isfinite(series.density[:, :-1] + series.density[:, 1:])
        young, old = (
            np.where(both, x, 0).sum(axis=0)
            for x in (series.density[:, :-1], series.density[:, 1:])
        )
        steady = solve_loss(young / np.where(old > 0, old, np.nan), days[:-1], days[1:])
        hauls = {
            "day": ("row", series.times),
            "cruise": ("row", self.cruises),
            "density": (("row", "stage"), series.density * series.catchability),
        }
        return {
            "hauls": xr.Dataset(hauls, {"row": series.rows, "stage": series.stages}),
            "steady_state": xr.Dataset({"mortality": ("pair", steady)}, {"pair": self.pairs}),
        }

    @cached_property
    def _places(self) -> Floats:
        """An orthonormal basis."""
        own = self.regressors["abundance"]
        columns = [block.columns(own.groups) for block in own.blocks]
        return scipy.linalg.orth(
            np.hstack([np.eye(self.years.max() + 1)[self.years], *columns]), 1e-8
        )


def ages_at_moults(
    durations_at: Callable[[Floats], Floats], celsius: Floats, warming: float
) -> Floats:
    """By haul, the age of an animal that is now entering each stage, and then leaving the last.

    Each is followed back through water that was cooler by `warming` for each unit of time, but
    never beyond the temperatures of the hauls. `durations_at` is for the juveniles.
    """
    now = durations_at(celsius)
    ages = np.zeros((len(now), now.shape[1] + 1))
    for moult in range(1, ages.shape[1]):
        for stage in reversed(range(moult)):
            then = celsius - warming * (ages[:, moult] + now[:, stage] / 2)
            ages[:, moult] += durations_at(then.clip(celsius.min(), celsius.max()))[:, stage]
    return ages
