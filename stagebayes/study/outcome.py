"""What a study found: every estimate, and each estimator's performance."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError, number, one_of
from stagebayes.study.figures import plot_performance, plot_widths
from stagebayes.study.journal import Journal

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LIMITS = ("estimate", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False)
class StudyResult:
    """`dataset` is by scenario, estimator, replicate and target: a quantity, stage and time."""

    dataset: xr.Dataset

    def table(self, *, by_stage: bool = False) -> pd.DataFrame:
        """For each scenario, estimator and quantity: every measure, and its Monte Carlo error.

        A failed fit counts in `failed` and in no other measure. Of the rest, `no_interval` is the
        share of estimates that have none, and coverage, width and score are those of the others.
        """
        data = self.dataset
        keys = pd.DataFrame(
            {name: data[name].values for name in ("quantity", "stage")[: 1 + by_stage]}
        )
        parts = [
            _performance(data.isel(target=targets)).assign(
                **dict(zip(keys, np.atleast_1d(key).tolist(), strict=True))
            )
            for key, targets in keys.groupby(list(keys), sort=False).indices.items()
        ]
        table = pd.concat(parts).set_index(list(keys), append=True).reset_index()
        return table.sort_values(
            "scenario",
            key=lambda s: s.map(list(data["scenario"].values).index),
            kind="stable",
            ignore_index=True,
        )

    def failures(self) -> pd.DataFrame:
        """Each reason for a failed fit, and how often it arose."""
        reasons = self.dataset["failure"].to_series().reset_index()
        return (
            reasons[reasons["failure"] != ""]
            .value_counts(["scenario", "estimator", "failure"])
            .reset_index()
        )

    def smallest(self, width: float, quantity: str | None = None) -> pd.DataFrame:
        """For each estimator, the first scenario whose intervals are no wider than this on average.

        That must hold for every stage. List the designs from the smallest to the largest, and read
        the coverage too: a narrow interval that misses is no precision.
        """
        table = self._widest(quantity)
        enough = (
            table[table["width"] <= number("width", width, "positive")].groupby("estimator").head(1)
        )
        columns = ["scenario", "width", "width_mcse", "coverage", "failed"]
        return (
            enough.set_index("estimator")[columns]
            .reindex(self.dataset["estimator"].values)
            .reset_index()
        )

    def plot(self, kind: str = "performance", *, quantity: str | None = None) -> "Figure":
        """For one quantity, by default the first: its "performance", or its "width"."""
        if one_of("kind", kind, ("performance", "width")) == "width":
            return plot_widths(self._widest(quantity))
        table = self.table()
        return plot_performance(
            table[table["quantity"] == self._quantity(quantity)], self.dataset.attrs["level"]
        )

    def __repr__(self) -> str:
        measures = [
            "bias",
            "rmse",
            "coverage",
            "width",
            "interval_score",
            "failed",
            "no_interval",
            "seconds",
        ]
        table = self.table()
        shown = table[["scenario", "estimator", "quantity"]].copy()
        for name in measures:
            errors = table[f"{name}_mcse"]
            shown[name] = [
                f"{x:.3g}" + (f" ±{e:.1g}" if e > 0 else "")
                for x, e in zip(table[name], errors, strict=True)
            ]
        title = (
            f"{self.dataset.sizes['replicate']} simulated replicates, "
            f"{100 * self.dataset.attrs['level']:g}% intervals"
        )
        return f"{title}, ± Monte Carlo error\n{shown.to_string(index=False)}"

    def _quantity(self, name: str | None) -> str:
        known = list(dict.fromkeys(self.dataset["quantity"].values))
        return one_of("quantity", name or str(known[0]), known)

    def _widest(self, quantity: str | None) -> pd.DataFrame:
        table = self.table(by_stage=True)
        table = table[table["quantity"] == self._quantity(quantity)]
        order = (
            table["width"]
            .fillna(np.inf)
            .groupby([table["scenario"], table["estimator"]], sort=False)
            .idxmax()
        )
        return table.loc[order]


def load_study(folder: str | os.PathLike[str]) -> StudyResult:
    """What a study has written to its folder. A replicate that has not run yet counts as failed."""
    journal = Journal(Path(folder).expanduser())
    definition = journal.definition
    scenarios, estimators = list(definition["scenarios"]), list(definition["estimators"])
    targets: dict[str, list[Any]] = {
        repr(row[:3]): row[:3] for record in journal for row in record["truth"]
    }
    if not targets:
        raise InputError(f"{folder} holds no finished replicate. Run the study.")
    targets = dict(
        sorted(
            targets.items(),
            key=lambda item: [each[0] for each in targets.values()].index(item[1][0]),
        )
    )
    places = {key: i for i, key in enumerate(targets)}

    shape = len(scenarios), len(estimators), definition["replicates"]
    values, truth = (
        np.full((*shape, len(targets), 3), np.nan),
        np.full((shape[0], shape[2], len(targets)), np.nan),
    )
    seconds, failure = np.full(shape, np.nan), np.full(shape, "not run", dtype=object)
    for record in journal:
        s, r, at = (
            scenarios.index(record["scenario"]),
            record["replicate"],
            [places[repr(row[:3])] for row in record["truth"]],
        )
        truth[s, r, at] = [row[3] for row in record["truth"]]
        for e, fit in enumerate(map(record["fits"].get, estimators)):
            values[s, e, r, at], seconds[s, e, r], failure[s, e, r] = (
                fit["values"],
                fit["seconds"],
                fit["failure"],
            )

    dims = ("scenario", "estimator", "replicate")
    variables: dict[str, tuple] = {
        name: ((*dims, "target"), values[..., i]) for i, name in enumerate(_LIMITS)
    }
    variables |= {
        "truth": (("scenario", "replicate", "target"), truth),
        "seconds": (dims, seconds),
        "failure": (dims, failure),
    }
    labels = zip(("quantity", "stage", "time"), zip(*targets.values(), strict=True), strict=True)
    coords = {"scenario": scenarios, "estimator": estimators} | {
        n: ("target", list(each)) for n, each in labels
    }
    return StudyResult(
        xr.Dataset(variables, coords, {"level": definition["level"], "seed": definition["seed"]})
    )


def _performance(data: xr.Dataset) -> pd.DataFrame:
    """The targets of one replicate are not independent, so errors come from replicates' means."""
    failed = data["failure"] != ""
    estimate, lower, upper = (data[name].where(~failed) for name in _LIMITS)
    error, width = estimate - data["truth"], upper - lower
    miss = (lower - data["truth"]).clip(0) + (data["truth"] - upper).clip(0)
    by_target = {
        "bias": error,
        "rmse": error**2,
        "coverage": (miss == 0).where(miss.notnull()),
        "width": width,
        "interval_score": width + 2 / (1 - data.attrs["level"]) * miss,
        "no_interval": width.isnull().where(~failed & data["truth"].notnull()),
    }
    by_replicate = {name: each.mean("target") for name, each in by_target.items()}
    columns: dict[str, pd.Series] = {}
    for name, each in (by_replicate | {"failed": failed * 1.0, "seconds": data["seconds"]}).items():
        grouped = each.to_series().groupby(["scenario", "estimator"], sort=False)
        columns |= {name: grouped.mean(), f"{name}_mcse": grouped.sem()}
    table = pd.DataFrame(columns)
    table["rmse"] **= 0.5
    table["rmse_mcse"] /= 2 * table["rmse"]
    return table
