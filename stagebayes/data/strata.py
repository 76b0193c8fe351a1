"""The depth strata of a cast, which add up to one sample."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.data.times import read_times
from stagebayes.io.cells import as_text
from stagebayes.io.table import Table, firsts

_SLIGHT, _MOST = 0.1, 0.5  # an overlap, as a share of the cast and of the thinner stratum


class Strata(NamedTuple):
    """A row of the `table` for each stratum. Those that agree in the `columns` are one sample.

    `depths` are the columns of each stratum's top and bottom.
    """

    table: Table
    columns: Sequence[str]
    depths: Sequence[str]

    @property
    def samples(self) -> NDArray[np.intp]:
        return self.table.keys(self.columns)

    @property
    def thickness(self) -> NDArray[np.float64]:
        return np.ptp(self._limits, axis=0)

    def summed(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """A number that is missing in one stratum is missing in the whole."""
        samples = self.samples
        sums = np.zeros((samples.max() + 1, *values.shape[1:]))
        np.add.at(sums, samples, values)
        return sums

    def whole(
        self,
        times: Sequence[str],
        order: str | None,
        measured: Sequence[str],
        animals: NDArray[np.float64],
    ) -> Table:
        """The samples' own columns. Those that were `measured` are averaged over the `animals`.

        A stratum with no animals has no say in their temperature, whether it is listed or not.
        """
        table, samples = self.table, self.samples
        first = firsts(samples)
        cells = table.cells.iloc[first].astype(object)
        varied = [c for c in table.columns if not table.agrees(c, first[samples]).all()]
        notes, kept = [], []
        if own := [column for column in map(table.find, times) if column in varied]:
            self._require_one_time(times, order, own[0])
            notes.append("Each sample has the time of its first stratum.")
            kept += own
        for column in (c for c in map(table.find, measured) if c in varied):
            weights = np.where(self.summed(animals)[samples] > 0, animals, self.thickness)
            each = np.where(weights > 0, table.numbers(column), 0)
            mean = self.summed(each * weights) / self.summed(weights)
            cells[column] = pd.Series(
                [as_text(m, table.decimal or None) for m in mean], cells.index, object
            )
            notes.append(f'Each sample\'s "{column}" is the mean over its animals.')
            kept.append(column)
        dropped = [c for c in table.columns if c in (*varied, *self.depths) and c not in kept]
        step = f"integrate {', '.join(self.depths)}, by {', '.join(self.columns)}"
        return table.after(step, cells.drop(columns=dropped), *notes)

    def notes(self, listed: NDArray[np.bool_]) -> list[str]:
        """Strata that cover the same water twice are refused.

        Two nets may cover it for different stages, so each stage is checked where it is `listed`.
        """
        top, bottom = np.sort(self._limits, axis=0)
        strata = pd.DataFrame({"sample": self.samples, "top": top, "bottom": bottom})
        strata = strata.sort_values(["sample", "top", "bottom"])
        twice = pd.Series(0.0, range(self.samples.max() + 1))
        for column in np.unique(listed, axis=1).T:
            own = strata[column[strata.index]]
            overlap = self._overlaps(own)
            twice = np.fmax(twice, overlap.groupby(own["sample"]).sum().reindex(twice.index))
        by_sample = strata.groupby("sample")
        reached = by_sample["bottom"].cummax().groupby(strata["sample"]).shift()
        gapped = strata["sample"][strata["top"] > reached].nunique()
        depth = by_sample["bottom"].max() - by_sample["top"].min()
        doubt = WARNING * bool((twice > _SLIGHT * depth).any())
        notes = {
            f"{len(strata)} strata make {len(twice)} samples, as density times the thickness "
            f"between {quoted(self.depths)}.": True,
            f"{doubt}In {(twice > 0).sum()} samples two strata overlap, by up to {twice.max():g}, "
            "and that water counts twice.": twice.any(),
            f"In {gapped} samples no row covers some depths, which add no animals.": gapped,
        }
        return [note for note, holds in notes.items() if holds]

    @property
    def _limits(self) -> NDArray[np.float64]:
        limits = np.array([self.table.numbers(column) for column in self.depths])
        for column, own in zip(self.depths, limits, strict=True):
            complaint = "is no depth, so the stratum has no thickness. Give it, or use where."
            self.table.refuse(column, np.isnan(own), complaint)
        complaint = f'equals "{self.depths[0]}", so the stratum has no thickness. Correct one.'
        self.table.refuse(self.depths[1], limits[0] == limits[1], complaint)
        # Depths below the surface are all negative in some files, and a lone one is a code.
        if (limits > 0).any():
            for column, own in zip(self.depths, limits, strict=True):
                self.table.refuse(column, own < 0, "is negative, unlike other depths. Correct it.")
        return limits

    def _overlaps(self, strata: pd.DataFrame) -> pd.Series:
        """Of each stratum with the one above it. They are in order."""
        above = strata.groupby("sample")[["top", "bottom"]].shift()
        overlap = (np.minimum(above["bottom"], strata["bottom"]) - strata["top"]).clip(0)
        thinner = np.minimum(*(each["bottom"] - each["top"] for each in (above, strata)))
        if (wrong := overlap > _MOST * thinner).any():
            at = wrong.idxmax()
            spans = [f"{each['top'][at]:g}–{each['bottom'][at]:g}" for each in (above, strata)]
            raise InputError(
                f"{self.table.source}, row {self.table.cells.index[at]}: the depths {spans[1]} "
                f"overlap {spans[0]} in the same sample, and would count twice. Keep one net or "
                "one kind of tow with where, or add the column that tells them apart to sample."
            )
        return overlap.fillna(0)

    def _require_one_time(self, columns: Sequence[str], order: str | None, varied: str) -> None:
        times = read_times(self.table, columns, order)
        apart = np.abs(times.values - times.values[firsts(self.samples)][self.samples])
        complaint = "is not the time of its sample's first stratum. Add it to sample."
        self.table.refuse(varied, apart > (1 if times.year else 0), complaint)
