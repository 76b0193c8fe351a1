"""A day's eggs, or an insect's days in a stage, that are far beyond every other in the table."""

from dataclasses import replace

import numpy as np

from stagebayes._checks import WARNING
from stagebayes._numeric import Array
from stagebayes.methods.twosex.rearing import Rearing

_FACTOR = 4.0  # times the next largest
_FEWEST = 10  # other cells to judge it by


def winsorised(rearing: Rearing) -> tuple[Rearing, list[str]]:
    """Such a cell takes the value of the next largest. Also gives the notes."""
    days, eggs, named = rearing.days.copy(), rearing.eggs.copy(), []
    for stage, cells in zip([*rearing.stages, "adult"], days.T, strict=True):
        if found := _outlying(cells):
            at, following = found
            named.append(f"row {rearing.rows[at]}, {cells[at]} days as {stage}")
            cells[at] = following
    if eggs[np.arange(eggs.shape[1]) >= days[:, -1:]].any():  # her eggs show that she lived so long
        days, named = rearing.days, []
    if found := _outlying(eggs.ravel()):
        insect, day = np.unravel_index(found[0], eggs.shape)
        named.append(
            f"row {rearing.rows[insect]}, {eggs[insect, day]:g} eggs on adult day {day + 1}"
        )
        eggs[insect, day] = found[1]
    if not named:
        return rearing, []
    eggs = eggs[:, : max(days[:, -1].max(), 1)]
    last = np.minimum(rearing.last_eggs, eggs[np.arange(len(days)), days[:, -1] - 1])
    return replace(rearing, days=days, eggs=eggs, last_eggs=last), [
        f"{WARNING}These are far beyond every other of their kind: {'; '.join(named)}. The "
        "posterior takes each as the next largest, and the classical table uses it."
    ]


def _outlying(cells: Array) -> tuple[int, float] | None:
    """The position of the largest, and the value of the next."""
    seen = np.sort(cells[cells > 0])
    if len(seen) > _FEWEST and seen[-1] > _FACTOR * (seen[-2] + 1):
        return int(cells.argmax()), seen[-2]
    return None
