"""The descending limb of one group's catch."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable
from stagebayes.data.ages import AgeClasses


@dataclass(frozen=True)
class Limb:
    """The catch at equally spaced ages, NaN where a cell is missing, and how they were chosen."""

    ages: NDArray[np.float64]
    rows: NDArray[np.int64]
    catch: NDArray[np.float64]
    notes: list[str]

    @property
    def step(self) -> float:
        return self.ages[1] - self.ages[0]

    @property
    def steps(self) -> NDArray[np.float64]:
        return np.arange(len(self.ages), dtype=float)

    @property
    def whole(self) -> bool:
        return not (self.catch % 1 > 0).any()


def descending_limb(
    classes: AgeClasses, chosen: tuple[float, float] | None, after_peak: bool
) -> Limb:
    if classes.starts is None:
        raise InputError("A catch curve needs ages that are numbers. Check the age column.")
    ages, catch, notes = classes.starts, classes.columns["catch"], []
    if not np.nansum(catch) or len(ages) < 2:
        raise Unfittable("A catch curve needs a catch, at two ages or more. Check the columns.")
    step, peak = np.diff(ages).min(), ages[np.nanargmax(catch)]
    first, last = chosen or (peak + after_peak * step, ages[-1])
    if classes.ages[-1].endswith("+") and last >= ages[-1]:
        last = ages[-2]
        notes.append(f'The class "{classes.ages[-1]}" holds several ages, so it is left out.')
    used = (ages >= first - 1e-9) & (ages <= last + 1e-9)
    if (catch[used] > 0).sum() < 2:
        raise Unfittable(
            f"From age {first:g} to {last:g}, fewer than two ages have a catch. Choose "
            "others with ages."
        )

    places = (ages[used] - ages[used][0]) / step
    if np.abs(places - np.rint(places)).max() > 1e-6 or places[-1] > 1000:
        raise Unfittable("The ages are not a whole number of equal steps apart. Correct them.")
    grid = ages[used][0] + step * np.arange(round(places[-1]) + 1)
    numbers, rows = np.zeros(len(grid)), -1 - np.arange(len(grid)) - classes.rows[0] * len(grid)
    numbers[np.rint(places).astype(int)] = catch[used]
    rows[np.rint(places).astype(int)] = classes.rows[used]
    start = f"from {'one step after ' if after_peak else ''}the peak at {peak:g}"
    notes.append(f"Ages {grid[0]:g} to {grid[-1]:g} are used, {'as chosen' if chosen else start}.")
    if absent := len(grid) - used.sum():
        notes.append(f"{absent} of those ages have no row, and count as a catch of 0.")
    return Limb(grid, rows, numbers, notes)
