"""Which figures a result has, and which of its numbers each one shows."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, names, no_effect, one_of
from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.plots.budget import plot_budget
from stagebayes.plots.diagnostics import plot_diagnostics
from stagebayes.plots.pooling import MOST_PANELS, Panel, plot_effects, plot_pooling
from stagebayes.plots.sensitivity import plot_sensitivity
from stagebayes.plots.side_by_side import plot_side_by_side
from stagebayes.results.diagnosis import diagnosis
from stagebayes.results.pooled import FittedPool
from stagebayes.results.sensitivity import sensitivity
from stagebayes.summary.rates import LINKS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OF_POOLS = {
    "pooling": "Groups alone and pooled",
    "effects": "Effects, with the others at their means",
}
SHARED_FIGURES = (*_OF_POOLS, "estimates", "budget", "diagnostics", "sensitivity")


def figure_kinds(result: Any) -> list[str]:
    """Those that a report shows."""
    pools = [pool for pool in result._pools.values() if pool.parts]
    pooled = list(_OF_POOLS)[: 1 + bool(_columns(pools[0]))] if pools else []
    lacking = [kind for kind, group in result._about.needs.items() if group not in result.idata]
    own = [kind for kind in result._about.figures if kind not in lacking]
    posterior = result.idata.get("posterior", ())
    assumes = any(name in posterior for name in result._about.errors)
    return [*pooled, "estimates", *own, *["budget"] * assumes, *["diagnostics"] * bool(posterior)]


def figure(result: Any, kind: str, quantity: Any, ax: "Axes | None") -> "Figure":
    about, record = result._about, result._record
    kinds = dict.fromkeys([*figure_kinds(result), "budget", "diagnostics", "sensitivity"])
    if one_of("kind", kind, kinds) in about.figures:
        if quantity is not None:
            warnings.warn(no_effect("quantity", "it chooses among the estimates"), stacklevel=3)
        return about.figures[kind](result, ax)
    if kind in _OF_POOLS:
        return _of_pool(result, kind, names("quantity", quantity), ax)
    summary = result.summary()
    known = list(summary["quantity"].unique())
    chosen = [one_of("quantity", name, known) for name in names("quantity", quantity)]
    if kind == "diagnostics":
        return plot_diagnostics(*diagnosis(result, [*(chosen or about.headline or known)]), ax)
    shown = summary[summary["quantity"].isin(chosen or about.headline or known)]
    if result._pools:  # the overall rows are drawn only when they are asked for by name
        overall = (shown["group"] == "") & shown["quantity"].str.contains(":")
        shown = shown[(shown["group"] != "") | (overall & bool(chosen))]
    if kind == "budget":
        table = result.budget().merge(shown[["group", "quantity"]].drop_duplicates())
        if table.empty:
            raise InputError("These estimates have no posterior interval, and so no budget.")
        return plot_budget(table, ax)
    if kind == "sensitivity":
        first, title = result._first_group("Sensitivity")
        table = sensitivity(result, first.groups or [""])
        if (table := table[table["quantity"].isin(shown["quantity"])]).empty:
            raise InputError("These estimates rest on no assumption that sensitivity changes.")
        return plot_sensitivity(table, summary, title, record.units, ax)
    return plot_side_by_side(shown, record.title, record.units, result._time_label, ax)


def _of_pool(result: Any, kind: str, chosen: Sequence[str], ax: "Axes | None") -> "Figure":
    pools = {engine: pool for engine, pool in result._pools.items() if pool.parts}
    last = list(pools.values())[-1]
    known = [part.regression.quantity for part in last.parts]
    rates = [one_of("quantity", name, known) for name in chosen] or known
    columns = _columns(last) if kind == "effects" else [""]
    wanted = [
        (part, stage, column)
        for part in last.parts
        for column in columns
        for stage in part.regression.stages
        if part.regression.quantity in rates
    ]
    title = _OF_POOLS[kind]
    if len(wanted) > MOST_PANELS:
        title += f" (the first {MOST_PANELS} of {len(wanted)} panels)"
    summary, groups, parts = result.summary().query("group != ''"), last.regressors.groups, []
    for part, stage, column in wanted[:MOST_PANELS]:
        name, rows = part.regression.quantity, summary[summary["quantity"] == part.shown]
        # A rate that stages share is in each of their rows, so the first will do.
        own = stage if stage in {*rows["stage"]} else rows["stage"].iloc[0] if len(rows) else ""
        rows = rows[(rows["stage"] == own) & rows["group"].isin(groups.index)]
        grid = _grid(groups[column]) if column else [None]
        bands = dict(_bands(pools, name, stage, column, grid, result.level))
        label = f"{name.replace('_', ' ')} {result._record.units.get(name, '')}"
        parts.append(Panel(stage, label, rows, bands, column, groups.get(column), grid))
    return (plot_effects if kind == "effects" else plot_pooling)(parts, title, ax)


def _columns(pool: FittedPool) -> list[str]:
    """Those with an effect of their own, and then those that give random levels."""
    formula = pool.regressors.formula
    return list(
        dict.fromkeys([f.column for t in formula.terms for f in t.factors] + formula.columns)
    )


def _grid(values: pd.Series) -> Sequence:
    if values.dtype == float:
        return np.linspace(values.min(), values.max(), 30).tolist()
    return list(values.cat.categories)


def _bands(
    pools: Mapping[str, FittedPool],
    name: str,
    stage: str,
    column: str,
    grid: Sequence,
    level: float,
) -> Iterator[tuple[str, Floats]]:
    """The formula is averaged over the groups, with the column set to each value in turn."""
    for engine, pool in pools.items():
        for regression, fitted, _ in pool.parts:
            if regression.quantity != name or stage not in regression.stages:
                continue
            groups, at = pool.regressors.groups, regression.stages.index(stage)
            design = np.eye(len(regression.term_of))[[at]]
            if column:
                rows = (groups.assign(**{column: value}) for value in grid)
                design = np.stack([regression.design(each)[:, at].mean(axis=0) for each in rows])
            rates = LINKS[regression.link].back(fitted.lines(design))
            drawn = rates[1 + pool.jackknife :] if pool.jackknife else rates
            with warnings.catch_warnings(action="ignore"):  # a band may be undefined throughout
                band = np.nanquantile(drawn, median_and_tails(level), axis=0)
            if engine == "classical":
                band[1] = rates[0]
            yield engine, band
