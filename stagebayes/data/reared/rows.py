"""A table's rows of days, sorted into the lives of its insects."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, names, quoted
from stagebayes._numeric import Floats
from stagebayes.data.columns import TREATMENTS, varying
from stagebayes.data.reared import cells, endings
from stagebayes.data.reared.individuals import Histories
from stagebayes.data.reared.roles import Roles
from stagebayes.io.dates import read_dates
from stagebayes.io.names import has_word
from stagebayes.io.questions import unused_column
from stagebayes.io.table import Table, firsts

_GAP = (
    "comes after a gap, in which the insect moulted, died or could lay. Give it a row for each "
    "day; or, if all the checks were two days apart, number them 1, 2, 3…"
)


@dataclass(frozen=True)
class Days:
    """The rows on which insects were alive, sorted by `insect` and then by `age`.

    `censored` is by insect, as are the `last_eggs` that were found with her body.
    The columns that are `used` describe days, and not insects.
    """

    table: Table
    insect: NDArray[np.intp]
    age: Floats
    censored: NDArray[np.bool_]
    last_eggs: Floats
    used: list[str]
    notes: list[str]

    @classmethod
    def of(cls, roles: Roles) -> Self:
        table, age_column = roles.table, roles.required("age", "ages or days")
        eggs, stage = roles.required("eggs", "eggs"), roles.column("stage_column")
        if len(names("eggs", roles.given.get("eggs"))) > 1:
            raise InputError("With a row for each day, eggs is one column. Name only that.")
        age, notes = _ages(table, age_column)
        ended = endings.fate_columns(roles, by_day=True)
        used = [age_column, eggs, *ended, *filter(None, [stage])]
        insect = _insects(roles, age, used)
        order = np.lexsort([age, insect])
        table, insect, age = table.holding(table.cells.iloc[order]), insect[order], age[order]
        if not table.is_numeric(age_column):  # dates have no zero of their own
            age = age - age[firsts(insect)][insect]

        over, censored, said = endings.of_days(table, insect, ended, stage, age_column)
        found_dead = over & ~np.roll(over, 1) & ~censored[insect]
        counted = np.nan_to_num(cells.whole_eggs(table, eggs, table.numbers(eggs)))
        table.refuse(eggs, over & ~found_dead & (counted > 0), "are eggs after her death.")
        if (last := np.bincount(insect, counted * found_dead)).any():
            said.append("Eggs that were found with a dead female count on the day of that check.")
        table.refuse(age_column, found_dead & (np.diff(age, prepend=0) > 1), _GAP)
        notes += [
            *said,
            f'The eggs are in "{eggs}".',
            *table.code_warnings(eggs, table.numbers(eggs)),
        ]
        living = table.holding(table.cells[~over])
        return cls(living, insect[~over], age[~over], censored, last, used, notes)

    @cached_property
    def first(self) -> NDArray[np.intp]:
        """The position of each insect's first row."""
        return firsts(self.insect)

    @cached_property
    def follows(self) -> NDArray[np.bool_]:
        """Whether the row before is of the same insect."""
        return np.diff(self.insect, prepend=-1) == 0

    @property
    def steps(self) -> Floats:
        """The days since the row before, or 1 for an insect's first."""
        return np.where(self.follows, np.diff(self.age, prepend=0), 1)

    def require_every_day(self, needed: NDArray[np.bool_]) -> None:
        self.table.refuse(self.used[0], needed & (self.steps > 1), _GAP)

    def eggs(self, laying: NDArray[np.bool_], blank: str | None) -> Self:
        """With a note, if it fills empty cells. Only the `laying` rows are of adult females."""
        empty = laying & self.table.missing(self.used[1])
        complaint = 'is empty, though she was alive. Write 0, or set blank to "zero".'
        self.table.refuse(self.used[1], empty & (blank != "zero"), complaint)
        said = [f"{empty.sum()} empty cells of living females count as no eggs."] * int(empty.any())
        return replace(self, notes=[*self.notes, *said])

    def histories(self, days: pd.DataFrame, sex: NDArray, laying: NDArray[np.bool_]) -> Histories:
        table, column = self.table, self.used[1]
        counted = np.nan_to_num(cells.whole_eggs(table, column, table.numbers(column)))
        male = (counted > 0) & (sex[self.insect] == "M")
        table.refuse(column, male, "are eggs from a male. Check its sex and its row.")
        complaint = (
            "are eggs from an insect that was not yet an adult. Check its stage; or, if that is "
            "the adult's, put it last in stages."
        )
        table.refuse(column, (counted > 0) & ~laying, complaint)
        day = pd.Series(laying).groupby(self.insect).cumsum().to_numpy()[laying] - 1
        lived, late = np.bincount(self.insect, laying).astype(int), self.last_eggs > 0
        complaint = "is the last row of an insect that could not lay, yet it died beside eggs."
        table.refuse(
            column,
            np.append(~self.follows[1:], True) & (late & (lived == 0))[self.insect],
            complaint,
        )
        eggs = np.full((len(sex), (lived + late).max()), np.nan)
        eggs[self.insect[laying], day] = counted[laying]
        eggs[late, lived[late]] = self.last_eggs[late]

        left = [c for c in table.columns if c not in self.used]
        changing = varying(table, left, self.insect)
        rows = table.cells.iloc[self.first].drop(columns=[*{*self.used}, *changing])
        said = [f"Not used, as they change from day to day: {quoted(changing)}."] * bool(changing)
        for own in (c for c in changing if self._marks_an_end(c, counted > 0)):
            raise unused_column(table.source, own, "whether each insect was still alive", "event")
        others = table.after("a row for each insect", rows)
        return Histories(days, sex, self.censored, eggs, others, [*self.notes, *said])

    def _marks_an_end(self, column: str, some_eggs: NDArray[np.bool_]) -> bool:
        """True of a column of two values, whose second comes last and has no further eggs."""
        which, distinct = self.table.coded(column)
        later = which != which[0]
        returns = self.follows & (np.diff(later * 1, prepend=0) < 0)
        laying = later & np.roll(later, 1) & some_eggs  # a female may be found dead beside eggs
        return len(distinct) == 2 and not (returns | laying | (later & ~self.follows)).any()


