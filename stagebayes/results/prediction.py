"""A pooled result's rates at new values of the covariates."""

import warnings
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError, quoted
from stagebayes.data.covariates import of_new_rows, table_of
from stagebayes.io.files import Source, read_table
from stagebayes.results.assembly import summary_row
from stagebayes.results.flags import codes
from stagebayes.results.pooled import FittedPool, Part, from_replicates
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import DRAW, Quantity
from stagebayes.summary.rates import LINKS
from stagebayes.summary.remarks import Row
from stagebayes.summary.rows import summarise

TARGETS = ("group", "typical")
_OF_ONE_ROW = ("percentile_fallback", "undefined_resamples", "engines_disagree")


def new_covariates(pools: Mapping[str, FittedPool], new_rows: Source | Mapping) -> pd.DataFrame:
    """A column that only gives random levels may be left out, and the level is then a new one."""
    regressors = next(iter(pools.values())).regressors
    formula = regressors.formula
    needed = [factor.column for term in formula.terms for factor in term.factors]
    optional = [name for name in formula.columns if name not in needed]
    if not any(pool.parts for pool in pools.values()):
        raise InputError("No group has an estimate, so there is nothing to predict from.")
    if isinstance(new_rows, Mapping):
        new_rows = table_of(new_rows, "new_rows")
    if isinstance(new_rows, pd.DataFrame) and not needed and not {*optional} & {*new_rows}:
        table, rows = None, pd.DataFrame("", range(max(len(new_rows), 1)), optional)
    else:
        table = read_table(new_rows, formula.columns)
        rows = of_new_rows(table, regressors.groups, optional)
    given = list(new_rows) if table is None else table.columns  # type: ignore[arg-type]
    absent = [name for name in optional if (rows[name] == "").all()]
    if absent and len(given) > len(formula.columns) - len(absent):
        warnings.warn(f"The rows have no {quoted(absent)}, so its level is new.", stacklevel=3)
    return rows


def predictions(
    pools: Mapping[str, FittedPool],
    rows: pd.DataFrame,
    of: str,
    summary: pd.DataFrame,
    level: float,
    kind: str,
) -> pd.DataFrame:
    """`kind` is that of the classical intervals. Each carries the warnings of its typical rate."""
    overall = summary[summary["group"] == ""].set_index(["engine", "quantity", "stage"])["flags"]
    records, flags = [], overall.to_dict()
    for i in range(len(rows)):
        row = rows.iloc[[i]]
        for engine, pool in pools.items():
            beyond = ["extrapolated"] * int(pool.regressors.beyond(row)[0])
            for part in pool.parts:
                for own in _predicted(pool, part, row, engine, of, level, kind):
                    held = codes(flags.get((engine, own.quantity, own.stage), ""))
                    held = [code for code in held if code not in _OF_ONE_ROW]
                    own = own._replace(flags=(*own.flags, *beyond, *held))
                    records.append({"row": i} | summary_row("", engine, own, level))
    table = pd.DataFrame(records).drop(columns=["group", "time"])
    # A covariate may have the name of one of the summary's columns.
    shown = rows.rename(columns=lambda name: f"{name} (covariate)" if name in table else name)
    shown = shown.iloc[table["row"]].reset_index(drop=True)
    return pd.concat([table[["row"]], shown, table.drop(columns="row")], axis=1)


def _predicted(
    pool: FittedPool, part: Part, row: pd.DataFrame, engine: str, of: str, level: float, kind: str
) -> Iterator[Row]:
    regression = part.regression
    lines, name = part.fitted.lines(regression.design(row)[0]), regression.quantity
    if of == "group":
        # The same draws serve every row, so that a row's answer does not depend on the others.
        deviations = pool.deviations(part, row, engine, np.random.default_rng(0))
        first = 1 + pool.jackknife if engine == "classical" else 0
        lines[first:] += deviations[first:]
        kind = "percentile"
    with np.errstate(over="ignore"):
        rates, labels = LINKS[regression.link].back(lines), {"stage": regression.stages}
    if engine == "classical":
        values = xr.Dataset({name: (("replicate", "stage"), rates)}, labels)
        answer = from_replicates(values, pool.jackknife)
    else:
        answer = Answer(xr.Dataset({name: ((*DRAW, "stage"), rates[None])}, labels))
    yield from summarise(answer, {name: Quantity(name, (), "")}, level, kind)
