"""The vertical life table's own figure."""

from typing import TYPE_CHECKING

import numpy as np

from stagebayes.bootstrap.bca import tails
from stagebayes.methods._shared.figures import plot_groups
from stagebayes.methods._shared.stages import counted_stages
from stagebayes.plots.style import ENGINES, label_categories
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_composition(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Each haul's stage shares, under those that the model expects at the mean durations."""
    return plot_groups(result, "Stage composition", _panel, ax)


def _panel(axes: "Axes", result: Result) -> None:
    counted = counted_stages(result.data.values)
    values = result.data.values[:, counted]
    complete = values[values.sum(axis=1) > 0]
    shares = complete / complete.sum(axis=1, keepdims=True)
    x = np.flatnonzero(counted)
    spread = np.linspace(-0.25, 0.25, len(shares) + 2)[1:-1, None]
    faint = float(np.clip(8 / np.sqrt(len(shares) + 1), 0.15, 0.8))
    axes.scatter(x + spread, shares, 14 * faint, "0.45", alpha=faint, linewidths=0, label="hauls")

    for group, engine in (("posterior", "bayes"), ("prior", "prior")):
        if group in result.idata and "share" in result.idata[group]:
            draws, look = result.idata[group].dataset["share"].values, ENGINES[engine]
            draws = draws[..., counted] / draws[..., counted].sum(axis=-1, keepdims=True)
            label = f"expected share ({group} median, {100 * result.level:g}% interval)"
            axes.vlines(x, *np.quantile(draws, tails(result.level), axis=(0, 1)), color=look.colour)
            axes.plot(x, np.median(draws, (0, 1)), look.marker, color=look.colour, label=label)
            break
    axes.set_ylabel("share of the haul")
    label_categories(axes, result.data.stages)
