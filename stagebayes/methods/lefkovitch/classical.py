"""The published estimator in sliding windows, with its bootstrap of residual vectors."""

from collections.abc import Iterator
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
from stagebayes.methods.lefkovitch.quantities import QUANTITIES
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, Row, Withheld

_BOUNDED = ("survival", "growth", "stasis", "progression", "fertility")
_SLACK = 1e-9
_UNMEASURED = 0.2  # the best truncation for field data of the usual noise
_MATERIAL = 0.05  # a change in a share, or of a fertility in proportion
_OUTLYING = 3  # interquartile ranges


@dataclass(frozen=True)
class Inverse:
    censuses: Censuses
    constrained: bool
    stated_truncation: float | None  # None follows the noise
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
            answer = classical_answer(estimates, replicates, jackknife)
        else:
            answer = classical_answer(estimates)
        if self.bias_correction:
            corrected = 2 * answer.estimates - replicates.mean("replicate")
            answer = replace(answer, estimates=corrected, uncorrected=answer.estimates)
        return replace(answer, trimmed=True).remarked([*self._on_windows(), *self._on_values()])

    @cached_property
    def truncation(self) -> float:
        if self.stated_truncation is not None:
            return self.stated_truncation
        return _UNMEASURED if self._noise is None else self._noise

    @cached_property
    def _noise(self) -> float | None:
        return regression.noise_level(self._numbers, self.censuses.parents)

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
        found = censuses.reported(stacked)
        if censuses.forecast:
            path = [np.broadcast_to(self._numbers[-1], each[-1].stasis.shape)]
            for _ in range(censuses.forecast):
                path.append(each[-1].project(path[-1], censuses.parents))
            found["forecast"] = np.stack(path[1:], axis=1)
        return labelled(found, QUANTITIES, censuses.labels)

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

    def _on_windows(self) -> Iterator[Remark]:
        censuses, stages = self.censuses, self.censuses.series.stages
        tied: dict[int, set[str]] = {}
        for i, window in enumerate(censuses.windows):
            if np.isfinite(self._numbers[window]).all():
                designs = regression.regressors(self._numbers[window[:-1]], censuses.parents)
                lost = [j for j, design in enumerate(designs) if regression.collinear(design)]
                lost = [j for j in lost if j or censuses.egg_time is None]
                feeders = [k for j in lost for k in ([j - 1] if j else censuses.parents)]
                tied[i] = {stages[j] for j in lost + feeders}

        def window_of(row: Row) -> int:
            return int(np.abs(np.nan_to_num(censuses.middles - row.time)).argmin())

        def collinear(row: Row) -> bool:
            own = tied.get(window_of(row), set())
            return row.stage in own if row.stage else bool(own)

        yield Withheld("gap", where=lambda row: window_of(row) not in tied)
        yield Flag("collinear", where=collinear)
        if not self.constrained:
            decided = self._decided_by_truncation()
            yield Flag("truncated", where=lambda row: row.stage in decided[window_of(row)])
            yield Diagnostic("truncation", self.truncation)
            why = "" if self.stated_truncation is not None else ", as the censuses scatter so much"
            if why and self._noise is None:
                why = ", as too few whole censuses in a row show their scatter"
            yield f"Singular values below {self.truncation:.3g} of the largest were dropped{why}."
        if names := [stage for stage in stages if any(stage in each for each in tied.values())]:
            yield f"In some windows the rates of {quoted(names)} cannot be told apart."

    def _decided_by_truncation(self) -> list[set[str]]:
        """By window, the stages whose rates differ without it; and "" if those of any do."""
        as_seen = np.arange(self.censuses.windows.shape[1] - 1)[None]
        whole, found = replace(self, stated_truncation=0.0), []
        for window in self.censuses.windows:
            with np.errstate(divide="ignore", invalid="ignore"):
                ours, theirs = (each._window(window, as_seen, None) for each in (self, whole))
            moved = np.abs([ours.stasis - theirs.stasis, ours.survival() - theirs.survival()])
            stages = np.array(self.censuses.series.stages)[moved.max(axis=(0, 1)) > _MATERIAL]
            if not np.allclose(ours.fertility, theirs.fertility, _MATERIAL, 0, equal_nan=True):
                stages = np.append(stages, self.censuses.labels["parent"])
            found.append({*stages.tolist(), *[""] * bool(stages.size)})
        return found

    def _on_values(self) -> Iterator[Flag]:
        brief = self.censuses.step * (1 - _SLACK)
        yield Flag("short_stage", quantities=["duration"], where=lambda r: 0 < r.estimate < brief)
        yield Flag("short_stage", quantities=["growth"], where=lambda r: r.estimate > 1 + _SLACK)
        yield Flag("outside_interval", where=_outside_interval)
        if self.constrained:
            yield Flag("on_bound", quantities=_BOUNDED, where=_on_bound)


def _outside_interval(row: Row) -> bool:
    return row.estimate < row.interval.lower - _SLACK or row.estimate > row.interval.upper + _SLACK


def _on_bound(row: Row) -> bool:
    return any(abs(row.estimate - bound) < 1e-7 for bound in QUANTITIES[row.quantity].valid[:2])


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
