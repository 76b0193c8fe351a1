"""Long tables, which have a row for each stage of each sample. Darwin Core's are among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.data.columns import sex_column, species_columns
from stagebayes.io.darwin_core import ARCHIVE
from stagebayes.io.ecotaxa import CATEGORY, SAMPLE, is_ecotaxa
from stagebayes.io.names import STAGE_COLUMNS, VALUE_COLUMNS, has_word
from stagebayes.io.table import Table

_QUANTITY, _COUNT = "organismQuantity", "individualCount"
_UNIT_COLUMNS = ("organismQuantityType", "unit", "units", "measurementUnit")
_WHERE_AND_WHEN = (
    "fieldNumber",
    "samplingProtocol",
    "eventDate",
    "eventTime",
    "locationID",
    "locality",
    "decimalLatitude",
    "decimalLongitude",
    "minimumDepthInMeters",
    "maximumDepthInMeters",
)
_NOT_ANIMALS = (
    r"\w*biomass\w*|\w*biovolume|mass|weight|carbon|[uμmkn]?g[cn]?|(?:milli|micro|kilo)?grams?"
    r"|dw|ww|afdw|cover\w*|\w*scale|reads|dafor|sacfor|domin|braun"
)
_ANIMALS = re.compile(
    r"#|(?:ind|organism|animal|specimen|number|count|abundance|densit)|(?:n|no|nr|num)\b", re.I
)
_NONE_FOUND = r"(?:.*/)?(?:absent|absence|not[ _-]?(?:detected|found|present)|undetected)"


@dataclass(frozen=True)
class Long:
    """The columns of stage names, of numbers, and of those that identify a sample, if known.

    In a `tally`, rows are single animals or small lots of them, and are added up. With no column of
    numbers each is one animal. A table that lists only what was `found` has no rows for its zeros.
    """

    stage: str
    value: str | None
    sample: Sequence[str]
    found: bool
    tally: bool
    notes: Sequence[str]

    @property
    def columns(self) -> list[str]:
        return [self.stage, *filter(None, [self.value])]


def long_form(
    table: Table, stage: str | None, value: str | None, sample: Sequence[str], count_rows: bool
) -> Long | None:
    """None if the table is wide."""
    stages = [table.find(stage)] if stage else table.present(*STAGE_COLUMNS)
    if not (stages or value or count_rows):
        return None
    if value and count_rows:
        raise InputError("With count_rows, each row is one animal. Leave out value_column.")
    quantities = [] if value or count_rows else _quantities(table)
    usual = _best(table, quantities) if quantities else table.present(*VALUE_COLUMNS)
    # A plain table with one of the usual columns of numbers may only have borrowed the terms.
    termed = table.present(_QUANTITY, _COUNT) or not (usual or value)
    darwin = table.form == ARCHIVE or bool(
        len(table.present("lifeStage", "eventID")) == 2 and termed
    )
    imaged = is_ecotaxa(table)
    unnumbered = count_rows or (not value and (imaged or (darwin and not usual)))
    values = [] if unnumbered else [table.find(value)] if value else usual
    if not values and not unnumbered and not any(map(table.is_numeric, table.columns)):
        raise no_numbers(table)
    if len(stages) != 1 or len(values) != 1 - unnumbered:
        raise InputError(
            f"{table.source} looks like a long table, with a row for each stage. Name its columns "
            "of stages and of numbers with stage_column and value_column, from "
            f"{quoted(table.columns)}. If each row is one animal, set count_rows."
        )
    if not sample and (darwin or imaged):
        sample = table.present(SAMPLE) if imaged else _events(table)
        sample += species_columns(table.columns)[: stages[0] != CATEGORY]
    read = f'The stages are read from the column "{stages[0]}", and '
    if unnumbered:
        if not (count_rows or imaged) and not _repeat(table, stages[0], sample):
            raise InputError(
                f"{table.source} has no numbers of animals, and few samples list a stage twice. "
                "Name their column with value_column; or if each row is one animal, set count_rows."
            )
        return Long(stages[0], None, sample, True, True, [read + "each row is one animal."])

    rivals = [column for column in quantities if column != values[0]]
    notes = [
        f'{read}their numbers from "{values[0]}"'
        + (f' and not from "{rivals[0]}". See value_column.' if rivals and not value else "."),
        *_unit_warnings(table, values[0], bool(value)),
    ]
    singly = darwin and np.mean(table.holds(values[0], "1", "1.0")) > 0.5
    tally = bool(singly and _repeat(table, stages[0], sample))
    return Long(stages[0], values[0], sample, darwin, tally, notes)


def no_numbers(table: Table) -> InputError:
    return InputError(
        f"{table.source} has no column of numbers, among {quoted(table.columns)}. Add the number "
        "of animals to each row; or if each row is one animal, set count_rows."
    )


def unit_column(table: Table, value: str) -> str | None:
    """The column that says what the numbers of `value` measure."""
    found = table.present(f"{value} unit", *_UNIT_COLUMNS)
    return found[0] if found and value not in table.present(_COUNT) else None


def none_found(table: Table) -> NDArray[np.bool_]:
    """The rows whose status says that the stage was looked for, and was not there."""
    found = np.zeros(len(table.cells), dtype=bool)
    for status in table.present("occurrenceStatus"):
        said = (cell for cell in table.coded(status)[1] if re.fullmatch(_NONE_FOUND, cell, re.I))
        found |= table.holds(status, *said)
    return found


def _quantities(table: Table) -> list[str]:
    """Darwin Core's columns of numbers. A measurement of abundance is preferred to a raw count."""
    own = table.present(_QUANTITY, _COUNT)
    stated = [column for column in table.present(_QUANTITY) if not table.missing(column).all()]
    if table.form != ARCHIVE or stated:
        return own
    measured = [
        column
        for column in table.joined
        if has_word(column, "abundance|density|counts?|individuals|number")
        and not has_word(column, f"{_NOT_ANIMALS}|nets?|cast|haul|tow|station|seawater")
        and table.is_numeric(column)
        and not _other_units(table, column)
    ]
    if len(measured) > 1:
        raise InputError(
            f"{table.source} has several measurements of abundance. Choose one with value_column, "
            f"from {quoted(measured)}."
        )
    return measured + [column for column in own if not table.missing(column).all()]


