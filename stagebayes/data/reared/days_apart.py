"""Tables that keep the days in other ways, turned into one of the layouts that are read."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, names, quoted
from stagebayes.data.reared.roles import Roles, rank_of
from stagebayes.io.cells import as_text
from stagebayes.io.dates import FULL_DATE, date_columns, read_dates
from stagebayes.io.names import ADULT, has_word, words
from stagebayes.io.table import Table

_DEATH = "died|death|dead|end|ended|last"
_ENTERED = {  # the stage that begins on a date, by a word of its column's name
    "adult": r"emerg\w*|eclos\w*",
    "pupa": r"pupat\w*",
    "larva": r"hatch\w*",
    "egg": "laid|oviposited",
    "": "start|started|set|setup|born|birth",
}


def from_moults(roles: Roles) -> tuple[Roles, pd.Series | None]:
    """With the days in each stage in place of the dates of entering them; and those of emergence.

    The dates are in their own order, whatever that of the columns.
    """
    table, given = roles.table, names("stages", roles.given.get("stages"))
    dated = [column for column in date_columns(table) if column not in roles.reserved]
    deaths = [column for column in dated if has_word(column, _DEATH)]
    entries = [
        c for c in (table.present(*given) if given else dated) if c in dated and c not in deaths
    ]
    if not (len(entries) > 1 and deaths) or (roles.adults and not given):
        return roles, None
    dates = dates_in(table, [*entries, deaths[0]])
    entries = sorted(entries, key=lambda column: (dates[column] - dates[entries[0]]).median())
    stages = [_entered(column) or column * bool(given) for column in entries]
    stages[0] = stages[0] or ("preadult" if len(stages) == 2 else "egg")
    stages[-1] = "adult" if given else stages[-1]
    if (
        len(deaths) > 1
        or not all(stages)
        or len({*stages}) < len(stages)
        or rank_of(stages[-1]) != ADULT
    ):
        raise InputError(
            f"{table.source}: it is not clear what the dates in {quoted(dated)} are. Name those "
            "of entering each stage with stages, with the adult last, and keep one of death."
        )
    complaint = "is empty. Give the date of death; or that of the last check, and mark it as lost."
    table.refuse(deaths[0], table.missing(deaths[0]), complaint)
    following, days = dates[[*entries, deaths[0]]].bfill(axis=1).shift(-1, axis=1), {}
    for stage, column in zip(stages, entries, strict=True):
        own = (following[column] - dates[column]).dt.days
        table.refuse(column, (own < 0).to_numpy(), "is later than this insect's next date.")
        days[stage] = own.map(as_text).astype(object)
    rest = table.cells.drop(columns=[*entries, *deaths, *table.present(*stages)])
    note = f"The days in {quoted(stages)} are from the dates in {quoted([*entries, *deaths])}."
    whole = table.holding(pd.concat([pd.DataFrame(days), rest], axis=1), note)
    return replace(roles, table=whole, given={**roles.given, "stages": stages}), dates[entries[-1]]


def from_columns_of_days(roles: Roles) -> Roles:
    """Females with only a column for each day get a row for each, from the first that is filled."""
    table, columns = roles.table, roles.day_columns
    filled = ~np.column_stack(list(map(table.missing, columns)))
    complaint = "is empty, as are all her days. Give her eggs, or leave her out with where."
    table.refuse(columns[0], filled.sum(axis=1) == 0, complaint)
    for column in columns:
        table.amounts(column)  # a bad cell is refused while it has the heading that the user knows
    alive = (filled.cumsum(axis=1) > 0) & (filled[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    female, day = np.nonzero(alive)
    rows = table.cells.drop(columns=columns).iloc[female].astype(object)
    own = {
        "row of the female": female.astype(str),
        "her day": np.array([heading(column) for column in columns])[day],
        "her eggs": table.cells[columns].to_numpy(object)[alive],
    }
    note = f'Each female lived from her first filled cell to her last, of "{columns[0]}" onwards.'
    long = table.holding(rows.assign(**{n: x.astype(object) for n, x in own.items()}), note)
    named = dict(zip(("individual", "age", "eggs"), own, strict=True))
    return replace(roles, table=long, given={**roles.given, **named})


def heading(column: str) -> str:
    """The date or the number that says which day a column is."""
    return column if re.search(FULL_DATE, column) else re.findall(r"\d+", column)[-1]


def dates_in(table: Table, columns: Sequence[str]) -> pd.DataFrame:
    """They share one format, so any of them may show whether the day or the month is first."""
    both = pd.concat([table.text(column) for column in columns]).to_frame(", ".join(columns))
    dates = read_dates(Table(both, table.source), list(both), table.date_order)[0]
    if dates is None:
        raise InputError(f"{table.source}: {quoted(columns)} must all be dates.")
    days = dates.dt.normalize().to_numpy().reshape(len(columns), -1).T
    return pd.DataFrame(days, table.cells.index, list(columns))


def _entered(column: str) -> str:
    own = " ".join(word for word in words(column) if word not in ("date", "on", "of", "to"))
    found = (stage for stage, pattern in _ENTERED.items() if has_word(column, pattern))
    return own if rank_of(own) and not has_word(own, "first|laid") else next(found, "")
