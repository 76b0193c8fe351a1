"""A table with a row for each insect: its days in each stage, its sex, and a cell for each day."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, names, quoted
from stagebayes._numeric import Floats
from stagebayes.data.reared import cells, endings, headings
from stagebayes.data.reared.days_apart import from_moults
from stagebayes.data.reared.egg_tables import from_dated_columns, from_second_table
from stagebayes.data.reared.individuals import Histories
from stagebayes.data.reared.roles import Roles
from stagebayes.data.reared.shares import YOUNGEST_ADULT, shares
from stagebayes.data.repeats import require_each_once
from stagebayes.io.layout import UNNAMED
from stagebayes.io.names import has_word
from stagebayes.io.table import Table


def by_insect(roles: Roles) -> Histories:
    require_each_once(
        roles.table, names("individual", roles.given.get("individual")), roles.reserved
    )
    roles, emerged = from_moults(roles)
    table, ended = roles.table, endings.fate_columns(roles)
    sex_column = roles.required("sex", "sexes, which are F, M, or N for one that died young")
    stages, notes = headings.stage_columns(roles, [sex_column, *ended])
    sex = cells.sexes(table, sex_column)
    censored = endings.of_insects(table, ended)
    censored |= np.isin(cells.fates_in(table, sex_column), (cells.LOST, cells.ALIVE))

    days = pd.DataFrame({name: _days(table, own, sex) for name, own in stages.items()})
    _require_whole_lives(table, stages, days)
    adult = days.iloc[:, -1].fillna(0).to_numpy()
    complaint = "has no sex, though the insect lived as an adult. Write F or M."
    table.refuse(sex_column, (sex == "N") & (adult > 0), complaint)
    if young := ((sex != "N") & (adult == 0)).sum():
        notes.append(f"{young} insects have a sex but no adult days, so did not become adults.")
    if "M" in sex and not adult[sex == "M"].any():
        notes.append(f"{WARNING}no male has adult days, so all count as having died young.")
    sex = np.where(adult > 0, sex, "N")

    named = [column for own in stages.values() for column in own]
    notes += [w for column in named for w in table.code_warnings(column, table.numbers(column))]
    used = [sex_column, *ended, *named]
    if roles.laid is not None:
        on, preadult = names("on", roles.given.get("on")), days.iloc[:, :-1].sum(axis=1).to_numpy()
        table, columns = from_second_table(roles, roles.laid, on, preadult, emerged)
    else:
        dated = from_dated_columns(table, emerged)
        table, columns = dated or (table, headings.egg_columns(roles, used, sex == "F"))
    eggs, said = _eggs(table, columns, sex, adult, roles.given.get("blank"))
    unnamed = [c for c in table.columns if c.startswith(UNNAMED) and c not in columns]
    if filled := sum(not table.missing(column).all() for column in unnamed):
        notes.append(f"Columns without a name that are not eggs were left out: {filled}.")
    others = table.holding(table.cells.drop(columns=[*used, *columns, *unnamed]))
    attrs = {"eggs_counted": int(bool(columns) or "F" not in sex)}
    found = Histories(days, sex, censored, eggs, others, [*notes, *said], attrs=attrs)
    stated = roles.given.get("sex_ratio") is not None or roles.column("sex_ratio")
    if not (sex == "F").all():
        return found
    if stated:
        return _of_females(found, roles)
    # Aphids, which have no egg stage, often do all become females.
    doubt = WARNING * has_word(days.columns[0], "eggs?") + (
        "Every insect became a female. If only the females were recorded, R0 and r are too high: "
        "give sex_ratio and survival."
    )
    return found._replace(notes=[*found.notes, doubt])


def _of_females(found: Histories, roles: Roles) -> Histories:
    """The adult females alone, with a sex ratio for the rest of the cohort."""
    given, columns = shares(roles, np.arange(len(found.sex)))
    preadult = found.days.iloc[:, :-1].sum(axis=1)
    unsure = preadult.min() < YOUNGEST_ADULT and roles.given.get("preadult") != 0
    return found._replace(
        days=pd.DataFrame({"preadult": preadult, "adult": found.days.iloc[:, -1]}),
        others=found.others.holding(found.others.cells.drop(columns=columns)),
        notes=[*found.notes, f"These are adult females alone, with {quoted(given)} for the rest."],
        shares=given,
        attrs={**(found.attrs or {}), "adult_ages": int(unsure)},
    )


def _days(table: Table, columns: list[str], sex: NDArray[np.str_]) -> Floats:
    """NaN where the stage was not reached. Some mark the stage of death with a minus sign."""
    parts = [cells.whole_days(table, column) for column in columns]
    for column, own in zip(columns, parts, strict=True):
        table.refuse(column, (own < 0) & (sex != "N"), "is negative. Correct it.")
    total = np.nansum(np.abs(parts), axis=0)
    return np.where(total > 0, total, np.nan)


def _require_whole_lives(table: Table, stages: dict[str, list[str]], days: pd.DataFrame) -> None:
    reached = days.notna().to_numpy()
    for i, own in enumerate(stages.values()):
        complaint = (
            "gives no days in this stage, though the insect reached a later one. Fill it in; or, "
            'if not all insects have this instar, join it to the last in stages, as "L5+L6".'
        )
        table.refuse(own[0], ~reached[:, i] & reached[:, i:].any(axis=1), complaint)
    first = next(iter(stages.values()))[0]
    complaint = "gives no days, nor does any later stage. Give the days that it lived, from 1."
    table.refuse(first, ~reached[:, 0], complaint)


def _eggs(
    table: Table, columns: list[str], sex: NDArray[np.str_], adult: Floats, blank: str | None
) -> tuple[Floats, list[str]]:
    """By insect and adult day; and notes."""
    laying = (sex == "F")[:, None] & (np.arange(max(adult.max(), len(columns))) < adult[:, None])
    if laying.any() and not columns:
        return np.empty((len(sex), 0)), ["No column holds daily eggs, so there is no R0 or r."]
    if len(columns) < min(2, laying.sum(axis=1).max()):
        raise InputError(
            f"{table.source} has no columns of daily eggs. Put one for each adult day after the "
            "stages and the sex, or name the first with eggs."
        )
    eggs, notes = np.full(laying.shape, np.nan), []
    for day, column in enumerate(columns):
        eggs[:, day] = table.numbers(column)
        notes += table.code_warnings(column, eggs[:, day])
    if columns:
        table.refuse(columns[0], table.lacks(columns[0]) & (sex == "F"), "")
        notes.append(f'The eggs of each adult day are in "{columns[0]}" to "{columns[-1]}".')
    # TWOSEX-MSChart's own files end each female's eggs with −1.
    last = np.isfinite(eggs[:, ::-1]).cumsum(axis=1)[:, ::-1]
    eggs[(eggs == -1) & (last == 1)] = np.nan
    later = np.isfinite(eggs[:, ::-1]).cumsum(axis=1)[:, ::-1] > 0
    empty = laying & np.isnan(eggs)
    for day, column in enumerate(columns):
        some = cells.whole_eggs(table, column, eggs[:, day]) > 0
        table.refuse(
            column, some & (sex == "M"), "are eggs from a male. Check its sex and its row."
        )
        complaint = "are eggs from an insect that did not become an adult. Check its row."
        table.refuse(column, some & (sex == "N"), complaint)
        complaint = (
            f"are eggs on adult day {day + 1}, after her death. The first cell of eggs is her "
            "first adult day. Check her adult days, and where her eggs begin."
        )
        table.refuse(column, some & ~laying[:, day], complaint)
        if blank != "zero":
            complaint = 'is empty, though she was alive. Write 0, or set blank to "zero".'
            table.refuse(column, empty[:, day] & (later[:, day] | bool(blank)), complaint)
    if empty.any():
        notes.append(f"{empty.sum()} empty cells of living females count as no eggs.")
    if blank != "zero" and columns:
        notes += _doubts(table, columns, eggs, laying)
    kept = laying.any(axis=0)
    return np.where(laying, np.nan_to_num(eggs), np.nan)[:, kept], notes


def _doubts(table: Table, columns: list[str], eggs: Floats, laying: NDArray[np.bool_]) -> list[str]:
    """Signs that empty cells are eggs which nobody counted."""
    last = np.sum([~table.lacks(column) for column in columns], axis=0) - 1
    cut = (eggs[np.arange(len(eggs)), last] > 0) & (laying.sum(axis=1) > last + 1)
    unrecorded = laying[:, 0] & np.isnan(eggs).all(axis=1)
    doubts = {
        "were still laying in the last column of eggs, and lived on. If the count ended there, end "
        "their records there too, and mark them as censored.": cut.sum(),
        'have no number in any column of eggs. If they laid none, set blank to "zero".': (
            unrecorded.sum()
        ),
    }
    return [f"{WARNING}{count} females {words}" for words, count in doubts.items() if count]