def _events(table: Table) -> list[str]:
    """Occurrences that name no event share a sample if they share a time and a place."""
    named = table.present("eventID")
    if named and not table.missing(named[0]).any():
        return named
    return named + table.present(*_WHERE_AND_WHEN)


def _repeat(table: Table, stage: str, sample: Sequence[str]) -> bool:
    """True if many rows repeat a stage of their sample, which a few slips would not explain."""
    keys = table.keys([stage, *sample, *filter(None, [sex_column(table)])])
    return bool(keys.max() + 1 <= 0.75 * len(table))


def _unit_warnings(table: Table, value: str, stated: bool) -> list[str]:
    if not (units := _other_units(table, value)):
        return []
    complaint = f'numbers in "{value}" are {quoted(units, 3)}, and not animals.'
    if not stated:
        raise InputError(
            f"{table.source}: the {complaint} Mortality needs numbers of animals: keep those rows "
            "with where, or name their column with value_column."
        )
    return [f"{WARNING}The {complaint}"]


def _other_units(table: Table, value: str) -> list[str]:
    if not (column := unit_column(table, value)):
        return []
    units = table.text(column)[~table.missing(value)].unique()
    # "individuals per g" are animals, so only what comes before the divisor counts.
    return [u for u in units if has_word(u.replace(" per ", "/").split("/")[0], _NOT_ANIMALS)]


def _best(table: Table, quantities: list[str]) -> list[str]:
    """Darwin Core's organismQuantity if it is said to be of animals, and else individualCount."""
    filled = [column for column in quantities if not table.missing(column).all()] or quantities
    column = unit_column(table, filled[0])
    units = table.text(column)[~table.missing(filled[0])].unique() if column else [""]
    stated = all(map(_ANIMALS.match, units)) and not _other_units(table, filled[0])
    return filled[:1] if stated or filled[0] in table.joined else filled[-1:]
