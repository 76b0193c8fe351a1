"""Each engine's estimate and interval, next to the other's."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.plots.style import ENGINES, engine_title, label_categories, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# These say how an estimate was reached. Any other flag casts doubt on it, and shows in the figure.
_ROUTINE = {"", "rows_unused", "samples_left_out", "undefined_resamples"}


def plot_side_by_side(summary: pd.DataFrame, title: str, units: Mapping[str, str]) -> "Figure":
    """A panel for each quantity, by stage; with groups, a panel for each stage, by group."""
    doubts = [[f for f in flags.split(";") if f not in _ROUTINE] for flags in summary["flags"]]
    summary = summary.assign(doubted=[bool(each) for each in doubts])
    grouped = summary["group"].nunique() > 1
    parts = summary.groupby(["quantity", "stage"] if grouped else ["quantity"], sort=False)

    with panels(parts.ngroups, title) as (figure, all_axes):
        for axes, ((quantity, *stage), rows) in zip(all_axes, parts, strict=True):
            _panel(axes, rows, "group" if grouped else "stage")
            axes.set_title(stage[0] if grouped else rows["group"].iloc[0])
            axes.set_ylabel(f"{quantity.replace('_', ' ')} {units.get(quantity, '')}")

        key = all_axes[0]
        for engine, look in ENGINES.items():
            if engine in set(summary["engine"]):
                label = engine_title(summary, engine)
                key.plot([], [], color=look.colour, marker=look.marker, label=label)
        if raised := dict.fromkeys(flag for each in doubts for flag in each):
            label = textwrap.fill(f"flagged: {', '.join(raised)}", 36)
            key.plot([], [], "o", color="0.3", markerfacecolor="white", label=label)
        figure.legend(loc="outside lower center", ncols=3, fontsize="small")
    return figure


def _panel(axes: "Axes", rows: pd.DataFrame, along: str) -> None:
    positions, labels = pd.factorize(rows[along])
    engines = [engine for engine in ENGINES if engine in set(rows["engine"])]
    size = float(np.clip(120 / len(labels), 2, 6))
    for i, engine in enumerate(engines):
        look, mine = ENGINES[engine], (rows["engine"] == engine).to_numpy()
        x, own = positions[mine] + 0.24 * (i - (len(engines) - 1) / 2), rows[mine]
        axes.vlines(x, own["lower"], own["upper"], color=look.colour, linewidth=size / 3.5)
        faces = ["white" if doubted else look.colour for doubted in own["doubted"]]
        axes.scatter(
            x, own["estimate"], size**2, faces, marker=look.marker, edgecolors=look.colour, zorder=3
        )
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    label_categories(axes, list(labels))
