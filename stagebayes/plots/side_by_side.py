"""Each engine's estimate and interval, next to the other's."""

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.plots.style import (
    ENGINES,
    doubts_among,
    engine_title,
    label_categories,
    legend,
    panels,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 36
_MANY_STAGES = 12  # such as the ages of a life table, which are too many for a panel each


def plot_side_by_side(
    summary: pd.DataFrame, title: str, units: Mapping[str, str], time: str, ax: "Axes | None"
) -> "Figure":
    """Along x are the times if there are any, or else the groups, or else the stages."""
    doubts = list(map(doubts_among, summary["flags"]))
    summary = summary.assign(doubted=[bool(each) for each in doubts])
    groups, stages = summary["group"].nunique(), summary.groupby("quantity")["stage"]
    grouped = (groups > 1) & (stages.transform("nunique") <= max(groups, _MANY_STAGES))
    summary["along"] = np.select([summary["time"].notna(), grouped], ["time", "group"], "stage")
    summary["panel"] = summary["stage"].where(summary["along"] != "stage", "")
    summary["owner"] = summary["group"].where(summary["along"] != "group", "")
    parts = list(summary.groupby(["quantity", "along", "owner", "panel"], sort=False))
    if len(parts) > _MOST_PANELS:
        title += f" (the first {_MOST_PANELS} of {len(parts)} panels)"

    with panels(len(parts[:_MOST_PANELS]), title, ax) as (figure, all_axes):
        for axes, ((quantity, along, *names), rows) in zip(all_axes, parts, strict=False):
            _panel(axes, rows, along)
            axes.set(title=", ".join(filter(None, names)), xlabel=time if along == "time" else "")
            axes.set_ylabel(f"{quantity.replace('_', ' ')} {units.get(quantity, '')}")

        key = all_axes[0]
        for engine, look in ENGINES.items():
            if engine in set(summary["engine"]):
                label = engine_title(summary, engine)
                key.plot([], [], color=look.colour, marker=look.marker, label=label)
        if raised := dict.fromkeys(flag for each in doubts for flag in each):
            label = textwrap.fill(f"flagged: {', '.join(raised)}", 36)
            key.plot([], [], "o", color="0.3", markerfacecolor="white", label=label)
        legend(figure, all_axes, ax)
    return figure


def _panel(axes: "Axes", rows: pd.DataFrame, along: str) -> None:
    positions, labels = pd.factorize(rows[along])
    engines = [engine for engine in ENGINES if engine in set(rows["engine"])]
    size = float(np.clip(120 / len(labels), 2, 6))
    step = 1.0
    if along == "time":
        positions = rows["time"].to_numpy()
        step = np.diff(np.sort(labels)).min(initial=np.ptp(labels))
    for i, engine in enumerate(engines):
        look, mine = ENGINES[engine], (rows["engine"] == engine).to_numpy()
        x, own = positions[mine] + 0.24 * step * (i - (len(engines) - 1) / 2), rows[mine]
        axes.vlines(x, own["lower"], own["upper"], color=look.colour, linewidth=size / 3.5)
        faces = ["white" if doubted else look.colour for doubted in own["doubted"]]
        axes.scatter(
            x, own["estimate"], size**2, faces, marker=look.marker, edgecolors=look.colour, zorder=3
        )
    if axes.get_ylim()[0] < 0:
        axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    if along != "time":
        label_categories(axes, list(labels))
