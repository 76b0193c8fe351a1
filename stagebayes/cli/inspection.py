"""How a file is read, which methods it suits, and the command to run."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from stagebayes._checks import WARNING, InputError, no_effect, quoted
from stagebayes.cli.advice import (
    command,
    fate_columns,
    stage_table_columns,
    trials_by_age,
    trials_by_stage,
)
from stagebayes.cli.option_inference import (
    OF_ANALYSIS,
    Options,
    effort_option,
    settled,
    stage_column,
)
from stagebayes.data.age_tables import catches_by_row
from stagebayes.data.ages import read_ages
from stagebayes.data.cautions import design_notes, life_cycle_cautions, sample_cautions
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.data.hints import Hints
from stagebayes.data.not_counted import uncounted_patterns
from stagebayes.data.reading import read_counts
from stagebayes.data.reared.reading import is_reared, read_individuals
from stagebayes.data.sources import Prepared
from stagebayes.data.times import calendar_columns
from stagebayes.io.ecotaxa import CATEGORY, is_ecotaxa
from stagebayes.io.file_options import FILE_OPTIONS
from stagebayes.io.names import STAGE_COLUMNS, has_word, words
from stagebayes.io.questions import Question
from stagebayes.io.steps import STEP_OPTIONS
from stagebayes.io.table import Table
from stagebayes.methods.twosex import TwoSex

_TIMES = {"time", "date", "day", "doy", "ordinal", "week", "dd", "cdd"}
_OF_STAGES = ("stages", "stage_column", "value_column", "count_rows")


def inspection(file: Path, **options: Any) -> Iterator[str]:
    """Lines of text. `options` are those of `read_counts`, and answers to its questions."""
    file_options = {name: value for name, value in options.items() if name in FILE_OPTIONS}
    if not any(map(options.get, _OF_STAGES)) and is_reared(file, options):
        yield from _reared(file, options)
        return
    staged = [options["stage_column"]] if "stage_column" in options else STAGE_COLUMNS
    prepared = Prepared.read({**options, "source": file, "file_options": file_options}, (), staged)
    table, whole = prepared.table, prepared.as_published
    yield f"{whole.source}: {whole.form}"
    yield f"{len(whole)} rows of {quoted(whole.columns)}"
    if whole.header:
        yield f"The header is row {whole.header}."
    shared = [*file_options, *STEP_OPTIONS, "blank", "mix", "date_order", "by"]
    try:
        if not any(map(options.get, _OF_STAGES)) and _is_by_age(table):
            yield from _idle(options, shared, "the table is by age")
            yield from _by_age(file, table, {n: options[n] for n in shared if n in options})
        elif "stage_column" not in options and is_ecotaxa(table) and table.missing("stage").all():
            raise Question(
                f'No stage is named in "{CATEGORY}". Which column holds the stages? Answer with '
                "--stage-column, or give the categories the names of stages with --rename."
            )
        elif any(map(table.is_numeric, table.columns)) or _lists_animals(table):
            yield from _by_stage(file, settled(file, table, options))
        else:
            yield from (*table.notes, *_idle(options, shared, "there are no numbers"))
            yield "There is no column of numbers."
            raise Question("Is this the right table? Add the numbers of animals, or use --join.")
    except Question as question:
        yield from ("", str(question))


def _reared(file: Path, options: Options) -> Iterator[str]:
    own = {name: value for name, value in options.items() if name in (*TwoSex._reading(), "by")}
    yield from _idle(options, list(own), "the table is of reared insects")
    try:
        insects = read_individuals(file, **{name: x for name, x in own.items() if name != "by"})
    except InputError as refusal:
        yield f"The table is of reared insects, and suits twosex, which says: {refusal}"
        return
    yield f"{insects._source}: {len(insects)} insects, through {quoted(insects.stages)}"
    yield from (*insects._notes, "", "Suits:", "  twosex", "", "Run:")
    yield command(file, [("twosex", own)])


def _is_by_age(table: Table) -> bool:
    """Columns of ages are named so, or are bare numbers beside a year."""
    wide = any("age" in c.lower() and "stage" not in c.lower() for c in table.columns)
    wide = wide or sum(map(str.isdecimal, table.columns)) > 2
    return bool(
        table.present("age")
        or (wide and catches_by_row(table, "age"))
        or stage_table_columns(table)
        or (fate_columns(table) and not stage_column(table))
    )


def _lists_animals(table: Table) -> bool:
    """True if rows name stages, and repeat one another as single animals would."""
    others = [column for column in table.columns if not has_word(column, "occurrence|object|id")]
    others += table.present("eventID", "sample_id")
    return bool(stage_column(table) and table.keys(others).max() + 1 < len(table))


def _idle(options: Options, used: list[str], why: str) -> list[str]:
    return [no_effect(name, why) for name in options if name not in used]


def _by_age(file: Path, table: Table, options: Options) -> Iterator[str]:
    columns = fate_columns(table) or stage_table_columns(table)
    reading: Options = {n: v for n, v in (options | columns).items() if n != "by"}
    ages = read_ages(file, **reading)
    named = {"catch": ["catchcurve"], "": ["lifetable", "catchcurve"]}
    suited = named.get("".join(ages.stages), ["lifetable"])
    yield from (*ages._notes, "", "Suits:", *(f"  {name}" for name in suited))
    yield from ("", "Run:", command(file, trials_by_age(table, options | columns, suited)))


def _by_stage(file: Path, options: Options) -> Iterator[str]:
    counts = _read(file, options)
    if counts.kind == "counts":
        options = options | effort_option(counts._covariates, counts.values, options)
    values, cautions = counts.values, [*life_cycle_cautions(counts), *sample_cautions(counts)]
    whole = not (values % 1 > 0).any() and not look_scaled(values)
    kind = f"The numbers look like {'counts' if whole else 'densities, so set kind to densities'}."
    by, roles = options.get("by", []), ("effort", "counted", "temperature")
    given = [f'{name} is "{options[name]}"' for name in roles if name in options]
    series, time, even = _through_time(file, counts, options)
    timed = _read(file, options | time) if time else counts
    cautions += [caution for caution, _ in uncounted_patterns(timed)]
    yield from [
        *counts._notes,
        *design_notes(counts, by),
        *(caution.note for caution in cautions),
        "",
        f"{len(counts)} samples of {quoted(counts.stages)}",
        f"{np.isnan(values).sum()} cells are missing, and {(values == 0).sum()} are zero.",
        f"The numbers are read as {counts.kind}."
        if "kind" in options or counts.kind != "counts"
        else kind,
        *(f"The samples' {each}." for each in given),
        *[f"Groups, by {quoted(by)}: {len(set(counts._labels(by)) - {''})}."] * bool(by),
        "",
        "Suits:",
        "  vertical, with durations or temperatures",
        *series,
    ]
    trials = trials_by_stage(timed, options, time, even)
    yield from ("", "Run:", command(file, trials))


def _read(file: Path, options: Options) -> StageCounts:
    measured = [options["temperature"]] if "temperature" in options else []
    hints = Hints(options.get("by", ()), measured, list(options.get("durations", ())), asks=False)
    reading = {name: value for name, value in options.items() if name not in OF_ANALYSIS}
    return read_counts(file, **reading, _hints=hints)


def _through_time(
    file: Path, counts: StageCounts, options: Options
) -> tuple[list[str], Options, bool]:
    """What to say; the option that gives the times; and whether their steps are even."""
    table = counts._covariates
    guesses = [calendar_columns(table), *([c] for c in table.columns if _TIMES & set(words(c)))]
    for time in [options["time"]] if options.get("time") else filter(None, guesses):
        with suppress(InputError):
            timed = _read(file, options | {"time": time})
            if any(WARNING in n and "day of the month" in n for n in timed._notes):
                continue
            times = timed._times
            steps = np.diff(np.unique(times[~np.isnan(times)]))
            if steps.size >= 3:
                even = bool(np.mean(np.abs(steps / np.median(steps) - 1) < 0.35) > 0.7)
                series = f"if the {steps.size + 1} times in {quoted(time)} follow one"
                lines = [
                    f"  cohort, {series} generation",
                    "  ruesink, likewise, with durations",
                    "  survey, with durations or temperatures, if hauls span a season",
                    *[f"  lefkovitch, {series} population"] * even,
                ]
                return lines, {"time": time}, even and steps.max() < 3.5 * np.median(steps)
            if options.get("time"):
                few = f"The other methods need four times, and there are {steps.size + 1}."
                return [few], {}, False
    return ["The other methods need a column of four times or more. Name it with time."], {}, False
