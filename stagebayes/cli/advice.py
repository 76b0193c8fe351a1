"""The command that suits a table. It is tried before it is offered."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, quoted
from stagebayes.cli.analysis import Analysis
from stagebayes.cli.option_inference import Options
from stagebayes.core.registry import METHODS
from stagebayes.data.columns import species_columns
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.data.life_cycle import among, breaks, ranks
from stagebayes.io.names import ADULT, PHASE, has_word, is_called, sexes_named, spelled, stage_parts
from stagebayes.io.questions import Question, as_flags, as_word
from stagebayes.io.table import Table, combined
from stagebayes.methods.lifetable.roles import OF_ANIMALS

Trial = tuple[str, Options]  # a method, and its options

_OF_A_FISH = r"\w*length|len|[tfs]l|weight|mass|wt|w|id|fish|year|month|day|date|sex"
_REPLICATES = r"rep\w*|sample|haul|tow|cast|quadrat|trap|plant|plot|station"
_SERIES = "year|yr|site|lake|treatment|group|genotype|strain|diet|population|stock|cohort|culture"


def command(file: Path, trials: Iterable[Trial]) -> str:
    """The first that gives some estimate."""
    refusal = ""
    for name, options in trials:
        try:
            estimates = Analysis(METHODS[name], file, options).estimates()
        except InputError as error:
            refusal = refusal or f"{name} says: {error}"
            continue
        if estimates["estimate"].notna().any():
            return f"stagebayes {name} {as_word(str(file))} {as_flags(options)}".strip()
    raise Question(f"Can the table or the options be mended? {refusal or 'No estimate is found.'}")


def trials_by_age(table: Table, given: Options, suited: list[str]) -> Iterator[Trial]:
    options = _grouped(table, given)
    numeric = [c for c in table.columns if table.is_numeric(c) and c not in options.get("by", ())]
    if "completed" in options and (days := [c for c in numeric if has_word(c, "durations?")]):
        each = zip(table.text(options["age"]), table.numbers(days[0]).tolist(), strict=True)
        yield "lifetable", options | {"durations": dict(each)}
    births = [column for column in numeric if has_word(column, "[mf]x|fecundity")]
    for name in suited if len(suited) == 1 else ():
        yield name, options | ({"fecundity": births[0]} if births and name == "lifetable" else {})
    if suited == ["catchcurve"]:  # scaled catches are not whole fish
        yield "catchcurve", options | {"estimator": "regression"}
    if len(suited) > 1:
        ages = table.find("age")
        others = [c for c in numeric if c != ages and not has_word(c, _OF_A_FISH)]
        if not others and table.keys([ages, *options.get("by", ())]).max() + 1 < len(table):
            yield "catchcurve", options
        raise Question(
            f"What are the numbers at each age, in {quoted(others)}? For a catch, "
            "run catchcurve with --catch. For a cohort, run lifetable with --alive or --deaths."
        )


def fate_columns(table: Table) -> dict[str, str]:
    """The age and the fate, if the table has a row for each animal."""
    fates = [c for c in table.columns if has_word(c, "e|event|status|died|dead")]
    fates = [
        c for c in fates if table.holds(c, "0", "1", "").all() or table.holds(c, "1", "2", "").all()
    ]
    ages = [c for c in table.columns if has_word(c, "t|age|time|days?|lifespan|longevity")]
    found = {
        role: [c for c in table.columns if is_called(c, own)]
        for role, (own, _) in OF_ANIMALS.items()
    }
    found |= {"event": fates, "age": [column for column in ages if column not in found["entry"]]}
    own = {role: found[role][0] for role in ("age", "event", *OF_ANIMALS) if found[role]}
    return own if {"age", "event"} <= {*own} else {}


def stage_table_columns(table: Table) -> dict[str, str]:
    """Those of a cohort's table that has a row for each stage, and the numbers that entered it."""
    stages, numeric = table.present("stage"), list(filter(table.is_numeric, table.columns))
    if not stages or table.text(stages[0]).duplicated().any():
        return {}
    found = {"alive": r"enter\w*|initial|start|nx", "completed": r"pass\w*|complet\w*|surviv\w*"}
    found["deaths"] = "dx|dying|died|deaths"
    own = {role: c for role, pattern in found.items() for c in numeric if has_word(c, pattern)}
    return {"age": stages[0], **dict(list(own.items())[:2])} if "alive" in own else {}


