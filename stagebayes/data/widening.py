"""From the rows of a long table to samples, each with a number for every stage."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, no_effect, quoted
from stagebayes.data.columns import depth_limits, species_columns, varying
from stagebayes.data.long import Long, present, unit_column
from stagebayes.io.layout import left_out
from stagebayes.io.limits import within_limit
from stagebayes.io.names import bare, stage_code
from stagebayes.io.table import Table

REPEATS = ("refuse", "separate", "sum", "first")
_DONE = {"separate": "make further samples", "sum": "are added up", "first": "are left out"}


class Samples(NamedTuple):
    """Their own columns, their numbers by stage, and which of those had no row at all.

    `sexes` gives the columns of `numbers` that add up to each stage that is split by sex.
    """

    table: Table
    numbers: pd.DataFrame
    gaps: pd.DataFrame
    sexes: dict[str, list[str]]


def widen(
    table: Table,
    long: Long,
    values: NDArray[np.float64],
    groups: Sequence[str],
    roles: Sequence[str],
    repeats: str | None,
) -> Samples:
    """Rows that differ in the `groups` are never one sample. The `roles` describe a whole one."""
    table, values, unstaged = _staged_rows(table, long, values)
    columns = _sample_columns(table, long, groups)
    stage, notes = _stage_names(table.text(long.stage))
    stage, sexes = _with_sexes(table, stage, columns)
    keys = [table.text(column) for column in columns] or [stage.str[:0]]
    sample = stage.groupby(keys, sort=False).ngroup().to_numpy()
    again = stage.groupby([sample, stage], sort=False).cumcount().to_numpy()
    if repeats != "sum":
        _refuse_several_species(table, sample)

    notes += [*unstaged, *_spellings(table, columns)]
    if columns:
        notes.append(f"Rows that agree in {quoted(columns, 6)} make one sample. See sample.")
    how = repeats or ("separate" if long.darwin else "refuse")
    if again.any():
        notes += _repeats(table, long, [sample, stage], again > 0, keys[0], how)
    elif repeats:
        notes.append(no_effect("repeats", "no sample has two rows for one stage"))
    ids = stage.groupby([sample, again * (how == "separate")], sort=False).ngroup().to_numpy()
    positions, stages = pd.factorize(stage)
    first = np.unique(ids, return_index=True)[1]
    others = table.cells.drop(columns=[long.stage, long.value])
    if len(first) == len(ids) and len(stages) > 1:
        raise InputError(
            f"{table.source}: no two rows belong to the same sample. Name the columns that "
            f"identify a sample with the sample option, from {quoted(others.columns)}."
        )
    within_limit(table.source, "stages", len(stages))
    within_limit(table.source, "cells", len(first) * len(stages))
    notes += _mixed_units(table, long, ids)

    wide, gaps = np.zeros((len(first), len(stages))), np.ones((len(first), len(stages)), bool)
    np.add.at(wide, (ids, positions), np.where((again > 0) & (how == "first"), 0, values))
    gaps[ids, positions] = False
    same = others.to_numpy() == others.to_numpy()[first][ids]
    for column in {*map(table.find, roles)} & {*others.columns}:
        complaint = (
            "differs from the first row of its sample. Make them equal, or add it to sample."
        )
        table.refuse(column, ~same[:, others.columns.get_loc(column)], complaint)
    samples = table.holding(others.iloc[first].loc[:, same.all(axis=0)], *notes)
    numbers, absent = (pd.DataFrame(each, columns=stages) for each in (wide, gaps))
    return Samples(samples, numbers, absent, sexes)


def _staged_rows(
    table: Table, long: Long, values: NDArray[np.float64]
) -> tuple[Table, NDArray[np.float64], list[str]]:
    unstaged = table.missing(long.stage)
    if not unstaged.any():
        return table, values, []
    if unstaged.all():
        raise InputError(f'{table.source}: "{long.stage}" names no stage. Correct stage_column.')
    notes = [left_out(table.cells.index[unstaged].tolist(), "as they name no stage")]
    kin = np.ones(len(values), dtype=bool)
    for column in species_columns(table.columns)[:1]:
        kin = table.text(column).isin(table.text(column)[~unstaged]).to_numpy()
    if (lost := np.nansum(values[kin & unstaged])) > 0.1 * np.nansum(values[kin]):
        notes.append(
            f"{WARNING}{lost / np.nansum(values[kin]):.0%} of the animals have no stage. If those "
            "are mostly of some stages, the estimates are biased."
        )
    return table.holding(table.cells[~unstaged]), values[~unstaged], notes


def _sample_columns(table: Table, long: Long, groups: Sequence[str]) -> list[str]:
    """By default, all that do not describe the animals of one row."""
    own = [long.stage, long.value, *present(table, "sex", "occurrenceStatus")]
    usual = [column for column in table.columns if column not in own]
    sexes = table.cells[present(table, long.stage, "sex")]
    if not sexes.duplicated().any():  # each stage has one row, so the table is one sample
        usual = species_columns(table.columns)
    return list(dict.fromkeys(map(table.find, [*(long.sample or usual), *groups])))


def _stage_names(stage: pd.Series) -> tuple[pd.Series, list[str]]:
    """Each stage under its first spelling."""
    spellings: dict[object, list[str]] = {}
    for name in stage.unique():
        spellings.setdefault(stage_code(name) or bare(name), []).append(name)
    notes = [f"{quoted(own)} are read as one stage." for own in spellings.values() if len(own) > 1]
    return stage.map({name: own[0] for own in spellings.values() for name in own}), notes


def _with_sexes(
    table: Table, stage: pd.Series, columns: Sequence[str]
) -> tuple[pd.Series, dict[str, list[str]]]:
    for sex in {*present(table, "sex")} - {*columns}:
        split = stage.where(table.missing(sex), stage + "_" + table.text(sex).str.lower())
        parts = {name: list(own) for name, own in split.groupby(stage, sort=False).unique().items()}
        return split, {name: own for name, own in parts.items() if own != [name]}
    return stage, {}


def _refuse_several_species(table: Table, sample: NDArray[np.intp]) -> None:
    for column in varying(table, species_columns(table.columns), sample):
        raise InputError(
            f'{table.source}: one sample holds several species, in the column "{column}". Set by '
            f'to "{column}" to analyse each, or set repeats to "sum" to add them up.'
        )


def _spellings(table: Table, columns: Sequence[str]) -> list[str]:
    for column in (column for column in columns if not table.is_numeric(column)):
        distinct = pd.Series(table.text(column).unique())
        folded = distinct.str.casefold()
        if folded.duplicated().any():
            alike = distinct[folded == folded[folded.duplicated()].iloc[0]]
            return [
                f'{WARNING}{quoted(alike)} in "{column}" are read as different samples. If they '
                "are one, spell them alike."
            ]
    return []


def _repeats(
    table: Table, long: Long, cell: list[object], again: NDArray[np.bool_], key: pd.Series, how: str
) -> list[str]:
    others = [column for column in table.columns if column not in (long.stage, long.value)]
    differing = varying(table, others, cell)
    apart = f" They differ in {quoted(differing, 4)}." if differing else ""
    complaint = (
        f"appears twice in one sample.{apart} Add a column that tells the samples apart, or set "
        'repeats to "separate", "sum" or "first".'
    )
    table.refuse(long.stage, again & (how == "refuse"), complaint)
    notes = [
        f'{again.sum()} rows repeat a stage of their sample (first in "{key.iloc[again.argmax()]}")'
        f", and {_DONE[how]}.{apart} See the option repeats."
    ]
    if depth_limits(differing):
        notes.append(
            f"{WARNING}The repeated rows are depth strata, and are not weighted by their "
            "thickness. That is right only for numbers under a unit of surface."
        )
    return notes


def _mixed_units(table: Table, long: Long, samples: NDArray[np.intp]) -> list[str]:
    if not (unit := unit_column(table, long.value)):
        return []
    if not varying(table, [unit], samples):
        return []
    return [
        f'{WARNING}The stages of one sample are in different units, as "{unit}" shows: '
        f"{quoted(table.text(unit).unique(), 4)}. Convert them to one."
    ]
