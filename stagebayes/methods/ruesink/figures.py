"""The cumulative curves from which survival is read."""

from typing import TYPE_CHECKING

from stagebayes.plots.style import ENGINES, legend, panels
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_cumulative(result: Result, ax: "Axes | None" = None) -> "Figure":
    """For each stage, how many have entered it and left it so far."""
    result, title = result._first_group("Cumulative entries and exits")
    with panels(len(result.data.stages), title, ax) as (figure, all_axes):
        for axes, stage in zip(all_axes, result.data.stages, strict=True):
            for group, engine in (("cumulative", "classical"), ("fitted", "bayes")):
                if group not in result.idata or stage not in result.idata[group].indexes["stage"]:
                    continue
                own, look = result.idata[group].dataset.sel(stage=stage), ENGINES[engine]
                for name, line in (("entries", "-"), ("exits", "--")):
                    curve = own[name].values
                    if engine == "bayes":
                        lower, curve, upper = curve
                        axes.fill_between(
                            own["at"], lower, upper, color=look.colour, alpha=0.2, lw=0
                        )
                    axes.plot(
                        own["at"], curve, line, color=look.colour, label=f"{name}, {look.name}"
                    )
            axes.set(title=stage, xlabel=result._time_label, ylabel="number so far")
        legend(figure, all_axes, ax)
    return figure
