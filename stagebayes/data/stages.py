"""Which columns are the stages, and their numbers, from a wide table or a long one."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, names, one_of, quoted
from stagebayes.data.counts import Kind
from stagebayes.data.limits import within_limit
from stagebayes.data.long import Long, widen
from stagebayes.data.names import likely_stages, spelled
from stagebayes.data.table import Table


def from_wide(
    table: Table, wanted: list[str], roles: Sequence[str], kind: Kind
) -> tuple[Table, pd.DataFrame]:
    """The samples' other columns, and their numbers by stage."""
    roles = [table.find(role) for role in roles]
    notes: list[str] = []
    if not wanted:
        numeric = [c for c in table.columns if c not in roles and table.is_numeric(c)]
        within_limit(table.source, "stages", len(numeric))
        wanted, notes = _guess([c for c in numeric if not _is_sum(table, c, numeric)], numeric)
    parts = _parts(wanted, table.columns, table.source)
    if both := [column for column in _flat(parts) if column in roles]:
        raise InputError(f'"{both[0]}" is a stage, and has another role too. Give it one.')
    if dashes := sum(table.text(column).isin([*"-–—"]).sum() for column in _flat(parts)):
        notes.append(
            f"{dashes} cells hold a dash, and count as missing. If none were found, enter 0."
        )
    wide = pd.DataFrame({column: _abundance(table, column, kind) for column in _flat(parts)})
    return table.holding(table.cells.drop(columns=list(wide)), *notes), _pooled(wide, parts)


def from_long(
    table: Table,
    long: Long,
    wanted: list[str],
    roles: Sequence[str],
    kind: Kind,
    absent: str | None,
    repeats: str | None,
) -> tuple[Table, pd.DataFrame]:
    """Darwin Core omits its zeros, and may list an event twice, so its defaults differ."""
    species = spelled("scientificName", table.columns) if long.darwin else None
    if species and table.text(species).nunique() > 1 and species not in map(table.find, roles):
        raise InputError(
            f"{table.source} holds {table.text(species).nunique()} species. Keep the rows of one, "
            f'or set by to "{species}".'
        )
    absent = absent or ("zero" if long.darwin else "missing")
    repeats = repeats or ("separate" if long.darwin else "refuse")
    table, wide, gaps = widen(table, long, _abundance(table, long.value, kind), repeats)

    sexes = {
        stage: [c for c in wide if c == stage or c.startswith(f"{stage}_")]
        for stage in {c.split("_")[0] for c in wide}
    }
    sexes = {stage: own for stage, own in sexes.items() if long.darwin and own != [stage]}
    notes = [
        f'The sexes of "{stage}" are {quoted(own)}, and "{stage}" is their sum.'
        for stage, own in sexes.items()
    ]
    if not wanted:
        pooled = {column: stage for stage, own in sexes.items() for column in own}
        whole = list(dict.fromkeys(pooled.get(column, column) for column in wide))
        wanted, guessed = _guess(whole, whole)
        notes += guessed
    parts = _parts(wanted, [*dict.fromkeys([*wide, *sexes])], table.source)
    parts = {
        stage: [c for part in own for c in sexes.get(part, [part])] for stage, own in parts.items()
    }
    if lacking := int(gaps[_flat(parts)].to_numpy().sum()):
        notes.append(f"{lacking} stages have no row in their sample, and are read as {absent}.")
    wide = wide.mask(gaps, 0.0 if absent == "zero" else np.nan)
    return table.holding(table.cells, *notes), _pooled(wide, parts)


def _guess(candidates: list[str], columns: list[str]) -> tuple[list[str], list[str]]:
    stages = likely_stages(candidates)
    notes = [f"Taken as the stages, youngest first: {quoted(stages)}."]
    if rest := [c for c in columns if not any(c == s or f"+{c}+" in f"+{s}+" for s in stages)]:
        notes.append(f"Not taken as stages: {quoted(rest)}. To choose them yourself, give stages.")
    return stages, notes


def _is_sum(table: Table, column: str, numeric: list[str]) -> bool:
    """A last column that adds up those just before it, whatever its name."""
    if column != numeric[-1] or len(numeric) < 3 or len(table.cells) < 3:
        return False
    rows = table.holding(table.cells.head(1000))
    try:
        sums = np.nancumsum([rows.numbers(each) for each in numeric[-2::-1]], axis=0)
        matches = np.isclose(sums[1:], rows.numbers(column), rtol=1e-4).all(axis=1)
        return bool(matches.any() and sums.any())
    except InputError:  # if that cell matters, it is refused when its stage is read
        return False


def _parts(stages: list[str], known: Collection[str], source: str) -> dict[str, list[str]]:
    """The columns that add up to each stage."""
    within_limit(source, "stages", len(stages))
    parts = {
        stage: [
            one_of(f"{source}, stages", spelled(p, known) or p, known)
            for p in ([stage] if spelled(stage, known) else map(str.strip, stage.split("+")))
        ]
        for stage in stages
    }
    names("stages", _flat(parts))
    if len(parts) < 2:
        raise InputError(
            f"{source}: two stages or more are needed, and there is {quoted(parts) or 'none'}. "
            f"Name them with the stages option, from {quoted(known)}."
        )
    return parts


def _flat(parts: dict[str, list[str]]) -> list[str]:
    return [column for columns in parts.values() for column in columns]


def _pooled(wide: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    """A pooled stage is missing if any of its parts is."""
    return pd.DataFrame({stage: wide[own].to_numpy().sum(axis=1) for stage, own in parts.items()})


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
