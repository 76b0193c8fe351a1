"""How far each estimate moves under each assumption, against its own interval."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.plots.style import ENGINES, legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_PANELS = 12


def plot_sensitivity(
    table: pd.DataFrame,
    summary: pd.DataFrame,
    title: str,
    units: Mapping[str, str],
    ax: "Axes | None",
) -> "Figure":
    """Of one group: its posterior if it has one, and the middle time if it has several."""
    engine = "bayes" if "bayes" in set(table["engine"]) else "classical"
    rows = table[table["engine"] == engine]
    if times := sorted(rows["time"].dropna().unique()):
        rows = rows[rows["time"].isna() | (rows["time"] == times[len(times) // 2])]
    stated = summary[["group", "quantity", "stage", "time", "engine", "lower", "upper"]]
    rows = rows.merge(stated, "left", list(stated)[:5], suffixes=("", "_original"))
    parts = list(rows.groupby(["quantity", "stage"], sort=False))
    if len(parts) > _MOST_PANELS:
        title += f" (the first {_MOST_PANELS} of {len(parts)} estimates)"
    with panels(len(parts[:_MOST_PANELS]), title, ax) as (figure, all_axes):
        for axes, ((quantity, stage), own) in zip(all_axes, parts, strict=False):
            _panel(axes, own, engine)
            at = "" if np.isnan(time := own["time"].iloc[0]) else f"at {time:g}"
            axes.set_title(" ".join(filter(None, [stage, at])))
            axes.set_xlabel(f"{quantity.replace('_', ' ')} {units.get(quantity, '')}")
            if not (ax or axes.get_subplotspec().is_first_col()):  # type: ignore[union-attr]
                axes.tick_params(labelleft=False)
        legend(figure, all_axes, ax)
    return figure


def _panel(axes: "Axes", rows: pd.DataFrame, engine: str) -> None:
    look, first = ENGINES[engine], rows.iloc[0]
    if np.isfinite(ends := first[["lower_original", "upper_original"]].to_numpy(float)).all():
        axes.axvspan(*ends, color="0.9", linewidth=0, label="the reported interval")
    axes.axvline(first["original"], color="0.4", linewidth=1, label=f"{look.name} estimate")
    parts = list(rows.groupby("assumption", sort=False))
    for y, (_, own) in enumerate(parts):
        ends = own["lower"].min(), own["upper"].max()
        label = "the intervals under it" if engine == "bayes" else None
        axes.plot(ends, [y, y], color=look.colour, linewidth=1, label=label)
        marks = zip(own["estimate"], "v^" if len(own) > 1 else "^", strict=False)
        for value, marker in marks:
            label = f"estimate if it is {'lower' if marker == 'v' else 'higher'}"
            axes.plot(value, y, marker, color=look.colour, label=label)
    names = [
        name if name.startswith("prior") else f"{name} {own['change'].iloc[-1].replace('+', '±')}"
        for name, own in parts
    ]
    axes.set_yticks(range(len(parts)), names, fontsize="small")
    axes.set_ylim(len(parts) - 0.4, -0.6)
