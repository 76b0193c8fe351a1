"""The cohort's own figure."""

from typing import TYPE_CHECKING

from stagebayes.methods.figures import plot_groups
from stagebayes.plots.style import ENGINES, engine_title, log_scale
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_survivorship(result: Result, ax: "Axes | None" = None) -> "Figure":
    """The number entering each stage against the mean time of entry, with both intervals."""
    return plot_groups(result, "Survivorship", _panel, ax)


def _panel(axes: "Axes", result: Result) -> None:
    summary = result.summary()
    axes.set(xlabel=result._time_label, ylabel="number entering the stage")
    for engine, rows in summary.groupby("engine", sort=False):
        x, y = (rows[rows["quantity"] == name] for name in ("entry_time", "entrants"))
        if (y["estimate"] > 0).any():
            look, label = ENGINES[engine], engine_title(summary, engine)
            axes.plot(
                x["estimate"], y["estimate"], color=look.colour, marker=look.marker, label=label
            )
            axes.vlines(x["estimate"], y["lower"], y["upper"], color=look.colour, alpha=0.5)
            axes.hlines(y["estimate"], x["lower"], x["upper"], color=look.colour, alpha=0.5)
            named = x, y
    if not axes.lines:
        axes.text(0.5, 0.5, "No numbers were estimated.", ha="center", transform=axes.transAxes)
        return
    for stage, *point in zip(named[0]["stage"], *(n["estimate"] for n in named), strict=True):
        axes.annotate(stage, tuple(point), (6, 6), textcoords="offset points")
    log_scale(axes)
