"""Each reared insect's days in each stage, its sex, and its daily eggs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._numeric import Floats
from stagebayes.data.counts import Samples
from stagebayes.io.table import Table

KIND = "individuals"
SHARES = ("sex_ratio", "survival")  # a table of females alone comes with these


@dataclass(frozen=True, eq=False, repr=False)
class Individuals(Samples):
    """Insects that were followed one by one. Made by `read_individuals`.

    Attributes
    ----------
    dataset : xarray.Dataset
        The days in each stage are in `abundance`, beside `sex`, `censored` and `eggs`. The table's
        other columns are in `covariate`.

    Examples
    --------
    >>> insects = sb.read_individuals(sb.example("twosex"))
    >>> insects.stages
    ['egg', 'larva', 'pupa', 'adult']

    References
    ----------
    The model card of `TwoSex`.
    """

    @property
    def stages(self) -> list[str]:
        """Their names, youngest first. The last is the adult."""
        return self._columns

    @property
    def kind(self) -> str:
        """Always "individuals"."""
        return self.dataset.attrs["kind"]

    @property
    def sex(self) -> NDArray[np.str_]:
        """Each insect's: "F", "M", or "N" if it was not seen as an adult."""
        return self.dataset["sex"].values.astype(str)

    @property
    def censored(self) -> NDArray[np.bool_]:
        """Whether each insect was lost, or was still alive when the study ended."""
        return self.dataset["censored"].values > 0

    @property
    def eggs(self) -> NDArray[np.float64]:
        """By insect and adult day: NaN unless it was a living female, or was found dead by eggs."""
        return self.dataset["eggs"].values

    def to_frame(self) -> pd.DataFrame:
        """The data as they were read.

        Returns
        -------
        DataFrame
            A row for each insect: the other columns, its days in each stage, `sex`, `censored`,
            and the eggs of each adult day.

        Examples
        --------
        >>> list(sb.read_individuals(sb.example("twosex")).to_frame())[5:9]
        ['adult', 'sex', 'censored', 'day 1']
        """
        own = [name for name in (*SHARES, "sex", "censored") if name in self.dataset]
        eggs = self.dataset["eggs"].to_pandas().add_prefix("day ")
        return pd.concat([super().to_frame(), self.dataset[own].to_pandas(), eggs], axis=1)

    def __repr__(self) -> str:
        return f"<Individuals: {len(self)} insects through {', '.join(self.stages)}>"


class Histories(NamedTuple):
    """What each layout of a table comes to. `others` has a row for each insect.

    `days` is by stage, with NaN for one that was not reached, and `eggs` is by adult day.
    """

    days: pd.DataFrame
    sex: NDArray[np.str_]
    censored: NDArray[np.bool_]
    eggs: Floats
    others: Table
    notes: Sequence[str]
    shares: Mapping[str, Floats] | None = None
    attrs: Mapping[str, Any] | None = None
