"""The figures of a pool: each group alone beside its pooled estimate, and each effect."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from stagebayes._numeric import Floats
from stagebayes.plots.style import ENGINES, doubts_among, label_categories, legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_PANELS = 24
_GREY, _NAMED = "0.6", 30
_ALONE = {"alone": "estimate", "alone_lower": "lower", "alone_upper": "upper"}


class Panel(NamedTuple):
    """One stage of one rate, with its groups' summary `rows`.

    For an effect, `x` is each group's value of a `column`. `bands` are by engine: the lower limit,
    the estimate and the upper limit of the typical rate, at each value of the `grid`.
    """

    stage: str
    label: str
    rows: pd.DataFrame
    bands: Mapping[str, Floats]
    column: str = ""
    x: pd.Series | None = None
    grid: Sequence = ()


def plot_pooling(parts: Sequence[Panel], title: str, ax: "Axes | None") -> "Figure":
    with panels(len(parts), title, ax) as (figure, all_axes):
        for axes, part in zip(all_axes, parts, strict=True):
            alone, pooled = _alone(part.rows), _pooled(part.rows)
            ranked = (pooled if len(pooled) else alone)["estimate"].sort_values().index
            order = ranked.append(alone["estimate"].sort_values().index).unique()
            size = float(np.clip(150 / len(order), 1.2, 5))
            for rows, shift, look in ((alone, -0.15, _ALONE_LOOK), (pooled, 0.15, _POOLED_LOOK)):
                x = order.get_indexer(rows.index) + shift
                own: dict = {"color": look["color"], "linewidth": size / 3.5, "alpha": 0.6}
                axes.vlines(x, rows["lower"], rows["upper"], **own)
                _points(axes, x, rows, size, look)
            for engine, band in part.bands.items():
                colour, name = ENGINES[engine].colour, ENGINES[engine].name
                axes.axhline(band[1, 0], color=colour, linewidth=1, label=f"typical, {name}")
            if len(order) <= _NAMED:
                label_categories(axes, list(order))
            else:
                axes.set(xlabel="groups, in order of their estimates", xticks=[])
            _finish(axes, part, alone, pooled)
        legend(figure, all_axes, ax)
    return figure


def plot_effects(parts: Sequence[Panel], title: str, ax: "Axes | None") -> "Figure":
    with panels(len(parts), title, ax) as (figure, all_axes):
        for axes, part in zip(all_axes, parts, strict=True):
            assert part.x is not None
            x, grid, levels = part.x, np.asarray(part.grid), part.x.dtype != float
            if levels:
                label_categories(axes, list(grid))
                # The golden ratio spreads a level's groups evenly across its place.
                x = x.cat.codes + 0.5 * ((np.arange(len(x)) * 0.618) % 1 - 0.5)
            alone, pooled = _alone(part.rows), _pooled(part.rows)
            size = float(np.clip(40 / np.sqrt(len(x)), 1.5, 4.5))
            for rows, look in ((alone, _ALONE_LOOK), (pooled, _POOLED_LOOK)):
                _points(axes, x[rows.index], rows, size, look)
            for i, (engine, (lower, middle, upper)) in enumerate(part.bands.items()):
                colour, label = ENGINES[engine].colour, f"typical, {ENGINES[engine].name}"
                if levels:
                    at = np.arange(len(grid)) + 0.3 + 0.1 * i
                    axes.vlines(at, lower, upper, color=colour, linewidth=2.5, label=label)
                    axes.plot(at, middle, "_", color="black", markersize=7)
                else:
                    axes.fill_between(grid, lower, upper, color=colour, alpha=0.22, linewidth=0)
                    axes.plot(grid, middle, color=colour, label=label)
            axes.set_xlabel(part.column)
            _finish(axes, part, alone, pooled)
        legend(figure, all_axes, ax)
    return figure


_ALONE_LOOK = {"color": _GREY, "label": "each group alone", "marker": "s"}
_POOLED_LOOK = {"color": ENGINES["bayes"].colour, "label": "pooled", "marker": "o"}


def _alone(rows: pd.DataFrame) -> pd.DataFrame:
    """By group: the posterior without the pool, or with no posterior the classical estimate."""
    bayes = rows[rows["engine"] != "classical"].set_index("group")
    if bayes.empty:
        return rows.set_index("group").dropna(subset="estimate")
    short = bayes.reindex(columns=list(_ALONE)).rename(columns=_ALONE)
    return short.assign(flags="").dropna(subset="estimate")


def _pooled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["engine"] != "classical"].set_index("group").dropna(subset="estimate")


def _points(axes: "Axes", x: Floats, rows: pd.DataFrame, size: float, look: dict) -> None:
    doubted = np.array([bool(doubts_among(flags)) for flags in rows["flags"]], bool)
    x, y = np.asarray(x), rows["estimate"].to_numpy()
    style: dict[str, Any] = look | {"markersize": size}
    if (~doubted).any():
        axes.plot(x[~doubted], y[~doubted], linestyle="", **style)
    if doubted.any():
        hollow: dict[str, Any] = {"markerfacecolor": "white", "markeredgewidth": 0.6}
        hollow["label"] = f"{look['label']}, flagged"
        axes.plot(x[doubted], y[doubted], linestyle="", **style | hollow)


def _finish(axes: "Axes", part: Panel, alone: pd.DataFrame, pooled: pd.DataFrame) -> None:
    """A few wild limits would flatten all the rest, so they may run off the panel."""
    axes.set(title=part.stage, ylabel=part.label)
    both = pd.concat([alone, pooled])
    ends = [*both["estimate"], both["lower"].quantile(0.1), both["upper"].quantile(0.9)]
    ends += [each for band in part.bands.values() for each in band[1]]
    if len(finite := np.array(ends)[np.isfinite(ends)]) and np.ptp(finite):
        axes.set_ylim(finite.min() - np.ptp(finite) / 20, finite.max() + np.ptp(finite) / 20)
    if axes.get_ylim()[0] < 0:
        axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
