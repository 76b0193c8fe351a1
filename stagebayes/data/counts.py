"""Labelled numbers: by sample and life stage, or by age."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import InputError, names
from stagebayes.io.calendar import with_calendar
from stagebayes.io.table import Step, Table

Kind = Literal["counts", "densities", "composition"]
BLANKS = ("missing", "zero")  # what an empty cell, or a row that is absent, may mean


@dataclass(frozen=True, eq=False, repr=False)
class Samples:
    """What every kind of data shares: rows of numbers, and the table's other columns as text.

    `dataset` holds the numbers in `abundance` (sample, stage), with NaN for a missing cell, and the
    text in `covariate` (sample, column). A sample is labelled by its row in the source.
    """

    dataset: xr.Dataset

    @property
    def values(self) -> NDArray[np.float64]:
        """The numbers, by row and column, with NaN for a missing cell."""
        return self.dataset["abundance"].values

    def to_frame(self) -> pd.DataFrame:
        """The data as they were read.

        Returns
        -------
        DataFrame
            A row for each sample: the other columns, as text, and then the numbers.

        Examples
        --------
        >>> list(sb.read_counts(sb.example("vertical")).to_frame())[:3]
        ['haul', 'C1', 'C2']
        """
        return pd.concat([self._covariates.cells, self.dataset["abundance"].to_pandas()], axis=1)

    @property
    def steps(self) -> pd.DataFrame:
        """Each `step` from the file to the samples, with the rows `before` and `after` it."""
        steps = json.loads(self.dataset.attrs.get("steps", "[]"))
        return pd.DataFrame(steps, columns=Step._fields)

    def __len__(self) -> int:
        return self.dataset.sizes["sample"]

    @property
    def _columns(self) -> list[str]:
        """The names of the columns of `values`."""
        return [str(name) for name in self.dataset["stage"].values]

    @property
    def _source(self) -> str:
        return self.dataset.attrs["source"]

    @property
    def _rows(self) -> NDArray[np.int64]:
        return self.dataset["sample"].values

    @property
    def _notes(self) -> list[str]:
        """What the reader decided, and the user should know."""
        return self._listed("notes")

    def _listed(self, name: str) -> list[str]:
        """An attribute that has a line for each item, since netCDF holds no lists of text."""
        return self.dataset.attrs.get(name, "").splitlines()

    @property
    def _reading(self) -> dict[str, Any]:
        """The options that the reader was given."""
        return json.loads(self.dataset.attrs.get("reading", "{}"))

    @property
    def _time_unit(self) -> str:
        return self.dataset.attrs.get("time_unit", "time unit")

    @property
    def _covariates(self) -> Table:
        columns = self.dataset["column"].values
        cells = self.dataset["covariate"].values
        return Table(
            pd.DataFrame(cells, self._rows, columns, dtype=object),
            self._source,
            self.dataset.attrs.get("decimal", "point"),
            date_order=self._reading.get("date_order"),
            levels=json.loads(self.dataset.attrs.get("levels", "{}")),
        )

    def _with_calendar(self, wanted: Iterable[str]) -> Self:
        """With the year, month or season of its dates, if those are among the `wanted` columns."""
        plain = self._covariates
        table = with_calendar(plain, wanted, names("time", self._reading.get("time")))
        if table is plain:
            return self
        wider = self.dataset.drop_dims("column").assign_coords(column=table.columns)
        cells = ("sample", "column"), table.cells.to_numpy(object)
        return type(self)(wider.assign(covariate=cells))._noting(*table.notes)

    def _take(self, samples: NDArray[Any]) -> Self:
        return type(self)(self.dataset.isel(sample=samples))

    def _noting(self, *notes: str) -> Self:
        return type(self)(self.dataset.assign_attrs(notes="\n".join([*self._notes, *notes])))

    def _labels(self, by: Sequence[str]) -> NDArray[np.object_]:
        """Each sample's group, empty where one of the `by` cells is, or if there are none."""
        if not by:
            return np.full(len(self), "", dtype=object)
        table = self._covariates
        keys = list(zip(*(table.text(column) for column in by), strict=True))
        labels = {key: "|".join(key) for key in keys if all(key)}
        if len(set(labels.values())) < len(labels):
            raise InputError(
                f'{self._source}: two groups get the same name once their columns are joined by "|"'
                '. Replace "|" in the columns that make the groups.'
            )
        return np.array([labels.get(key, "") for key in keys], dtype=object)


