"""Solve eq. 12–16 for the unknowns, by weighted least squares within bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import Unfittable
from stagebayes.methods._shared.curve_bootstrap import curve_variance
from stagebayes.methods._shared.least_squares import solve_many
from stagebayes.methods.cohort.equations import Schedule, median_in_stage, moments
from stagebayes.methods.cohort.season import Season
from stagebayes.methods.cohort.unknowns import PARAMETERS, Unknowns, assemble

_MOST_LOSS = 10.0  # mortality × a typical duration
_LOGGED = ("duration", "entry_sd", "entrants")


@dataclass(frozen=True)
class Solver:
    """Uses the curves' variances too if `one_sigma`, and medians for means if `by_median`."""

    season: Season
    one_sigma: bool
    by_median: bool = False

    def __call__(self, curves: NDArray[np.float64]) -> Schedule:
        """For each set of curves, starting from the solution for the observed ones."""
        found = solve_many(self._model, self._targets(curves), self.solution, self._bounds)
        cohort = self._cohort(found)
        if self.one_sigma:
            return cohort
        own = moments(cohort, self.season.cumulative)[2] - cohort.entry_variance
        variance = self.season.moments(curves)[..., 2] - own
        return cohort._replace(entry_variance=np.where(variance > 0, variance, np.nan))

    @cached_property
    def solution(self) -> NDArray[np.float64]:
        """The best of several starts, since the equations can have more than one minimum."""
        curves, rough = self.season.series.curves, self.season.rough()
        target = self._targets(curves[None])
        log_area, mean, _ = self.season.moments(curves).T
        starts = []
        for duration in rough["duration"] * np.array([1, 0.4, 2]):
            for loss in (0.1, 0.7):
                values = {
                    "duration": duration,
                    "mortality": loss / duration,
                    "entry_sd": rough["entry_sd"],
                }
                values["entry_time"] = mean @ self.unknowns.data["entry_time_stage"] - duration / 2
                values["entrants"] = (
                    np.exp(log_area @ self.unknowns.data["entrants_stage"]) / duration
                )
                starts.append([self._coordinate(name, values[name]) for name, _ in self.free])
        found = solve_many(
            self._model, target.repeat(len(starts), 0), np.array(starts), self._bounds
        )
        cost = ((self._model(found) - target) ** 2).sum(axis=1)
        if np.isnan(cost).all():
            raise Unfittable("The solver found no solution to eq. 12–16. Give a known duration.")
        return found[np.nanargmin(cost)]

    @cached_property
    def free(self) -> list[tuple[str, str]]:
        """The name and label of each unknown."""
        return [(name, label) for name in PARAMETERS for label in self.unknowns.free(name)]

    @cached_property
    def unknowns(self) -> Unknowns:
        unknowns = self.season.unknowns.at_midpoints()
        if not self.one_sigma:  # it has no part in areas and means, so any value will do
            unknowns.stated["entry_sd"][unknowns.stages[0]] = 1.0
        return unknowns

    @property
    def bounded(self) -> list[tuple[str, str, bool]]:
        """The unknowns that lie on a bound, and whether that is a mortality of zero."""
        low, high = np.abs(self.solution - self._bounds) < 1e-6
        return [
            (name, label, name == "mortality" and bool(low[i]))
            for i, (name, label) in enumerate(self.free)
            if low[i] or high[i]
        ]

    @cached_property
    def _unit(self) -> float:
        return self.season.rough()["duration"]

    @cached_property
    def _bounds(self) -> NDArray[np.float64]:
        span = self.season.series.span
        limits = {"duration": (span / 500, span), "entry_sd": (span / 500, span)}
        limits["mortality"] = (0, _MOST_LOSS / self._unit)
        limits |= {"entry_time": (-np.inf, np.inf), "entrants": (1e-300, 1e300)}
        bounds = [[self._coordinate(name, end) for end in limits[name]] for name, _ in self.free]
        if (adults := ("mortality", self.unknowns.slots["mortality"][-1])) in self.free:
            bounds[self.free.index(adults)][0] = 0.01 * self._unit / span  # their area is finite
        return np.transpose(bounds)

    @cached_property
    def _whitening(self) -> NDArray[np.float64]:
        """Weighs each stage's moments by their sampling covariance."""
        used = 3 if self.one_sigma else 2
        covariance = self.season.moment_covariance(curve_variance(self.season.series))
        # The trapezoid rule has an error of its own, and a stage seen once has no spread.
        step = self.season.series.span / len(self.season.series.dates)
        covariance += np.diag([1e-2, 1e-2 * step, 1e-1 * step**2]) ** 2
        return np.linalg.inv(np.linalg.cholesky(covariance[:, :used, :used]))

    def _coordinate(self, name: str, value: float) -> float:
        if name in _LOGGED:
            return np.log(value)
        return value * self._unit if name == "mortality" else value / self._unit

    def _cohort(self, x: NDArray[np.float64]) -> Schedule:
        names = np.array([name for name, _ in self.free])
        values = {name: x[..., names == name] for name in PARAMETERS}
        values |= {name: np.exp(values[name]) for name in _LOGGED}
        values["mortality"] = values["mortality"] / self._unit
        values["entry_time"] = values["entry_time"] * self._unit
        return assemble(self.unknowns, values, np.zeros(x.shape[:-1]))

    def _model(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        with np.errstate(all="ignore"):
            cohort = self._cohort(x)
            expected = np.stack(moments(cohort, self.season.cumulative), axis=-1)
        if self.by_median:
            lasting = np.insert(cohort.duration, cohort.duration.shape[-1], np.inf, axis=-1)
            expected[..., 1] = cohort.entry_time + median_in_stage(cohort.mortality, lasting)
        return self._weighed(expected)

    def _targets(self, curves: NDArray[np.float64]) -> NDArray[np.float64]:
        observed = self.season.moments(curves)
        if self.by_median:
            observed[..., 1] = self.season.medians(curves)
        return self._weighed(observed)

    def _weighed(self, by_stage: NDArray[np.float64]) -> NDArray[np.float64]:
        used = by_stage[..., : self._whitening.shape[-1]]
        return np.einsum("spq,...sq->...sp", self._whitening, used).reshape(*used.shape[:-2], -1)
