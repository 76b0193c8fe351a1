"""Survivorship and mortality against age."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.data.ages import age_starts
from stagebayes.plots.style import (
    ENGINES,
    engine_title,
    label_categories,
    legend,
    panels,
    shown_groups,
)
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _by_age(
    quantity: str, title: str, label: str, result: Result, ax: "Axes | None" = None
) -> "Figure":
    summary = result.summary()
    groups, title = shown_groups(result.groups, title)
    with panels(len(groups), title, ax) as (figure, all_axes):
        for axes, group in zip(all_axes, groups, strict=True):
            rows = summary[(summary["group"] == group) & (summary["quantity"] == quantity)]
            _panel(axes, rows.dropna(subset="estimate"))
            if quantity == "lx" and (rows["estimate"] > 0).any():
                axes.set_yscale("log", nonpositive="mask")
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter("")
            axes.set(title=group, xlabel="age", ylabel=label)
        legend(figure, all_axes, ax)
    return figure


def _panel(axes: "Axes", rows: pd.DataFrame) -> None:
    positions, ages = pd.factorize(rows["stage"])
    starts = age_starts(list(ages))
    if starts is None:
        label_categories(axes, list(ages))
    x = positions if starts is None else starts[positions]
    for engine, own in rows.assign(x=x).groupby("engine", sort=False):
        look, name = ENGINES[str(engine)], engine_title(rows, str(engine))
        axes.plot(
            own["x"], own["estimate"], color=look.colour, marker=look.marker, ms=4, label=name
        )
        lower, upper = (
            np.where(own["flags"] == "fixed", own["estimate"], own[end])
            for end in ("lower", "upper")
        )
        axes.fill_between(own["x"], lower, upper, color=look.colour, alpha=0.2, linewidth=0)


plot_survivorship = partial(_by_age, "lx", "Survivorship", "share alive, lx")
plot_mortality = partial(_by_age, "qx", "Mortality", "share dying in the class, qx")
