"""Stages that some samples were not searched for. They are missing there, and not zero."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, no_effect, quoted
from stagebayes.data.cautions import Caution, chance_apart
from stagebayes.data.counts import StageCounts
from stagebayes.io.conditions import Rows, all_of
from stagebayes.io.dates import read_dates
from stagebayes.io.names import has_word
from stagebayes.io.steps import several
from stagebayes.io.table import Table

_UNLIKELY, _USUAL, _FEWEST = 0.001, 0.5, 5


class Uncounted(NamedTuple):
    """A stage, or several joined by +, and the conditions under which it was not counted."""

    stage: str
    when: str

    def rows(self, table: Table) -> Rows:
        conditions = all_of(self.when, table.columns, table.source, {})
        for each in conditions:
            if unknown := each.unmatched(table):
                raise InputError(
                    f'{table.source}: in not_counted, "{each.text}" finds no {quoted(unknown)}, as '
                    f"{each.choices(table)}. Correct it."
                )
        return np.all([each.holds(table) for each in conditions], axis=0)

    def recorded(self, table: Table, samples: int, seen: int) -> Table:
        """`seen` are the rows that give it animals all the same."""
        note = f'"{self.stage}" is missing in {samples} samples, where {self.when}.'
        if seen:
            note += f" The animals that {seen} such rows list are left out."
        if not samples and not seen:
            note = no_effect("not_counted", f'no sample lacks "{self.stage}" where {self.when}')
        return table.after(f"not_counted {self.stage}: {self.when}", table.cells, note)


def statements(given: Any) -> list[Uncounted]:
    """From {"C1": "year<2012"}, or from ["C1: year<2012"]."""
    if isinstance(given, Mapping):
        pairs = [(s, when) for s, own in given.items() for when in several("not_counted", own)]
    else:
        pairs = [str(each).partition(":")[::2] for each in several("not_counted", given)]
    if not all(str(stage).strip() and isinstance(when, str) and when for stage, when in pairs):
        raise InputError('not_counted needs a stage and a condition, as in "C1: year<2012".')
    return [Uncounted(str(stage).strip(), when.strip()) for stage, when in pairs]


def uncounted_patterns(counts: StageCounts) -> list[tuple[Caution, Rows]]:
    """Stages that are 0 throughout some years or nets, and those samples. No group can show it."""
    table, found = counts._covariates, []
    caught = np.nansum(counts.values, axis=1) > 0
    splits = list(_splits(table, timed="time" in counts.dataset))
    for at, stage in enumerate(counts.stages):
        known, seen = caught & np.isfinite(counts.values[:, at]), counts.values[:, at] > 0
        suspects = (each for split in splits for each in split.without(known, seen))
        for when, rows in suspects:
            if _is_suspect(known & rows, known & ~rows & _same_season(counts, known & rows), seen):
                words = (
                    f'"{stage}" has no animals at all where {when}, yet it is common elsewhere. If '
                    f'it was not counted there, set not_counted to "{stage}: {when}".'
                )
                pairs = [f"{a}/{b}" for a, b in zip(counts.stages, counts.stages[1:], strict=False)]
                own = [stage, *pairs[max(at - 1, 0) : at + 1], ""]
                found.append((Caution(words, stages=own), known & rows))
                break
    return found


def _same_season(counts: StageCounts, rows: Rows) -> Rows | bool:
    """The samples from the same time of year as these `rows`, since each stage has its season."""
    if "time" not in counts.dataset or not rows.any():
        return True
    times = counts._times
    if "first_year" in counts.dataset.attrs:
        months = np.floor((times - 1) / 365.25 * 12) % 12
        return np.isin(months, months[rows])
    return (times >= np.fmin.reduce(times[rows])) & (times <= np.fmax.reduce(times[rows]))


class _Split(NamedTuple):
    """Samples by a column's `labels`. Times have an `order`, and nets have none."""

    column: str
    labels: Sequence[str]
    order: NDArray[np.float64] | None

    def without(self, known: Rows, seen: Rows) -> Iterator[tuple[str, Rows]]:
        """The conditions under which a stage was never seen."""
        if self.order is None:
            labels = np.asarray(self.labels, dtype=object)
            for label in set(labels[known]) - set(labels[seen]) - {""}:
                yield f"{self.column}={label}", labels == label
        elif np.isfinite(when := np.where(seen, self.order, np.nan)).any():
            first, last = int(np.nanargmin(when)), int(np.nanargmax(when))
            yield f"{self.column}<{self.labels[first]}", self.order < self.order[first]
            yield f"{self.column}>{self.labels[last]}", self.order > self.order[last]


def _splits(table: Table, timed: bool) -> Iterator[_Split]:
    """In a `timed` season each stage has its turn, so only whole years can show anything."""

    def labels(column: str) -> list[str]:
        return table.text(column).mask(table.missing(column), "").tolist()

    for column in table.columns:
        if has_word(column, "year|yr") and table.is_numeric(column):
            yield _Split(column, labels(column), table.any_numbers(column))
        elif has_word(column, r"\w*date|time") and (dates := _dates(table, column)) is not None:
            years = dates.dt.year.to_numpy(float)
            yield _Split(column, dates.dt.strftime("%Y").tolist(), years)
            if not timed:
                days = (dates.dt.normalize() - dates.min()).dt.days.to_numpy(float)
                yield _Split(column, dates.dt.strftime("%Y-%m-%d").tolist(), days)
        elif has_word(column, "mesh|nets?|gear|protocol"):
            yield _Split(column, labels(column), None)


def _dates(table: Table, column: str) -> pd.Series | None:
    try:
        return read_dates(table, [column], table.date_order)[0]
    except InputError:
        return None


def _is_suspect(without: Rows, others: Rows, seen: Rows) -> bool:
    """By the chance that none of the samples with the stage would be among those `without` it."""
    n, k, rest = without.sum(), (others & seen).sum(), others.sum()
    if n < 2 or rest < _FEWEST or k < _USUAL * rest:
        return False
    return bool(chance_apart(n, k, n + rest) < _UNLIKELY or k == rest)
