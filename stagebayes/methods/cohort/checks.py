"""Whether a table is of the same animals, counted again and again, and which of it can be used."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from stagebayes._checks import WARNING, Unfittable
from stagebayes._numeric import Floats
from stagebayes.data.counts import StageCounts
from stagebayes.methods._shared.stages import counted_stages

_BY_CHANCE = 0.01
_FACTOR, _POISSON_SDS = 4.0, 5.0


def is_recounted(counts: StageCounts) -> bool:
    """Independent samples would sometimes rise by chance, where the true decline is slow.

    In a closed cohort the total never rises after its peak. Nor does the number up to any stage.
    """
    numbers, times = counts.values[:, counted_stages(counts.values)], counts._times
    whole = np.isfinite(numbers).all() and not (numbers % 1).any()
    if counts.kind != "counts" or "effort" in counts.dataset or not whole or not numbers.size:
        return False
    if len(np.unique(times)) < len(times):
        return False
    younger = numbers[np.argsort(times)].cumsum(axis=1)
    if _enters_in_waves(younger[:, 0]):
        return False
    later = younger[younger[:, -1].argmax() :]
    steady = np.asarray((np.diff(later, axis=0) <= 0).all(axis=0))
    falls, both = (later[:-1] - later[1:])[:, steady], (later[:-1] + later[1:])[:, steady]
    # The chance of no rise at each step, if that fall were expected and the counts were Poisson
    logs = np.where(both > 0, log_ndtr((falls + 0.5) / np.sqrt(both + 1e-9)), 0)
    return bool(steady[-1] and logs.min(axis=1).sum() < np.log(_BY_CHANCE))


class Slip(NamedTuple):
    others: StageCounts
    note: str


def without_slip(counts: StageCounts) -> Slip | None:
    """If one cell is far from the dates on both sides, and the other dates are a census."""
    if len(counts) < 5:
        return None
    order = np.argsort(counts._times)
    numbers = np.nan_to_num(counts.values[order])
    totals = np.log(numbers.sum(axis=1) + 1)
    before, after = totals[1:-1] - totals[:-2], totals[1:-1] - totals[2:]
    # The total leaves its course and comes back, as that of a closed cohort cannot.
    returns = np.minimum(abs(before), abs(after)) > abs(before - after)
    usual = (numbers[:-2] + numbers[2:]) / 2
    misses = (
        abs(np.log((numbers[1:-1] + 1) / (usual + 1))) * (returns & (before * after > 0))[:, None]
    )
    misses *= 2 * abs(np.sqrt(numbers[1:-1]) - np.sqrt(usual)) > _POISSON_SDS
    at, stage = np.unravel_index(misses.argmax(), misses.shape)
    if misses.max() < np.log(_FACTOR):
        return None
    if not is_recounted(others := counts._take(np.delete(order, at + 1))):
        return None
    return Slip(
        others,
        f'{WARNING}Row {counts._rows[order[at + 1]]}, "{counts.stages[stage]}" '
        f"({numbers[at + 1, stage]:g}), is far from the counts on both sides, and cannot be of the "
        "same animals. Both engines leave that date out.",
    )


def one_row_a_date(counts: StageCounts) -> StageCounts:
    """In order of time."""
    dates, first, rows = np.unique(counts._times, return_index=True, return_counts=True)
    if (rows > 1).any():
        raise Unfittable(
            f"A census has one row a date, and time {dates[rows > 1][0]:g} has more. Name the "
            "column that tells the cohorts apart with by, or add up their rows."
        )
    return counts._take(first)


def seen_span(counts: StageCounts, counted: slice, cumulative: bool) -> slice:
    """Of the `counted` stages, from the first to the last of which an animal was caught."""
    seen = np.flatnonzero(np.nansum(counts.values, axis=0))
    if len(seen) < 2:
        return counted
    whole = cumulative or not counted_stages(counts.values)[-1]
    return slice(seen[0], None if whole else seen[-1] + 1)


def _enters_in_waves(first: Floats) -> bool:
    """A census would take the misfit for births and deaths that cancel. Samples forgive it."""
    peaks = np.minimum(np.maximum.accumulate(first), np.maximum.accumulate(first[::-1])[::-1])
    return bool((peaks - first > 3 * np.sqrt(peaks)).any())
