"""One group's censuses on a grid of equal steps, and the quantities reported for its windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import Unfittable
from stagebayes.methods._shared.series import Series
from stagebayes.methods.lefkovitch.eggs import EggClock
from stagebayes.methods.lefkovitch.eigen import Eigen, analyse, growth_rate
from stagebayes.methods.lefkovitch.equations import Rates

_UNEVEN = 0.3  # of a step; twice a week is 0.14
_MOST_STEPS = 1000

Quantities = dict[str, tuple[list[str], NDArray[np.float64]]]


@dataclass(frozen=True)
class Censuses:
    """`window` is in censuses, or None for the whole series.

    `egg_time` gives the eggs' development time in each window, and `carried`
    the eggs on each reproductive stage, by sample.
    """

    series: Series
    parents: NDArray[np.intp]
    window: int | None
    egg_time: EggClock | None
    carried: NDArray[np.float64] | None
    eigen: bool
    forecast: int

    @cached_property
    def places(self) -> NDArray[np.intp]:
        """Each date's position on the grid. A skipped census leaves a gap."""
        dates = self.series.dates
        intervals = np.diff(dates)
        usual = np.median(intervals[intervals < 1.6 * np.quantile(intervals, 0.1, method="lower")])
        steps = np.maximum(np.rint(intervals / usual), 1)
        misses = np.abs(intervals * steps.sum() / self.series.span - steps)
        if misses.max() > _UNEVEN or steps.sum() > _MOST_STEPS:
            at = misses.argmax() if misses.max() > _UNEVEN else steps.argmax()
            raise Unfittable(
                "The censuses must be a whole number of nearly equal steps apart, "
                f"{_MOST_STEPS} at most in all. The usual step is {usual:g}, and {dates[at]:g} is "
                f"followed by {dates[at + 1]:g}. Give replicates the same time, or leave a census "
                "out."
            )
        return np.append(0, steps.cumsum()).astype(np.intp)

    @cached_property
    def times(self) -> NDArray[np.float64]:
        return np.interp(np.arange(self.places[-1] + 1), self.places, self.series.dates)

    @property
    def step(self) -> float:
        return self.series.span / self.places[-1]

    @property
    def uneven(self) -> bool:
        return bool(np.abs(np.diff(self.times) / self.step - 1).max() > 0.01)

    @cached_property
    def windows(self) -> NDArray[np.intp]:
        """The censuses in each window."""
        size = min(self.window or len(self.times), len(self.times))
        return np.lib.stride_tricks.sliding_window_view(np.arange(len(self.times)), size)

    @cached_property
    def labels(self) -> dict[str, Any]:
        stages, times = self.series.stages, self.times
        return {
            "stage": stages,
            "juvenile": stages[:-1],
            "parent": [stages[i] for i in self.parents],
            "time": (times[self.windows[:, 0]] + times[self.windows[:, -1]]) / 2,
            "step_time": (times[1:] + times[:-1]) / 2,
            "future_time": times[-1] + self.step * np.arange(1, self.forecast + 1),
        }

    def on_grid(self, by_date: NDArray[np.float64]) -> NDArray[np.float64]:
        placed = np.full((len(self.times), *by_date.shape[1:]), np.nan)
        placed[self.places] = by_date
        return placed

    def egg_growth(self, windows: NDArray[np.intp]) -> NDArray[np.float64]:
        """The share of the eggs that hatch in a step, in each of these windows."""
        assert self.egg_time is not None
        return np.minimum(self.step / self.egg_time(windows), 1)

    def quantities(self, rates: Rates) -> Quantities:
        """From rates by window and stage."""
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {
                "survival": (["stage"], rates.survival),
                "growth": (["juvenile"], rates.growth),
                "duration": (["juvenile"], self.step / rates.growth),
                "stasis": (["stage"], rates.stasis),
                "progression": (["juvenile"], rates.progression),
                "fertility": (["parent"], rates.fertility),
            }
        # A window at a time, since whole matrices are several times the size of the result.
        windows = map(Rates, *(np.moveaxis(each, -2, 0) for each in rates))
        lambdas = [growth_rate(np.add(*window.matrices(self.parents))) for window in windows]
        found["lambda"] = [], np.stack(lambdas, axis=-1)
        if self.eigen:
            with np.errstate(divide="ignore", invalid="ignore"):
                found |= self._eigen(analyse(*rates.matrices(self.parents)), rates)
        if self.window is None:
            return {n: (dims, v.squeeze(-1 - len(dims))) for n, (dims, v) in found.items()}
        return {name: (["time", *dims], values) for name, (dims, values) in found.items()}

    def _eigen(self, found: Eigen, rates: Rates) -> Quantities:
        at = np.arange(len(self.series.stages))
        cells: dict[str, Any] = {
            "stasis": (at, at),
            "progression": (at[1:], at[:-1]),
            "fertility": (0, self.parents),
        }
        quantities: Quantities = {
            "stable_stage": (["stage"], found.stable_stage),
            "reproductive_value": (["stage"], found.reproductive_value),
            "stage_survival": (["juvenile"], rates.progression / (1 - rates.stasis[..., :-1])),
            "R0": ([], found.R0),
            "generation_time": ([], found.generation_time * self.step),
        }
        for (name, cell), dim, rate in zip(
            cells.items(), ("stage", "juvenile", "parent"), rates, strict=True
        ):
            slope = found.sensitivity[..., *cell]
            quantities[f"sensitivity_{name}"] = [dim], slope
            quantities[f"elasticity_{name}"] = [dim], slope * rate / found.growth_rate[..., None]
        return quantities
