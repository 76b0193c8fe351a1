"""How each insect's record ended: in its death, or with the insect lost or still alive."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError
from stagebayes.data.reared.cells import ALIVE, DIED, LOST, fates_in, meanings
from stagebayes.data.reared.roles import Roles
from stagebayes.io.names import is_called
from stagebayes.io.table import Table, firsts

_ANSWERS = {"yes": r"1(?:[.,]0+)?|y|yes|t|true|x", "no": r"0(?:[.,]0+)?|n|no|f|false"}


class Code(NamedTuple):
    """A sort of column: its usual names, and what its yes and no mean."""

    names: str
    yes: str = ""
    no: str = ""


CENSORED = Code(r"(?:is|right)?censor(?:ed|ing)?|cens|lost|escaped|withdrawn", LOST)
EVENT = Code(r"event", DIED, ALIVE)
_IN_WORDS = Code(r"fate|status|state|outcome")
_OTHERS = (
    Code(r"dead|died|death", DIED, ALIVE),
    Code(r"(?:still)?alive(?:at(?:the)?end)?", ALIVE, DIED),
    _IN_WORDS,
)
# These may name other things, so they count only in rows of days, and only as 0 and 1.
_OF_DAYS = (Code(r"mortality", DIED, ALIVE), Code(r"survival|surviv(?:ed|ing)|living", ALIVE, DIED))


class Endings(NamedTuple):
    """`over` marks the rows that are not days of life, and `censored` is by insect."""

    over: NDArray[np.bool_]
    censored: NDArray[np.bool_]
    notes: list[str]


def fate_columns(roles: Roles, *, by_day: bool = False) -> dict[str, Code]:
    table, found = roles.table, {}
    for column in (c for c in table.columns if c not in roles.reserved):
        codes = [CENSORED, EVENT, *_OTHERS]
        if by_day and any(is_called(column, code.names) for code in _OF_DAYS):
            answers = {*meanings(table, column, _ANSWERS)[~table.missing(column)]}
            codes += _OF_DAYS if answers == {"yes", "no"} else ()
        if own := [code for code in codes if is_called(column, code.names)]:
            found[column] = own[0]
    given = {code: roles.given.get(n) for n, code in {"censored": CENSORED, "event": EVENT}.items()}
    if all(given.values()):
        raise InputError("Give censored or event, and not both. Each says how a record ended.")
    return found | {table.find(column): code for code, column in given.items() if column}


def of_insects(table: Table, columns: dict[str, Code]) -> NDArray[np.bool_]:
    """Whether each is censored, in a table with a row for each."""
    said = [_fates(table, column, code) for column, code in columns.items()]
    return np.isin(np.reshape(said, (-1, len(table))), (LOST, ALIVE)).sum(axis=0) > 0


def of_days(
    table: Table, insect: NDArray[np.intp], columns: dict[str, Code], stage: str | None, age: str
) -> Endings:
    """The rows are sorted by `insect`, and then by age."""

    def in_any_row(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(insect, marked) > 0

    first, last = np.diff(insect, prepend=-1) > 0, np.diff(insect, append=-1) != 0
    gone, said, notes = np.zeros(len(table), bool), [], []
    for column, code in columns.items():
        if code is EVENT and _falls_to_zero(table, column, insect):
            code = _OF_DAYS[1]
            notes.append(f'"{column}" is 1 on each day of life, and then 0.')
        said.append(own := _fates(table, column, code))
        # One value in all of an insect's rows is its fate. One that changes is each day's state.
        changed = np.isin(own, (DIED, LOST)) & (own != own[firsts(insect)][insect])
        if code in (CENSORED, EVENT) and last[changed].all():
            notes += [f'A row that is marked in "{column}" is the last day of life.'] * int(
                changed.any()
            )
        else:
            gone |= changed
    if stage:
        said.append(np.where(table.text(stage).str.len() > 1, fates_in(table, stage), ""))
        gone |= np.isin(said[-1], (DIED, LOST))
    fates = np.reshape(said, (-1, len(table)))
    lost, died, alive = ((fates == fate).any(axis=0) for fate in (LOST, DIED, ALIVE))

    over = pd.Series(gone).groupby(insect).cummax().to_numpy()
    complaint = "is a day of life after the insect died or was lost. Check its rows."
    table.refuse(age, over & ~gone & (~table.missing(stage) if stage else alive), complaint)
    complaint = "is the insect's first row, and it is not alive. Add the days that it lived."
    table.refuse(age, over & first, complaint)

    # Where deaths have rows of their own, an insect without one was last seen alive.
    unmarked = (gone & died).any() and CENSORED not in columns.values()
    censored = in_any_row(lost) | (~in_any_row(died) & (alive[last] | unmarked))
    if not (columns or gone.any()):
        notes.append("Each insect is taken to have died after its last row.")
    return Endings(over, censored, notes)


def _falls_to_zero(table: Table, column: str, insect: NDArray[np.intp]) -> bool:
    """True of a column that counts the living, where an event would mark the dead."""
    answer = meanings(table, column, _ANSWERS)
    return bool((answer[firsts(insect)] == "yes").all() and (answer == "no").any())


def _fates(table: Table, column: str, code: Code) -> NDArray[np.str_]:
    """Each row's `DIED`, `LOST` or `ALIVE`; or nothing, where the row does not say."""
    said, answer = fates_in(table, column), meanings(table, column, _ANSWERS)
    unread = (said == "") & ~table.missing(column)
    if code is _IN_WORDS:
        complaint = (
            'is not "dead", "lost" or "alive". If it is a code, use rename to call the column '
            '"dead", "lost" or "alive", by what its 1 means.'
        )
        table.refuse(column, unread, complaint)
        return said
    wrong = (answer == "") & (unread | ((said == "") & (code is EVENT)))
    table.refuse(column, wrong, "does not say how the record ended. Write 1 or 0.")
    return np.select([answer == "yes", answer == "no"], [code.yes, code.no], said)
