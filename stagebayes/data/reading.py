"""From a wide or long table to `StageCounts`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Unpack, get_args

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, names, number, one_of, quoted
from stagebayes.data.counts import BLANKS, Kind, StageCounts, as_dataset, look_scaled
from stagebayes.data.degree_days import DAILY_CURVES, DegreeDays
from stagebayes.data.empty_samples import EMPTY_SAMPLES
from stagebayes.data.gathering import Gathering
from stagebayes.data.hints import Hints
from stagebayes.data.not_counted import statements
from stagebayes.data.sources import Joined, Prepared, Where
from stagebayes.data.stages import StageReader
from stagebayes.data.times import read_times
from stagebayes.data.widening import REPEATS
from stagebayes.io.file_options import FileKeywords
from stagebayes.io.files import Source
from stagebayes.io.names import STAGE_COLUMNS, stage_parts, words
from stagebayes.io.table import Table

_UNITS = dict.fromkeys(("day", "days", "doy", "ordinal", "day_of_year"), "day")
_UNITS |= {"week": "week", "dd": "degree-day", "degree_days": "degree-day"}
_CHOICES = {
    "kind": get_args(Kind),
    "absent": BLANKS,
    "blank": BLANKS,
    "repeats": REPEATS,
    "empty_samples": EMPTY_SAMPLES,
    "daily_curve": DAILY_CURVES,
}


def read_counts(
    source: Source,
    *,
    stages: Sequence[str] | None = None,
    kind: Kind | None = None,
    time: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    temperature_record: Source | None = None,
    threshold: float | None = None,
    upper_threshold: float | None = None,
    daily_curve: Literal["sine", "average"] | None = None,
    start_date: Any = None,
    count_first_day: bool | None = None,
    effort: str | None = None,
    counted: float | str | None = None,
    covariates: Sequence[str] = (),
    stage_column: str | None = None,
    value_column: str | None = None,
    count_rows: bool | None = None,
    sample: str | Sequence[str] | None = None,
    integrate: Sequence[str] | None = None,
    absent: Literal["missing", "zero"] | None = None,
    repeats: Literal["refuse", "separate", "sum", "mean", "first"] | None = None,
    empty_samples: Literal["omit", "zero"] | None = None,
    not_counted: Mapping[str, Where] | Where = None,
    blank: Literal["missing", "zero"] | None = None,
    mix: str | Sequence[str] | None = None,
    where: Where = None,
    join: Joined = None,
    on: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    _hints: Hints | None = None,
    **file_options: Unpack[FileKeywords],
) -> StageCounts:
    """Read stage counts from a file, an archive or a DataFrame; wide, long or transposed.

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
    temperature_record, threshold, upper_threshold, daily_curve, start_date, count_first_day
        Turn the times into degree-days above the threshold, as `degree_days` does.
    counted
        For densities or composition, the number of animals of these stages that were counted in
        each sample: one number, or a column.
    covariates
        Numeric columns that are not stages, such as a temperature. Nothing is fitted to them.
    stage_column, value_column, sample
        In a long table, the columns of stage names, of numbers, and those that identify a sample.
        Usual names are recognised, and by default all other columns identify the sample.
    count_rows
        Each row of a long table is one animal.
    integrate
        The columns of each stratum's top and bottom. A `sample` is then the sum of its strata, each
        as density times thickness.
    empty_samples
        Where zeros have no rows, what to do with a sample that lacks the species: "omit" it, the
        default, or count it as "zero".
    not_counted
        Where a stage is missing and not zero, as {"C1": "year<2012"} or ["C1: year<2012"].
    absent, repeats
        In a long table, what it means when a sample has no row for a stage, or has two. By default
        "missing" and "refuse"; for Darwin Core, "zero" and "separate" samples.
    blank
        What an empty cell means: "missing", the default, or "zero".
    mix
        Columns, such as that of species, whose values may be analysed together.
    where
        Conditions that a row must all meet, such as ["species=Calanus pacificus", "year>=1995"].
        The operators are = != < <= > >=. "a|b" is either, and * stands for any letters.
    join, on
        A table, or several, whose columns are added; and the columns by which their rows are
        matched, by default all that they share.
    rename
        New names for columns, stages or other words, such as {"C - 1 (COPEPODITE I)": "C1"}.
    ignore
        Columns that play no part, and that the analysis need not ask about.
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
    given = dict(locals())
    for name, known in _CHOICES.items():
        one_of(name, known[0] if given[name] is None else given[name], known)
    rule = DegreeDays(threshold, upper_threshold, daily_curve, start_date, count_first_day)
    has_record = temperature_record is not None
    if (threshold is not None and not has_record) or (has_record and not time):
        raise InputError("For degree-days, give all of time, temperature_record and threshold.")
    wanted, when, hints = names("stages", stages), names("time", time), _hints or Hints()
    kept = names("covariates", covariates)
    named = [part for stage in wanted for part in stage_parts(stage)]
    prepared = Prepared.read(given, named, [stage_column] if stage_column else STAGE_COLUMNS)

    roles = [column for column in (*when, effort, counted) if isinstance(column, str)]
    roles += [*kept, *hints.columns]
    # An effort is that behind raw counts, so it says what the numbers are.
    stated = "counts" if effort is not None and not kind else kind
    uncounted = statements(not_counted)
    reader = StageReader(
        wanted, roles, stated, blank, absent, repeats, empty_samples, uncounted, hints
    )
    found = Gathering(
        reader,
        (stage_column, value_column, bool(count_rows)),
        names("sample", sample),
        names("integrate", integrate),
        effort,
        counted,
        (when, date_order),
    ).samples(prepared)
    table, abundance = found.table, found.numbers.to_numpy()
    notes = list(table.notes)
    if kept:
        notes.append(
            f"The option covariates fits nothing: it only keeps {quoted(kept)} out of the stages. "
            "To compare groups of samples, use by."
        )
    notes += rule.idle(has_record)
    kind = "densities" if found.summed and kind != "composition" else kind
    if not kind and (abundance % 1 > 0).any():
        kind = "densities"
        notes.append("Some numbers are fractions, so all are read as densities. See kind.")
    kind = kind or "counts"

    dataset = as_dataset(found.numbers, table, kind, notes, map(table.find, names("mix", mix)))
    if when:
        notes += _add_times(dataset, table, when, date_order, temperature_record, rule)
    if found.effort is not None:
        dataset["effort"] = "sample", _effort(table, found.effort, kind)
        notes += table.code_warnings(found.effort, dataset["effort"].values)
    if found.counted is not None:
        dataset["counted"] = "sample", found.counted
    elif counted is not None:
        dataset["counted"] = "sample", _counted(table, counted, kind, abundance)
    elif kind == "counts" or (kind == "composition" and _are_animals(abundance)):
        dataset["counted"] = "sample", np.nansum(abundance, axis=1)
        if kind == "composition":
            notes.append("The composition is in whole numbers, which are read as animals counted.")
    lists = {"notes": notes, "other_stages": found.others, "roles": table.present(*roles)}
    attrs = {name: "\n".join(each) for name, each in lists.items()} | prepared.attrs
    return StageCounts(dataset.assign_attrs(attrs, omitted=found.omitted))