@dataclass(frozen=True, eq=False, repr=False)
class StageCounts(Samples):
    """Counts, densities or shares of each stage in each sample. Made by `read_counts`.

    Attributes
    ----------
    dataset : xarray.Dataset
        The numbers are in `abundance`, and the table's other columns in `covariate`.

    Examples
    --------
    >>> counts = sb.read_counts(sb.example("vertical"))
    >>> counts.kind, counts.values.shape
    ('counts', (8, 6))

    References
    ----------
    The manual, "Preparing data".
    """

    @property
    def stages(self) -> list[str]:
        """Their names, youngest first."""
        return self._columns

    @property
    def kind(self) -> Kind:
        """What the numbers are: "counts", "densities" or "composition"."""
        return self.dataset.attrs["kind"]

    def __repr__(self) -> str:
        return f"<StageCounts: {len(self)} samples of {', '.join(self.stages)}, as {self.kind}>"

    @property
    def _counted(self) -> NDArray[np.float64] | None:
        """The number of animals behind each sample, if that is known."""
        return self.dataset["counted"].values if "counted" in self.dataset else None

    @property
    def _times(self) -> NDArray[np.float64]:
        return self.dataset["time"].values

    @property
    def _effort(self) -> NDArray[np.float64]:
        return self.dataset["effort"].values if "effort" in self.dataset else np.ones(len(self))


@dataclass(frozen=True, eq=False, repr=False)
class AgeCounts(Samples):
    """Numbers by age. Made by `read_ages`.

    Attributes
    ----------
    dataset : xarray.Dataset
        The numbers are in `abundance`, and the table's other columns in `covariate`.

    Examples
    --------
    >>> thar = sb.read_ages(sb.example("lifetable"))
    >>> thar.roles, str(thar.ages[0])
    (['alive'], '0')

    References
    ----------
    The manual, "Preparing data".
    """

    @property
    def ages(self) -> NDArray[np.str_]:
        """Each row's age, as it was written."""
        return self.dataset["age"].values

    @property
    def roles(self) -> list[str]:
        """What each column of `values` holds, such as "alive" or "fecundity"."""
        return self._columns

    @property
    def stages(self) -> list[str]:
        """Another name for `roles`."""
        return self.roles

    @property
    def kind(self) -> str:
        """Always "ages"."""
        return self.dataset.attrs["kind"]

    def __repr__(self) -> str:
        return f"<AgeCounts: {len(self)} rows of {', '.join(self.roles) or 'ages'}>"


def as_dataset(
    numbers: pd.DataFrame, others: Table, kind: str, notes: Sequence[str], mix: Iterable[str]
) -> xr.Dataset:
    """What `Samples` wraps, from the numbers and the table's other columns."""
    texts = np.empty((len(others), len(others.columns)), dtype=object)
    for i, column in enumerate(others.columns):
        texts[:, i] = others.text(column)
    return xr.Dataset(
        {
            "abundance": (("sample", "stage"), numbers.to_numpy(float)),
            # Without fastpath, xarray would pass each text through pandas to look for dates.
            "covariate": xr.Variable(("sample", "column"), texts, fastpath=True),
        },
        coords={
            "sample": others.cells.index.to_numpy(np.int64),
            "stage": np.array(numbers.columns, dtype=str),
            "column": np.array(others.columns, dtype=str),
        },
        attrs={
            "kind": kind,
            "source": others.source,
            "decimal": others.decimal,
            "notes": "\n".join(notes),
            "levels": json.dumps(others.levels),
            "mix": "\n".join(mix),
            "steps": json.dumps(others.steps),
        },
    )


def look_scaled(values: NDArray[np.float64]) -> bool:
    """Zeros, yet next to no small numbers: the mark of a subsample that was multiplied up."""
    seen = values[values > 0]
    return bool((values == 0).any() and seen.size and np.quantile(seen, 0.05) >= 50)


def hides_zeros(numbers: pd.DataFrame, unfilled: NDArray[np.bool_]) -> bool:
    """No zero anywhere, though a stage with gaps comes so near to it that some are expected."""
    gappy = numbers.loc[:, unfilled.any(axis=0)]
    rare = (gappy.min() <= 5) | (gappy.min() < gappy.mean() / 10)
    return bool(rare.any() and not (numbers == 0).any(axis=None))
