"""Every pair of groups, with letters for those that differ; and the table that papers print."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from itertools import combinations
from string import ascii_letters
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri, stdtr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.intervals import FEW, STUDENT, standard_deviation, welch
from stagebayes.plots.style import doubts_among
from stagebayes.results.assembly import DRAWN_IN, one_group
from stagebayes.results.contrast import contrast
from stagebayes.results.errors import Drawn
from stagebayes.results.thinning import drawn_of, nodes_of
from stagebayes.summary.quantities import Key, draws_of

_ByPair = Mapping[tuple[str, str], float]

_ROUNDING = 1e-9
_KEYS = [*Key._fields, "engine"]
_ADDED = ["p", "p_adjusted", "adjustment", "letters_a", "letters_b"]


def pairwise(
    rows: pd.DataFrame, tree: xr.DataTree, level: float, kind: str, shared: Sequence[str]
) -> pd.DataFrame:
    """`rows` are those of the summary that are to be compared. The rest are as in `contrast`."""
    tree = _holding(tree, [*rows["quantity"], *shared])
    pairs, of_group = combinations(rows["group"].unique(), 2), cache(partial(one_group, tree))
    table = pd.concat(
        contrast(rows, of_group, a, b, level, kind, shared).assign(a=a, b=b) for a, b in pairs
    )
    tests = _tests(rows.assign(draws=_draws(rows, tree, shared)), level)
    table = tests.merge(table.drop(columns="group"), on=[*_KEYS, "a", "b"])
    return table[[*(column for column in table if column not in _ADDED), *_ADDED]]


def means(
    rows: pd.DataFrame, tree: xr.DataTree, level: float, shared: Sequence[str]
) -> pd.DataFrame:
    """Text, with a column for each group."""
    rows = rows.assign(draws=_draws(rows, _holding(tree, [*rows["quantity"], *shared]), shared))
    drawn = [np.nan if own is None else standard_deviation(own.values) for own in rows["draws"]]
    rows["se"] = rows.get("se", pd.Series(np.nan, rows.index)).fillna(
        pd.Series(drawn, rows.index, float)
    )
    cells = {}
    for _, own in rows.groupby(_KEYS, sort=False, dropna=False):
        letters = _letters(own, _adjusted(_chances(own)), level) if len(own) > 1 else {}
        for row in own.itertuples():
            cells[row.Index] = _cell(row.estimate, row.se, letters.get(row.group, ""), row.flags)
    keys = ["engine", "quantity", "stage", *["time"] * int(rows["time"].notna().any())]
    rows = rows.assign(cell=pd.Series(cells), group=rows["group"].replace("", "estimate"))
    rows = rows.sort_values("engine", key=lambda own: own != "classical", kind="stable")
    wide = rows.groupby([*keys, "group"], sort=False, dropna=False)["cell"].first()
    return wide.unstack(sort=False).fillna("").rename_axis(columns=None)


def holm(chances: Floats) -> Floats:
    """Holm's (1979) adjustment, which bounds the chance of any false difference among them."""
    order, adjusted = np.argsort(chances), np.empty(len(chances))
    steps = chances[order] * np.arange(len(chances), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def compact_letters(groups: Sequence[str], differing: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Two groups share a letter unless they differ (Piepho 2004). The first group has "a"."""
    sets = {frozenset(groups)}
    for a, b in differing:
        split = {own - {out} if {a, b} <= own else own for own in sets for out in (a, b)}
        sets = {own for own in split if not any(own < other for other in split)}
    ordered = sorted(sets, key=lambda own: [group not in own for group in groups])
    size = len(ascii_letters)
    names = [ascii_letters[i % size] + str(i // size or "") for i in range(len(ordered))]
    named = list(zip(names, ordered, strict=True))
    return {group: "".join(name for name, own in named if group in own) for group in groups}


def _holding(tree: xr.DataTree, quantities: Iterable[str]) -> xr.DataTree:
    """Without the other quantities, which may be large."""
    wanted = {f"{name}{end}" for name in quantities for end in ("", "_influence")}
    nodes = {
        name: tree[name].to_dataset() for e in DRAWN_IN for name in nodes_of(e) if name in tree
    }
    return xr.DataTree.from_dict({n: x[[v for v in x if v in wanted]] for n, x in nodes.items()})


def _draws(rows: pd.DataFrame, tree: xr.DataTree, shared: Sequence[str]) -> pd.Series:
    """Each row's draws or replicates, or None if it has none."""
    trees = {group: one_group(tree, group) if group else tree for group in rows["group"].unique()}

    def of(group: str, engine: str, estimate: float, key: Key) -> Drawn | None:
        if np.isnan(estimate) or (own := drawn_of(trees[group], engine, key.quantity)) is None:
            return None
        return Drawn.of(draws_of(own[key.quantity], key), own, shared)

    found = np.empty(len(rows), object)
    for i, row in enumerate(rows.itertuples()):
        found[i] = of(row.group, row.engine, row.estimate, Key(row.quantity, row.stage, row.time))
    return pd.Series(found, rows.index)


def _chances(rows: pd.DataFrame) -> _ByPair:
    """For one quantity's pairs: twice the share of differences that are on the rarer side of 0."""
    found = {}
    for a, b in combinations((row for row in rows.itertuples() if row.draws is not None), 2):
        first, second = a.draws.paired(b.draws)
        defined = ~np.isnan(first) & ~np.isnan(second)
        if defined.mean() >= 0.5:
            found[a.group, b.group] = _for_few(_chance(first[defined], second[defined]), a, b)
    return found


def _for_few(chance: float, a: Any, b: Any) -> float:
    """From few units, it is widened as the two rows' intervals are."""
    if not hasattr(a, "df") or not np.isfinite([a.df, b.df, a.se, b.se]).all() or not a.se + b.se:
        return chance
    error, df = welch([a.se, b.se], [a.df, b.df])
    if {a.interval, b.interval} & {*STUDENT}:
        return float(2 * stdtr(df, -abs(a.estimate - b.estimate) / error))
    return (
        float(2 * stdtr(df, ndtri(chance / 2) * np.sqrt(df / (df + 1)))) if df < FEW - 1 else chance
    )


def _chance(first: Floats, second: Floats) -> float:
    """A normal tail stands for a share that is too small to count."""
    with np.errstate(invalid="ignore", divide="ignore"):  # two doubling times may be infinite
        gaps = np.where(np.isclose(first, second, _ROUNDING, 0), 0, first - second)
        rarer = min(np.sum(gaps <= 0), np.sum(gaps >= 0))
        tail = 2 * ndtr(-abs(gaps.mean()) / gaps.std()) if not rarer else 1
    return float(np.fmin(2 * (rarer + 1) / (len(gaps) + 1), tail))


def _adjusted(chances: _ByPair) -> _ByPair:
    return dict(zip(chances, holm(np.array([*chances.values()])), strict=True))


def _letters(rows: pd.DataFrame, adjusted: _ByPair, level: float) -> dict[str, str]:
    tested = {group for pair in adjusted for group in pair}
    ranked = rows[rows["group"].isin(tested)].sort_values("estimate", ascending=False)
    differing = [pair for pair, p in adjusted.items() if p < 1 - level]
    return compact_letters(list(ranked["group"]), differing)


def _tests(rows: pd.DataFrame, level: float) -> pd.DataFrame:
    records = []
    for key, own in rows.groupby(_KEYS, sort=False, dropna=False):
        chances = _chances(own)
        adjusted = _adjusted(chances)
        letters = _letters(own, adjusted, level)
        how = f"Holm, over {len(chances)} pairs" if len(chances) > 1 else "none, for one pair"
        for pair in combinations(own["group"], 2):
            numbers = chances.get(pair, np.nan), adjusted.get(pair, np.nan)
            marks = (letters.get(group, "") for group in pair)
            records.append((*key, *pair, *numbers, how * (pair in chances), *marks))
    return pd.DataFrame(records, columns=[*_KEYS, "a", "b", *_ADDED])


def _cell(estimate: float, error: float, letters: str, flags: str) -> str:
    """To two figures of the standard error, and with any warning beside it."""
    if math.isnan(estimate):
        text = "–"
    elif error > _ROUNDING * abs(estimate):
        places = max(0, 1 - math.floor(math.log10(error)))
        text = f"{estimate:.{places}f} ± {error:.{places}f} {letters}".rstrip()
    else:
        text = f"{estimate:.4g} {letters}".rstrip()
    doubts = doubts_among(flags)
    return f"{text} [{', '.join(doubts)}]" if doubts else text
