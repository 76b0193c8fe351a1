"""What one engine found for one group, before the groups are joined into a `Result`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from stagebayes.inference.bca import Interval, tails
from stagebayes.inference.sampler import Fit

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

    def flag(self, code: str) -> None:
        for row in self.rows:
            row.flags.append(code)


def equal_tailed(draws: ArrayLike, level: float) -> tuple[float, Interval]:
    """The median of the draws, and their equal-tailed interval."""
    lower, upper = np.quantile(np.asarray(draws), tails(level))
    return float(np.median(np.asarray(draws))), Interval(lower, upper, "eti")


def summarise(draws: xr.Dataset, quantities: Iterable[str], level: float) -> list[Row]:
    """A row for each element of each quantity, in the order of the draws' axes."""
    return [
        Row(key, *equal_tailed(draws[quantity].data[:, :, *index], level))
        for quantity in quantities
        for index, key in _elements(draws[quantity])
    ]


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
        dim: key.time if dim == "time" else key.stage for dim in _label_dims(variable)
    }
    return variable.sel(where).values.ravel()


def _label_dims(variable: xr.DataArray) -> list[str]:
    return [str(dim) for dim in variable.dims if dim not in REPLICATION]


def _elements(variable: xr.DataArray) -> Iterator[tuple[tuple[int, ...], Key]]:
    dims = _label_dims(variable)
    for index in np.ndindex(*(variable.sizes[dim] for dim in dims)):
        at = {dim: variable[dim].values[i] for dim, i in zip(dims, index, strict=True)}
        time = at.pop("time", np.nan)
        yield index, Key(str(variable.name), "".join(map(str, at.values())), time)
