"""From a wide or long table to `StageCounts`."""

from collections.abc import Collection, Sequence
from typing import Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, names, number, one_of, quoted
from stagebayes.data.counts import Kind, StageCounts, as_dataset, look_scaled
from stagebayes.data.long import long_columns, widen
from stagebayes.data.table import Source, Table, read_table
from stagebayes.data.times import read_record, read_times


def read_counts(
    source: Source,
    *,
    stages: Sequence[str] | None = None,
    kind: Kind = "counts",
    time: str | None = None,
    temperature_record: Source | None = None,
    threshold: float | None = None,
    effort: str | None = None,
    counted: float | str | None = None,
    covariates: Sequence[str] = (),
    stage_column: str | None = None,
    value_column: str | None = None,
    sample: str | Sequence[str] | None = None,
    absent: Literal["missing", "zero"] = "missing",
) -> StageCounts:
    """Read stage counts from a CSV file or a DataFrame, wide or long.

    Parameters
    ----------
    stages
        Youngest first. "A+B" pools two columns into a stage of that name. By default, the numeric
        columns that have no other role, in the table's order.
    kind
        "counts" of animals, "densities" scaled up from a subsample, or "composition", where only
        the shares within a sample mean anything.
    time, effort
        The columns of sampling times, and of the volume, area or fraction behind each count.
    temperature_record, threshold
        Turn the times into degree-days above the threshold. See `degree_days` for the record.
    counted
        For densities or composition, the number of animals of these stages that were counted in
        each sample: one number, or a column.
    covariates
        Numeric columns that are not stages, such as a temperature. Needed only without `stages`.
    stage_column, value_column, sample
        In a long table, the columns of stage names, of numbers, and those that identify a sample.
        Usual names are recognised, and by default all other columns identify the sample.
    absent
        In a long table, what it means when a sample has no row for a stage.
    """
    one_of("kind", kind, get_args(Kind))
    one_of("absent", absent, ("missing", "zero"))
    table = read_table(source)
    wanted = names("stages", stages)
    roles = [column for column in (time, effort, counted) if isinstance(column, str)]
    roles += names("covariates", covariates)
    for column in roles:
        table.text(column)

    notes = []
    if long := long_columns(table, stage_column, value_column):
        values = _abundance(table, long[1], kind)
        rest = Table(table.cells.drop(columns=long[1]), table.source)
        table, wide, gaps = widen(rest, long[0], values, names("sample", sample))
        parts = _parts(wanted or list(wide), list(wide), table.source)
        if lacking := int(gaps[_flat(parts)].to_numpy().sum()):
            notes.append(f"{lacking} stages have no row in their sample, and are read as {absent}.")
        wide = wide.mask(gaps, 0.0 if absent == "zero" else np.nan)
    else:
        numeric = (c for c in table.columns if c not in roles and table.is_numeric(c))
        parts = _parts(wanted or list(numeric), table.columns, table.source)
        if both := [column for column in _flat(parts) if column in roles]:
            raise InputError(f'"{both[0]}" is a stage, and has another role too. Give it one.')
        wide = pd.DataFrame({column: _abundance(table, column, kind) for column in _flat(parts)})
        table = Table(table.cells.drop(columns=list(wide)), table.source)
    if not wanted:
        notes.append(f"Taken as the stages, youngest first: {quoted(parts)}.")

    # A pooled stage is missing if any of its parts is.
    abundance = np.column_stack([wide[part].to_numpy().sum(axis=1) for part in parts.values()])
    dataset = as_dataset(pd.DataFrame(abundance, columns=list(parts)), table, kind, notes)
    if (threshold is not None and temperature_record is None) or (
        temperature_record is not None and not time
    ):
        raise InputError("For degree-days, give all of time, temperature_record and threshold.")
    if time is not None:
        notes += _add_times(dataset, table, time, temperature_record, threshold)
    if effort is not None:
        dataset["effort"] = "sample", _effort(table, effort, kind)
    if counted is not None:
        dataset["counted"] = "sample", _counted(table, counted, kind, abundance)
    elif kind == "counts" or (kind == "composition" and _are_animals(abundance)):
        dataset["counted"] = "sample", np.nansum(abundance, axis=1)
        if kind == "composition":
            notes.append("The composition is in whole numbers, which are read as animals counted.")
    return StageCounts(dataset.assign_attrs(notes="\n".join(notes)))


