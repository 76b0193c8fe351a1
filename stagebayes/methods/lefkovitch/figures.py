"""The life-cycle graph."""

from typing import TYPE_CHECKING

import pandas as pd

from stagebayes.plots.style import ENGINES, legend, panels
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_life_cycle(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Stasis, progression and fertility, each as the median of its windows' estimates."""
    result, title = result._first_group("Life cycle: rates per step, median of the windows")
    stages, summary = result.data.stages, result.summary().dropna(subset="estimate")
    rates = summary.groupby(["quantity", "stage", "engine"])["estimate"].median()
    with panels(1, title, ax) as (figure, (axes,)):
        for x, stage in enumerate(stages):
            axes.text(
                x, 0, stage, ha="center", va="center", bbox={"boxstyle": "round", "fc": "0.93"}
            )
            if ("stasis", stage) in rates.index:
                _arrow(axes, (x - 0.1, -0.1), (x + 0.1, -0.1), 1.6)
                _label(axes, rates["stasis", stage], x, -0.36)
            if ("progression", stage) in rates.index:
                _arrow(axes, (x + 0.3, 0), (x + 0.7, 0), 0)
                _label(axes, rates["progression", stage], x + 0.5, 0.2)
            if ("fertility", stage) in rates.index:
                top = 0.35 + 0.65 * x / len(stages)
                axes.plot([x, x, 0], [0.12, top, top], color="0.3", linewidth=1)
                _arrow(axes, (0, top), (0, 0.1), 0)
                _label(axes, rates["fertility", stage], x + 0.25, top)
        for engine in summary["engine"].unique():
            axes.plot([], [], "s", color=ENGINES[engine].colour, label=ENGINES[engine].name)
        axes.set(xlim=(-0.5, len(stages) - 0.4), ylim=(-0.6, 1.1))
        axes.set_axis_off()
        legend(figure, [axes], ax)
    return figure


def _arrow(axes: "Axes", start: tuple[float, float], end: tuple[float, float], bend: float) -> None:
    style = {"arrowstyle": "-|>", "color": "0.3", "connectionstyle": f"arc3,rad={bend}"}
    axes.annotate("", end, start, arrowprops=style | {"shrinkA": 0, "shrinkB": 0})


def _label(axes: "Axes", by_engine: pd.Series, x: float, y: float) -> None:
    for line, (engine, value) in enumerate(by_engine.items()):
        colour = ENGINES[str(engine)].colour
        axes.text(x, y - 0.08 * line, f"{value:.2f}", color=colour, ha="center", va="center")