def trials_by_stage(
    counts: StageCounts, given: Options, time: Options, even: bool
) -> Iterator[Trial]:
    """`time` is the option that names the samples' times, which `counts` then has."""
    table, options = counts._covariates, dict(given)
    if counts.kind == "counts" and look_scaled(counts.values) and "effort" not in options:
        options.setdefault("kind", "densities")
    stages = options.setdefault("stages", _run_of_stages(counts, list(given.get("durations", ()))))
    timing = {"durations", "development"} & {*given}
    if time and "development" not in given:
        series = _grouped(table, options | time)
        series = series if "by" in given else _with_own_series(counts, series)
        if _is_cohort(counts, series.get("by", [])):
            yield "ruesink" if timing else "cohort", series
        if even and not timing:
            yield "lefkovitch", series
    options.pop("time", None)
    warmth = [c for c in table.columns if has_word(c, r"temp\w*|t0|sst") and table.is_numeric(c)]
    names = [*stages, *(table.text(c).iloc[0] for c in species_columns(table.columns))]
    if not timing and warmth and any(has_word(name, "finmarchicus|cfin") for name in names):
        options |= {"temperature": warmth[0], "development": "calanus-finmarchicus"}
    elif not timing:
        days = as_flags({"durations": dict.fromkeys(stages[:-1], "DAYS")})
        raise Question(
            "Durations can come from temperature: give --temperature COLUMN, and --development "
            "calanus-finmarchicus or a file of your species' curve. --join adds a table of them.\n"
            f"Or else: how many days does each stage last? Answer with {days}."
        )
    yield "vertical", _grouped(table, options, "season|year|yr", 1)


def _grouped(table: Table, options: Options, words: str = _SERIES, most: int = 3) -> Options:
    columns = [c for word in words.split("|") for c in table.columns if has_word(c, word)]
    times = table.present(*options.get("time", ()))
    sizes = {c: len(table.coded(c)[1]) for c in columns if c not in times}
    by = [column for column, size in sizes.items() if 1 < size <= len(table) / 3][:most]
    return options | {"by": by} if by and "by" not in options else options


def _with_own_series(counts: StageCounts, options: Options) -> Options:
    """Units that were each counted once on every date are populations, and not replicates."""
    table, times = counts._covariates, pd.factorize(counts._times)[0]
    for column in (
        c for c in table.columns if not has_word(c, _REPLICATES) and not table.is_numeric(c)
    ):
        units, names = table.coded(column)
        if len(names) > 1 and combined(len(units), units, times).max() + 1 == len(units) > 3 * len(
            names
        ):
            return options | {"by": [column]}
    return options


def _is_cohort(counts: StageCounts, by: list[str]) -> bool:
    """True if, in most groups, the stages take their turns, and the first is over by the end."""
    verdicts, numbers = [], np.nan_to_num(counts.values)
    for rows in pd.Series(counts._times).groupby(counts._labels(by)).indices.values():
        curves = pd.DataFrame(numbers[rows]).groupby(counts._times[rows]).mean()
        curves = curves.loc[:, curves.sum() > 0]
        if min(curves.shape) > 1 and len(curves) > 3:
            middles = (curves.index.to_numpy() @ curves / curves.sum()).to_numpy()
            over = curves.iloc[-1, 0] <= 0.2 * curves.iloc[:, 0].max()
            late = curves.iloc[0, -1] <= 0.2 * curves.iloc[:, -1].max()
            verdicts.append(over and late and (np.diff(middles) > 0).all())
    return bool(verdicts) and bool(np.mean(verdicts) >= 0.5)


def _run_of_stages(counts: StageCounts, timed: list[str]) -> list[str]:
    """The longest in which each follows the last, under names that are easy to type."""
    stages = counts.stages
    known = ranks([stage_parts(stage)[0] for stage in stages])
    rank = {stage: known.get(stage_parts(stage)[0]) for stage in stages}
    if own := among(timed, stages):
        stages = stages[min(map(stages.index, own)) : max(map(stages.index, own)) + 2]
    elif len(known) > 2:
        numbered = {each[0] for each in known.values() if each[1]}
        # A whole phase overlaps its numbered stages, and nets for copepodites lose nauplii.
        whole = {(phase, 0) for phase in numbered}
        if PHASE["copepodite"] in numbered and (PHASE["nauplius"], 1) not in known.values():
            whole |= {each for each in known.values() if each[0] < PHASE["copepodite"]}
        stages = [stage for stage in stages if rank[stage] and rank[stage] not in whole]
    runs, broken = [stages[:1]], breaks(stages, [])
    for pair in pairwise(stages):
        if pair in broken:
            runs.append([])
        runs[-1].append(pair[1])
    run = max(runs, key=len)
    every = [part for stage in counts.stages for part in stage_parts(stage)]
    every += counts._listed("other_stages")
    return [_short(stage, rank[stage], every) for stage in (run if len(run) > 1 else counts.stages)]


def _short(stage: str, rank: tuple[int, int] | None, every: list[str]) -> str:
    if (
        rank == ADULT
        and {*sexes_named("adult", every)} == {*stage_parts(stage)}
        and not stage.isidentifier()
    ):
        return "adult"
    letter = {PHASE["nauplius"]: "N", PHASE["copepodite"]: "C"}.get(rank[0]) if rank else None
    code = f"{letter}{rank[1]}" if rank and letter else ""
    return code if not stage.isidentifier() and spelled(code, every) == stage else stage