def _add_times(
    dataset: xr.Dataset,
    table: Table,
    columns: list[str],
    order: str | None,
    record: Source | None,
    rule: DegreeDays,
) -> list[str]:
    (times, year, said), column = read_times(table, columns, order), columns[-1]
    dataset["time"], dataset.attrs["time"] = ("sample", times), column
    notes = list(said)
    if record is not None:
        weather, said = rule.read(record, year, order)
        days = rule.days(times)
        outside = (days < rule.days(weather.day)[0]) | (days > weather.day[-1])
        table.refuse(column, outside, "is outside the temperature record. Extend the record.")
        if rule.threshold is None:
            weather.require_whole(np.nanmin(times, keepdims=True), times, year)
        dataset["record"] = weather.stored()
        notes += said
    if record is not None and rule.threshold is not None:
        sums = rule.sums(weather, times, year, order)
        complaint = "is before start_date. Leave it out with where, or start earlier."
        table.refuse(column, np.isnan(sums) & ~np.isnan(times), complaint)
        dataset["time"], dataset.attrs["time_unit"] = ("sample", sums), "degree-day"
        notes.append(rule.note)
    elif year is not None:
        dataset.attrs |= {"time_unit": "day", "first_year": int(year)}
        notes.append(f"Times are in days, and 1 January {year} is day 1.")
    elif record is None and (unit := _UNITS.get("_".join(words(column)))):
        dataset.attrs["time_unit"] = unit
    return notes


def _effort(table: Table, column: str, kind: Kind) -> NDArray[np.float64]:
    if kind != "counts":
        raise InputError(f"effort applies to raw counts, and these are {kind}. Leave it out.")
    return table.efforts(column)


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
