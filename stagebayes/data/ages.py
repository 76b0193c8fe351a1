"""Numbers by age class, with the ages as people write them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes.data.counts import StageCounts, as_dataset
from stagebayes.data.files import Source, read_table

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_AGE = re.compile(rf"(<\s*)?{_NUMBER}\s*(?:(?:-|–|—|to)\s*{_NUMBER}|\+)?")
_WHOLE = ("alive", "deaths", "offspring", "mothers")
_USUAL = {
    "alive": ("alive", "survivors", "nx"),
    "deaths": ("deaths", "dx"),
    "lx": ("lx",),
    "catch": ("catch",),
}


class AgeCounts(StageCounts):
    """Numbers by age. Made by `read_ages`.

    `dataset` holds each row's `age` as text. Its `stage` labels are the roles of the columns.
    """

    def __repr__(self) -> str:
        return f"<AgeCounts: {len(self)} rows of {', '.join(self.stages)}>"


class AgeClasses(NamedTuple):
    """Youngest first, with each one's first row. Named stages have no `starts` or `widths`."""

    ages: list[str]
    rows: NDArray[np.int64]
    starts: NDArray[np.float64] | None
    widths: NDArray[np.float64] | None
    columns: dict[str, NDArray[np.float64]]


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
    **file_options: Any,
) -> AgeCounts:
    """Read a table with a row for each age. Each option names a column.

    Parameters
    ----------
    age
        Numbers, intervals such as "0-1", "<1" and "10+", or the names of stages in order.
    alive, deaths
        The animals alive at the start of each class, and those that died in it.
    lx
        Ready-made survivorship, on any scale.
    catch
        For a catch curve, the number caught.
    fecundity
        The mean number of daughters of a female in the class.
    offspring, mothers
        In its place, the daughters that were counted, and the females that they came from. By
        default those are all that were alive.
    sheet, encoding, delimiter, decimal, header, transposed
        As for `read_counts`.
    """
    given = {"alive": alive, "deaths": deaths, "lx": lx, "catch": catch}
    table = read_table(source, [age, *filter(None, given.values())], **file_options)
    notes = list(table.notes)
    if not any(given.values()):
        usual = {role: c for role in _USUAL for c in table.columns if c.lower() in _USUAL[role]}
        given = dict(list(usual.items())[:1])
        notes += [f'The column "{column}" is taken as {role}.' for role, column in given.items()]
    given |= {"fecundity": fecundity, "offspring": offspring, "mothers": mothers}
    if (fecundity and offspring) or (mothers and not offspring):
        raise InputError("Give either fecundity, or offspring with or without mothers.")

    columns = {role: table.amounts(column) for role, column in given.items() if column}
    for role in {*_WHOLE} & {*columns}:
        complaint = (
            "is not a whole number of animals. Give counts; or shares as lx, and "
            "means as fecundity."
        )
        table.refuse(str(given[role]), columns[role] % 1 > 0, complaint)
    ages = table.text(age).mask(table.missing(age), "")
    complaint = (
        "is a date, which a spreadsheet makes of 1-2. Format the column as text, and retype it."
    )
    table.refuse(age, ages.str.fullmatch(r"\d{4}-\d\d-\d\d").to_numpy(bool), complaint)
    numeric = np.array([bool(_AGE.fullmatch(each)) for each in ages])
    if 2 * numeric.sum() > len(ages):
        table.refuse(
            age, ~numeric & (ages != "").to_numpy(), 'is not an age. Write 2, "2-3" or "10+".'
        )
    others = table.holding(table.cells.drop(columns=[table.find(c) for c in given.values() if c]))
    dataset = as_dataset(pd.DataFrame(columns, range(len(ages))), others, "ages", notes)
    return AgeCounts(dataset.assign(age=("sample", ages.to_numpy(object))))


def age_starts(ages: Sequence[str]) -> NDArray[np.float64] | None:
    """The age at which each class starts, or None for named stages."""
    matches = [match for age in ages if (match := _AGE.fullmatch(age))]
    if len(matches) < len(ages):
        return None
    return np.array([0.0 if match[1] else float(match[2].replace(",", ".")) for match in matches])


def age_classes(counts: StageCounts) -> AgeClasses:
    """Rows that share an age are added up, but for fecundity, which must agree."""
    frame = pd.DataFrame(counts.values, columns=counts.stages)
    by_age = frame.groupby(counts.dataset["age"].values, sort=False)
    pooled = by_age.agg(lambda column: column.sum(skipna=False))
    for role in {"fecundity", "lx"} & {*counts.stages}:
        if (differs := by_age[role].nunique() > 1).any():
            raise Unfittable(
                f'Age "{differs.idxmax()}" has several values of {role}. Give one, or separate the '
                "tables with by."
            )
        pooled[role] = by_age[role].first()
    ages, starts = list(pooled.index), age_starts(list(pooled.index))
    order = np.arange(len(ages)) if starts is None else np.argsort(starts, kind="stable")
    ages = [ages[i] for i in order]
    rows = counts._rows[[by_age.indices[age][0] for age in ages]]
    columns = {role: pooled[role].to_numpy()[order] for role in counts.stages}
    if starts is None:
        return AgeClasses(ages, rows, None, None, columns)
    return AgeClasses(ages, rows, starts[order], _widths(ages, starts[order]), columns)


def _widths(ages: list[str], starts: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = np.diff(starts)
    if (steps == 0).any():
        at = int(steps.argmin())
        raise Unfittable(
            f"The classes {quoted(ages[at : at + 2])} start at one age. Write them alike."
        )
    ends = [
        float((m[3] or "nan").replace(",", ".")) for age in ages[-2:] if (m := _AGE.fullmatch(age))
    ]
    last = steps[-1] if steps.size else 1.0
    if not np.isnan(ends[-1]):  # "0-4, 5-9" leave a gap of 1, which the last class has too
        last = ends[-1] - starts[-1] + (np.nan_to_num(starts[-1] - ends[0]) if steps.size else 0)
    if last <= 0:
        raise Unfittable(f'The class "{ages[-1]}" ends before it starts. Correct it.')
    return np.append(steps, last)
