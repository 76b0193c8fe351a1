"""Samples in which none of a species was found. A list of finds has no row for them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import quoted
from stagebayes.data.columns import describes_animals, species_columns
from stagebayes.io.limits import within_limit
from stagebayes.io.table import Table, firsts

EMPTY_SAMPLES = ("omit", "zero")


class EmptySamples:
    """Those of the table of `everything` that was found, which lack a species of the `table`.

    Rows that agree in the `columns` are one sample.
    """

    def __init__(self, table: Table, everything: Table, columns: Sequence[str]) -> None:
        self._table, self._everything = table, everything
        self._places = [column for column in columns if not describes_animals(column)]
        self._species = table.keys([c for c in columns if c in species_columns(columns)])
        self._samples = everything.keys(self._places)
        # The table's rows are among those of everything, with the same numbers.
        self._own = self._samples[everything.cells.index.get_indexer(table.cells.index)]

    def __len__(self) -> int:
        """Once for each species that a sample lacks."""
        samples, species = self._samples.max() + 1, self._species.max() + 1
        return int(samples * species - len(pd.unique(self._own * species + self._species)))

    @property
    def note(self) -> str:
        return (
            f"{len(self)} samples, by {quoted(self._places, 6)}, have no row for these animals, "
            'and are left out. If they were searched for them, set empty_samples to "zero".'
        )

    def added(self, values: NDArray[np.float64], stage: str) -> tuple[Table, NDArray[np.float64]]:
        """The table and its numbers, with a row of 0 for each. `stage` names the stages' column."""
        table, first = self._table, firsts(self._samples)
        within_limit(table.source, "cells", len(self) * len(table.columns))
        parts = [table.cells.astype(object)]
        for species, row in enumerate(firsts(self._species)):
            lacking = np.delete(first, self._own[self._species == species])
            like = table.cells.iloc[row]
            own = {c: like[c] for c in table.columns if c == stage or describes_animals(c)}
            parts.append(self._everything.cells.iloc[lacking].astype(object).assign(**own))
        cells = pd.concat(parts).astype(object)
        note = f"{len(self)} samples have no row for these animals, and count as 0."
        step = "add a row of 0 for each empty sample"
        return table.after(step, cells, note), np.append(values, np.zeros(len(self)))
