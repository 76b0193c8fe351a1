"""Which columns are the stages, and their numbers, from a wide table or a long one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, names, no_effect, one_of, quoted
from stagebayes.data.counts import Kind
from stagebayes.data.hints import Hints
from stagebayes.data.life_cycle import among, in_order, likely_stages
from stagebayes.data.long import Long, no_numbers, none_found
from stagebayes.data.widening import widen
from stagebayes.io.limits import within_limit
from stagebayes.io.names import spelled, stage_parts
from stagebayes.io.table import Table

_MAYBE_NONE = ["-", "–", "—", "nd", "n.d."]  # "no data" to some, and "not detected" to others


class Stages(NamedTuple):
    """The samples' other columns, their numbers by stage, and the stages that were left out."""

    table: Table
    numbers: pd.DataFrame
    others: list[str]


@dataclass(frozen=True)
class StageReader:
    """The user's options, which are None or empty unless they were given.

    `roles` are the columns that describe a whole sample, such as its time.
    """

    wanted: Sequence[str]
    roles: Sequence[str]
    kind: Kind | None
    blank: str | None
    absent: str | None
    repeats: str | None
    hints: Hints

    def wide(self, table: Table) -> Stages:
        roles = [table.find(role) for role in (*self.roles, *self.hints.groups)]
        wanted, notes = self.wanted, list[str]()
        if not wanted:
            stated = among(self.hints.stages, table.columns)
            numeric = [c for c in table.columns if c in stated or table.is_numeric(c)]
            if not numeric:
                raise no_numbers(table)
            numeric = [column for column in numeric if column not in roles]
            within_limit(table.source, "stages", len(numeric))
            candidates = [c for c in numeric if c in stated or not _is_sum(table, c, numeric)]
            wanted, notes = self._guess(candidates, numeric, "columns")
        parts = _parts(wanted, table.columns, table.source)
        if both := [column for column in _flat(parts) if column in roles]:
            raise InputError(f'"{both[0]}" is a stage, and has another role too. Give it one.')
        if self.blank and self.absent not in (None, self.blank):
            raise InputError("In a wide table, absent and blank mean the same. Give one of them.")
        wide, said = self._numbers(table, _flat(parts), self.blank or self.absent)
        rest = table.holding(table.cells.drop(columns=list(wide)), *notes, *said)
        return Stages(rest, _pooled(wide, parts), rest.columns)

    def long(self, table: Table, long: Long) -> Stages:
        """Darwin Core omits its zeros, and may list an event twice, so its defaults differ."""
        none = none_found(table)
        complaint = "is above zero, yet occurrenceStatus says that none was found. Correct one."
        table.refuse(long.value, none & (table.amounts(long.value) > 0), complaint)
        cells = table.cells.copy()
        cells.loc[none, long.value] = "0"
        read, said = self._numbers(table.holding(cells), [long.value], self.blank)
        if zeros := (none & table.missing(long.value)).sum():
            said.append(f"Rows with no number count as 0 where none was found: {zeros} in all.")
        table = table.holding(table.cells, *long.notes, *said)
        table, wide, gaps, sexes = widen(
            table, long, read[long.value].to_numpy(), self.hints.groups, self.roles, self.repeats
        )

        notes = [
            f'The sexes of "{stage}" are {quoted(own)}, and "{stage}" is their sum.'
            for stage, own in sexes.items()
        ]
        pooled = {column: stage for stage, own in sexes.items() for column in own}
        wanted, whole = self.wanted, list(dict.fromkeys(pooled.get(c, c) for c in wide))
        if not wanted:
            wanted, guessed = self._guess(whole, whole, "rows")
            notes += guessed
        named = _parts(wanted, [*dict.fromkeys([*wide, *sexes])], table.source)
        parts = {
            s: [c for part in own for c in sexes.get(part, [part])] for s, own in named.items()
        }
        for own in (sexes[stage] for stage in _flat(named) if stage in sexes):
            # A sample that lists one sex has counted the stage, and found none of the other.
            gaps[own] = gaps[own].mul(gaps[own].all(axis=1), axis=0)
        absent = self.absent or ("zero" if long.darwin else "missing")
        notes += self._absent_notes(wide[_flat(parts)], gaps[_flat(parts)], absent)
        wide = wide.mask(gaps, 0.0 if absent == "zero" else np.nan)
        used = {pooled.get(column, column) for column in _flat(parts)}
        others = [stage for stage in whole if stage not in used]
        return Stages(table.holding(table.cells, *notes), _pooled(wide, parts), others)

    def _guess(
        self, candidates: list[str], found: list[str], place: str
    ) -> tuple[list[str], list[str]]:
        """`place` is where the names were `found`: in "columns" or in "rows"."""
        stated, placed = self.hints.stages, place == "columns"
        stages, shown_by = in_order(likely_stages(candidates, stated), stated, placed)
        order = {"names": "youngest first", "durations": "in the order of the durations"}
        notes = [
            f"Taken as the stages, {order.get(shown_by, f'in the order of the {place}')}: "
            f"{quoted(stages)}."
        ]
        listed = among(stated, stages)
        agrees = listed == [stage for stage in stages if stage in listed]
        if shown_by == "place" and not (placed and agrees):
            why = "the durations list them in another" if placed else "rows may come in any"
            notes.append(
                f"{WARNING}The stages' names do not show their order, and {why}. Unless the order "
                "above is youngest first, give it with stages."
            )
        if rest := [c for c in found if not any(c == s or f"+{c}+" in f"+{s}+" for s in stages)]:
            notes.append(
                f"Not taken as stages: {quoted(rest)}. To choose them yourself, give stages."
            )
        return stages, notes

    def _numbers(
        self, table: Table, columns: Sequence[str], blank: str | None
    ) -> tuple[pd.DataFrame, list[str]]:
        numbers = pd.DataFrame({column: self._abundance(table, column) for column in columns})
        notes = [w for c in columns for w in table.code_warnings(c, numbers[c].to_numpy())]
        if dashes := sum(table.text(c).str.lower().isin(_MAYBE_NONE).sum() for c in columns):
            notes.append(
                f'{dashes} cells hold a dash or "nd", and count as missing. If none were found, '
                "enter 0."
            )
        empty = (table.cells[list(columns)] == "").to_numpy()
        if not empty.any():
            given = "blank" if self.blank else "absent"
            return numbers, notes + [no_effect(given, "no cell is empty")] * bool(blank)
        if blank == "zero":
            return numbers.mask(empty, 0.0), [*notes, f"{empty.sum()} empty cells count as 0."]
        note = f"{empty.sum()} empty cells count as missing."
        if not blank and _hides_zeros(numbers, empty):
            note = f'{WARNING}{note} No cell is 0, so if they mean none, set blank to "zero".'
        return numbers, [*notes, note]

    def _absent_notes(self, wide: pd.DataFrame, gaps: pd.DataFrame, absent: str) -> list[str]:
        if not (lacking := int(gaps.to_numpy().sum())):
            return [no_effect("absent", "every sample has every stage")] * bool(self.absent)
        note = f"{lacking} stages have no row in their sample, and are read as {absent}."
        if absent == "missing" and not self.absent and _hides_zeros(wide.mask(gaps), gaps.values):
            return [f'{WARNING}{note} No row has a 0, so if none were found, set absent to "zero".']
        return [note]

    def _abundance(self, table: Table, column: str) -> NDArray[np.float64]:
        values = table.amounts(column)
        if self.kind == "counts":
            table.refuse(
                column,
                values % 1 > 0,
                "is not a whole number of animals. For numbers scaled up from a subsample, set "
                "kind to densities; or give the raw counts, with their volume or fraction as "
                "effort.",
            )
        return values


