"""Join the answers of each engine and group into one table and one tree."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes.summary.answer import Answer, PriorRange
from stagebayes.summary.remarks import Row


class Summarised(NamedTuple):
    answer: Answer
    rows: list[Row]


Answers = Mapping[str, Mapping[str, Summarised]]  # by group, then by engine

DRAWN_IN = {"classical": "bootstrap", "bayes": "posterior", "prior": "prior"}  # nodes, by engine
_BY_DRAW = ("posterior", "prior")  # a variable that a user adds for each row must not move them
_RAGGED = {"time", "step_time", "future_time", "point", "age", "date"}  # they differ by group


def summary_row(group: str, engine: str, row: Row, level: float) -> dict[str, Any]:
    interval = row.interval
    failed = {} if np.isnan(interval.failed_share) else {"failed_share": interval.failed_share}
    return {
        "group": group,
        "quantity": row.quantity,
        "stage": row.stage,
        "time": row.time,
        "engine": engine,
        "estimate": float(row.estimate),
        "lower": float(interval.lower),
        "upper": float(interval.upper),
        "level": np.nan if interval.kind == "none" else level,
        "interval": interval.kind,
        "flags": ";".join(dict.fromkeys([*row.flags, *interval.flags])),
        **row.diagnostics,
        **failed,
    }


def summary_table(answers: Answers, level: float) -> pd.DataFrame:
    """Each quantity's engines side by side, in the order that the method gave."""
    records = []
    for group, engines in answers.items():
        by_key: dict[str, list[dict[str, Any]]] = {}
        for engine, (_, rows) in engines.items():
            for row in rows:
                record = summary_row(group, engine, row, level)
                by_key.setdefault(repr(row.key), []).append(record)
        records += [record for each in by_key.values() for record in each]
    return pd.DataFrame(records).fillna({"backend": ""})


def prior_table(answers: Answers) -> pd.DataFrame:
    ranges = [
        (group, *each)
        for group, engines in answers.items()
        for answer, _ in engines.values()
        for each in answer.priors
    ]
    return pd.DataFrame(ranges, columns=["group", *PriorRange._fields])


def group_notes(answers: Answers) -> list[str]:
    notes = (
        f'Group "{group}": {note}' if group else note
        for group, engines in answers.items()
        for answer, _ in engines.values()
        for note in answer.notes
    )
    return list(dict.fromkeys(notes))


def arviz_tree(datasets: Mapping[str, Iterable[Mapping[str, xr.Dataset]]]) -> xr.DataTree:
    """From each group's, by engine. They stack along `group`; or along `row`, if they have one."""
    parts: dict[str, dict[str, xr.Dataset]] = {}
    for group, engines in datasets.items():
        for own in engines:
            for name, dataset in own.items():
                parts.setdefault(name, {})[group] = dataset
    return xr.DataTree.from_dict(
        {name: _indexed(_stack(by, name not in _BY_DRAW)) for name, by in parts.items()}
    )


def one_group(tree: xr.DataTree, group: str) -> xr.DataTree:
    """The tree that an analysis of this group alone would have."""
    if all("group" not in node.coords for node in tree.children.values()):
        return tree
    found = {}
    for name, node in tree.children.items():
        dataset = node.to_dataset()
        if "group" in dataset.coords and group in dataset["group"].values:
            overall = [n for n in dataset if "group" not in dataset[n].coords]  # of a pool
            dataset = dataset.drop_vars(overall)
            dataset = dataset.drop_dims(
                set(dataset.dims) - {d for v in dataset.values() for d in v.dims}
            )
            mine = np.flatnonzero(dataset["group"].values == group)
            where = {"row": mine} if dataset["group"].dims == ("row",) else {"group": mine[0]}
            found[name] = dataset.isel(where).drop_vars("group")
            for dim in _RAGGED & set(dataset.dims):
                own = [n for n, variable in found[name].items() if dim in variable.dims]
                found[name] = found[name].dropna(dim, how="all", subset=own)
    return xr.DataTree.from_dict(found)


def _stack(by_group: Mapping[str, xr.Dataset], by_row: bool) -> xr.Dataset:
    if "" in by_group:
        return by_group[""]
    if all("row" in each.dims for each in by_group.values()) and by_row:
        labelled = [
            each.assign_coords(group=("row", [group] * each.sizes["row"]))
            for group, each in by_group.items()
        ]
        return _concat(labelled, "row")
    stacked = _concat(by_group.values(), "group").assign_coords(group=list(by_group))
    return stacked.transpose("chain", "draw", ..., missing_dims="ignore")


def _concat(datasets: Iterable[xr.Dataset], dim: str) -> xr.Dataset:
    """Labels that a group lacks, such as another group's times, are filled with NaN."""
    datasets = list(datasets)
    labels = {
        name: pd.unique(
            np.concatenate([each[name].values for each in datasets if name in each.indexes])
        )
        for name in {name for each in datasets for name in each.indexes} - {dim}
    }
    aligned = [
        each.reindex({n: v for n, v in labels.items() if n in each.dims}) for each in datasets
    ]
    return xr.concat(aligned, dim, data_vars="all", coords="minimal", join="exact")


def _indexed(dataset: xr.Dataset) -> xr.Dataset:
    dims = [dim for dim in ("chain", "draw") if dim in dataset.dims]
    return dataset.assign_coords({dim: np.arange(dataset.sizes[dim]) for dim in dims})
