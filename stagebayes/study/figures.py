"""A study's figures. Bars span two Monte Carlo errors either way."""

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from stagebayes.plots.style import ENGINES, Look, label_categories, legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEASURES = {
    "bias": "bias",
    "rmse": "RMSE",
    "coverage": "coverage",
    "width": "width",
    "interval_score": "interval score",
    "failed": "share of fits that failed",
}
_OTHERS = ("#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def plot_performance(table: pd.DataFrame, level: float) -> "Figure":
    title = f"Simulated performance: {table['quantity'].iloc[0]}"
    with panels(len(_MEASURES), title) as (figure, all_axes):
        for axes, (measure, label) in zip(all_axes, _MEASURES.items(), strict=True):
            _panel(axes, table, measure, "")
            axes.set_ylabel(label)
            if measure in ("bias", "coverage"):
                axes.axhline(level * (measure == "coverage"), color="0.7", linewidth=0.8, zorder=0)
        legend(figure, all_axes, None)
    return figure


def plot_widths(table: pd.DataFrame) -> "Figure":
    with panels(1, f"Expected precision: {table['quantity'].iloc[0]}") as (figure, (axes,)):
        _panel(axes, table, "width", "-")
        axes.set(ylabel="mean width of the interval, in the least precise stage", ylim=(0, None))
        legend(figure, [axes], None)
    return figure


def _looks(estimators: Sequence[str]) -> list[Look]:
    others = zip(cycle(_OTHERS), cycle("^vDPX*"))
    return [ENGINES[name] if name in ENGINES else Look(name, *next(others)) for name in estimators]


def _panel(axes: "Axes", table: pd.DataFrame, measure: str, line: str) -> None:
    scenarios, estimators = (list(table[name].unique()) for name in ("scenario", "estimator"))
    for i, (name, look) in enumerate(zip(estimators, _looks(estimators), strict=True)):
        own = table[table["estimator"] == name]
        dodge = 0 if line else 0.6 * ((i + 0.5) / len(estimators) - 0.5)
        x, errors = own["scenario"].map(scenarios.index) + dodge, 2 * own[f"{measure}_mcse"]
        style: dict = {"color": look.colour, "marker": look.marker, "ms": 5, "ls": line}
        axes.errorbar(x, own[measure], errors, label=look.name, **style)
    label_categories(axes, scenarios)
