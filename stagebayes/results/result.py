"""The outcome of every verb of every method."""

import copy
import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError, names, no_effect, number, one_of
from stagebayes.data.ages import AgeCounts
from stagebayes.data.counts import StageCounts
from stagebayes.io.cells import as_text
from stagebayes.plots.side_by_side import plot_side_by_side
from stagebayes.results import storage
from stagebayes.results.assembly import one_group
from stagebayes.results.change import change
from stagebayes.results.contrast import contrast
from stagebayes.results.display import Sheet, gathered, side_by_side
from stagebayes.results.encoding import encodable
from stagebayes.results.flags import codes
from stagebayes.results.report import report

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class About:
    """How a method's results are presented.

    `headline` is what the side-by-side figure shows, if not everything. `classical` and `bayes`
    describe the engines for a paper, and may name options in braces. `difference` is the usual
    reason why they disagree.
    """

    title: str
    units: Mapping[str, str]
    flags: Mapping[str, str]
    figures: Mapping[str, Callable[["Result", "Axes | None"], "Figure"]]
    classical: str
    bayes: str
    difference: str
    references: Sequence[str]
    headline: Sequence[str] = ()


@dataclass(frozen=True)
class Record:
    """How a result came about, in values that JSON can hold."""

    method: str
    title: str
    units: dict[str, str]
    options: dict[str, Any]
    level: float
    seed: int | None
    versions: dict[str, str]
    flags: dict[str, str]
    notes: list[str]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Estimates from one engine or both, with all that is needed to check and repeat them.

    `idata` is an `xarray.DataTree` in ArviZ's schema, and `data` the counts that were analysed.
    """

    idata: xr.DataTree
    data: StageCounts
    _tables: Mapping[str, pd.DataFrame]
    _record: Record

    _methods: ClassVar[dict[str, About]] = {}  # filled when the methods are registered

    def summary(self) -> pd.DataFrame:
        """One row for each group, quantity, stage, time and engine."""
        return self._tables["summary"].copy()

    def table(self, engine: str | None = None) -> pd.DataFrame:
        """The estimates with a column for each quantity, as a life table is printed.

        There is a row for each age or stage. By default the engine is the first that answered.
        """
        summary = self.summary()
        engines = list(summary["engine"].unique())
        rows = summary[summary["engine"] == one_of("engine", engine or engines[0], engines)]
        if (summary["stage"] != "").any():
            rows = rows[rows["stage"] != ""]
        wanted = {"group": bool(self.groups), "time": rows["time"].notna().any(), "stage": True}
        keys = [key for key in wanted if wanted[key]]
        wide = (
            rows.groupby([*keys, "quantity"], sort=False, dropna=False)["estimate"]
            .first()
            .unstack(sort=False)
        )
        names = {"stage": "age" if isinstance(self.data, AgeCounts) else "stage"}
        return wide.rename_axis(index=names.get("stage") if len(keys) == 1 else names, columns=None)

    @property
    def flags(self) -> dict[str, str]:
        """Each flag in the summary, in words."""
        raised = set(codes(*self._tables["summary"]["flags"]))
        return {code: words for code, words in self._record.flags.items() if code in raised}

    @property
    def notes(self) -> list[str]:
        """What was decided or left out on the way."""
        return list(self._record.notes)

    @property
    def unused(self) -> pd.DataFrame:
        """Each row of the data that could not be used, with the reason."""
        return self._tables["unused"].copy()

    @property
    def priors(self) -> pd.DataFrame:
        """The central 95% range of each prior that was used, the defaults included."""
        return self._tables["priors"].copy()

    @property
    def groups(self) -> list[str]:
        """The groups that `by` made, in order of appearance."""
        return [group for group in self._tables["summary"]["group"].unique() if group]

    @property
    def method(self) -> str:
        return self._record.method

    @property
    def options(self) -> dict[str, Any]:
        """The method's options, and those of the call."""
        return copy.deepcopy(self._record.options)

    @property
    def level(self) -> float:
        return self._record.level

    @property
    def seed(self) -> int | None:
        """The seed that repeats this result; drawn at random if none was given."""
        return self._record.seed

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._record.versions)

    def select(self, group: Any) -> Self:
        """One group's part of the result, with an `idata` that has no `group` dimension."""
        label = self._label(group)
        tables = {
            name: table[table["group"] == label].reset_index(drop=True)
            for name, table in self._tables.items()
        }
        mine = np.flatnonzero(self.data._labels(self._record.options["by"]) == label)
        others = tuple(f'Group "{other}": ' for other in self.groups if other != label)
        notes = [note for note in self.notes if not note.startswith(others)]
        idata = one_group(self.idata, label)
        return type(self)(idata, self.data._take(mine), tables, replace(self._record, notes=notes))

    def contrast(self, a: Any, b: Any) -> pd.DataFrame:
        """Group `a` minus group `b`, with an interval from each engine, in the summary's columns.

        The classical interval is the two-sample BCa. `p_greater` is the posterior probability that
        `a` is the larger. The flags are those of either group.
        """
        a, b = self._label(a), self._label(b)
        if a == b:
            raise InputError(f'A contrast needs two different groups, and both are "{a}".')
        return contrast(self._tables["summary"], self.idata, a, b, self.level)

    def change(self, start: float, end: float) -> pd.DataFrame:
        """Each quantity at the time `end` minus that at `start`, in the summary's columns.

        `differs` is the published test for the classical engine, that the two intervals do not
        overlap. For the posterior it is that the difference's interval excludes zero, and
        `p_greater` is the probability of a rise.
        """
        times = number("start", start), number("end", end)
        return change(self._tables["summary"], self.idata, times, self.level)

    def plot(
        self,
        kind: str = "estimates",
        *,
        quantity: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """The estimates of both engines side by side, or one of the method's own figures.

        `quantity` chooses among the estimates. `ax` takes a figure that has one panel.
        """
        if one_of("kind", kind, self._figure_kinds) != "estimates":
            if quantity is not None:
                warnings.warn(no_effect("quantity", "it chooses among the estimates"), stacklevel=2)
            return self._about.figures[kind](self, ax)
        summary = self.summary()
        known = list(summary["quantity"].unique())
        chosen = [one_of("quantity", name, known) for name in names("quantity", quantity)]
        shown = summary[summary["quantity"].isin(chosen or self._about.headline or known)]
        record = self._record
        return plot_side_by_side(shown, record.title, record.units, self._time_label, ax)

    def report(self, path: str | os.PathLike[str] | None = None) -> str:
        """One HTML page with the answer, figures, flags, data and a methods paragraph.

        It is returned, and also written if there is a `path`.
        """
        html = report(self)
        if path is not None:
            with storage.replacing(Path(path)) as partial:
                partial.write_text(html, "utf-8")
        return html

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file. An older file at that path stays whole until this one is."""
        storage.write(Path(path), self.idata, self.data.dataset, self._tables, asdict(self._record))

    def __repr__(self) -> str:
        return encodable(self._sheet().text(), sys.stdout)

    def _repr_html_(self) -> str:
        return self._sheet().html()

    @property
    def _about(self) -> About:
        return self._methods[one_of("The result's method", self.method, self._methods)]

    @property
    def _shown_notes(self) -> list[str]:
        return gathered(self.notes, set(self.groups))

    @property
    def _figure_kinds(self) -> list[str]:
        return ["estimates", *self._about.figures]

    @property
    def _time_label(self) -> str:
        attrs = self.data.dataset.attrs
        return (
            f"time, in {attrs['time_unit']}s" if "time_unit" in attrs else attrs.get("time", "time")
        )

    def _first_group(self, title: str) -> tuple[Self, str]:
        """For a figure that has room for one group, and a title that says which."""
        if not self.groups:
            return self, title
        fitted = self.summary().dropna(subset="estimate")["group"]
        group = fitted.iloc[0] if len(fitted) else self.groups[0]
        others = f" (1 of {len(self.groups)} groups)" if len(self.groups) > 1 else ""
        return self.select(group), f"{title}: {group}{others}"

    def _sheet(self, *, notes: bool = True) -> Sheet:
        summary = self.summary()
        if isinstance(self.data, AgeCounts):  # every group's R0 and r come before the rows by age
            summary = summary.sort_values("stage", key=lambda ages: ages != "", kind="stable")
        units = {n: unit for n, unit in self._record.units.items() if n in set(summary["quantity"])}
        alike = {unit: [name for name in units if units[name] == unit] for unit in units.values()}
        measures = "; ".join(f"{', '.join(each)} {unit}" for unit, each in alike.items())
        title = f"{self._record.title}: {measures}".removesuffix(": ")
        return side_by_side(summary, title, self.flags, self._shown_notes if notes else ())

    def _label(self, group: Any) -> str:
        if not self.groups:
            raise InputError("This result has no groups. Make them with the by option.")
        parts = group if isinstance(group, tuple | list) else [group]
        return one_of("group", "|".join(map(as_text, parts)), self.groups)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote."""
    idata, data, tables, record = storage.read(Path(path))
    try:
        counts = (AgeCounts if data.attrs["kind"] == "ages" else StageCounts)(data)
        return Result(idata, counts, tables, Record(**record))
    except (KeyError, TypeError):
        raise storage.damaged(path) from None
