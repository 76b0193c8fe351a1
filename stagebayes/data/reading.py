"""From a wide or long table to `StageCounts`."""

from collections.abc import Sequence
from typing import Literal, Unpack, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, names, no_effect, number, one_of, quoted
from stagebayes.data.counts import BLANKS, Kind, StageCounts, as_dataset, look_scaled
from stagebayes.data.hints import Hints
from stagebayes.data.long import long_form
from stagebayes.data.stages import StageReader
from stagebayes.data.times import read_record, read_times
from stagebayes.data.widening import REPEATS
from stagebayes.io.dates import DATE_ORDERS
from stagebayes.io.files import FileKeywords, Source, read_table
from stagebayes.io.names import stage_parts, words
from stagebayes.io.table import Table

_UNITS = dict.fromkeys(("day", "days", "doy", "ordinal", "day_of_year"), "day")
_UNITS |= {"week": "week", "dd": "degree-day", "degree_days": "degree-day"}


def read_counts(
    source: Source,
    *,
    stages: Sequence[str] | None = None,
    kind: Kind | None = None,
    time: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    temperature_record: Source | None = None,
    threshold: float | None = None,
    effort: str | None = None,
    counted: float | str | None = None,
    covariates: Sequence[str] = (),
    stage_column: str | None = None,
    value_column: str | None = None,
    sample: str | Sequence[str] | None = None,
    absent: Literal["missing", "zero"] | None = None,
    repeats: Literal["refuse", "separate", "sum", "first"] | None = None,
    blank: Literal["missing", "zero"] | None = None,
    mix: str | Sequence[str] | None = None,
    _hints: Hints | None = None,
    **file_options: Unpack[FileKeywords],
) -> StageCounts:
    """Read stage counts from a text file, a spreadsheet or a DataFrame; wide, long or transposed.

    Parameters
    ----------
    source
        A path, or a DataFrame.
    stages
        Youngest first. "A+B" pools two columns into a stage of that name. By default, the numeric
        columns that have no other role and are not such as a total or a depth.
    kind
        "counts" of animals, "densities" scaled up from a subsample, or "composition", where only
        the shares within a sample mean anything. By default, counts if all are whole numbers, and
        otherwise densities.
    time, date_order
        A column of numbers or dates, or three of year, month and day; and whether the day, the
        month or the year comes first, where no date shows it.
    effort
        The column of the volume, area or fraction behind each count.
    temperature_record, threshold
        Turn the times into degree-days above the threshold. See `degree_days` for the record.
    counted
        For densities or composition, the number of animals of these stages that were counted in
        each sample: one number, or a column.
    covariates
        Numeric columns that are not stages, such as a temperature. Nothing is fitted to them.
    stage_column, value_column, sample
        In a long table, the columns of stage names, of numbers, and those that identify a sample.
        Usual names are recognised, and by default all other columns identify the sample.
    absent, repeats
        In a long table, what it means when a sample has no row for a stage, or has two. By default
        "missing" and "refuse"; for Darwin Core, "zero" and "separate" samples.
    blank
        What an empty cell means: "missing", the default, or "zero".
    mix
        Columns, such as that of species, whose values may be analysed together.
    sheet, encoding, delimiter, decimal, header, transposed
        How the file is stored, where that cannot be found from it. `decimal` is "point" or
        "comma", and `header` is the number of the row that holds the column names.

    Returns
    -------
    StageCounts
        Any verb takes it. Whatever the reader guessed goes into the result's notes.

    Examples
    --------
    >>> sb.read_counts(sb.example("vertical"), stages=["C4+C5", "adult"])
    <StageCounts: 8 samples of C4+C5, adult, as counts>

    References
    ----------
    The manual, "Preparing data".
    """
    choices = {
        "kind": (kind, get_args(Kind)),
        "absent": (absent, BLANKS),
        "blank": (blank, BLANKS),
        "repeats": (repeats, REPEATS),
        "date_order": (date_order, DATE_ORDERS),
    }
    for name, (value, known) in choices.items():
        one_of(name, known[0] if value is None else value, known)
    has_record = temperature_record is not None
    if (threshold is not None and not has_record) or (has_record and not time):
        raise InputError("For degree-days, give all of time, temperature_record and threshold.")
    wanted, when, hints = names("stages", stages), names("time", time), _hints or Hints()
    kept, mixed, keys = names("covariates", covariates), names("mix", mix), names("sample", sample)
    table = read_table(source, [p for stage in wanted for p in stage_parts(stage)], **file_options)
    mixed = [table.find(column) for column in mixed]

    roles = [column for column in (*when, effort, counted) if isinstance(column, str)]
    roles += [*kept, *hints.columns]
    # An effort is that behind raw counts, so it says what the numbers are.
    stated = "counts" if effort is not None and not kind else kind
    reader = StageReader(wanted, roles, stated, blank, absent, repeats, hints)
    lengthwise = not table.transposed or bool(stage_column or value_column)
    long = long_form(table, stage_column, value_column, keys) if lengthwise else None
    table, numbers, others = reader.long(table, long) if long else reader.wide(table)
    abundance, notes = numbers.to_numpy(), list(table.notes)
    if kept:
        notes.append(
            f"The option covariates fits nothing: it only keeps {quoted(kept)} out of the stages. "
            "To compare groups of samples, use by."
        )
    for name, given in {"sample": keys, "repeats": repeats}.items():
        if given and not long:
            notes.append(no_effect(name, "the table is wide, so each row is one sample"))
    if date_order and not when:
        notes.append(no_effect("date_order", "time names no column"))
    if not kind and (abundance % 1 > 0).any():
        kind = "densities"
        notes.append("Some numbers are fractions, so all are read as densities. See kind.")
    kind = kind or "counts"

    dataset = as_dataset(numbers, table, kind, notes, mixed)
    if when:
        notes += _add_times(dataset, table, when, date_order, temperature_record, threshold)
    if effort is not None:
        dataset["effort"] = "sample", _effort(table, effort, kind)
        notes += table.code_warnings(effort, dataset["effort"].values)
    if counted is not None:
        dataset["counted"] = "sample", _counted(table, counted, kind, abundance)
    elif kind == "counts" or (kind == "composition" and _are_animals(abundance)):
        dataset["counted"] = "sample", np.nansum(abundance, axis=1)
        if kind == "composition":
            notes.append("The composition is in whole numbers, which are read as animals counted.")
    lists = {"notes": notes, "other_stages": others, "roles": map(table.find, roles)}
    return StageCounts(dataset.assign_attrs({n: "\n".join(each) for n, each in lists.items()}))


def _add_times(
    dataset: xr.Dataset,
    table: Table,
    columns: list[str],
    order: str | None,
    record: Source | None,
    threshold: float | None,
) -> list[str]:
    (times, year, said), column = read_times(table, columns, order), columns[-1]
    dataset["time"], dataset.attrs["time"] = ("sample", times), column
    notes = list(said)
    if record is not None:
        weather, said = read_record(record, year, order)
        outside = (times < weather.day[0]) | (times > weather.day[-1])
        table.refuse(column, outside, "is outside the temperature record. Extend the record.")
        dataset["record"] = ("field", "reading"), np.array(weather)
        notes += said
    if record is not None and threshold is not None:
        dataset["time"] = "sample", weather.degree_days(times, number("threshold", threshold))
        dataset.attrs["time_unit"] = "degree-day"
        notes.append(f"Times are degree-days above {threshold:g}, from the start of the record.")
    elif year is not None:
        dataset.attrs["time_unit"] = "day"
        notes.append(f"Times are in days, and 1 January {year} is day 1.")
    elif record is None and (unit := _UNITS.get("_".join(words(column)))):
        dataset.attrs["time_unit"] = unit
    return notes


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
