"""The cohort's own figure."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes.methods._shared.figures import plot_groups
from stagebayes.plots.style import ENGINES, Look, doubts_among, engine_title, log_scale
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_survivorship(result: Result, ax: "Axes | None" = None) -> "Figure":
    """The number entering each stage against the mean time of entry, with both intervals.

    An arrowhead marks an interval that runs off the axis.
    """
    return plot_groups(result, "Survivorship", _panel, ax)


def _panel(axes: "Axes", result: Result) -> None:
    summary = result.summary()
    axes.set(xlabel=f"mean entry {result._time_label}", ylabel="number entering the stage")
    stages = [
        pd.merge(
            *(rows[rows["quantity"] == name] for name in ("entrants", "entry_time")),
            on=["stage", "engine"],
            suffixes=("", "_x"),
        )
        for _, rows in summary.groupby("engine", sort=False)
    ]
    stages = [own[(own["estimate"] > 0) & np.isfinite(own["estimate_x"])] for own in stages]
    if not (stages := [own for own in stages if len(own)]):
        axes.text(0.5, 0.5, "No numbers were estimated.", ha="center", transform=axes.transAxes)
        return
    together = pd.concat(stages)
    bottom, top = 10 ** _limits(np.log10(together[["estimate", "lower", "upper"]].clip(1e-300)), 1)
    times = together[["estimate_x", "lower_x", "upper_x"]]
    left, right = _limits(times, max(np.ptp(times["estimate_x"]), 1) / 2)
    for own in stages:
        engine = own["engine"].iloc[0]
        _draw(axes, own, ENGINES[engine], engine_title(summary, engine), (bottom, top))
    if any(map(doubts_among, together["flags"] + ";" + together["flags_x"])):
        axes.plot([], [], "o", color="0.4", markerfacecolor="white", label="flagged")
    axes.set(xlim=(left, right), ylim=(bottom, top))
    log_scale(axes)
    names = axes.secondary_xaxis("top")
    names.set_xticks(stages[-1]["estimate_x"], stages[-1]["stage"], fontsize="small", rotation=45)
    names.spines["top"].set_visible(False)


def _limits(rows: pd.DataFrame, reach: float) -> NDArray[np.float64]:
    """Room for the estimates, and for the ends of intervals that lie within `reach` of them.

    An interval that runs to zero would otherwise squeeze all the rest into a corner.
    """
    values = rows.to_numpy()
    estimates = values[:, 0]
    near = values[(values >= estimates.min() - reach) & (values <= estimates.max() + reach)]
    return np.array([near.min(), near.max()]) + np.array([-1, 1]) * (np.ptp(near) or reach) / 15


def _draw(
    axes: "Axes", rows: pd.DataFrame, look: Look, label: str, edges: tuple[float, float]
) -> None:
    x, y, (bottom, top) = rows["estimate_x"], rows["estimate"], edges
    lower, upper = (rows[end].clip(bottom, top) for end in ("lower", "upper"))
    axes.vlines(x, lower, upper, look.colour, alpha=0.5)
    axes.hlines(y, rows["lower_x"], rows["upper_x"], look.colour, alpha=0.5)
    axes.plot(x, y, color=look.colour, marker=look.marker, label=label)
    flagged = (rows["flags"] + ";" + rows["flags_x"]).map(doubts_among).astype(bool)
    axes.plot(x[flagged], y[flagged], look.marker, color=look.colour, markerfacecolor="white")
    for edge, beyond, arrow in ((bottom, rows["lower"] < bottom, 7), (top, rows["upper"] > top, 6)):
        # Markers 6 and 7 are arrowheads, whose tips are at the point.
        axes.plot(x[beyond], [edge] * beyond.sum(), color=look.colour, marker=arrow, linestyle="")
