"""One group's censuses on a grid of equal steps, and the quantities reported for its windows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import Unfittable
from stagebayes._numeric import Array, is_symbolic
from stagebayes.methods._shared.series import Series
from stagebayes.methods.lefkovitch.eggs import EggClock
from stagebayes.methods.lefkovitch.eigen import Eigen, analyse, growth_rate
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.methods.lefkovitch.quantities import QUANTITIES

_UNEVEN = 0.3  # of a step; twice a week is 0.14
_MOST_STEPS = 1000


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
    def middles(self) -> NDArray[np.float64]:
        """The time of each window."""
        return (self.times[self.windows[:, 0]] + self.times[self.windows[:, -1]]) / 2

    @cached_property
    def labels(self) -> dict[str, Any]:
        stages, times = self.series.stages, self.times
        return {
            "stage": stages,
            "juvenile": stages[:-1],
            "parent": [stages[i] for i in self.parents],
            **({} if self.window is None else {"time": self.middles}),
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

    def reported(self, rates: Rates, lasting: Array | None = None) -> dict[str, Array]:
        """From rates by window and stage. By default a stage is `lasting` 1 / growth steps."""
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {
                "survival": rates.survival(),
                "growth": rates.growth(),
                "duration": self.step / rates.growth() if lasting is None else self.step * lasting,
                **rates._asdict(),
                "lambda": self._growth_rates(rates),
            }
            if self.eigen:
                found |= self._eigen(analyse(*self._matrices(rates)), rates)
        if self.window is not None:
            return found
        return {
            n: x[..., 0, :] if len(QUANTITIES[n].dims) > 1 else x[..., 0] for n, x in found.items()
        }

    def _matrices(self, rates: Rates) -> tuple[Array, Array]:
        return rates.matrices(self.parents, len(self.series.stages))

    def _growth_rates(self, rates: Rates) -> Array:
        def of(some: Rates) -> Array:
            transitions, births = self._matrices(some)
            return growth_rate(transitions + births)

        if is_symbolic(rates.stasis):
            return of(rates)
        # A window at a time, since whole matrices are several times the size of the result.
        windows = map(Rates, *(np.moveaxis(each, -2, 0) for each in rates))
        return np.stack(list(map(of, windows)), axis=-1)

    def _eigen(self, found: Eigen, rates: Rates) -> dict[str, Array]:
        at = np.arange(len(self.series.stages))
        cells = (at, at), (at[1:], at[:-1]), (0 * self.parents, self.parents)
        quantities = {
            "stable_stage": found.stable_stage,
            "reproductive_value": found.reproductive_value,
            "stage_survival": rates.progression / (1 - rates.stasis[..., :-1]),
            "R0": found.R0,
            "generation_time": found.generation_time * self.step,
        }
        for (name, rate), cell in zip(rates._asdict().items(), cells, strict=True):
            slope = found.sensitivity[..., *cell]
            quantities[f"sensitivity_{name}"] = slope
            quantities[f"elasticity_{name}"] = slope * rate / found.growth_rate[..., None]
        return quantities
