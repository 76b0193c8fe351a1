"""What one engine found for one group, before the groups are joined into a `Result`."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from stagebayes.bayes.sampler import Fit
from stagebayes.bootstrap.bca import Interval, Resampling, all_tied, bca, influence_sums, tails

REPLICATION = ("chain", "draw", "replicate", "power")


class Key(NamedTuple):
    """What a row of the summary is about."""

    quantity: str
    stage: str = ""
    time: float = np.nan


class PriorRange(NamedTuple):
    parameter: str
    stage: str
    lower: float
    upper: float


@dataclass
class Row:
    key: Key
    estimate: float = np.nan
    interval: Interval = field(default_factory=Interval)
    flags: list[str] = field(default_factory=list)
    diagnostics: dict[str, Any] = field(default_factory=dict)


@dataclass
class Answer:
    """`datasets` are groups of the ArviZ tree, by name."""

    rows: list[Row]
    datasets: dict[str, xr.Dataset] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    priors: list[PriorRange] = field(default_factory=list)

    def flag(self, code: str, stages: Collection[str] = ()) -> None:
        """The rows of these stages, or all rows."""
        for row in self.rows:
            if not stages or row.key.stage in stages:
                row.flags.append(code)

    def fix(self, given: Collection[tuple[str, str]]) -> None:
        """Mark these quantities and stages as known beforehand."""
        for row in self.rows:
            if row.key[:2] in given:
                row.interval, row.flags = Interval(), ["fixed"]


def equal_tailed(draws: ArrayLike, level: float) -> tuple[float, Interval]:
    """The median of the draws, and their equal-tailed interval. A NaN is left out, and counted."""
    draws = np.ravel(draws)
    defined = draws[~np.isnan(draws)]
    if 2 * defined.size < draws.size:
        return np.nan, Interval(flags=("undefined",))
    finite = np.isfinite(defined).all()
    at = np.insert(tails(level), 1, 0.5)
    lower, median, upper = np.quantile(defined, at, method="linear" if finite else "nearest")
    if finite and all_tied(defined):
        return median, Interval(flags=("fixed",))
    if defined.size == draws.size:
        return median, Interval(lower, upper, "eti")
    return median, Interval(
        lower, upper, "eti", ("undefined_resamples",), 1 - defined.size / draws.size
    )


def summarise(draws: xr.Dataset, quantities: Iterable[str], level: float) -> list[Row]:
    """A row for each element of each quantity, in the order of the draws' axes."""
    return [
        Row(key, *equal_tailed(draws[quantity].data[:, :, *index], level))
        for quantity in quantities
        for index, key in _elements(draws[quantity])
    ]


def labelled_replicates(
    estimates: Mapping[str, tuple[Sequence[str], NDArray]], labels: Mapping[str, Any]
) -> xr.Dataset:
    """`estimates` gives each quantity's dimensions after the first, and its values."""
    dataset = xr.Dataset({n: (("replicate", *dims), v) for n, (dims, v) in estimates.items()})
    return dataset.assign_coords({dim: labels[dim] for dim in labels if dim in dataset.dims})


def classical_answer(
    estimates: xr.Dataset,
    replicates: xr.Dataset | None = None,
    jackknife: xr.Dataset | None = None,
    resampling: Resampling | None = None,
    weights: NDArray | None = None,
) -> Answer:
    """A row for each element of the one replicate in `estimates`, with its BCa interval."""
    answer, influences = Answer([]), {}
    for name, variable in estimates.items():
        if replicates is not None and jackknife is not None:
            values, drawn = jackknife[name].data, replicates[name].data
            influence: Any = (
                np.apply_along_axis(influence_sums, 0, values, weights)
                if values.size
                else values[:2]
            )
            influences[f"{name}_influence"] = ("power", *variable.dims[1:]), influence
        for index, key in _elements(variable):
            row = Row(key, variable.data[0, *index])
            if not np.isfinite(row.estimate):
                row.flags.append("undefined")
            elif resampling:
                row.interval = bca(
                    row.estimate, drawn[:, *index], influence[:, *index], resampling.level
                )
            answer.rows.append(row)
    if replicates is not None:
        answer.datasets["bootstrap"] = replicates.assign(influences).assign_coords(power=[2, 3])
    return answer


def posterior_answer(fit: Fit, quantities: Iterable[str], level: float) -> Answer:
    """The posterior's rows, with their diagnostics and the verdict of the gate."""
    rows = summarise(fit.posterior, quantities, level)
    whole = {"divergences": fit.convergence.divergences, "attempts": fit.attempts}
    indices = (index for name in quantities for index, _ in _elements(fit.posterior[name]))
    for row, index in zip(rows, indices, strict=True):
        own = fit.convergence.by_variable[row.key.quantity]
        row.diagnostics = {name: float(each[index]) for name, each in own.items()} | whole

    answer = Answer(rows, {"posterior": fit.posterior, "sample_stats": fit.sample_stats})
    if failures := fit.convergence.failures:
        answer.flag("not_converged")
        answer.notes.append(f"The second attempt missed the gate too: {'; '.join(failures)}.")
    return answer


def draws_of(variable: xr.DataArray, key: Key) -> NDArray[np.float64]:
    """The draws or replicates behind one row of the summary."""
    where: Mapping[str, Any] = {
        dim: key.time if dim.endswith("time") else key.stage for dim in _label_dims(variable)
    }
    return variable.sel(where).values.ravel()


def _label_dims(variable: xr.DataArray) -> list[str]:
    return [str(dim) for dim in variable.dims if dim not in REPLICATION]


def _elements(variable: xr.DataArray) -> Iterator[tuple[tuple[int, ...], Key]]:
    dims = _label_dims(variable)
    labels = {dim: variable[dim].values for dim in dims}
    for index in np.ndindex(*(variable.sizes[dim] for dim in dims)):
        at = {dim: labels[dim][i] for dim, i in zip(dims, index, strict=True)}
        time = next((at.pop(dim) for dim in dims if dim.endswith("time")), np.nan)
        yield index, Key(str(variable.name), "".join(map(str, at.values())), float(time))
