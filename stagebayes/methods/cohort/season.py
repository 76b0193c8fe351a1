"""One group's season, and the summaries of its curves that the estimators start from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.typing import NDArray

from stagebayes._numeric import Array
from stagebayes.bayes.equation import equation
from stagebayes.methods._shared.series import Series
from stagebayes.methods.cohort.equations import Schedule
from stagebayes.methods.cohort.unknowns import Unknowns

FEWEST_DATES = 4  # for a cohort that is fitted alone


@dataclass(frozen=True)
class Season:
    series: Series
    unknowns: Unknowns
    cumulative: bool
    spread: str
    census: bool
    moults: bool = False  # out of the last stage, which is then not the adult
    notes: tuple[str, ...] = ()
    least_span: float = 0.0

    @property
    def span(self) -> float:
        return max(self.series.span, self.least_span)

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.series.dates)))

    @property
    def resolution(self) -> float:
        """How far a mean time may be off, since no moult is dated within its interval.

        It is half a step for moults that all fall in one, and less as they spread over more.
        """
        reached = self.series.curves[:, ::-1].cumsum(axis=1)[:, :-1]
        moults = np.diff(reached, axis=0).clip(0)
        spread = moults.sum(axis=0) ** 2 / np.fmax((moults**2).sum(axis=0), 1e-300)
        return self.step / 2 / max(spread.min(), 1) ** 2

    @cached_property
    def powers(self) -> NDArray[np.float64]:
        """By power, stage and date: times a curve, the integrals of 1, t and t² over it.

        Time counts from the first date. Cumulative adults give those of their increments.
        """
        t = self.series.dates - self.series.dates[0]
        integrals = _quadrature(t) * t ** np.arange(3)[:, None]
        weights = np.repeat(integrals[:, None], len(self.series.stages), axis=1)
        if self.cumulative:  # by parts
            weights[:, -1] = [0 * t, -integrals[0], -2 * integrals[1]]
            weights[:, -1, -1] += t[-1] ** np.arange(3)
        return weights

    def moments(self, curves: NDArray[np.float64]) -> NDArray[np.float64]:
        """Log area, mean time and variance, by stage and then moment (Manly 1977)."""
        area, first, second = np.einsum("psd,...ds->p...s", self.powers, curves)
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = first / area
            return np.stack(
                [np.log(area), mean + self.series.dates[0], second / area - mean**2], -1
            )

    def moment_covariance(self, variance: NDArray[np.float64]) -> NDArray[np.float64]:
        """By stage, from the variance of each point of the curves, by the delta method."""
        log_area, mean, spread = self.moments(self.series.curves).T[..., None]
        mean = mean - self.series.dates[0]
        one, t, squares = self.powers / np.exp(log_area)
        slopes = np.stack([one, t - mean * one, squares - 2 * mean * t + (mean**2 - spread) * one])
        return np.einsum("psd,qsd,ds->spq", slopes, slopes, variance)

    def medians(self, curves: NDArray[np.float64]) -> NDArray[np.float64]:
        """The time that halves the area under each curve."""
        dates = self.series.dates
        strips = np.diff(dates)[:, None] * (curves[..., 1:, :] + curves[..., :-1, :]) / 2
        wanting = strips.sum(axis=-2, keepdims=True) / 2 - (strips.cumsum(axis=-2) - strips)
        passed = np.divide(wanting, strips, out=(wanting > 0) * 1.0, where=strips > 0).clip(0, 1)
        return dates[0] + (np.diff(dates)[:, None] * passed).sum(axis=-2)

    @cached_property
    def rough_moments(self) -> NDArray[np.float64]:
        """In a pool, a stage may never have been seen. It then takes the curve of them all."""
        curves = self.series.curves
        curves = np.where(curves.any(axis=0), curves, curves.sum(axis=1, keepdims=True))
        if len(curves) > 1:
            return self.moments(curves)
        areas = curves[0] * self.span / curves.size
        return np.stack(np.broadcast_arrays(np.log(areas), self.series.dates, 0.0), axis=-1)

    def out_of_order(self) -> list[str]:
        """The stages caught well before a younger one, as last year's generation would be."""
        seen, dates = self.series.curves.any(axis=0), self.series.dates[:, None]
        curves = self.series.curves[:, seen]
        mean = (dates * curves).sum(axis=0) / curves.sum(axis=0)
        scatter = np.sqrt(np.average((dates - mean) ** 2, weights=curves))
        early = np.maximum.accumulate(mean) - mean > max(2 * scatter, self.series.span / 4)
        return np.array(self.series.stages)[seen][early].tolist()

    def rough(self) -> dict[str, float]:
        """A duration and an SD of entry typical of these curves, to start a search from."""
        _, mean, variance = self.rough_moments.T
        step = np.ptp(mean[:-1]) / (len(mean) - 2) if len(mean) > 2 else np.ptp(mean) / 2
        least = self.span / 50
        return {
            "duration": max(step, least),
            "entry_sd": max(np.sqrt(abs(np.median(variance))), least),
        }


def _quadrature(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """A spline's weights, unless the dates are so uneven that they would amplify the noise.

    On unequal dates the trapezoid rule's error is small, but the equations magnify it.
    """
    steps = np.diff(times)
    trapezoid = (np.append(steps, 0) + np.append(0, steps)) / 2
    if len(times) > 1000:  # the error has gone, and the spline's cost grows as the square
        return trapezoid
    spline = scipy.interpolate.CubicSpline(times, np.eye(len(times)), bc_type="natural").integrate(
        0, times[-1]
    )
    return spline if (spline**2).sum() < 1.2 * (trapezoid**2).sum() else trapezoid


@equation
def reported(cohort: Schedule) -> dict[str, Array]:
    return {
        "entrants": np.exp(cohort.log_entrants),
        "entry_time": cohort.entry_time,
        "entry_sd": np.sqrt(cohort.entry_variance),
        "duration": cohort.duration,
        "mortality": cohort.mortality,
        "survival": np.exp(cohort.log_entrants[..., 1:] - cohort.log_entrants[..., :-1]),
    }
