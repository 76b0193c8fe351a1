"""Long tables, which have a row for each stage of each sample. Darwin Core's are among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.data.columns import species_columns
from stagebayes.io.names import STAGE_COLUMNS, VALUE_COLUMNS, has_word, spelled
from stagebayes.io.table import Table

_QUANTITY, _COUNT = "organismQuantity", "individualCount"
_UNIT_COLUMNS = ("organismQuantityType", "unit", "units", "measurementUnit")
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
    """The columns of stage names, of numbers, and of those that identify a sample, if known."""

    stage: str
    value: str
    sample: Sequence[str]
    darwin: bool
    notes: Sequence[str]


def long_form(
    table: Table, stage: str | None, value: str | None, sample: Sequence[str]
) -> Long | None:
    """None if the table is wide."""
    quantities = present(table, _QUANTITY, _COUNT)
    darwin = len(present(table, "lifeStage", "eventID")) == 2 and bool(quantities)
    stages = [table.find(stage)] if stage else present(table, *STAGE_COLUMNS)
    if not stages and not value:
        return None
    usual = _best(table, quantities) if quantities else present(table, *VALUE_COLUMNS)
    values = [table.find(value)] if value else usual
    if not values and not any(map(table.is_numeric, table.columns)):
        raise no_numbers(table)
    if len(stages) != 1 or len(values) != 1:
        raise InputError(
            f"{table.source} looks like a long table, with a row for each stage. Name its columns "
            "of stages and of numbers with stage_column and value_column, from "
            f"{quoted(table.columns)}."
        )
    rivals = [column for column in quantities if column != values[0]]
    notes = [
        f'The stages are read from the column "{stages[0]}", and their numbers from "{values[0]}"'
        + (f' and not from "{rivals[0]}". See value_column.' if rivals and not value else ".")
    ]
    if units := _other_units(table, values[0]):
        complaint = f'the numbers in "{values[0]}" are {quoted(units, 3)}, and not animals.'
        if not value:
            raise InputError(
                f"{table.source}: {complaint} Mortality needs numbers of animals: keep those rows, "
                "or name their column with value_column."
            )
        notes.append(f"{WARNING}{complaint[0].upper()}{complaint[1:]}")
    if darwin and not sample:
        sample = present(table, "eventID") + species_columns(table.columns)[:1]
    return Long(stages[0], values[0], sample, darwin, notes)


def no_numbers(table: Table) -> InputError:
    return InputError(
        f"{table.source} has no column of numbers, among {quoted(table.columns)}. Add the number "
        "of animals to each row."
    )


def present(table: Table, *names: str) -> list[str]:
    return [found for name in names if (found := spelled(name, table.columns))]


def unit_column(table: Table, value: str) -> str | None:
    """The column that says what the numbers of `value` measure."""
    found = present(table, *_UNIT_COLUMNS) if value not in present(table, _COUNT) else []
    return found[0] if found else None


def none_found(table: Table) -> NDArray[np.bool_]:
    """The rows whose status says that the stage was looked for, and was not there."""
    found = np.zeros(len(table.cells), dtype=bool)
    for status in present(table, "occurrenceStatus"):
        found |= table.text(status).str.fullmatch(_NONE_FOUND, case=False).to_numpy(bool)
    return found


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
    return filled[:1] if stated else filled[-1:]
