"""Long tables, which have a row for each stage of each sample. Darwin Core's are among them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, quoted
from stagebayes.data.limits import within_limit
from stagebayes.data.names import spelled
from stagebayes.data.table import Table

REPEATS = ("refuse", "separate", "sum", "first")
_STAGE_COLUMNS = ("stage", "lifeStage", "instar")
_VALUE_COLUMNS = ("count", "counts", "n", "number", "abundance", "density", "value")
_DARWIN_VALUES = ("organismQuantity", "individualCount")


@dataclass(frozen=True)
class Long:
    """The columns of stage names and of numbers, and how the rows make samples."""

    stage: str
    value: str
    sample: Sequence[str]
    darwin: bool


def long_form(
    table: Table, stage: str | None, value: str | None, sample: Sequence[str]
) -> Long | None:
    """None if the table is wide."""

    def present(*names: str) -> list[str]:
        return [found for name in names if (found := spelled(name, table.columns))]

    darwin = len(present("lifeStage", "eventID")) == 2 and bool(present(*_DARWIN_VALUES))
    stages = [table.find(stage)] if stage else present(*_STAGE_COLUMNS)
    usual = present(*_DARWIN_VALUES)[:1] or present(*_VALUE_COLUMNS)
    values = [table.find(value)] if value else usual
    if not stages and not value:
        return None
    if len(stages) != 1 or len(values) != 1:
        raise InputError(
            f"{table.source} looks like a long table, with a row for each stage. Name its columns "
            "of stages and of numbers with stage_column and value_column, from "
            f"{quoted(table.columns)}."
        )
    if darwin and not sample:
        sample = present("eventID", "scientificName")
    return Long(stages[0], values[0], sample, darwin)


def widen(
    table: Table, long: Long, values: NDArray[np.float64], repeats: str
) -> tuple[Table, pd.DataFrame, pd.DataFrame]:
    """The samples' own columns, their numbers by stage, and which of those had no row at all.

    Without `long.sample`, all the other columns identify a sample.
    """
    stage, others = table.text(long.stage), table.cells.drop(columns=[long.stage, long.value])
    table.refuse(long.stage, table.missing(long.stage), "names no stage. Fill the cell in.")
    stage = stage.groupby(stage.str.casefold(), sort=False).transform("first")
    notes = []
    if sex := spelled("sex", table.columns) if long.darwin else None:
        stage = stage.where(table.missing(sex), stage + "_" + table.text(sex).str.lower())
    if status := spelled("occurrenceStatus", table.columns) if long.darwin else None:
        none_found = table.text(status).str.lower() == "absent"
        values = np.where(none_found & np.isnan(values), 0, values)

    keys = [table.text(column) for column in long.sample or others.columns] or [stage.str[:0]]
    again = stage.groupby([*keys, stage], sort=False).cumcount().to_numpy()
    if again.any():
        complaint = (
            "appears twice in one sample. Add a column that tells the samples apart, or set "
            'repeats to "separate", "sum" or "first".'
        )
        table.refuse(long.stage, (again > 0) & (repeats == "refuse"), complaint)
        done = {"separate": "make further samples", "sum": "are added up", "first": "are left out"}
        notes.append(
            f"{(again > 0).sum()} rows repeat a stage of their sample (first in "
            f'"{keys[0].iloc[again.argmax()]}"), '
            f"and {done[repeats]}. See the option repeats."
        )
    ids = stage.groupby([*keys, again * (repeats == "separate")], sort=False).ngroup().to_numpy()
    positions, stages = pd.factorize(stage)
    first = np.unique(ids, return_index=True)[1]
    if len(first) == len(ids) and len(stages) > 1:
        raise InputError(
            f"{table.source}: no two rows belong to the same sample. Name the columns that "
            f"identify a sample with the sample option, from {quoted(others.columns)}."
        )
    within_limit(table.source, "stages", len(stages))
    within_limit(table.source, "cells", len(first) * len(stages))

    wide, absent = np.zeros((len(first), len(stages))), np.ones((len(first), len(stages)), bool)
    np.add.at(wide, (ids, positions), np.where((again > 0) & (repeats == "first"), 0, values))
    absent[ids, positions] = False
    constant = (others.to_numpy() == others.to_numpy()[first][ids]).all(axis=0)
    samples = table.holding(others.iloc[first].loc[:, constant], *notes)
    return samples, pd.DataFrame(wide, columns=stages), pd.DataFrame(absent, columns=stages)
