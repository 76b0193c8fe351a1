"""From a table by age to `AgeCounts`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, names, no_effect, one_of, quoted
from stagebayes.data.age_classes import age_starts, is_age, is_open, stage_order
from stagebayes.data.age_tables import catches_by_row, class_width, died
from stagebayes.data.counts import BLANKS, AgeCounts, as_dataset
from stagebayes.data.life_cycle import ranks
from stagebayes.data.sources import Joined, Prepared, Where
from stagebayes.io.cells import as_text
from stagebayes.io.file_options import FileKeywords
from stagebayes.io.files import Source
from stagebayes.io.names import has_word, spelled, words
from stagebayes.io.table import Table

_WHOLE = ("alive", "deaths", "censored", "offspring", "mothers", "count", "completed")
_USUAL = {
    "alive": ("alive", "survivors", "nx"),
    "deaths": ("deaths", "dx"),
    "lx": ("lx",),
    "catch": ("catch",),
}
_SIZES = r"\w*length\w*|len|[tfs]l|size\w*|weight|mass|width|[cm]m|kg"
_AGES = r"age\w*|days?|weeks?|months?|years?|time|stage|instar"


def read_ages(
    source: Source,
    *,
    age: str = "age",
    alive: str | None = None,
    deaths: str | None = None,
    lx: str | None = None,
    catch: str | None = None,
    fecundity: str | None = None,
    offspring: str | None = None,
    mothers: str | None = None,
    event: str | None = None,
    censored: str | None = None,
    exposure: str | None = None,
    entry: str | None = None,
    count: str | None = None,
    completed: str | None = None,
    blank: Literal["missing", "zero"] | None = None,
    mix: str | Sequence[str] | None = None,
    where: Where = None,
    join: Joined = None,
    on: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    **file_options: Unpack[FileKeywords],
) -> AgeCounts:
    """Read a table with a row for each age, or for each animal. Most options name a column.

    A catch may also have a column for each age ("age1", "age2"…), or for each year.

    Parameters
    ----------
    source
        A path, or a DataFrame.
    age
        Numbers, intervals such as "0-1", "<1" and "10+", or the names of stages in order.
    alive, deaths
        The animals alive at the start of each class, and those that died in it.
    censored
        Those last seen alive in each class, because they escaped or the study ended.
    exposure
        With `deaths`, the time that was lived in each class, such as animal-years.
    event
        With a row for each animal: 1 if it died at its `age`, and 0 if it was last seen alive then.
        R's coding is read too, in which 2 is dead and 1 is not.
    entry, count
        With `event`: the age at which each animal came under observation, and the number of animals
        that each row stands for.
    completed
        With `alive`, those that lived through each class. The others died in it.
    lx
        Ready-made survivorship.
    catch
        For a catch curve, the number caught. Without it, a catch curve counts the rows.
    fecundity
        The mean number of daughters of a female in the class.
    offspring, mothers
        In its place, the daughters that were counted, and the females that they came from. By
        default those are all that were alive.
    where, join, on, rename, ignore, date_order, blank, mix
        As for `read_counts`.
    sheet, encoding, delimiter, decimal, header, transposed
        Likewise.

    Returns
    -------
    AgeCounts
        The verbs of `LifeTable` and `CatchCurve` take it.

    Examples
    --------
    >>> sb.read_ages(sb.example("catchcurve"), catch="catch")
    <AgeCounts: 7 rows of catch>

    References
    ----------
    The manual, "Preparing data".
    """
    arguments = dict(locals())
    one_of("blank", blank or "missing", BLANKS)
    main = {"alive": alive, "deaths": deaths, "lx": lx, "catch": catch, "event": event}
    prepared = Prepared.read(arguments, [age, *filter(None, main.values())], [age])
    table = prepared.table
    if not any(main.values()):
        table, main = _with_usual_column(table, age)
    rest = {"censored": censored, "exposure": exposure, "fecundity": fecundity}
    rest |= {
        "offspring": offspring,
        "mothers": mothers,
        "entry": entry,
        "count": count,
        "completed": completed,
    }
    given = {role: table.find(column) for role, column in (main | rest).items() if column}
    if (fecundity and offspring) or (mothers and not offspring):
        raise InputError("Give either fecundity, or offspring with or without mothers.")
    of_animals = {"event", "entry", "count"}
    if event and (extra := sorted({*given} - of_animals)):
        raise InputError(
            f"With event, each row is one animal, so {quoted(extra)} cannot apply. Leave it out, "
            "or give a row for each age."
        )
    if not event and (entry or count):
        raise InputError("entry and count go with event. Name the column of each animal's fate.")
    if completed and ("alive" not in given or deaths or censored):
        raise InputError("completed goes with alive, in place of deaths. Name those two alone.")

    ages, notes = _ages(table, age)
    columns, said = _numbers(table, given, blank)
    attrs: dict[str, Any] = {"roles": table.find(age), "columns": "\n".join(given.values())}
    if event:
        lived = table.amounts(age)
        if entry:
            table.refuse(entry, columns["entry"] > lived, "is later than this animal's last age.")
        attrs["class_width"], exact = class_width(np.append(lived, columns.get("entry", [])))
        notes += [f"The animals' ages are grouped in classes of {attrs['class_width']:g}."] * (
            not exact
        )
    if completed:
        columns["deaths"] = columns["alive"] - columns.pop("completed")
        table.refuse(completed, columns["deaths"] < 0, "is more than were alive. Correct it.")
    others = table.holding(table.cells.drop(columns=list({*given.values()} - {table.find(age)})))
    mixed = [others.find(column) for column in names("mix", mix)]
    numbers = pd.DataFrame(columns, range(len(ages)))
    dataset = as_dataset(numbers, others, "ages", [*table.notes, *notes, *said], mixed)
    return AgeCounts(
        dataset.assign(age=("sample", ages.to_numpy(object))).assign_attrs(attrs | prepared.attrs)
    )


def _with_usual_column(table: Table, age: str) -> tuple[Table, dict[str, str | None]]:
    """The first column with a usual name, or else the catches of a table of years by ages."""
    usual = [(role, c) for role in _USUAL for c in table.columns if c.lower() in _USUAL[role]]
    if usual and spelled(age, table.columns):
        role, column = usual[0]
        note = f'The column "{column}" is taken as {role}.'
        return table.holding(table.cells, note), {role: column}
    stacked = catches_by_row(table, age)
    return (table, {}) if stacked is None else (stacked, {"catch": "catch"})


def _ages(table: Table, column: str) -> tuple[pd.Series, list[str]]:
    """Each row's age, written alike where only the spelling differs, and notes."""
    ages = table.text(column).mask(table.missing(column), "")
    complaint = (
        "is a date, which a spreadsheet makes of 1-2. Format the column as text, and retype it."
    )
    table.refuse(column, ages.str.fullmatch(r"\d{4}-\d\d-\d\d").to_numpy(bool), complaint)
    distinct = [each for each in ages.unique() if each]
    numeric = ages.map({each: is_age(each) for each in ages.unique()}).to_numpy(bool)
    named = [each for each in distinct if not is_age(each)]
    if named and (ranks(named) or 2 * numeric.sum() <= (ages != "").sum()):
        return _stages(ages, distinct, table.levels.get(table.find(column), ()))
    complaint = 'is not an age. Write 2, "2-3" or "10+".'
    table.refuse(column, ~numeric & (ages != "").to_numpy(), complaint)

    starts = pd.Series(age_starts(distinct), distinct, dtype=float)
    plain = {each: as_text(starts[each]) for each in distinct if each.replace(".", "").isdecimal()}
    ages = ages.map(lambda each: plain.get(each, each))  # 6.0 and 06 are the age 6
    notes = table.code_warnings(column, table.text(column).map(starts).to_numpy(float), 99)
    name = table.find(column)
    if has_word(name, _SIZES) and not has_word(name, _AGES):
        notes.append(
            f'{WARNING}"{name}" looks like lengths or weights, and not ages. Growth slows with '
            "age, so a rate from them is not a mortality. Convert them to ages first."
        )
    if sum(map(is_open, distinct)) > 1:
        notes.append(
            'Several ages have a "+", so each is read as one age, and none as a plus group.'
        )
    return ages, notes


