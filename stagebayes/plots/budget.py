"""The sources of each posterior's variance, as stacked bars."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from stagebayes.plots.style import legend, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BARS = 24
# Okabe and Ito's, after a grey for sampling. A source has one colour in every figure.
_COLOURS = {
    "sampling": "0.72",
    "shared_duration": "#0072B2",
    "duration": "#56B4E9",
    "catchability": "#CC79A7",
    "recruitment": "#009E73",
    "trend": "#F0E442",
    "resting": "#E69F00",
    "contradiction": "#D55E00",
    "prior": "0.88",
    "egg_production": "0.1",
    "sex_ratio": "0.4",
}


def plot_budget(table: pd.DataFrame, ax: "Axes | None") -> "Figure":
    keys, title = ["group", "quantity", "stage", "time"], "Where the uncertainty comes from"
    shares = table.groupby([*keys, "source"], sort=False, dropna=False)["share"].first()
    shares = shares.unstack(sort=False).fillna(0)
    if len(shares) > _MOST_BARS:
        title += f" (the first {_MOST_BARS} of {len(shares)} estimates)"
    shares = shares.head(_MOST_BARS)
    several = table["quantity"].nunique() > 1
    labels = [
        " ".join(filter(None, [group, name * (several or not stage), stage, _at(time)]))
        for group, name, stage, time in shares.index
    ]
    with panels(1, title, ax) as (figure, (axes,)):
        left = np.zeros(len(shares))
        for source in (each for each in _COLOURS if each in shares):
            look: dict = {"color": _COLOURS[source], "label": source.replace("_", " ")}
            axes.barh(range(len(shares)), shares[source], left=left, **look)
            left += shares[source].to_numpy()
        axes.set_yticks(range(len(shares)), labels, fontsize="small" if len(labels) > 12 else None)
        axes.set(xlim=(0, 1), ylim=(len(shares) - 0.5, -0.5))
        axes.xaxis.set_major_formatter("{x:.0%}")
        axes.set_xlabel("share of the posterior's variance")
        legend(figure, [axes], ax)
    return figure


def _at(time: float) -> str:
    return "" if np.isnan(time) else f"at {time:g}"
