"""The options that choose the stages and read their numbers; and wide tables."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, no_effect, quoted
from stagebayes.data.counts import Kind, hides_zeros
from stagebayes.data.hints import Hints
from stagebayes.data.life_cycle import among, in_order, likely_stages
from stagebayes.data.long import no_numbers
from stagebayes.data.not_counted import Uncounted
from stagebayes.data.stage_columns import columns_of, flat, is_sum, parts_of, pooled
from stagebayes.io.cells import SPREADSHEET_ERRORS
from stagebayes.io.limits import within_limit
from stagebayes.io.names import stage_rank
from stagebayes.io.questions import Question, answer, as_flags
from stagebayes.io.table import Table

# "No data", or "not detected"
_MAYBE_NONE = ("-", "–", "—", "nd", "nD", "Nd", "ND", "n.d.", "N.D.")


class Stages(NamedTuple):
    """The samples' other columns, their numbers by stage, and the stages that were left out.

    A number is `listed` if the table has a row for it. `omitted` counts the empty samples. Where
    each row was divided by its effort, `counted` are the animals behind each sample.
    """

    table: Table
    numbers: pd.DataFrame
    others: list[str]
    listed: NDArray[np.bool_]
    omitted: int = 0
    counted: NDArray[np.float64] | None = None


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
            with ThreadPoolExecutor() as pool:  # Arrow lets go of the interpreter's lock
                own = list(compress(own, pool.map(table.is_numeric, own)))
            numeric = [c for c in table.columns if c in stated or c in own]
            if not numeric:
                raise no_numbers(table)
            numeric = [column for column in numeric if column not in roles]
            within_limit(table.source, "stages", len(numeric))
            candidates = [c for c in numeric if c in stated or not is_sum(table, c, numeric)]
            wanted, notes = self.guess(table, candidates, numeric, "columns")
        parts = parts_of(wanted, table.columns, table.source)
        if both := [column for column in flat(parts) if column in roles]:
            raise InputError(f'"{both[0]}" is a stage, and has another role too. Give it one.')
        if self.blank and self.absent not in (None, self.blank):
            raise InputError("In a wide table, absent and blank mean the same. Give one of them.")
        for each in self.uncounted:
            rows, columns = each.rows(table), columns_of(each.stage, flat(parts), "not_counted")
            seen = np.any([table.any_numbers(column) > 0 for column in columns], axis=0) & rows
            marked = {column: table.text(column).mask(rows, "NA") for column in columns}
            table = each.recorded(
                table.holding(table.cells.assign(**marked)), rows.sum(), seen.sum()
            )
        wide, said = self.numbers(table, flat(parts), self.blank or self.absent)
        rest = table.holding(table.cells.drop(columns=list(wide)), *notes, *said)
        return Stages(rest, pooled(wide, parts), rest.columns, np.ones((len(rest), 1), bool))

    def guess(
        self, table: Table, candidates: list[str], found: list[str], place: str
    ) -> tuple[list[str], list[str]]:
        """`place` is where the names were `found`: in "columns", or in "rows" or "levels"."""
        stated, placed = self.hints.stages, place != "rows"
        likely, doubted = likely_stages(candidates, stated)
        stages, shown_by = in_order(likely, stated, placed)
        if place == "columns":
            doubted = [column for column in doubted if _may_be_counted(table, column, likely)]
        if doubted and (self.hints.asks or len(stages) < 2):
            every = in_order([c for c in candidates if c in (*likely, *doubted)], stated, placed)
            raise Question(
                f"{table.source}: is {' or '.join(quoted([c]) for c in doubted[:8])} a stage of "
                f"this population? If not, answer with {answer(stages=stages)}. If so, name all "
                f"the stages, youngest first, as in {as_flags({'stages': every.stages})}."
            )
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

    def numbers(
        self, table: Table, columns: Sequence[str], blank: str | None
    ) -> tuple[pd.DataFrame, list[str]]:
        numbers = pd.DataFrame({column: self._abundance(table, column) for column in columns})
        notes = [w for c in columns for w in table.code_warnings(c, numbers[c].to_numpy())]
        gappy = [column for column in columns if table.missing(column).any()]
        if dashes := sum(table.holds(column, *_MAYBE_NONE).sum() for column in gappy):
            notes.append(
                f'{dashes} cells hold a dash or "nd", and count as missing. If none were found, '
                "enter 0."
            )
        errors = [each.upper() for each in SPREADSHEET_ERRORS]
        if failed := sum(table.holds(column, *errors).sum() for column in gappy):
            notes.append(f"{failed} cells hold errors such as #DIV/0!, and count as missing.")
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


def _may_be_counted(table: Table, column: str, stages: Sequence[str]) -> bool:
    """False for numbers below zero, for row numbers, and for fractions beside whole numbers."""
    own, *others = (table.any_numbers(each) for each in (column, *stages))
    fractions = (own % 1 > 0).any() and not (np.array(others) % 1 > 0).any()
    return not (fractions or (own < 0).any() or (len(own) > 3 and (np.diff(own) == 1).all()))
