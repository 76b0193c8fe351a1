"""Long tables, which have a row for each stage of each sample."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, quoted
from stagebayes.data.table import Table

_STAGE_COLUMNS = ("stage", "lifestage", "life_stage", "instar")
_VALUE_COLUMNS = ("count", "counts", "n", "number", "abundance", "density", "value")


def long_columns(table: Table, stage: str | None, value: str | None) -> tuple[str, str] | None:
    """The columns of stage names and of numbers, or None if the table is wide."""
    stages = [stage] if stage else [c for c in table.columns if c.lower() in _STAGE_COLUMNS]
    values = [value] if value else [c for c in table.columns if c.lower() in _VALUE_COLUMNS]
    if not stages and not value:
        return None
    if len(stages) != 1 or len(values) != 1:
        raise InputError(
            f"{table.source} looks like a long table, with a row for each stage. Name its columns "
            f"of stages and of numbers with stage_column and value_column, from "
            f"{quoted(table.columns)}."
        )
    return stages[0], values[0]


def widen(
    table: Table, stage_column: str, values: NDArray[np.float64], sample: Sequence[str]
) -> tuple[Table, pd.DataFrame, pd.DataFrame]:
    """The samples' own columns, their numbers by stage, and which of those had no row at all.

    `table` lacks the column of numbers. Without `sample`, all its other columns identify one.
    """
    stage = table.text(stage_column)
    table.refuse(stage_column, (stage == "").to_numpy(), "names no stage. Fill the cell in.")
    others = table.cells.drop(columns=stage_column)
    keys = [table.text(column) for column in sample or others.columns]
    ids = stage.groupby(keys, sort=False).ngroup().to_numpy() if keys else np.zeros(len(stage), int)
    positions, stages = pd.factorize(stage)

    table.refuse(
        stage_column,
        pd.MultiIndex.from_arrays([ids, positions]).duplicated(),
        "appears twice in one sample. Add a column that tells the samples apart, or sum the rows.",
    )
    first = np.unique(ids, return_index=True)[1]
    if len(first) == len(ids) and len(stages) > 1:
        raise InputError(
            f"{table.source}: no two rows belong to the same sample. Name the columns that "
            f"identify a sample with the sample option, from {quoted(others.columns)}."
        )

    wide = np.full((len(first), len(stages)), np.nan)
    absent = np.ones_like(wide, dtype=bool)
    wide[ids, positions], absent[ids, positions] = values, False
    constant = (others.to_numpy() == others.to_numpy()[first][ids]).all(axis=0)
    return (
        Table(others.iloc[first].loc[:, constant], table.source),
        pd.DataFrame(wide, columns=stages),
        pd.DataFrame(absent, columns=stages),
    )
