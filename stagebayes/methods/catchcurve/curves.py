"""Curves fitted to the catches by quasi-likelihood, with or without a logistic selectivity.

A catch's variance is that of counting, plus a constant CV for the differences between year classes.
The parameters are the log level, Z, the age at 50% and the log width, all for steps of age.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy
from scipy.special import stdtr

from stagebayes._numeric import Floats
from stagebayes.methods._shared.least_squares import solve_many
from stagebayes.methods.catchcurve.equations import decline, log_selected
from stagebayes.methods.catchcurve.limb import Limb

_REWEIGHTINGS = 5
_STEP = 1e-6


@dataclass(frozen=True)
class Curve:
    """`unit` is the catch that one fish stands for, and `cv2` the year classes' squared CV."""

    limb: Limb
    at: Floats
    unit: float
    cv2: float

    @classmethod
    def fitted(cls, limb: Limb, *, logistic: bool) -> Self:
        """Its parameters are NaN if there is no solution."""
        catch = np.nan_to_num(limb.catch)
        peak = catch[: len(catch) - (limb.ending == "open")].argmax() * logistic
        z = np.log1p(1 / np.average(limb.steps[peak:] - peak + 0.1, weights=catch[peak:]))
        start = [np.log(catch.max()) + z * peak, z, max(peak - 0.5, 0), np.log(1 + peak / 2)]
        unit = 1.0 if limb.whole else catch[catch > 0].min() * (1 if 0 in catch else 1e-3)
        curve = cls(limb, np.array(start[: 4 if logistic else 2]), unit, 0.1)
        for _ in range(_REWEIGHTINGS):
            curve = replace(curve, at=curve.refitted(catch[None])[0])
            if np.isnan(curve.at).any():
                break
            curve = replace(curve, cv2=curve._scatter())
        return curve

    @property
    def spare(self) -> int:
        """The degrees of freedom, from the ages that are expected to have a fish."""
        used = np.isfinite(self.limb.catch) & (self.expected(self.at) >= self.unit / 2)
        return int(used.sum()) - len(self.at)

    @property
    def bounds(self) -> Floats:
        last = self.limb.steps[-1]
        both = [[-np.inf, 1e-3, -last, np.log(0.2)], [np.inf, 10, last, np.log(2 * last)]]
        return np.array(both)[:, : len(self.at)]

    def expected(self, at: Floats) -> Floats:
        level, z = (at[..., i, None] for i in range(2))
        with np.errstate(over="ignore", invalid="ignore"):
            return np.exp(level) * decline(z, self.limb.steps, self.limb.plus) * self.selected(at)

    def selected(self, at: Floats) -> Floats:
        if at.shape[-1] == 2:
            return np.ones(len(self.limb.steps))
        return np.exp(log_selected(self.limb.steps, at[..., 2, None], np.exp(at[..., 3, None])))

    def refitted(self, catches: Floats, without: float | None = None) -> Floats:
        """To each of these sets of catches, with the present weights; or `without` one age."""
        weights = self._weights(self.cv2) * (self.limb.steps != without)
        with np.errstate(all="ignore"):
            return solve_many(
                lambda at: self.expected(at) * weights, catches * weights, self.at, self.bounds
            )

    def replicated(self, size: int, rng: np.random.Generator) -> Floats:
        mean = self.expected(self.at) / self.unit
        # So few ages leave their own scatter in doubt.
        cv2 = self.cv2 * self.spare / rng.chisquare(self.spare, (size, 1)) + 1e-12
        classes = rng.gamma(1 / cv2, cv2, (size, len(mean)))
        return self.unit * rng.poisson(mean * classes)

    def bend_chance(self) -> float:
        """Of so strong a bend in the log catches about this curve, if the curve were right."""
        if self.spare < 3:
            return 1.0
        weights, mean = self._weights(self.cv2), self.expected(self.at)
        slopes = ((self.expected(self.at + _STEP * np.eye(len(self.at))) - mean) * weights).T
        bend = self.limb.steps**2 * mean * weights * (1 - self.limb.plus)
        bend = bend - slopes @ np.linalg.lstsq(slopes, bend)[0]
        misses = (np.nan_to_num(self.limb.catch) - mean) * weights
        along = misses @ bend / np.linalg.norm(bend)
        # Counting sets a floor to the scatter, however well the other ages happen to lie.
        floor = np.average(self.unit * mean * weights**2, weights=bend**2)
        scatter = max((misses @ misses - along**2) / (self.spare - 1), floor)
        return 2 * stdtr(self.spare - 1, -abs(along) / np.sqrt(scatter))

    def _weights(self, cv2: float) -> Floats:
        mean = self.expected(self.at)
        variance = self.unit * (mean + self.unit / 10) + cv2 * mean**2
        return np.isfinite(self.limb.catch) / np.sqrt(variance)

    def _scatter(self) -> float:
        """The `cv2` at which Pearson's statistic is as large as its degrees of freedom."""
        mean = self.expected(self.at)
        squares = (np.nan_to_num(self.limb.catch) - mean) ** 2 * (mean >= self.unit / 2)

        def excess(cv2: float) -> float:
            return squares @ self._weights(cv2) ** 2 - max(self.spare, 1)

        return (
            0.0
            if excess(0) <= 0
            else 10.0
            if excess(10) >= 0
            else scipy.optimize.brentq(excess, 0, 10)
        )