def _add_times(
    dataset: xr.Dataset, table: Table, column: str, record: Source | None, threshold: float | None
) -> list[str]:
    times, year = read_times(table, column)
    dataset["time"], dataset.attrs["time"] = ("sample", times), column
    if record is not None:
        weather = read_record(record, year)
        outside = (times < weather.day[0]) | (times > weather.day[-1])
        table.refuse(column, outside, "is outside the temperature record. Extend the record.")
        dataset["record"] = ("field", "reading"), np.array(weather)
    if record is not None and threshold is not None:
        dataset["time"] = "sample", weather.degree_days(times, number("threshold", threshold))
        dataset.attrs["time_unit"] = "degree-day"
        return [f"Times are degree-days above {threshold:g}, from the start of the record."]
    if year is not None:
        dataset.attrs["time_unit"] = "day"
        return [f"Times are in days, and 1 January {year} is day 1."]
    return []


def _parts(stages: list[str], known: Collection[str], source: str) -> dict[str, list[str]]:
    """The columns that add up to each stage."""
    parts = {
        stage: [stage] if stage in known else [part.strip() for part in stage.split("+")]
        for stage in stages
    }
    for part in names("stages", _flat(parts)):
        one_of(f"{source}, stages", part, known)
    if len(parts) < 2:
        raise InputError(
            f"{source}: two stages or more are needed, and there is {quoted(parts) or 'none'}. "
            f"Name them with the stages option, from {quoted(known)}."
        )
    return parts


def _flat(parts: dict[str, list[str]]) -> list[str]:
    return [column for columns in parts.values() for column in columns]


def _abundance(table: Table, column: str, kind: Kind) -> NDArray[np.float64]:
    values = table.amounts(column)
    if kind == "counts":
        table.refuse(
            column,
            values % 1 > 0,
            "is not a whole number of animals. For numbers scaled up from a subsample, set kind to "
            "densities; or give the raw counts, with their volume or fraction as effort.",
        )
    return values


def _effort(table: Table, column: str, kind: Kind) -> NDArray[np.float64]:
    if kind != "counts":
        raise InputError(f"effort applies to raw counts, and these are {kind}. Leave it out.")
    effort = table.numbers(column)
    table.refuse(column, effort <= 0, "is not a positive effort. Correct it, or leave it empty.")
    return effort


def _counted(
    table: Table, counted: float | str, kind: Kind, abundance: NDArray[np.float64]
) -> NDArray[np.float64]:
    if kind == "counts":
        raise InputError("counted applies to densities and composition. Set kind, or leave it out.")
    if not isinstance(counted, str):
        if number("counted", counted) < 1:
            raise InputError(f"counted is a number of animals, 1 or more, not {counted:g}.")
        return np.full(len(abundance), float(counted))
    animals = table.numbers(counted)
    table.refuse(
        counted,
        animals < (np.nansum(abundance, axis=1) > 0),
        "cannot be the number of animals behind this sample. Correct it, or leave the cell empty.",
    )
    return animals


def _are_animals(composition: NDArray[np.float64]) -> bool:
    """Whole numbers that are neither scaled up nor rounded percentages."""
    totals = np.nansum(composition, axis=1)
    percentages = (np.abs(totals[totals > 0] - 100) <= composition.shape[1] / 2).all()
    return not ((composition % 1 > 0).any() or percentages or look_scaled(composition))
