"""One group's animals by age, according to how they were collected."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from stagebayes.inference.numeric import Floats
from stagebayes.methods.lifetable.equations import Columns, Conventions, columns

Way = Literal["cohort", "at_risk", "static_deaths", "standing", "lx"]


@dataclass(frozen=True)
class Tally:
    """`animals` has one row, of those that died or were found at each age.

    Those `at_risk` have a second, of the survivors. Ready-made `lx` stands in its place.
    `mothers` are those among whom the offspring behind each `fecundity` were counted.
    """

    ages: list[str]
    rows: NDArray[np.int64]
    way: Way
    animals: Floats
    fecundity: Floats | None
    mothers: Floats | None
    conventions: Conventions
    r: float

    @property
    def elapsed(self) -> Floats:
        starts = self.conventions.starts
        return np.zeros(len(self.ages)) if starts is None else starts - starts[0]

    @property
    def breadth(self) -> Floats:
        """A wider class holds more of a standing population."""
        widths = self.conventions.widths
        return np.ones(len(self.ages)) if widths is None else widths / widths[0]

    def alive(self, animals: Floats) -> Floats:
        """At the start of each class, corrected for the population's growth."""
        if self.way == "at_risk":
            return animals.sum(axis=-2)
        counted = animals[..., 0, :] * np.exp(self.r * self.elapsed)
        if self.way in ("standing", "lx"):
            return counted / self.breadth if self.way == "standing" else counted
        return np.cumsum(counted[..., ::-1], axis=-1)[..., ::-1]

    def estimate(self, animals: Floats, fecundity: Floats | None, smooth: bool) -> Columns:
        alive = self.alive(animals)
        if smooth and self.way == "standing":
            alive = np.array([isotonic_regression(each, increasing=False).x for each in alive])
        following = (
            animals[:, 1]
            if self.way == "at_risk"
            else np.append(alive[:, 1:], 0 * alive[:, :1], axis=1)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.way == "standing":  # an empty class must not end the table for those beyond it
                alive = np.where(
                    (alive == 0) & (following[:, ::-1].cumsum(1)[:, ::-1] > 0), 1e-200, alive
                )
                following[:, :-1] = alive[:, 1:]
            return self.table(following / alive, alive[:, 0], fecundity)

    def table(self, survival: Floats, radix: Floats, fecundity: Floats | None) -> Columns:
        return columns(survival, radix, fecundity, self.conventions, self.way == "at_risk")

    def given(self) -> set[tuple[str, str]]:
        """What holds by definition or by convention."""
        first, last = self.ages[0], self.ages[-1]
        given = {("lx", first)} | ({("nx", first)} if self.way in ("cohort", "at_risk") else set())
        if self.way != "at_risk":
            given |= {
                (name, last) for name in ("qx", "sx", "kx", *["ex"] * (not self.conventions.open))
            }
        if self.fecundity is not None:
            exact = np.full(len(self.ages), self.mothers is None) | (np.cumsum(self.fecundity) == 0)
            given |= {("mx", age) for age, holds in zip(self.ages, exact, strict=True) if holds}
        return given