def _stages(
    ages: pd.Series, distinct: list[str], levels: Sequence[str]
) -> tuple[pd.Series, list[str]]:
    spellings: dict[tuple[str, ...], str] = {}
    first = {each: spellings.setdefault(tuple(words(each)) or (each,), each) for each in distinct}
    stages = list(spellings.values())
    notes = [f'"{each}" is read as "{same}".' for each, same in first.items() if each != same]
    ordered = [stages[i] for i in stage_order(stages, levels)]
    how = (
        "youngest first"
        if len(ranks(stages)) == len(stages)
        else f"in the order of the {'levels' if levels else 'rows'}"
    )
    notes.append(f"The classes are named stages, {how}: {quoted(ordered, 20)}.")
    return ages.map(lambda each: first.get(each, each)), notes


def _numbers(
    table: Table, given: dict[str, str], blank: str | None
) -> tuple[dict[str, NDArray[np.float64]], list[str]]:
    """By role."""
    columns, notes, filled = {}, [], 0
    for role, column in given.items():
        values, said = died(table, column) if role == "event" else (table.amounts(column), [])
        notes += said
        if role in _WHOLE:
            complaint = (
                "is not a whole number of animals. Give counts; or shares as lx, and "
                "means as fecundity."
            )
            table.refuse(column, values % 1 > 0, complaint)
        empty = (table.text(column) == "").to_numpy()
        filled += empty.sum()
        columns[role] = np.where(empty & (blank == "zero"), 0, values)
        notes += table.code_warnings(column, values, 9999)
    if blank:
        done = f"{filled} empty cells count as {'0' if blank == 'zero' else blank}."
        notes.append(done if filled else no_effect("blank", "no cell is empty"))
    return columns, notes
