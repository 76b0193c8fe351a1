"""One group's animals by age, according to how they were collected."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import exprel

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.equation import equation
from stagebayes.methods.lifetable.equations import Beyond, Columns, Conventions, columns

Way = Literal["cohort", "at_risk", "exposure", "static_deaths", "standing", "lx"]
RADIX = 1000.0  # the imagined cohort of a table from exposures


@dataclass(frozen=True)
class Records:
    """`animals` has one row, of those that died or were found at each age.

    Those `at_risk` have a second, of the survivors, and an `exposure` has one of the time lived,
    in widths of the class. Ready-made `lx` stands in its place.
    `mothers` are those among whom the offspring behind each `fecundity` were counted. If the
    first class is `born`, it was not counted, and its number comes from the others' fecundity.
    """

    ages: list[str]
    rows: NDArray[np.int64]
    way: Way
    animals: Floats
    fecundity: Floats | None
    mothers: Floats | None
    conventions: Conventions
    r: float
    notes: Sequence[str] = ()
    ends_early: bool = False
    born: bool = False
    starts_late: bool = False

    @property
    def measured(self) -> bool:
        """True if the data show how many outlive the last class."""
        return self.way in ("at_risk", "exposure")

    @property
    def static(self) -> bool:
        return self.way in ("standing", "static_deaths")

    @property
    def free(self) -> list[str]:
        """The ages whose risk is not 1 by convention."""
        return self.ages if self.measured else self.ages[:-1]

    @property
    def relative_widths(self) -> Floats:
        """Of those, over the median width."""
        return self.breadth[: len(self.free)] / np.median(self.breadth)

    @property
    def counts_offspring(self) -> bool:
        return (
            self.mothers is not None and self.fecundity is not None and bool(self.fecundity.any())
        )

    def carried_on(self) -> Self:
        """With a last class that holds all older ones too."""
        return replace(self, conventions=self.conventions._replace(open=True), ends_early=False)

    @property
    def radix(self) -> float:
        return RADIX if self.way == "exposure" else self.alive(self.animals)[0]

    @property
    def elapsed(self) -> Floats:
        starts = self.conventions.starts
        return np.zeros(len(self.ages)) if starts is None else starts - starts[0]

    @property
    def breadth(self) -> Floats:
        """A wider class holds more of a standing population."""
        widths = self.conventions.widths
        return np.ones(len(self.ages)) if widths is None else widths / widths[0]

    def births(self, alive: Array, fecundity: Array, r: Array) -> Array:
        """The newborns of a stable population, from a cohort's numbers at each age."""
        since = self.elapsed + self.conventions.birth_age_offset
        return (alive * fecundity * np.exp(-r * since)).sum(axis=-1)

    def alive(self, animals: Floats, fecundity: Floats | None = None) -> Floats:
        """At the start of each class, corrected for the population's growth."""
        if self.way == "at_risk":
            return animals.sum(axis=-2)
        if self.way == "exposure":  # as many as would give these deaths in this time
            deaths, time = animals[..., 0, :], animals[..., 1, :]
            return time / exprel(-deaths / np.where(time > 0, time, 1))
        counted = animals[..., 0, :] * np.exp(self.r * self.elapsed)
        if self.born:
            alive = counted / self.breadth
            own = self.fecundity if fecundity is None else fecundity
            alive[..., 0] = self.births(alive, own, self.r)
            return alive
        if self.way in ("standing", "lx"):
            return counted / self.breadth if self.way == "standing" else counted
        return np.cumsum(counted[..., ::-1], axis=-1)[..., ::-1]

    def estimate(self, animals: Floats, fecundity: Floats | None, smooth: bool) -> Columns:
        if self.way == "exposure":
            with np.errstate(invalid="ignore"):
                survival = np.exp(-animals[:, 0] / animals[:, 1])
            return self.table(survival, np.full(len(animals), RADIX), fecundity)
        alive = self.alive(animals, fecundity)
        if smooth and self.way == "standing":
            alive = np.array(
                [scipy.optimize.isotonic_regression(each, increasing=False).x for each in alive]
            )
        following = (
            animals[:, 1]
            if self.way == "at_risk"
            else np.append(alive[:, 1:], 0 * alive[:, :1], axis=1)
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.way != "standing":
                return self.table(following / alive, alive[:, 0], fecundity)
            # An empty class must not end the table for those beyond it, though it has no rates.
            empty = (alive == 0) & (following[:, ::-1].cumsum(1)[:, ::-1] > 0)
            bridged = np.where(empty, 1e-200, alive)
            onward = np.append(bridged[:, 1:], following[:, -1:], axis=1) / bridged
            table = self.table(onward, bridged[:, 0], fecundity)
            survival = np.where(empty, np.nan, following / alive)
            table |= {"qx": 1 - survival, "sx": survival, "kx": 0 - np.log10(survival)}
        at_empty = {"nx": 0, "lx": 0, "ex": np.nan}
        return table | {n: np.where(empty, x, table[n]) for n, x in at_empty.items() if n in table}

    @equation
    def table(
        self,
        survival: Array,
        radix: Array,
        fecundity: Array | None,
        beyond: Beyond | None = None,
    ) -> Columns:
        return columns(survival, radix, fecundity, self.conventions, self.measured, beyond)

    def given(self) -> set[tuple[str, str]]:
        """What holds by definition or by convention."""
        first, last = self.ages[0], self.ages[-1]
        given = {("lx", first)} | (
            {("nx", first)} if self.way == "cohort" or self.measured else set()
        )
        if not self.measured:
            given |= {
                (name, last) for name in ("qx", "sx", "kx", *["ex"] * (not self.conventions.open))
            }
        if self.fecundity is not None:
            exact = np.full(len(self.ages), self.mothers is None) | (np.cumsum(self.fecundity) == 0)
            given |= {("mx", age) for age, holds in zip(self.ages, exact, strict=True) if holds}
        return given
