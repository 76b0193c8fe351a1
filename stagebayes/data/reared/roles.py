"""Which column of a rearing table holds what, and so which layout the table has."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import Any, Literal

from stagebayes._checks import InputError, names, quoted
from stagebayes.io.dates import FULL_DATE, date_columns
from stagebayes.io.names import ADULT, Rank, has_word, is_called, stage_rank, words
from stagebayes.io.table import Table

Layout = Literal["insects", "females", "days", "columns"]

# Words that show a column is not the days of one stage, or the eggs of one day
MEASURES = (
    r"wt|weight|mass|size|length|width|mg|mm|date|emergence|age|totals?|sum|mean|lifetime"
    r"|lifespan|apop|tpop|hatch\w*|rate|ratio"
)
_OF_TIME = r"duration|time|period|days?|d|longevity|dev\w*|stage"
_ADJECTIVES = {"larval": "larva", "pupal": "pupa", "prepupal": "prepupa", "incubation": "egg"}
_DAYS = r"(?:d|days?|indays)?"
_A_DAY = r"(?:(?:eggs?|offspring|adult|age|days?|[dx])[\W_]*)*\d+"
# Patterns for a column's words run together, with the likeliest first
_USUAL = {
    "individual": (
        r"(?:insect|individual|ind|animal|specimen|female|mother|tube|vial)?(?:id|no|number|code)?",
        r"rep(?:licate)?",
    ),
    "sex": (r"sex|gender",),
    "age": (rf"(?:adult|female)?age{_DAYS}", rf"(?:adult)?(?:day|time){_DAYS}", r"date"),
    "stage_column": (r"(?:life)?stage|instar",),
    "eggs": tuple(
        rf"(?:n|no|num|number|daily)?(?:of)?{word}(?:laid|perday|day|count)?"
        for word in ("eggs?", "(?:fecundity|offspring|progeny)", "(?:oviposition|nymphs)")
    ),
    "sex_ratio": (r"sexrat(?:e|io)",),
    "survival": (r"(?:immature|preadult|juvenile)?survival(?:rate)?",),
}


@dataclass(frozen=True)
class Roles:
    """`given` are the reader's options, and `reserved` the columns that the analysis has named.

    The eggs that were `laid` may have a table of their own.
    """

    table: Table
    given: Mapping[str, Any]
    reserved: Sequence[str] = ()
    laid: Table | None = None

    def column(self, role: str) -> str | None:
        """The one that was named, or else the first with a usual name."""
        if isinstance(named := self.given.get(role), str):
            return self.table.find(named)
        if role in ("individual", "eggs") and names(role, named):
            return self.table.find(names(role, named)[0])
        free = [column for column in self.table.columns if column not in self.reserved]
        found = [c for pattern in _USUAL[role] for c in free if is_called(c, pattern)]
        if role == "individual":  # a column that numbers the rows does not name the insects
            found.sort(key=lambda column: not self.table.text(column).duplicated().any())
        return next(iter(found), None)

    def required(self, role: str, what: str) -> str:
        if (column := self.column(role)) is None:
            raise InputError(
                f"{self.table.source} has no column of {what}. Name it with {role}, from "
                f"{quoted(self.table.columns, 20)}."
            )
        return column

    @property
    def adults(self) -> list[str]:
        """In a row for each insect, the columns that may be the days lived as an adult."""
        unused = {self.column("age"), *self.reserved}
        if not any(has_word(column, "males?") for column in self.table.columns):
            unused.add(self.column("individual"))  # "Female" may number the females
        free = [c for c in self.table.columns if c not in unused and not has_word(c, MEASURES)]
        free = [c for c in free if not has_word(c, r"eggs?|fecundity|\d+") and self.holds_days(c)]
        named = [c for c in free if rank_of(c) == ADULT]
        return named or [c for c in free if has_word(c, "longevity")]

    @property
    def layout(self) -> Layout | None:
        """None for a table that shows no sign of being about reared insects."""
        individual, sex = self.column("individual"), self.column("sex")
        repeats = individual and self.table.text(individual).duplicated().any()
        stated = self.given.get("age") or self.given.get("stage_column")
        stage = self.column("stage_column")
        if stated or (
            repeats
            and self.column("age")
            and self.column("eggs")
            and (stage or not (self.adults and sex))
        ):
            return "days" if stage else "females"
        staged = self.adults or self.given.get("stages") or len(date_columns(self.table)) > 2
        if not staged and len(self.day_columns) > 2:
            return "columns"
        return "insects" if self.adults or sex or self.given.get("stages") else None

    @property
    def day_columns(self) -> list[str]:
        """The run of columns whose names are dates, or count the days."""
        columns, given = (
            self.table.columns,
            self.table.present(*names("eggs", self.given.get("eggs"))),
        )
        if len(given) > 1:
            return given
        days = [c for c in columns if re.search(FULL_DATE, c) or re.fullmatch(_A_DAY, c, re.I)]
        start = columns.index(next(iter(given or days), columns[0]))
        return list(takewhile(days.__contains__, columns[start:]))

    def holds_days(self, column: str) -> bool:
        """It is empty if every insect died sooner."""
        return self.table.is_numeric(column) or bool(self.table.missing(column).all())


def rank_of(column: str) -> Rank | None:
    """Of the stage whose days a column such as "Pupal duration" holds."""
    own = (_ADJECTIVES.get(word, word) for word in words(column))
    return stage_rank(" ".join(word for word in own if not re.fullmatch(_OF_TIME, word)))
