"""A survey's own figures."""

from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes.methods._shared.figures import plot_groups
from stagebayes.methods.survey.fitted import term_label
from stagebayes.methods.survey.places import unwrapped
from stagebayes.plots.style import (
    ENGINES,
    doubts_among,
    engine_title,
    label_categories,
    legend,
    log_scale,
    panels,
)
from stagebayes.results.migration import recorded_formula
from stagebayes.results.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BLUE = ENGINES["bayes"].colour
_EFFECTS = {
    "abundance": "change in log abundance",
    "timing": "tilt towards late recruitment",
    "mortality": "change in log mortality",
}


def plot_mortality(result: Result, ax: "Axes | None" = None) -> "Figure":
    return plot_groups(result, "Mortality, beside the steady state's answer", _mortality, ax)


def plot_recruitment(result: Result, ax: "Axes | None" = None) -> "Figure":
    return plot_groups(result, "Recruitment in a typical year and place", _recruitment, ax)


def plot_fit(result: Result, ax: "Axes | None" = None) -> "Figure":
    """What is expected of a cruise leaves out its own deviations, so that a misfit shows."""
    result, title = result._first_group("Hauls and cruises by date")
    hauls, stages = _node(result, "hauls"), result.data.stages
    expected = _node(result, "fitted_hauls").get("expected")
    with panels(len(stages), title, ax) as (figure, all_axes):
        for axes, stage in zip(all_axes, stages if hauls else (), strict=False):
            frame = hauls.sel(stage=stage).to_dataframe().dropna(subset="density")
            if expected is not None:
                frame["expected"] = expected.sel(stage=stage).to_series()
            _by_date(axes, frame)
            axes.set(title=stage, xlabel=result._time_label, ylabel="number")
        legend(figure, all_axes, ax)
    return figure


def plot_effects(result: Result, ax: "Axes | None" = None) -> "Figure":
    """Each term's part of its formula, at the hauls."""
    result, title = result._first_group("Effects")
    effects, options = _node(result, "fitted_effects")["effect"], result.options
    texts = {name: options[name] or options["abundance"] for name in _EFFECTS}
    formulas = {name: recorded_formula(text) for name, text in texts.items() if text != "auto"}
    terms = {
        term_label(name, term.columns): (name, term.columns, formula.categories)
        for name, formula in formulas.items()
        for term in formula.terms
    }
    axes_of_map = tuple(_node(result, "mapped").indexes.get("axis", ()))
    for name, columns in product({*texts} - {*formulas}, [axes_of_map, *zip(axes_of_map)]):
        terms[term_label(name, columns)] = name, columns, set()
    table, rows = result.data._covariates, pd.Index(result.data._rows).get_indexer(effects["row"])
    with panels(effects.sizes["term"], title, ax) as (figure, all_axes):
        for axes, label in zip(all_axes, effects["term"].values, strict=True):
            (option, columns, categories), band = terms[label], effects.sel(term=label).values.T
            numeric = [c for c in columns if c not in categories and table.is_numeric(c)]
            numbers = unwrapped(pd.DataFrame({c: table.numbers(c)[rows] for c in numeric}))
            if len(numeric) == 2:
                _map(axes, numbers.to_numpy(), band[1], numeric, _EFFECTS[option])
            else:
                column = (numeric or columns)[0]
                x = numbers[column].to_numpy() if numeric else table.text(column).to_numpy()[rows]
                _along(axes, x, band, line=len(columns) == len(numeric))
                axes.set(xlabel=column, ylabel=_EFFECTS[option])
            axes.set_title(label)
    return figure


def plot_residuals(result: Result, ax: "Axes | None" = None) -> "Figure":
    """The first stage's shows the haul's richness. Each other's is given the younger stages."""
    result, title = result._first_group("Residuals by position, given the younger stages")
    where, residuals = (
        _node(result, "mapped")["position"],
        _node(result, "fitted_hauls")["residual"],
    )
    with panels(residuals.sizes["stage"], title, ax) as (figure, all_axes):
        for axes, stage in zip(all_axes, residuals["stage"].values, strict=True):
            own = residuals.sel(stage=stage).values
            _map(axes, where.values, own, where["axis"].values, "mean residual, in SDs")
            axes.set_title(stage)
    return figure


def _node(result: Result, name: str) -> xr.Dataset:
    """Empty for a group that was not fitted."""
    return result.idata[name].to_dataset() if name in result.idata else xr.Dataset()


