"""How a file is read, and which methods it suits."""

from contextlib import suppress
from typing import Any

import numpy as np

from stagebayes._checks import InputError, quoted
from stagebayes.data.ages import read_ages
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.data.files import FileOptions, Source, read_table
from stagebayes.data.names import spelled, words
from stagebayes.data.reading import read_counts

_TIMES = {"time", "date", "day", "doy", "ordinal", "week", "dd", "cdd"}


def inspect_table(source: Source, **options: Any) -> str:
    """A description, in lines of text. `options` are those of `read_counts`."""
    file_options = {name: value for name, value in options.items() if hasattr(FileOptions, name)}
    table = read_table(source, **file_options)
    lines = [f"{table.source}: {table.form}", f"{len(table.cells)} rows of {quoted(table.columns)}"]
    if spelled("age", table.columns) and not options.get("stages"):
        ages = read_ages(source, **file_options)
        named = {"catch": ["catchcurve"], "": ["lifetable", "catchcurve"]}
        suited = named.get("".join(ages.stages), ["lifetable"])
        return "\n".join([*lines, *ages._notes, "", "Suits:", *(f"  {name}" for name in suited)])

    counts = read_counts(source, **{"kind": "densities", **options})
    values = counts.values
    whole = not (values % 1 > 0).any() and not look_scaled(values)
    lines += [
        *counts._notes,
        "",
        f"{len(counts)} samples of {quoted(counts.stages)}",
        f"{np.isnan(values).sum()} cells are missing, and {(values == 0).sum()} are zero.",
        f"The numbers look like {'counts' if whole else 'densities, so set kind to densities'}.",
        "",
        "Suits:",
        "  vertical, with durations or temperatures",
    ]
    return "\n".join([*lines, *_through_time(source, counts, options)])


def _through_time(source: Source, counts: StageCounts, options: dict[str, Any]) -> list[str]:
    guesses = [c for c in counts._covariates.columns if _TIMES & set(words(c))]
    for time in [options["time"]] if options.get("time") else guesses:
        with suppress(InputError):
            times = read_counts(source, **{"kind": "densities", **options, "time": time})._times
            steps = np.diff(np.unique(times[~np.isnan(times)]))
            if steps.size >= 3:
                even = np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.7
                series = f'if the {steps.size + 1} times in "{time}" follow one'
                return [
                    f"  cohort, {series} generation",
                    "  ruesink, likewise, with durations",
                    *[f"  lefkovitch, {series} population"] * bool(even),
                ]
    return ["The other methods need a column of four times or more. Name it with time."]
