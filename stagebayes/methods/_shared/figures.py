"""What the methods' own figures share."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from stagebayes.plots.style import ENGINES, legend, panels
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_GROUPS = 12


def plot_groups(
    result: Result, title: str, panel: Callable[["Axes", Result], None], ax: "Axes | None"
) -> "Figure":
    """A panel for each group that one figure can hold, under a title that owns up to the rest."""
    groups = result.groups[:_MOST_GROUPS] or [""]
    if len(result.groups) > _MOST_GROUPS:
        title += f" (the first {_MOST_GROUPS} of {len(result.groups)} groups)"
    with panels(len(groups), title, ax) as (figure, all_axes):
        for axes, group in zip(all_axes, groups, strict=True):
            panel(axes, result.select(group) if group else result)
            axes.set_title(group)
        legend(figure, all_axes, ax)
    return figure


def plot_curves(result: Result, ax: "Axes | None" = None) -> "Figure":
    """A panel for each stage, with the posterior's band for the expected number."""
    result, title = result._first_group("Samples and fitted curves")
    data, shares = result.data, result.data.kind == "composition"
    totals = np.nansum(data.values, axis=1) if shares else data._effort
    values = data.values / np.where(totals > 0, totals, np.nan)[:, None]
    colour = ENGINES["bayes"].colour
    with panels(len(data.stages), title, ax) as (figure, all_axes):
        for axes, stage, own in zip(all_axes, data.stages, values.T, strict=True):
            axes.plot(data._times, own, "o", color="0.25", markersize=3, label="samples")
            if "fitted" in result.idata and stage in result.idata["fitted"].indexes["stage"]:
                fitted = result.idata["fitted"].dataset.sel(stage=stage)
                lower, median, upper = fitted["abundance"].values
                label = f"expected (posterior median, {100 * result.level:g}% interval)"
                axes.plot(fitted["at"], median, color=colour, label=label)
                axes.fill_between(fitted["at"], lower, upper, color=colour, alpha=0.25, linewidth=0)
            axes.set(title=stage, xlabel=result._time_label, ylabel="share" if shares else "number")
        legend(figure, all_axes, ax)
    return figure
