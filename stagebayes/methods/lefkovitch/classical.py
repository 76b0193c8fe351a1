"""The published estimator in sliding windows, with its bootstrap of residual vectors."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import quoted
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods.lefkovitch import regression
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.summary.answer import Answer, Row, classical_answer, labelled_replicates

_SHARES = ("survival", "growth", "stasis", "progression")
_OUTLYING = 3  # interquartile ranges


@dataclass(frozen=True)
class Inverse:
    censuses: Censuses
    constrained: bool
    truncation: float
    smoothing: float
    bias_correction: bool

    def answer(self, resampling: Resampling | None) -> Answer:
        steps = self.censuses.windows.shape[1] - 1
        as_seen = np.arange(steps)[None]
        estimates = self._each_window(as_seen)
        if resampling or self.bias_correction:
            replicates = self._each_window(_reassignments(steps, resampling)).map(_without_outliers)
        if resampling:
            jackknife = xr.concat(
                [self._each_window(as_seen, i) for i in range(steps)], "replicate"
            )
            answer = classical_answer(estimates, replicates, jackknife, resampling)
        else:
            answer = classical_answer(estimates)
        if self.bias_correction:
            corrected = classical_answer(2 * estimates - replicates.mean("replicate")).rows
            for row, other in zip(answer.rows, corrected, strict=True):
                row.estimate = other.estimate
        self._flag(answer)
        return answer

    @cached_property
    def _numbers(self) -> NDArray[np.float64]:
        numbers = self.censuses.on_grid(self.censuses.series.means)
        if not self.smoothing:
            return numbers
        at = np.arange(len(numbers))
        kernel = np.exp(-(((at[:, None] - at) / self.smoothing) ** 2) / 2)
        total = np.where(np.isnan(numbers), np.nan, kernel @ np.isfinite(numbers))
        return kernel @ np.nan_to_num(numbers) / total

    def _each_window(self, assigned: NDArray[np.intp], without: int | None = None) -> xr.Dataset:
        """For each assignment of the residuals to the steps; or else without one step."""
        censuses = self.censuses
        with np.errstate(divide="ignore", invalid="ignore"):
            each = [self._window(window, assigned, without) for window in censuses.windows]
        stacked = Rates(*(np.stack(part, axis=1) for part in zip(*each, strict=True)))
        found = censuses.quantities(stacked)
        if censuses.forecast:
            path = [np.broadcast_to(self._numbers[-1], each[-1].stasis.shape)]
            for _ in range(censuses.forecast):
                path.append(each[-1].project(path[-1], censuses.parents))
            found["forecast"] = ["future_time", "stage"], np.stack(path[1:], axis=1)
        return labelled_replicates(found, censuses.labels)

    def _window(
        self, window: NDArray[np.intp], assigned: NDArray[np.intp], without: int | None
    ) -> Rates:
        numbers, parents = self._numbers[window], self.censuses.parents
        if np.isnan(numbers).any() or not numbers[:-1].any():
            sizes = numbers.shape[1], numbers.shape[1] - 1, len(parents)
            return Rates(*(np.full((len(assigned), size), np.nan) for size in sizes))
        kept = np.flatnonzero(np.arange(len(window) - 1) != without)
        rates = self._regress(window, kept, numbers[None, kept + 1])
        if len(assigned) == 1:
            return rates
        fitted = Rates(*map(np.nan_to_num, rates)).project(numbers[:-1], parents)
        return self._regress(window, kept, fitted + (numbers[1:] - fitted)[assigned])

    def _regress(self, window: NDArray[np.intp], kept: NDArray[np.intp], after: NDArray) -> Rates:
        censuses, before = self.censuses, self._numbers[window[kept]]
        if self.constrained:
            return regression.constrained(before, after, censuses.parents)
        rates = regression.truncated(before, after, censuses.parents, self.truncation)
        if censuses.egg_time is None:
            return rates
        carried = None if censuses.carried is None else self._carried[window[kept]]
        hatching = censuses.egg_growth(window[None])[0]
        return regression.from_eggs(
            rates, before, after, censuses.parents, hatching, carried, self.truncation
        )

    @cached_property
    def _carried(self) -> NDArray[np.float64]:
        assert self.censuses.carried is not None
        return self.censuses.on_grid(self.censuses.series.by_date(self.censuses.carried))

    def _flag(self, answer: Answer) -> None:
        censuses, stages = self.censuses, self.censuses.series.stages
        tied: dict[int, set[str]] = {}
        for i, window in enumerate(censuses.windows):
            if np.isfinite(self._numbers[window]).all():
                designs = regression.regressors(self._numbers[window[:-1]], censuses.parents)
                lost = [j for j, design in enumerate(designs) if regression.collinear(design)]
                lost = [j for j in lost if j or censuses.egg_time is None]
                feeders = [k for j in lost for k in ([j - 1] if j else censuses.parents)]
                tied[i] = {stages[j] for j in lost + feeders}

        for row in answer.rows:
            window = int(np.abs(np.nan_to_num(censuses.labels["time"] - row.key.time)).argmin())
            if window not in tied:
                row.flags = ["gap"]
            elif row.key.stage in tied[window] or (tied[window] and not row.key.stage):
                row.flags.append("collinear")
            row.flags += self._own_flags(row)
            # The paper drops outliers as a matter of course; failed_share still counts them.
            flags = tuple(flag for flag in row.interval.flags if flag != "undefined_resamples")
            row.interval = replace(row.interval, flags=flags)
        if names := [stage for stage in stages if any(stage in each for each in tied.values())]:
            answer.notes.append(
                f"In some windows the rates of {quoted(names)} cannot be told apart."
            )

    def _own_flags(self, row: Row) -> list[str]:
        name, value, interval = row.key.quantity, row.estimate, row.interval
        step, slack = self.censuses.step, 1e-9
        is_share, too_high = name in _SHARES, value > 1 + slack
        too_low = value < -slack and not name.startswith(("sensitivity", "elasticity"))
        too_brief = name == "duration" and 0 < value < step * (1 - slack)
        bounds = (0, 1) if is_share else (0,) if name == "fertility" else ()
        raised = {
            "out_of_range": too_low or (is_share and too_high),
            "short_stage": too_brief or (name == "growth" and too_high),
            "outside_interval": value < interval.lower - slack or value > interval.upper + slack,
            "on_bound": self.constrained and any(abs(value - bound) < 1e-7 for bound in bounds),
        }
        return [flag for flag, holds in raised.items() if holds]


def _reassignments(steps: int, resampling: Resampling | None) -> NDArray[np.intp]:
    """All of them, which is 256 for the paper's windows; or a sample, if there are too many."""
    most = resampling.resamples if resampling else 2000
    if steps**steps <= max(most, 256):
        return np.array(list(product(range(steps), repeat=steps)))
    rng = resampling.rng if resampling else np.random.default_rng(0)
    return rng.integers(steps, size=(most, steps))


def _without_outliers(replicates: xr.DataArray) -> xr.DataArray:
    with np.errstate(invalid="ignore"):
        low, high = np.quantile(replicates.values, [0.25, 0.75], axis=0)
        reach = _OUTLYING * (high - low) + 1e-9
        return replicates.where(~((replicates < low - reach) | (replicates > high + reach)))
