"""Which columns are the stages, and their numbers, from a wide table or a long one."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, names, no_effect, one_of, quoted
from stagebayes.data.counts import Kind, hides_zeros
from stagebayes.data.empty_samples import EmptySamples
from stagebayes.data.hints import Hints
from stagebayes.data.life_cycle import adults_named, among, in_order, likely_stages
from stagebayes.data.long import Long, no_numbers, none_found
from stagebayes.data.not_counted import Uncounted
from stagebayes.data.widening import Samples, stage_key, staged_rows, widen
from stagebayes.io.ecotaxa import status_warnings
from stagebayes.io.limits import within_limit
from stagebayes.io.names import spelled, stage_parts, stage_rank
from stagebayes.io.table import Table

_MAYBE_NONE = [
    "-",
    "–",
    "—",
    "nd",
    "nD",
    "Nd",
    "ND",
    "n.d.",
    "N.D.",
]  # "no data", or "not detected"


class Stages(NamedTuple):
    """The samples' other columns, their numbers by stage, and the stages that were left out.

    A number is `listed` if the table has a row for it. `omitted` counts the empty samples.
    """

    table: Table
    numbers: pd.DataFrame
    others: list[str]
    listed: NDArray[np.bool_]
    omitted: int = 0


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
    empty_samples: str | None
    uncounted: Sequence[Uncounted]
    hints: Hints

    def wide(self, table: Table) -> Stages:
        roles = [table.find(role) for role in (*self.roles, *self.hints.groups)]
        wanted, notes = self.wanted, list[str]()
        if not wanted:
            stated = among(self.hints.stages, table.columns)
            own = [c for c in table.columns if c not in table.joined or stage_rank(c)]
            numeric = [
                c for c in table.columns if c in stated or (c in own and table.is_numeric(c))
            ]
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
        for each in self.uncounted:
            rows, columns = each.rows(table), _columns_of(each.stage, _flat(parts), "not_counted")
            seen = np.any([table.any_numbers(column) > 0 for column in columns], axis=0) & rows
            marked = {column: table.text(column).mask(rows, "NA") for column in columns}
            table = each.recorded(
                table.holding(table.cells.assign(**marked)), rows.sum(), seen.sum()
            )
        wide, said = self._numbers(table, _flat(parts), self.blank or self.absent)
        rest = table.holding(table.cells.drop(columns=list(wide)), *notes, *said)
        return Stages(rest, _pooled(wide, parts), rest.columns, np.ones((len(rest), 1), bool))

    def long(
        self,
        table: Table,
        long: Long,
        columns: Sequence[str],
        parts: Sequence[str],
        everything: Callable[[], Table],
    ) -> Stages:
        """Rows that agree in the `columns` are one sample, whose `parts` are kept apart here.

        The table of `everything` has the other species too.

        Darwin Core omits its zeros, and may list an event twice, so its defaults differ.
        """
        absent = self.absent or ("zero" if long.found else "missing")
        table, values = staged_rows(*self._values(table, long))
        table, omitted = table.noting(*status_warnings(table)), 0
        if absent == "zero" and len(empty := EmptySamples(table, everything(), columns)):
            if self.empty_samples == "zero":
                table, values = empty.added(values, long.stage)
            else:
                table, omitted = table.noting(empty.note), len(empty) * (not self.empty_samples)
        elif self.empty_samples:
            why = "no sample is empty" if absent == "zero" else 'absent is not "zero"'
            table = table.noting(no_effect("empty_samples", why))
        samples, uncounted = self._widened(table, long, values, columns, parts)
        return self._chosen(samples, uncounted, absent)._replace(omitted=omitted)

    def _values(self, table: Table, long: Long) -> tuple[Table, Long, NDArray[np.float64]]:
        none = none_found(table)
        if long.value is None:
            idle = [no_effect("blank", "each row is one animal")] * bool(self.blank)
            return table.noting(*long.notes, *idle), long, (~none).astype(float)
        numbers, said = table, list[str]()
        if none.any():
            complaint = "is above zero, yet occurrenceStatus says that none was found. Correct one."
            table.refuse(long.value, none & (table.amounts(long.value) > 0), complaint)
            numbers = table.holding(table.text(long.value).mask(none, "0").to_frame())
        read, said = self._numbers(numbers, [long.value], self.blank)
        if zeros := (none & table.missing(long.value)).sum():
            said.append(f"Rows with no number count as 0 where none was found: {zeros} in all.")
        return table.noting(*long.notes, *said), long, read[long.value].to_numpy()

    def _widened(
        self,
        table: Table,
        long: Long,
        values: NDArray[np.float64],
        columns: Sequence[str],
        parts: Sequence[str],
    ) -> tuple[Samples, pd.DataFrame]:
        """With the cells that were not counted: those of a sample in which no net counted them."""
        which, spellings = table.coded(long.stage)
        keys, stated = list(map(stage_key, spellings)), []
        for each in self.uncounted:
            named = _columns_of(each.stage, spellings.tolist(), "not_counted")
            own = np.array([key in map(stage_key, named) for key in keys])
            rows = each.rows(table)
            stated.append((each, spellings[own], rows, rows & own[which]))
        ignored = np.any([np.zeros(len(table), bool), *(rows for *_, rows in stated)], axis=0)
        samples = widen(table, long, values, columns, parts, self.roles, self.repeats, ignored)
        whole, uncounted = samples.table, samples.gaps & False
        for each, stages, rows, dropped in stated:
            lacking = np.bincount(samples.of_rows, ~rows) == 0
            sexes = [sex for stage in stages for sex in samples.sexes.get(stage, [stage])]
            uncounted.loc[lacking, uncounted.columns.isin(sexes)] = True
            whole = each.recorded(whole, lacking.sum(), (values[dropped] > 0).sum())
        return samples._replace(table=whole), uncounted

    def _chosen(self, samples: Samples, uncounted: pd.DataFrame, absent: str) -> Stages:
        table, wide, gaps, sexes, _ = samples
        notes = [
            f'The sexes of "{stage}" are {quoted(own)}, and "{stage}" is their sum.'
            for stage, own in sexes.items()
            if len(own) > 1
        ]
        pooled = {column: stage for stage, own in sexes.items() for column in own}
        wanted, whole = self.wanted, list(dict.fromkeys(pooled.get(c, c) for c in wide))
        if not wanted:
            wanted, guessed = self._guess(whole, whole, "rows")
            notes += guessed
        named = _parts(wanted, whole, table.source, [c for c in wide if c not in whole])
        parts = {
            s: [c for part in own for c in sexes.get(part, [part])] for s, own in named.items()
        }
        listed, gaps = ~gaps[_flat(parts)].to_numpy(), gaps & ~uncounted
        for own in (sexes[stage] for stage in _flat(named) if stage in sexes):
            # A sample that lists one sex has counted the stage, and found none of the other.
            gaps[own] = gaps[own].mul(gaps[own].all(axis=1), axis=0)
        wide = wide.mask(uncounted)
        notes += self._absent_notes(wide[_flat(parts)], gaps[_flat(parts)], absent)
        wide = wide.mask(gaps, 0.0 if absent == "zero" else np.nan)
        used = {pooled.get(column, column) for column in _flat(parts)}
        others = [stage for stage in whole if stage not in used]
        return Stages(table.noting(*notes), _pooled(wide, parts), others, listed)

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
        if dashes := sum(table.holds(column, *_MAYBE_NONE).sum() for column in columns):
            notes.append(
                f'{dashes} cells hold a dash or "nd", and count as missing. If none were found, '
                "enter 0."
            )
        empty = np.column_stack([table.holds(column, "") for column in columns])
        if not empty.any():
            given = "blank" if self.blank else "absent"
            return numbers, notes + [no_effect(given, "no cell is empty")] * bool(blank)
        if blank == "zero":
            return numbers.mask(empty, 0.0), [*notes, f"{empty.sum()} empty cells count as 0."]
        note = f"{empty.sum()} empty cells count as missing."
        if not blank and hides_zeros(numbers, empty):
            note = f'{WARNING}{note} No cell is 0, so if they mean none, set blank to "zero".'
        return numbers, [*notes, note]

    def _absent_notes(self, wide: pd.DataFrame, gaps: pd.DataFrame, absent: str) -> list[str]:
        if not (lacking := int(gaps.to_numpy().sum())):
            return [no_effect("absent", "every sample has every stage")] * bool(self.absent)
        note = f"{lacking} stages have no row in their sample, and are read as {absent}."
        if absent == "missing" and not self.absent and hides_zeros(wide.mask(gaps), gaps.values):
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


def _parts(
    stages: Sequence[str], known: Collection[str], source: str, sexes: Collection[str] = ()
) -> dict[str, list[str]]:
    """The columns that add up to each stage. Those of the `sexes` are tried after the others."""
    within_limit(source, "stages", len(stages))
    parts = {stage: _columns_of(stage, known, f"{source}, stages", sexes) for stage in stages}
    names("stages", _flat(parts))
    if len(parts) < 2:
        raise InputError(
            f"{source}: two stages or more are needed, and there is {quoted(parts) or 'none'}. "
            f"Name them with the stages option, from {quoted(known)}."
        )
    return parts


def _columns_of(
    stage: str, known: Collection[str], option: str, sexes: Collection[str] = ()
) -> list[str]:
    found = []
    for part in [stage] if spelled(stage, [*known, *sexes]) else stage_parts(stage):
        own = [*filter(None, (spelled(part, each) for each in (known, sexes)))][:1]
        own = own or adults_named(part, known) or adults_named(part, sexes)
        found += own or [one_of(option, part, [*known, *sexes])]
    return found


def _flat(parts: dict[str, list[str]]) -> list[str]:
    return [column for columns in parts.values() for column in columns]


def _pooled(wide: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    """A pooled stage is missing if any of its parts is."""
    return pd.DataFrame({stage: wide[own].to_numpy().sum(axis=1) for stage, own in parts.items()})
