"""The options with which a file can be read, as far as its own contents settle them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, quoted
from stagebayes.data.cautions import strata_cautions
from stagebayes.data.columns import (
    depth_limits,
    describes_animals,
    sex_column,
    species_columns,
    volume_columns,
)
from stagebayes.data.counts import look_scaled
from stagebayes.data.hints import Hints
from stagebayes.data.life_cycle import likely_stages, ranks
from stagebayes.data.long import Long, long_form
from stagebayes.data.reading import read_counts
from stagebayes.data.widening import sample_columns
from stagebayes.io.ecotaxa import is_ecotaxa
from stagebayes.io.files import Source
from stagebayes.io.names import (
    STAGE_COLUMNS,
    counts_no_animals,
    has_word,
    stage_and_taxon,
    stage_rank,
)
from stagebayes.io.questions import Question, as_flags
from stagebayes.io.table import Table, combined

Options = dict[str, Any]

OF_ANALYSIS = ("by", "durations", "temperature", "development")  # and not of the reader
_CAST = r"station|site|cruise|transect|date|year|month|day|night|time(?:stamp)?|plot|trap|pen|cage"
_NET = r"haul|tow|cast|event|sample|rep(?:licate)?|host|fish|plant"
_LABELS = r"id|ref|sample|station|site|haul|tow|cast|plot"  # whose "L2" or "N1" is no stage
_NUMBERS = r"num(?:ber)?s?|n|no|counts?|abund\w*|densit\w*|ind\w*|conc\w*|catch|value"


def settled(source: Source, table: Table, given: Options) -> Options:
    """`table` is the file after the steps among the `given` options."""
    options, stage = dict(given), given.get("stage_column") or stage_column(table)
    table = _one_species(table, stage, options)
    long = _long(table, stage, options) if stage else None
    if "integrate" in options:
        return options
    limits = _strata(table)
    if limits and (found := _integration(source, table, long, options, limits)):
        return found
    if long:
        _settle_samples(table, long, options)
    return options


def stage_column(table: Table) -> str | None:
    """That of a long table: the one whose cells are most often the names of stages."""
    if len(ranks([column for column in table.columns if table.is_numeric(column)])) > 1:
        return next(iter(table.present(*STAGE_COLUMNS)), None)
    shares = {}
    for column in (c for c in table.columns if not (table.is_numeric(c) or has_word(c, _LABELS))):
        which, distinct = table.coded(column)
        found = list(map(stage_rank, distinct[:500]))
        if len(set(found) - {None}) > 1:
            shares[column] = np.isin(which, np.flatnonzero(list(map(bool, found)))).mean()
    usual = table.present(*STAGE_COLUMNS)
    named = [c for c in usual if c in shares] or [c for c in shares if shares[c] > 0.4]
    return max(named, key=shares.__getitem__) if named else next(iter(usual), None)


def effort_option(table: Table, numbers: np.ndarray, given: Options) -> Options:
    """Whole numbers beside a volume are taken for the raw counts in it."""
    volumes = [column for column in volume_columns(table.columns) if table.is_numeric(column)]
    raw = not ({"kind", "effort"} & {*given} or (numbers % 1 > 0).any())
    raw = raw and not is_ecotaxa(table) and not look_scaled(numbers)
    return {"effort": volumes[0]} if raw and len(volumes) == 1 else {}


def _strata(table: Table) -> tuple[str, str] | None:
    """The columns of their depths, if more than a few rows are strata."""
    limits = depth_limits(table.columns)
    below = limits and np.mean(np.abs(table.any_numbers(limits[0])) > 0) > 0.1
    return limits if below and strata_cautions(table) else None


def _one_species(table: Table, stage: str | None, options: Options) -> Table:
    """The one that is sorted into stages, if only one is."""
    apart = table.present(*options.get("by", ()), *options.get("mix", ()))
    columns = species_columns(table.columns)
    if not stage and "stages" not in options:
        _refuse_columns_of_species(table)
    if not columns or {*columns} & {*apart} or len(table.coded(columns[0])[1]) < 2:
        return table
    column, species = columns[0], table.text(columns[0])
    stages = table.text(stage) if stage else pd.Series(range(len(table)), species.index)
    staged = stages.groupby(species.to_numpy()).nunique().sort_values(ascending=False)
    candidates = staged.index[(staged > 1) & (staged.index != "")].tolist() or staged.index.tolist()
    where = [*options.get("where", ()), f"{column}={candidates[0]}"]
    if len(candidates) > 1:
        raise Question(
            f'Which species? "{column}" holds {quoted(candidates, 40)}. '
            f"Answer with {as_flags({'where': where[-1:]})}, or the like."
        )
    options["where"] = where
    return table.holding(table.cells[table.holds(column, candidates[0])])


def _refuse_columns_of_species(table: Table) -> None:
    by_taxon: dict[str, list[str]] = {}
    likely, doubted = likely_stages(
        [column for column in table.columns if table.is_numeric(column)]
    )
    for column in ranks([*likely, *doubted]):
        by_taxon.setdefault(stage_and_taxon(column)[1], []).append(column)
    several = {taxon: own for taxon, own in by_taxon.items() if taxon and len(own) > 1}
    if len(several) > 1:
        raise Question(
            f"Which species? The columns are of {quoted(several)}. "
            f"Answer with {as_flags({'stages': next(iter(several.values()))})}, or the like."
        )


def _long(table: Table, stage: str, options: Options) -> Long | None:
    def form() -> Long | None:
        stages, numbers = options.get("stage_column"), options.get("value_column")
        return long_form(table, stages, numbers, options.get("sample", []), "count_rows" in options)

    if table.present(*STAGE_COLUMNS) != [stage]:
        options["stage_column"] = stage
    try:
        return form()
    except InputError:
        if {"value_column", "count_rows"} & {*options}:
            raise
    numeric = [c for c in table.columns if table.is_numeric(c) and not describes_animals(c)]
    named = [c for c in numeric if has_word(c, _NUMBERS) and not counts_no_animals(c)]
    named = [c for c in named if not has_word(c, f"{_CAST}|{_NET}|net")]
    # The same numbers are often given under a square metre and in a cubic one.
    if len({c.replace("3", "2") for c in named}) == 1:
        options["value_column"] = (max if _strata(table) else min)(named)
    elif all(has_word(column, f"{_CAST}|{_NET}") for column in numeric):
        options["count_rows"] = True
    else:
        raise Question(
            f"Which column holds the numbers of animals, of {quoted(named or numeric, 20)}? "
            "Answer with --value-column, or with --count-rows if each row is one animal."
        )
    return form()


def _settle_samples(table: Table, long: Long, options: Options) -> None:
    stages = table.keys([long.stage, *filter(None, [sex_column(table)])])

    def cells(columns: Sequence[str]) -> int:
        return int(combined(len(table), table.keys(columns), stages).max() + 1)

    def links(columns: Sequence[str]) -> int:
        """Too many columns part a sample's stages, and too few merge samples."""
        return cells(columns) - int(table.keys(columns).max() + 1)

    columns, best = sample_columns(table, long, ()), list[str]()
    places = [c for c in table.columns if has_word(c, f"{_CAST}|{_NET}") and c not in long.columns]
    while not long.sample and (rest := [column for column in places if column not in best]):
        more = [*best, max(rest, key=lambda column: links([*best, column]))]
        if links(more) <= links(best):
            break
        best = more
    if best and (links(columns) < 0.9 * links(best) or long.tally):
        columns = options["sample"] = best
    if cells(columns) < len(table) and not long.found and "repeats" not in options:
        nets = [column for column in table.columns if has_word(column, "nets?|mesh|gear")]
        if long.value and len(table) - cells([*columns, *nets]) < (len(table) - cells(columns)) / 5:
            options["repeats"] = "mean" if (table.amounts(long.value) % 1 > 0).any() else "sum"
        else:
            raise Question(
                f"Some samples, by {quoted(columns, 6)}, list a stage twice. Which columns "
                "identify a sample? Answer with --sample; or with --repeats, if that is meant."
            )
    if cells(columns) < (table.keys(columns).max() + 1) * (stages.max() + 1):
        _settle_zeros(table, long, options)