def _hides_zeros(numbers: pd.DataFrame, unfilled: NDArray[np.bool_]) -> bool:
    """No zero anywhere, though a stage with gaps comes so near to it that some are expected."""
    gappy = numbers.loc[:, unfilled.any(axis=0)]
    rare = (gappy.min() <= 5) | (gappy.min() < gappy.mean() / 10)
    return bool(rare.any() and not (numbers == 0).any(axis=None))


def _is_sum(table: Table, column: str, numeric: list[str]) -> bool:
    """A last column that adds up those just before it, whatever its name."""
    if column != numeric[-1] or len(numeric) < 3 or len(table.cells) < 3:
        return False
    rows = table.holding(table.cells.head(1000))
    try:
        sums = np.nancumsum([rows.numbers(each) for each in numeric[-2::-1]], axis=0)
        matches = np.isclose(sums[1:], rows.numbers(column), rtol=1e-4).all(axis=1)
        return bool(matches.any() and sums.any())
    except InputError:  # if that cell matters, it is refused when its stage is read
        return False


def _parts(stages: Sequence[str], known: Collection[str], source: str) -> dict[str, list[str]]:
    """The columns that add up to each stage."""
    within_limit(source, "stages", len(stages))
    parts = {
        stage: [
            one_of(f"{source}, stages", spelled(p, known) or p, known)
            for p in ([stage] if spelled(stage, known) else stage_parts(stage))
        ]
        for stage in stages
    }
    names("stages", _flat(parts))
    if len(parts) < 2:
        raise InputError(
            f"{source}: two stages or more are needed, and there is {quoted(parts) or 'none'}. "
            f"Name them with the stages option, from {quoted(known)}."
        )
    return parts


def _flat(parts: dict[str, list[str]]) -> list[str]:
    return [column for columns in parts.values() for column in columns]


def _pooled(wide: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    """A pooled stage is missing if any of its parts is."""
    return pd.DataFrame({stage: wide[own].to_numpy().sum(axis=1) for stage, own in parts.items()})
