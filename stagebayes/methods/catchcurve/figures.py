"""The catch curve."""

from typing import TYPE_CHECKING

import numpy as np

from stagebayes.data.age_classes import age_classes
from stagebayes.methods._shared.figures import plot_groups
from stagebayes.methods.catchcurve.equations import log_selected
from stagebayes.plots.style import ENGINES, engine_title, log_scale
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def plot_catch_curve(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Catch against age on a log scale. The classical band shows the slope's interval alone."""
    return plot_groups(result, "Catch curve", _panel, ax)


def _panel(axes: "Axes", result: Result) -> None:
    summary = result.summary()
    axes.set(xlabel="age", ylabel="catch")
    rates = summary[summary["quantity"] == "Z"].dropna(subset="estimate")
    if rates.empty:
        return
    classes = age_classes(result.data._take(np.flatnonzero(result.data.dataset["age"] != "")))
    ages, catch = np.asarray(classes.starts), classes.columns["catch"]
    limb = rates.reindex(columns=["first_age", "last_age"]).iloc[0]  # a prior has none
    used = ~((ages < limb["first_age"]) | (ages > limb["last_age"]))
    plus = (
        used
        & (ages == ages[-1])
        & (classes.plus_group or result.options.get("last_class") == "open")
    )
    if (~used).any():
        axes.plot(ages[~used], catch[~used], "o", color="0.25", mfc="white", label="not used")
    if plus.any():
        axes.plot(ages[plus], catch[plus], "P", color="0.25", ms=8, label="plus group", zorder=3)
    used &= ~plus
    axes.plot(ages[used], catch[used], "o", color="0.25", label="used", zorder=3)
    if (catch == 0).any():
        empty = ages[catch == 0]
        axes.plot(
            empty,
            0 * empty + 0.02,
            "v",
            color="0.25",
            transform=axes.get_xaxis_transform(),
            label="no catch",
        )

    drawn = ["classical", *["bayes"] * ("fitted" in result.idata)]
    for row in rates[rates["engine"].isin(drawn)].itertuples():
        if row.engine == "bayes":
            fitted = result.idata["fitted"].dataset
            x, bands = fitted["at"].values, fitted["abundance"].values[..., 0]
            if plus.any():  # the sum of many ages is not on their line
                axes.vlines(
                    x[-1], bands[0, -1], bands[2, -1], ENGINES["bayes"].colour, lw=5, alpha=0.3
                )
                x, bands = x[:-1], bands[:, :-1]
            lower, line, upper = bands
        elif result.options.get("selectivity") == "logistic":
            own = summary[summary["engine"] == "classical"].set_index("quantity")["estimate"]
            x, half = ages[used], own["selectivity_50"]
            line = np.exp(log_selected(x, half, own["selectivity_95"] - half) - row.estimate * x)
            lower = upper = line = line * np.nansum(catch[used]) / line[catch[used] >= 0].sum()
        else:
            seen = used & (catch > 0)
            x, middle = np.linspace(row.first_age, ages[used].max()), ages[seen].mean()
            slopes = np.array([[row.lower], [row.estimate], [row.upper]])
            lower, line, upper = np.exp(np.log(catch[seen]).mean() - slopes * (x - middle))
        colour = ENGINES[row.engine].colour
        axes.plot(x, line, color=colour, label=engine_title(summary, row.engine))
        axes.fill_between(x, lower, upper, color=colour, alpha=0.2, linewidth=0)
    log_scale(axes)