def _mortality(axes: "Axes", result: Result) -> None:
    summary, stages = result.summary(), result.data.stages
    places = {stage: 2 * i for i, stage in enumerate(stages)}
    places |= {f"{stages[i]}/{old}": 2 * i + 1 for i, old in enumerate(stages[1:])}
    rates = summary[summary["quantity"].isin(["mortality", "stage_mortality"])]
    for (engine, quantity), rows in rates.groupby(["engine", "quantity"]):
        look, paired = ENGINES[engine], quantity == "mortality"
        x = rows["stage"].map(places) + paired * (-0.15 if engine == "classical" else 0.15)
        style: dict = {"color": look.colour, "alpha": 1 if paired else 0.45}
        axes.vlines(x, rows["lower"], rows["upper"], **style)
        faces = ["white" if doubts_among(flags) else look.colour for flags in rows["flags"]]
        axes.scatter(
            x,
            rows["estimate"],
            36,
            faces,
            marker=look.marker,
            edgecolors=look.colour,
            alpha=style["alpha"],
            zorder=3,
        )
        label = engine_title(summary, engine) + ("" if paired else ", each stage")
        axes.plot([], [], marker=look.marker, label=label, **style)
    if steady := _node(result, "steady_state"):
        x = [places[pair] for pair in steady["pair"].values]
        axes.plot(x, steady["mortality"], "x", color="black", label="if recruitment were steady")
    if any(map(doubts_among, rates["flags"])):
        axes.plot([], [], "o", color="0.3", markerfacecolor="white", label="flagged")
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)
    axes.set_ylabel(f"mortality {result._record.units['mortality']}")
    label_categories(axes, sorted(places, key=places.__getitem__))


def _recruitment(axes: "Axes", result: Result) -> None:
    if fitted := _node(result, "fitted"):
        lower, median, upper = fitted["recruitment"].values
        label = f"posterior median, {100 * result.level:g}% interval"
        axes.plot(fitted["at"], median, color=_BLUE, label=label)
        axes.fill_between(fitted["at"], lower, upper, color=_BLUE, alpha=0.25, linewidth=0)
        log_scale(axes)
    unit = result._record.units["recruitment"]
    axes.set(xlabel=result._time_label, ylabel=f"entrants to {result.data.stages[0]} {unit}")


def _by_date(axes: "Axes", frame: pd.DataFrame) -> None:
    seen, faint = frame["density"] > 0, float(np.clip(12 / np.sqrt(len(frame)), 0.12, 0.7))
    dots: dict = {"color": "0.45", "alpha": faint, "linestyle": ""}
    axes.plot(
        frame["day"][seen],
        frame["density"][seen],
        marker=".",
        markeredgewidth=0,
        label="hauls",
        **dots,
    )
    if not seen.all():
        foot = axes.get_xaxis_transform()
        axes.plot(
            frame["day"][~seen],
            0.02 + 0 * frame["day"][~seen],
            marker="|",
            transform=foot,
            label="zeros",
            **dots,
        )
    means = frame.groupby("cruise").mean(numeric_only=True)
    caught = means[means["density"] > 0]
    axes.plot(
        caught["day"],
        caught["density"],
        "o",
        color="black",
        markersize=3,
        label="each cruise's mean",
    )
    if "expected" in means:
        axes.vlines(
            caught["day"], caught["density"], caught["expected"], color=_BLUE, linewidth=0.6
        )
        axes.plot(
            means["day"],
            means["expected"],
            "_",
            color=_BLUE,
            markeredgewidth=2,
            label="and what is expected",
        )
    log_scale(axes)


def _along(axes: "Axes", x: np.ndarray, band: np.ndarray, *, line: bool) -> None:
    if line:
        x, (lower, median, upper) = np.sort(x), band[:, x.argsort()]
        axes.plot(x, median, color=_BLUE)
        axes.fill_between(x, lower, upper, color=_BLUE, alpha=0.25, linewidth=0)
    else:
        if x.dtype != float:
            x, levels = pd.factorize(x, sort=True)
            label_categories(axes, list(levels))
        axes.vlines(x, band[0], band[2], color=_BLUE, linewidth=1)
        axes.plot(x, band[1], "o", color=_BLUE, markersize=4)
    axes.axhline(0, color="0.7", linewidth=0.8, zorder=0)


def _map(axes: "Axes", where: np.ndarray, values: np.ndarray, names: Any, label: str) -> None:
    """Hauls at one place are averaged, since they would hide one another."""
    from matplotlib.colors import CenteredNorm

    x, y = where.T
    known = np.isfinite([x, y, values]).all(axis=0)
    cells = axes.hexbin(
        x[known],
        y[known],
        values[known],
        gridsize=14,
        cmap="RdBu_r",
        norm=CenteredNorm(),
        edgecolors="0.8",
        linewidths=0.3,
    )
    axes.figure.colorbar(cells, ax=axes, label=label)
    axes.set(xlabel=names[0], ylabel=names[1])
    axes.locator_params(nbins=4)