def _settle_zeros(table: Table, long: Long | None, options: Options) -> None:
    """A file with no zeros has left them out, unless its nets may count different stages."""
    nets = [c for c in table.columns if has_word(c, "mesh|gear") and len(table.coded(c)[1]) > 1]
    if long and long.value and not (long.found or nets or (table.amounts(long.value) == 0).any()):
        options.setdefault("absent", "zero")


def _integration(
    source: Source, table: Table, long: Long | None, given: Options, limits: Sequence[str]
) -> Options | None:
    """The first that can be read. Tows of the whole column may have to be left out."""
    casts = [c for c in table.columns if has_word(c, _CAST) and not has_word(c, "time")]
    nets = [column for column in table.columns if has_word(column, _NET)]
    keys = [given["sample"]] if "sample" in given else [table.present("parentEventID")]
    keys += [casts + nets, *([*casts, net] for net in nets), casts] * ("sample" not in given)
    strata = table.keys(limits)
    for key in filter(None, keys):
        samples = table.keys(key)
        if combined(len(table), samples, strata).max() == samples.max():
            continue
        options = given | {"sample": key, "integrate": list(limits)}
        _settle_zeros(table, long, options)
        numeric = long.columns[1:] if long else ranks(table.columns)
        options |= effort_option(table, np.array(list(map(table.any_numbers, numeric))), options)
        for condition in [[], *_kinds_of_tow(table, [*key, *limits])]:
            trial: Options = options | {"where": [*options.get("where", ()), *condition]}
            with suppress(InputError):
                own = {n: v for n, v in trial.items() if n not in OF_ANALYSIS}
                read_counts(source, **own, _hints=Hints(asks=False))
                return {name: value for name, value in trial.items() if value != []}
    return None


def _kinds_of_tow(table: Table, taken: Sequence[str]) -> list[list[str]]:
    """Conditions that keep the commonest value of a column with two or three."""
    kept = {}
    for column in table.columns:
        which, distinct = table.coded(column)
        if column not in taken and not describes_animals(column) and 1 < len(distinct) <= 3:
            sizes = np.bincount(which)
            rank = has_word(column, r"method|type|gear|ds|strat\w*|mesh|net"), sizes.max()
            kept[f"{column}={distinct[sizes.argmax()]}"] = rank
    return [[each] for each in sorted(kept, key=kept.__getitem__, reverse=True)[:4]]
