"""Survivorship and mortality against age."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.data.age_classes import age_starts
from stagebayes.methods._shared.figures import plot_groups
from stagebayes.plots.style import ENGINES, engine_title, label_categories, log_scale
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _by_age(
    quantity: str, title: str, label: str, result: Result, ax: "Axes | None" = None
) -> "Figure":
    return plot_groups(result, title, partial(_panel, quantity, label), ax)


def _panel(quantity: str, label: str, axes: "Axes", result: Result) -> None:
    summary = result.summary()
    rows = summary[summary["quantity"] == quantity].dropna(subset="estimate")
    positions, ages = pd.factorize(rows["stage"])
    starts = age_starts(list(ages))
    if starts is None:
        label_categories(axes, list(ages))
    x = positions if starts is None else starts[positions]
    for engine, own in rows.assign(x=x).groupby("engine", sort=False):
        look, name = ENGINES[str(engine)], engine_title(rows, str(engine))
        size = 4 if len(own) <= 30 else 2
        axes.plot(
            own["x"], own["estimate"], color=look.colour, marker=look.marker, ms=size, label=name
        )
        lower, upper = (
            np.where(own["flags"].str.contains("fixed"), own["estimate"], own[end])
            for end in ("lower", "upper")
        )
        axes.fill_between(own["x"], lower, upper, color=look.colour, alpha=0.2, linewidth=0)
    axes.set(xlabel="age", ylabel=label)
    if quantity == "lx" and (rows["estimate"] > 0).any():
        log_scale(axes)


plot_survivorship = partial(_by_age, "lx", "Survivorship", "share alive, lx")
plot_mortality = partial(_by_age, "qx", "Mortality", "share dying in the class, qx")
