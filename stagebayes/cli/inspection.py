"""How a file is read, and which methods it suits."""

from contextlib import suppress
from typing import Any

import numpy as np

from stagebayes._checks import InputError, no_effect, quoted
from stagebayes.data.age_tables import catches_by_row
from stagebayes.data.ages import read_ages
from stagebayes.data.cautions import design_notes, life_cycle_cautions, sample_cautions
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.data.reading import read_counts
from stagebayes.data.times import calendar_columns
from stagebayes.io.files import FileOptions, Source, read_table
from stagebayes.io.names import spelled, words
from stagebayes.io.table import Table

_TIMES = {"time", "date", "day", "doy", "ordinal", "week", "dd", "cdd"}
_OF_STAGES = ("stages", "stage_column", "value_column")


def inspect_table(source: Source, **options: Any) -> str:
    """A description, in lines of text. `options` are those of `read_counts`."""
    file_options = {name: value for name, value in options.items() if hasattr(FileOptions, name)}
    table = read_table(source, **file_options)
    lines = [f"{table.source}: {table.form}", f"{len(table.cells)} rows of {quoted(table.columns)}"]
    if table.header:
        lines.append(f"The header is row {table.header}.")
    if not any(map(table.is_numeric, table.columns)):
        idle = _idle(options, file_options, "there are no numbers")
        return "\n".join([*lines, *table.notes, *idle, "There is no column of numbers."])
    if not any(map(options.get, _OF_STAGES)) and _is_by_age(table):
        shared = file_options | {n: options[n] for n in ("blank", "mix") if n in options}
        ages = read_ages(source, **shared)
        named = {"catch": ["catchcurve"], "": ["lifetable", "catchcurve"]}
        suited = named.get("".join(ages.stages), ["lifetable"])
        lines += [*ages._notes, *_idle(options, shared, "the table is by age")]
        return "\n".join([*lines, "", "Suits:", *(f"  {name}" for name in suited)])

    counts = read_counts(source, **options)
    values, cautions = counts.values, [*life_cycle_cautions(counts), *sample_cautions(counts)]
    whole = not (values % 1 > 0).any() and not look_scaled(values)
    kind = f"The numbers look like {'counts' if whole else 'densities, so set kind to densities'}."
    given = [f'{name} is "{options[name]}"' for name in ("effort", "counted") if name in options]
    lines += [
        *counts._notes,
        *design_notes(counts, []),
        *(caution.note for caution in cautions),
        "",
        f"{len(counts)} samples of {quoted(counts.stages)}",
        f"{np.isnan(values).sum()} cells are missing, and {(values == 0).sum()} are zero.",
        f"The numbers are read as {counts.kind}."
        if "kind" in options or counts.kind != "counts"
        else kind,
        *(f"The samples' {each}." for each in given),
        "",
        "Suits:",
        "  vertical, with durations or temperatures",
    ]
    return "\n".join([*lines, *_through_time(source, counts, options)])


def _is_by_age(table: Table) -> bool:
    wide = any(
        "age" in column.lower() and "stage" not in column.lower() for column in table.columns
    )
    return bool(spelled("age", table.columns) or (wide and catches_by_row(table, "age")))


def _idle(options: dict[str, Any], used: dict[str, Any], why: str) -> list[str]:
    return [no_effect(name, why) for name in options if name not in used]


def _through_time(source: Source, counts: StageCounts, options: dict[str, Any]) -> list[str]:
    table = counts._covariates
    guesses = [calendar_columns(table), *([c] for c in table.columns if _TIMES & set(words(c)))]
    for time in [options["time"]] if options.get("time") else filter(None, guesses):
        with suppress(InputError):
            times = read_counts(source, **{**options, "time": time})._times
            steps = np.diff(np.unique(times[~np.isnan(times)]))
            if steps.size >= 3:
                even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.7
                series = f"if the {steps.size + 1} times in {quoted(time)} follow one"
                return [
                    f"  cohort, {series} generation",
                    "  ruesink, likewise, with durations",
                    *[f"  lefkovitch, {series} population"] * bool(even),
                ]
            if options.get("time"):
                return [f"The other methods need four times, and there are {steps.size + 1}."]
    return ["The other methods need a column of four times or more. Name it with time."]
