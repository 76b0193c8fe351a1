"""The outcome of every verb of every method."""

import copy
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError, names, number, one_of, whole_number
from stagebayes.bayes.errors import SHARED
from stagebayes.data.counts import AgeCounts, StageCounts
from stagebayes.data.reared.individuals import KIND, Individuals
from stagebayes.io.cells import as_text
from stagebayes.io.files import Source
from stagebayes.results import storage
from stagebayes.results.about import About, Record
from stagebayes.results.assembly import arviz_tree, one_group
from stagebayes.results.budget import budget
from stagebayes.results.change import change
from stagebayes.results.contrast import contrast
from stagebayes.results.display import Sheet, gathered, side_by_side
from stagebayes.results.encoding import encodable
from stagebayes.results.figures import figure, figure_kinds
from stagebayes.results.flags import codes
from stagebayes.results.for_arviz import UNITS, completed, for_arviz, with_groups_left_out
from stagebayes.results.pairwise import means, pairwise
from stagebayes.results.pooled import FittedPool, fitted_pools
from stagebayes.results.prediction import TARGETS, new_covariates, predictions
from stagebayes.results.projection import NEEDED, projection
from stagebayes.results.report import Page, report
from stagebayes.results.sensitivity import SCOPES, sensitivity
from stagebayes.summary.answer import Further

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_CONTAINERS = {"ages": AgeCounts, KIND: Individuals}
_FURTHEST = 3650  # days


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Estimates from one engine or both, with all that is needed to check and repeat them.

    Attributes
    ----------
    idata : xarray.DataTree
        The draws and the replicates. For ArviZ's own functions, use `to_arviz`.
    data : StageCounts, AgeCounts or Individuals
        What was analysed.

    Examples
    --------
    >>> result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
    >>> result.method, result.level, result.seed
    ('catchcurve', 0.95, 1)

    References
    ----------
    The manual, "Reading a result".
    """

    idata: xr.DataTree
    data: Any
    _tables: dict[str, pd.DataFrame]
    _record: Record
    _further: Mapping[str, Further] = field(default_factory=dict)  # by group, until it is saved
    _sensitivities: dict[tuple[str, str], pd.DataFrame] = field(default_factory=dict)

    def summary(self) -> pd.DataFrame:
        """Every number, as a tidy table.

        Returns
        -------
        DataFrame
            A row for each group, quantity, stage, time and engine, with its `estimate`, `lower`,
            `upper` and `flags`. Diagnostics follow.

        Examples
        --------
        >>> result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
        >>> result.summary()["quantity"].tolist()
        ['Z', 'S', 'A']
        """
        return self._tables["summary"].copy()

    def table(self, engine: str | None = None) -> pd.DataFrame:
        """The estimates with a column for each quantity, as a life table is printed.

        Parameters
        ----------
        engine : {"classical", "bayes", "prior"}, optional
            By default, the first that answered.

        Returns
        -------
        DataFrame
            A row for each age or stage.

        Examples
        --------
        >>> sb.LifeTable().estimate(sb.example("lifetable")).table()["nx"].round().tolist()[:2]
        [205.0, 96.0]
        """
        summary = self.summary()
        if self.groups:  # the rows that describe a whole pool have no place here
            summary = summary[summary["group"] != ""]
        engines = list(summary["engine"].unique())
        rows = summary[summary["engine"] == one_of("engine", engine or engines[0], engines)]
        if curves := self._about.curves:
            rows = rows[rows["quantity"].isin(curves)]
        elif (summary["stage"] != "").any():
            rows = rows[rows["stage"] != ""]
        wanted = {"group": bool(self.groups), "time": rows["time"].notna().any(), "stage": True}
        keys = [key for key in wanted if wanted[key]]
        wide = (
            rows.groupby([*keys, "quantity"], sort=False, dropna=False)["estimate"]
            .first()
            .unstack(sort=False)
        )
        titles = {"stage": "age" if isinstance(self.data, AgeCounts) else "stage"}
        return wide.rename_axis(index=titles["stage"] if len(keys) == 1 else titles, columns=None)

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
    def steps(self) -> pd.DataFrame:
        """Each `step` from the file to the samples, with the rows `before` and `after` it."""
        return self.data.steps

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
        """The name of the method's command, such as "vertical"."""
        return self._record.method

    @property
    def options(self) -> dict[str, Any]:
        """The method's options, and those of the call."""
        return copy.deepcopy(self._record.options)

    @property
    def level(self) -> float:
        """The probability of the intervals."""
        return self._record.level

    @property
    def seed(self) -> int | None:
        """The seed that repeats this result; drawn at random if none was given."""
        return self._record.seed

    @property
    def backend(self) -> str | None:
        """The back end that drew the posterior, such as "fast"; or "auto" if groups differ.

        It is None without a posterior. The summary's column `backend` gives each group's.
        """
        return self._record.options.get("backend", "fast") if "posterior" in self.idata else None

    @property
    def versions(self) -> dict[str, str]:
        """Of stagebayes, Python and the libraries that made it."""
        return dict(self._record.versions)

    def select(self, group: Any) -> Self:
        """One group's part of the result.

        Parameters
        ----------
        group : str or tuple
            One of `groups`. For several `by` columns, a tuple of their values will do.

        Returns
        -------
        Result
            Its `idata` has no `group` dimension.

        Examples
        --------
        >>> import pandas as pd
        >>> hauls = pd.read_csv(sb.example("vertical")).assign(site=["bay", "shelf"] * 4)
        >>> vertical = sb.Vertical(durations={"C5": 12})
        >>> result = vertical.bootstrap(hauls, stages=["C5", "adult"], by="site", progress=False)
        >>> len(result.select("bay").data)
        4
        """
        label = self._label(group)
        tables = {
            name: table[table["group"] == label].reset_index(drop=True)
            for name, table in self._tables.items()
        }
        mine = np.flatnonzero(self.data._labels(self._record.options["by"]) == label)
        others = tuple(f'Group "{other}": ' for other in self.groups if other != label)
        notes = [note for note in self.notes if not note.startswith(others)]
        idata = one_group(self.idata, label)
        further = {"": self._further[label]} if label in self._further else {}
        record = replace(self._record, notes=notes)
        return type(self)(idata, self.data._take(mine), tables, record, further)

    def to_arviz(
        self,
        *,
        include: Sequence[str] | None = None,
        unit: Literal["cell", "sample", "group"] = "cell",
    ) -> Any:
        """The draws, in the form that the installed ArviZ's own functions take.

        ArviZ reserves the name `group`, so that dimension is called `by`. The data's cells line up
        along a dimension `cell`, without the missing ones. A constant quantity is left out.

        Parameters
        ----------
        include : list of str, optional
            Which of "prior", "posterior_predictive", "log_likelihood" and "log_prior" to add. By
            default, all. A result that was loaded has only those that it was fitted with.
        unit : {"cell", "sample", "group"}
            What the log likelihood is by, and so what LOO leaves out. LOO-PIT needs cells, and
            "group" needs `pool`.

        Returns
        -------
        InferenceData or DataTree
            The first for ArviZ 0, and the second for later versions.

        Examples
        --------
        >>> import arviz as az
        >>> result = sb.CatchCurve().sample(sb.example("catchcurve"), seed=1, progress=False)
        >>> az.summary(result.to_arviz(), var_names=["Z"]).index.tolist()
        ['Z']

        References
        ----------
        The manual, "Reading a result".
        """
        tree = completed(self.idata, include, self._made if self._further else None)
        if one_of("unit", unit, UNITS) == "group":
            tree = with_groups_left_out(
                tree, bool(self._pools), self._made if self._further else None
            )
        return for_arviz(tree, unit)

    def loo(self) -> Any:
        """How well a pool's formula predicts a group that is left out.

        Give two or more of these to `arviz.compare`, to choose between formulas for the same data.

        Returns
        -------
        arviz.ELPDData
            With a term for each group in the pool. The total is known only up to a constant, so
            only differences mean anything.

        Examples
        --------
        >>> method = sb.CatchCurve()
        >>> data, _ = method.simulate(pool={"groups": 8}, seed=1)
        >>> len(method.sample(data, by="group", pool="~ 1", seed=1, progress=False).loo().pareto_k)
        8

        References
        ----------
        Vehtari, Gelman & Gabry (2017), Stat. Comput. 27:1413–1432.
        """
        import arviz  # slow to import

        return arviz.loo(self.to_arviz(include=[], unit="group"), pointwise=True)

    def predict(
        self, new_rows: Source | Mapping[str, Any], *, of: Literal["group", "typical"] = "group"
    ) -> pd.DataFrame:
        """The pooled rates at new values of the covariates.

        Parameters
        ----------
        new_rows : DataFrame, dict or path
            With the formula's columns. That of a `(1 | column)` may be left out, or hold a new
            level, and the interval then allows for not knowing its effect.
        of : {"group", "typical"}
            A new group, whose interval includes the spread between groups; or the formula alone.

        Returns
        -------
        DataFrame
            For each `row`, counted from 0: its covariates, and then the summary's columns.

        Examples
        --------
        >>> method = sb.CatchCurve()
        >>> data, _ = method.simulate(Z=0.5, pool={"groups": 30, "effects": {"x": 0.3}}, seed=1)
        >>> result = method.bootstrap(data, by="group", pool="~ x", seed=1, progress=False)
        >>> result.predict({"x": [-1, 1]})["estimate"].is_monotonic_increasing
        True

        References
        ----------
        The manual, "Pooling groups".
        """
        if not (pools := self._pools):
            raise InputError("This result has no formula to predict from. Fit it with by and pool.")
        rows, kind = new_covariates(pools, new_rows), self.options.get("interval", "bca")
        return predictions(pools, rows, one_of("of", of, TARGETS), self.summary(), self.level, kind)

    def contrast(self, a: Any, b: Any) -> pd.DataFrame:
        """One group minus another, with an interval from each engine.

        In the posterior, both groups have the same errors in their durations and catchability.

        Parameters
        ----------
        a, b : str or tuple
            The two groups, as for `select`.

        Returns
        -------
        DataFrame
            In the summary's columns. The classical interval is of the same kind as theirs.
            `p_greater` is the posterior probability that `a` is the larger. The flags are those of
            either group.

        Examples
        --------
        >>> import pandas as pd
        >>> hauls = pd.read_csv(sb.example("vertical")).assign(site=["bay", "shelf"] * 4)
        >>> vertical = sb.Vertical(durations={"C5": 12})
        >>> result = vertical.bootstrap(hauls, stages=["C5", "adult"], by="site", progress=False)
        >>> result.contrast("bay", "shelf")["group"].tolist()
        ['bay - shelf']

        References
        ----------
        Efron (1987), J. Am. Stat. Assoc. 82:171–185.
        """
        a, b = self._label(a), self._label(b)
        if a == b:
            raise InputError(f'A contrast needs two different groups, and both are "{a}".')
        kind = self._record.options.get("interval", "bca")
        summary, shared = self._tables["summary"], self._shared_errors
        return contrast(summary, partial(one_group, self.idata), a, b, self.level, kind, shared)

    def pairwise(self, quantity: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The `contrast` of every pair of groups, with letters for those that differ.

        Parameters
        ----------
        quantity : str or list of str, optional
            By default, all but the curves by age.

        Returns
        -------
        DataFrame
            A row for each quantity, engine and pair `a` − `b`, whose interval is of that pair
            alone. `p` is twice the share of resamples or draws on the rarer side of zero,
            widened for few units as their intervals are.
            `p_adjusted` allows for the number of pairs, by the `adjustment` that is named. Two
            groups share a letter unless that is below 1 − `level`.

        Examples
        --------
        >>> result = sb.TwoSex().bootstrap(sb.example("twosex"), seed=1, progress=False)
        >>> result.pairwise("T")[["a", "letters_a", "b", "letters_b"]].to_numpy().tolist()
        [['bean', 'b', 'maize', 'a']]

        References
        ----------
        Holm (1979), Scand. J. Stat. 6:65–70. Piepho (2004), J. Comput. Graph. Stat. 13:456–466.
        """
        if len(self.groups) < 2:
            raise InputError("Pairs need two groups or more. Make them with the by option.")
        kind = self._record.options.get("interval", "bca")
        return pairwise(self._compared(quantity), self.idata, self.level, kind, self._shared_errors)

    def means(self, quantity: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Each estimate ± its standard error, with the letters of `pairwise`, as papers print it.

        Parameters
        ----------
        quantity : str or list of str, optional
            By default, all but the curves by age.

        Returns
        -------
        DataFrame
            Text, with a column for each group. The classical error is the SD of the replicates,
            unless the intervals have one of their own. The posterior has its median and its SD.
            A warning follows its number in brackets.

        Examples
        --------
        >>> result = sb.TwoSex().bootstrap(sb.example("twosex"), seed=1, progress=False)
        >>> list(result.means(["R0", "r"]))
        ['bean', 'maize']
        """
        return means(self._compared(quantity), self.idata, self.level, self._shared_errors)

    def project(self, days: int | None = None, start: float = 10) -> pd.DataFrame:
        """The expected numbers in each stage, if a two-sex table's rates were to go on unchanged.

        Parameters
        ----------
        days : int, optional
            How far ahead. By default, twice the oldest age.
        start : float
            The newborns on day 0.

        Returns
        -------
        DataFrame
            A row for each group, stage, day and engine. An empty `stage` is the total. The
            intervals hold the doubt about the rates, and not the luck of so few founders. The
            flags are those of r.

        Examples
        --------
        >>> result = sb.TwoSex().estimate(sb.example("twosex"), progress=False)
        >>> result.project(60)["estimate"].round().tolist()[0]
        10.0
        """
        if not {*NEEDED} <= {*self._about.curves}:
            raise InputError("Only a result of TwoSex has the curves that a projection needs.")
        days = None if days is None else whole_number("days", days, 1, _FURTHEST)
        start = number("start", start, "positive")
        return projection(self.summary(), self.idata, days, start, self.level)

    def change(self, start: float, end: float) -> pd.DataFrame:
        """Each quantity at one time, minus its value at an earlier one.

        Parameters
        ----------
        start, end : float
            Two of the summary's times.

        Returns
        -------
        DataFrame
            In the summary's columns. For the classical engine, `differs` is the published test,
            that the two intervals do not overlap. For the posterior it is that the difference's
            interval excludes zero, and `p_greater` is the probability of a rise.

        Examples
        --------
        >>> ruesink = sb.Ruesink(durations={"larva": 10, "pupa": 8}, at=[40, 80])
        >>> result = ruesink.bootstrap(sb.example("ruesink"), time="day", seed=1)
        >>> (result.change(40, 80)["estimate"] > 0).tolist()
        [True]
        """
        times = number("start", start), number("end", end)
        return change(self._tables["summary"], self.idata, times, self.level)

    def budget(self) -> pd.DataFrame:
        """The share of each posterior's variance that comes from sampling and each assumption.

        A large share for "sampling" says that more hauls would help, and one for a duration that a
        moulting experiment would. It needs no further fit.

        Returns
        -------
        DataFrame
            A row for each `group`, `quantity`, `stage`, `time` and `source`, with its `share`.
            Each estimate's shares add up to 1.

        Examples
        --------
        >>> vertical, hauls = sb.Vertical(durations={"C5": 12}), sb.example("vertical")
        >>> result = vertical.sample(hauls, stages=["C5", "adult"], seed=1, progress=False)
        >>> result.budget()["source"].tolist()[:3]
        ['sampling', 'shared_duration', 'duration']

        References
        ----------
        The manual, "Reading a result".
        """
        return self._budget.copy()

    def sensitivity(self) -> pd.DataFrame:
        """How far each estimate moves under the assumptions that the data cannot check.

        Those depend on the method: durations, a trend in recruitment, catchability and uneven
        recruitment. Each prior is also moved by one of its SDs. It costs up to three fits a group.
        A pooled posterior is refitted whole for each assumption, and its priors are not moved.

        Returns
        -------
        DataFrame
            A row for each estimate, `assumption` and `change`, with the `original`, the new
            `estimate` and their `shift`; for the posterior, the new `lower` and `upper` too. The
            `flags` are the original's and the refit's. `rough` marks one that mixed poorly.

        Examples
        --------
        >>> vertical = sb.Vertical(durations={"C5": 12})
        >>> result = vertical.estimate(sb.example("vertical"), stages=["C5", "adult"])
        >>> result.sensitivity().query("assumption == 'trend'")["shift"].round(2).tolist()
        [0.02, -0.02]

        References
        ----------
        The manual, "Reading a result".
        """
        return sensitivity(self, self.groups or [""])

    def plot(
        self,
        kind: str = "estimates",
        *,
        quantity: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the estimates of both engines side by side, or one of the method's own figures.

        Parameters
        ----------
        kind : str
            "estimates", "budget", "sensitivity", "diagnostics", or the name of such a figure. With
            `pool`, also "pooling" and "effects".
        quantity : str or list of str, optional
            Chooses among the estimates.
        ax : matplotlib Axes, optional
            Takes a figure that has one panel.

        Returns
        -------
        matplotlib Figure
            In the estimates, a hollow marker is one whose row has a warning.

        Examples
        --------
        >>> result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
        >>> result.plot("catch_curve").get_suptitle()
        'Catch curve'
        """
        return figure(self, kind, quantity, ax)

    def report(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        sensitivity: Literal["first", "all", "none"] = "first",
    ) -> str:
        """One HTML page with the answer, figures, flags, data and a methods paragraph.

        Parameters
        ----------
        path : str or Path, optional
            Where to write it.
        sensitivity : {"first", "all", "none"}
            The groups whose `sensitivity` it shows, which takes time.

        Returns
        -------
        str
            The page, which needs no network.

        Examples
        --------
        >>> result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
        >>> page = result.report("report.html")
        """
        figures = {kind: partial(self.plot, kind) for kind in self._figure_kinds}
        sheet, notes = self._sheet(notes=False), self._shown_notes
        shown = (
            self._record,
            self._tables | self._own_tables,
            self.data,
            self.idata,
            sheet,
            notes,
            figures,
        )
        html = report(
            Page(*shown, self._sensitivity_of(sensitivity), partial(self.plot, "sensitivity"))
        )
        if path is not None:
            storage.write_text(Path(path), html)
        return html

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` opens.

        Parameters
        ----------
        path : str or Path
            An older file there stays whole until this one is.

        Examples
        --------
        >>> result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
        >>> result.save("fit.nc")
        """
        storage.write(Path(path), self.idata, self.data.dataset, self._tables, asdict(self._record))

    def __reduce__(self) -> tuple[Any, ...]:
        # The models behind `_further` may be the user's own, which cannot always be pickled.
        return type(self), (self.idata, self.data, self._tables, self._record)

    def __repr__(self) -> str:
        return encodable(self._sheet().text(), sys.stdout)

    def _repr_html_(self) -> str:
        return self._sheet().html()

    @property
    def _about(self) -> About:
        return self._record.about

    @property
    def _pools(self) -> Mapping[str, FittedPool]:
        return fitted_pools(self.idata)

    @property
    def _shared_errors(self) -> list[str]:
        """An error in a stated trend is in every group. The typical one is each group's own."""
        stated = ["trend"] * bool(self._record.options.get("trend_sd"))
        return [name for name in self._about.errors if name in (*SHARED, *stated)]

    @cached_property
    def _budget(self) -> pd.DataFrame:
        return budget(self)

    @property
    def _shown_notes(self) -> list[str]:
        return gathered(self.notes, set(self.groups))

    @property
    def _figure_kinds(self) -> list[str]:
        return figure_kinds(self)

    @cached_property
    def _own_tables(self) -> dict[str, pd.DataFrame]:
        """Those that the method adds to a report."""
        wanted = self._about.tables
        found = (
            {"means": self.means().reset_index(allow_duplicates=True)} if "means" in wanted else {}
        )
        found |= {"budget": self.budget()} if "budget" in self._figure_kinds else {}
        paired = "pairwise" in wanted and len(self.groups) > 1
        return found | ({"pairwise": self.pairwise()} if paired else {})

    @property
    def _time_label(self) -> str:
        attrs = self.data.dataset.attrs
        return (
            f"time, in {attrs['time_unit']}s" if "time_unit" in attrs else attrs.get("time", "time")
        )

    def _sensitivity_of(self, groups: str) -> pd.DataFrame | str:
        """For a report: the table, or why there is none."""
        if one_of("sensitivity", groups, SCOPES) == "none":
            return "It was left out."
        if groups == "first" and "pool" in self.options:
            return (
                'Each assumption costs a fit of the whole pool. For that, set sensitivity to "all".'
            )
        owner = self._first_group("")[0] if groups == "first" else self
        try:
            table = sensitivity(self, owner.groups or [""])
        except InputError as refusal:
            return str(refusal)
        return table if len(table) else "These estimates rest on no assumption that it changes."

    def _compared(self, quantity: Any) -> pd.DataFrame:
        """The groups' own rows of these quantities."""
        rows = self.summary()
        rows = rows[(rows["group"] != "") == bool(self.groups)]
        known = list(rows["quantity"].unique())
        chosen = [one_of("quantity", name, known) for name in names("quantity", quantity)]
        return rows[rows["quantity"].isin(chosen or {*known} - {*self._about.curves})]

    def _made(self, groups: Sequence[str]) -> xr.DataTree:
        return arviz_tree({group: [make(groups)] for group, make in self._further.items()})

    def _first_group(self, title: str) -> tuple[Self, str]:
        """For a figure that has room for one group, and a title that says which."""
        if not self.groups:
            return self, title
        fitted = self.summary().dropna(subset="estimate").query("group != ''")["group"]
        group = fitted.iloc[0] if len(fitted) else self.groups[0]
        others = f" (1 of {len(self.groups)} groups)" if len(self.groups) > 1 else ""
        return self.select(group), f"{title}: {group}{others}"

    def _sheet(self, *, notes: bool = True) -> Sheet:
        summary = self.summary()
        summary = summary[~summary["quantity"].isin(self._about.curves)].copy()
        raised = set(codes(*summary["flags"]))
        flags = {code: words for code, words in self.flags.items() if code in raised}
        if isinstance(self.data, AgeCounts):  # every group's R0 and r come before the rows by age
            summary = summary.sort_values("stage", key=lambda ages: ages != "", kind="stable")
        units = {n: unit for n, unit in self._record.units.items() if n in set(summary["quantity"])}
        alike = {unit: [name for name in units if units[name] == unit] for unit in units.values()}
        measures = "; ".join(f"{', '.join(each)} {unit}" for unit, each in alike.items())
        title = f"{self._record.title}: {measures}".removesuffix(": ")
        if self.groups:
            summary = summary.sort_values("group", key=lambda groups: groups != "", kind="stable")
            summary["group"] = summary["group"].replace("", "(all)")
        return side_by_side(summary, title, flags, self._shown_notes if notes else ())

    def _label(self, group: Any) -> str:
        if not self.groups:
            raise InputError("This result has no groups. Make them with the by option.")
        parts = group if isinstance(group, tuple | list) else [group]
        return one_of("group", "|".join(map(as_text, parts)), self.groups)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote.

    Parameters
    ----------
    path : str or Path
        Of a file from this release or any earlier one.

    Returns
    -------
    Result
        As it was saved.

    Examples
    --------
    >>> sb.CatchCurve().estimate(sb.example("catchcurve")).save("fit.nc")
    >>> sb.load("fit.nc").method
    'catchcurve'

    References
    ----------
    The manual, "Reading a result".
    """
    idata, data, tables, record = storage.read(Path(path))
    try:
        counts = _CONTAINERS.get(data.attrs["kind"], StageCounts)(data)
        return Result(idata, counts, tables, Record(**record))
    except (KeyError, TypeError):
        raise storage.damaged(path) from None
