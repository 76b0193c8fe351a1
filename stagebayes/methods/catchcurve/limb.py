"""The descending limb of one group's catch."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable
from stagebayes.data.age_classes import AgeClasses, is_range
from stagebayes.methods.catchcurve.equations import Ending, chapman_robson
from stagebayes.summary.remarks import Diagnostic

Start = Literal["youngest", "peak", "after peak"]

_FEW = 0.05  # of the catch at the peak
_ENDINGS = {
    "open": 'The class "{}" is a plus group: it holds all older ages too.',
    "cut": "Fish older than {} are left out, and the estimates allow for that.",
}


@dataclass(frozen=True)
class Limb:
    """The catch at equally spaced ages, NaN where a cell is missing, and how they were chosen.

    `both` has the younger ages too, where there are any and they are equally spaced. It is
    `geometric` if Chapman–Robson can apply.
    """

    ages: NDArray[np.float64]
    rows: NDArray[np.int64]
    catch: NDArray[np.float64]
    ending: Ending
    notes: list[str]
    chosen: bool
    both: "Limb | None" = None
    geometric: bool = True

    @property
    def step(self) -> float:
        return self.ages[1] - self.ages[0]

    @property
    def steps(self) -> NDArray[np.float64]:
        return np.arange(len(self.ages), dtype=float)

    @property
    def plus(self) -> NDArray[np.float64]:
        """1 at a plus group, and 0 at every single age."""
        return 1.0 * (self.steps == self.steps[-1]) * (self.ending == "open")

    @property
    def whole(self) -> bool:
        return not (self.catch % 1 > 0).any()

    @property
    def peak(self) -> int:
        """The step of the largest catch of a single age."""
        return int((np.nan_to_num(self.catch) * (1 - self.plus)).argmax())

    @property
    def rough_z(self) -> float:
        """A first guess for a step, from the peak on, which the unit of catch does not change."""
        catch = np.nan_to_num(self.catch)[self.peak :]
        with np.errstate(divide="ignore", invalid="ignore"):
            ending: Ending = "open" if self.ending == "open" else "cut"
            z = chapman_robson(catch, self.steps[: len(catch)], ending)[0]
        return float(np.clip(np.nan_to_num(z, nan=1), 0.02, 5))

    @property
    def mean_age(self) -> float:
        return float(np.average(self.ages, weights=np.nan_to_num(self.catch)))

    @property
    def weights(self) -> NDArray[np.float64]:
        """Roughly how well each age shows its year class, from 0 to 1."""
        catch = np.nan_to_num(self.catch)
        return catch / (catch + _FEW * catch.max())

    def ends(self) -> list[Diagnostic]:
        return [Diagnostic("first_age", self.ages[0]), Diagnostic("last_age", self.ages[-1])]

    def falling(self) -> "Limb":
        """From the peak of all but the oldest age."""
        return self._from(int(np.nan_to_num(self.catch[:-1]).argmax()))

    def _from(self, step: int) -> "Limb":
        return replace(self, ages=self.ages[step:], rows=self.rows[step:], catch=self.catch[step:])

    def with_rising_limb(self) -> "Limb":
        """It starts one step before the gear takes many. No logistic describes the few before."""
        both = self.both or self
        many = np.nan_to_num(both.catch) >= _FEW * both.catch[both.peak]
        return both._from(max(int(many.argmax()) - 1, 0))


def limb_of(
    classes: AgeClasses,
    chosen: tuple[float, float] | None,
    start: Start,
    last_class: str,
    fewest: int,
) -> Limb:
    """Unless ages are `chosen`, it begins at `start`. `last_class` is an ending, or "auto".

    At least the `fewest` ages must have a catch.
    """
    limb = _limb(classes, chosen, start, last_class, fewest)
    with suppress(Unfittable):
        both = _limb(classes, (-np.inf, chosen[1] if chosen else np.inf), start, last_class, 2)
        if len(both.ages) > len(limb.ages):
            return replace(limb, both=both)
    return limb


def _limb(
    classes: AgeClasses,
    chosen: tuple[float, float] | None,
    start: Start,
    last_class: str,
    fewest: int,
) -> Limb:
    if classes.starts is None or classes.widths is None:
        raise InputError("A catch curve needs ages that are numbers. Check the age column.")
    ages, catch = classes.starts, classes.columns["catch"]
    plus = last_class == "open" or classes.plus_group
    singles = catch[: len(ages) - plus]
    if not np.nansum(singles) or len(ages) < 2:
        raise Unfittable("A catch curve needs a catch, at two ages or more. Check the columns.")
    step, peak = np.diff(ages).min(), ages[np.nanargmax(singles)]
    first, since = {
        "youngest": (ages[0], "the rising limb among them"),
        "peak": (peak, f"from the peak at {peak:g}"),
        "after peak": (peak + step, f"from one step after the peak at {peak:g}"),
    }[start]
    first, last = chosen or (first, ages[-1])
    used = (ages >= first - 1e-9) & (ages <= last + 1e-9)
    notes = []
    if plus and used[-1] and last_class == "closed":
        raise Unfittable(
            f'The class "{classes.ages[-1]}" holds all older fish, so the catch is not closed. '
            'Leave out last_class; or set it to "cut", to leave that class out.'
        )
    if plus and used[-1] and last_class == "cut":
        used[-1], plus = False, False
        notes.append(f'The class "{classes.ages[-1]}" holds several ages, so it is left out.')
    if (catch[used] > 0).sum() < fewest or used.sum() < 2:
        raise Unfittable(_too_few(first, last, peak if not chosen else None, ages[-1], plus))

    ending = _ending(catch, used, plus, last_class)
    places = (ages[used] - ages[used][0]) / step
    if np.abs(places - np.rint(places)).max() > 1e-6 or places[-1] > 1000:
        raise Unfittable("The ages are not a whole number of equal steps apart. Correct them.")
    for i in np.flatnonzero(used & (classes.widths > step * (1 + 1e-6))):
        if is_range(classes.ages[i]):
            raise Unfittable(
                f'The class "{classes.ages[i]}" is wider than the others. End the curve before it '
                "with ages, or pool the oldest classes as one plus group."
            )
    grid = ages[used][0] + step * np.arange(round(places[-1]) + 1)
    numbers, rows = np.zeros(len(grid)), -1 - np.arange(len(grid)) - classes.rows[0] * len(grid)
    numbers[np.rint(places).astype(int)] = catch[used]
    rows[np.rint(places).astype(int)] = classes.rows[used]
    notes.insert(
        0, f"Ages {grid[0]:g} to {grid[-1]:g} are used, {'as chosen' if chosen else since}."
    )
    if ending in _ENDINGS:
        notes.append(_ENDINGS[ending].format(classes.ages[np.flatnonzero(used)[-1]]))
    if absent := len(grid) - used.sum():
        notes.append(f"{absent} of those ages have no row, and count as a catch of 0.")
    return Limb(grid, rows, numbers, ending, notes, bool(chosen))


def _ending(catch: NDArray, used: NDArray[np.bool_], plus: bool, stated: str) -> Ending:
    if plus and used[-1]:
        return "open"
    older = catch[np.flatnonzero(used)[-1] + 1 :]
    left_out = stated != "closed" and (older != 0).any()
    return "cut" if stated == "cut" or left_out else "closed"


def _too_few(first: float, last: float, peak: float | None, oldest: float, plus: bool) -> str:
    if peak == oldest and not plus:
        return (
            f"The catch peaks at the oldest age, {peak:g}, so it has no descending limb. If that "
            f'class holds older fish too, write it as "{peak:g}+".'
        )
    span = f"From age {first:g} to {last:g}" if peak is None else f"After the peak at {peak:g}"
    return f"{span}, fewer than two ages have a catch. Choose others with ages."