def _ages(table: Table, column: str) -> tuple[Floats, list[str]]:
    """In whole days, from numbers or from dates; and notes."""
    table.refuse(column, table.missing(column), "is empty. Give each row its age.")
    dates, notes = (
        (None, []) if table.is_numeric(column) else read_dates(table, [column], table.date_order)
    )
    if dates is not None:
        return (dates.dt.normalize() - dates.min().normalize()).dt.days.to_numpy(float), notes
    if ((ages := table.amounts(column)) % 1 == 0.5).all():
        return ages - 0.5, ["The ages are taken as the middles of the days."]
    return cells.whole_days(table, column), []


def _insects(roles: Roles, age: Floats, used: list[str]) -> NDArray[np.intp]:
    """A number for each row. Treatments may each count their insects from 1."""
    table = roles.table
    key = [table.find(c) for c in names("individual", roles.given.get("individual"))]
    key = key or [roles.required("individual", "each insect's name or number")]
    for column in key:
        table.refuse(column, table.missing(column), "is empty. Name the insect in every row.")

    def repeated(columns: list[str]) -> NDArray[np.bool_]:
        return pd.MultiIndex.from_arrays([table.keys(columns), age]).duplicated()

    sorts = (c for c in table.columns if has_word(c, TREATMENTS) and not has_word(c, "sex"))
    for column in [*roles.reserved, *(c for c in sorts if c not in used)]:
        if repeated([*key, column]).sum() < repeated(key).sum():
            key.append(column)
    complaint = (
        f"is a second row for that day and that {quoted(key)}. Remove one; or, if they are two "
        "insects, name the columns that tell them apart with individual."
    )
    table.refuse(used[0], repeated(key), complaint)
    return table.keys(key)
