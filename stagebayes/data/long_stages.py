"""The stages' numbers from a long table: its empty samples, its efforts, and its zeros."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, no_effect, quoted
from stagebayes.data.counts import hides_zeros
from stagebayes.data.empty_samples import EmptySamples
from stagebayes.data.long import Long, none_found
from stagebayes.data.stage_columns import columns_of, flat, parts_of, pooled
from stagebayes.data.stages import StageReader, Stages
from stagebayes.data.widening import Layout, Samples, stage_key, staged_rows, widen
from stagebayes.io.ecotaxa import ecotaxa_warnings
from stagebayes.io.names import ADULT, stage_rank
from stagebayes.io.table import Table


@dataclass(frozen=True)
class LongReader:
    """Each row is divided by its `effort`, if that names a column."""

    options: StageReader
    long: Long
    layout: Layout
    effort: str | None

    def stages(self, table: Table, everything: Callable[[], Table]) -> Stages:
        """The table of `everything` has the other species too."""
        table, values = staged_rows(table, self.long, *self._values(table))
        table, omitted, how = table.noting(*ecotaxa_warnings(table)), 0, self.options.empty_samples
        zeros = self._absent == "zero"
        if zeros and len(empty := EmptySamples(table, everything(), self.layout.columns)):
            if how == "zero":
                table, values = empty.added(values, self.long.stage)
            else:
                table, omitted = table.noting(empty.note), len(empty) * (not how)
        elif how:
            why = "no sample is empty" if zeros else 'absent is not "zero"'
            table = table.noting(no_effect("empty_samples", why))
        return self._chosen(*self._widened(table, values))._replace(omitted=omitted)

    @property
    def _absent(self) -> str:
        return self.options.absent or ("zero" if self.long.found else "missing")

    def _values(self, table: Table) -> tuple[NDArray[np.float64], list[str]]:
        long, blank, none = self.long, self.options.blank, none_found(table)
        if long.value is None:
            idle = [no_effect("blank", "each row is one animal")] * bool(blank)
            return (~none).astype(float), [*long.notes, *idle]
        numbers = table
        if none.any():
            complaint = "is above zero, yet occurrenceStatus says that none was found. Correct one."
            table.refuse(long.value, none & (table.amounts(long.value) > 0), complaint)
            numbers = table.holding(table.text(long.value).mask(none, "0").to_frame())
        read, said = self.options.numbers(numbers, [long.value], blank)
        if zeros := (none & table.missing(long.value)).sum():
            said.append(f"Rows with no number count as 0 where none was found: {zeros} in all.")
        return read[long.value].to_numpy(), [*long.notes, *said]

    def _widened(self, table: Table, values: NDArray[np.float64]) -> tuple[Samples, pd.DataFrame]:
        """With the cells that were not counted: those of a sample in which no net counted them."""
        which, spellings = table.coded(self.long.stage)
        keys, stated = list(map(stage_key, spellings)), []
        for each in self.options.uncounted:
            named = columns_of(each.stage, spellings.tolist(), "not_counted")
            own = np.array([key in map(stage_key, named) for key in keys])
            rows = each.rows(table)
            stated.append((each, spellings[own], rows, rows & own[which]))
        ignored = np.any([np.zeros(len(table), bool), *(rows for *_, rows in stated)], axis=0)
        scale = np.where(values == 0, 1, 1 / table.efforts(self.effort)) if self.effort else None
        samples = widen(table, self.long, self.layout, values, ignored, scale)
        whole, uncounted = samples.table, samples.gaps & False
        for each, stages, rows, dropped in stated:
            lacking = np.bincount(samples.of_rows, ~rows) == 0
            sexes = [sex for stage in stages for sex in samples.sexes.get(stage, [stage])]
            uncounted.loc[lacking, uncounted.columns.isin(sexes)] = True
            whole = each.recorded(whole, lacking.sum(), (values[dropped] > 0).sum())
        return samples._replace(table=whole), uncounted

    def _chosen(self, samples: Samples, uncounted: pd.DataFrame) -> Stages:
        table, wide, gaps, sexes, _, animals = samples
        notes = [
            f'The sexes of "{stage}" are {quoted(own)}, and "{stage}" is their sum.'
            for stage, own in sexes.items()
            if len(own) > 1
        ]
        stage_of = {column: stage for stage, own in sexes.items() for column in own}
        wanted, whole = self.options.wanted, list(dict.fromkeys(stage_of.get(c, c) for c in wide))
        if not wanted:
            levels = list(table.levels.get(self.long.stage, ()))
            found = (
                [stage for stage in levels if stage in whole] if {*whole} <= {*levels} else whole
            )
            wanted, guessed = self.options.guess(
                table, found, found, "levels" if levels else "rows"
            )
            notes += guessed
        named = parts_of(wanted, whole, table.source, [c for c in wide if c not in whole])
        parts = {
            s: [c for part in own for c in sexes.get(part, [part])] for s, own in named.items()
        }
        listed, gaps = ~gaps[flat(parts)].to_numpy(), gaps & ~uncounted
        for own in (sexes[stage] for stage in flat(named) if stage in sexes):
            # A sample that lists one sex has counted the stage, and found none of the other.
            gaps[own] = gaps[own].mul(gaps[own].all(axis=1), axis=0)
        wide = wide.mask(uncounted)
        notes += self._absent_notes(wide[flat(parts)], gaps[flat(parts)])
        wide = wide.mask(gaps, 0.0 if self._absent == "zero" else np.nan)
        used = {stage_of.get(column, column) for column in flat(parts)}
        others = [stage for stage in whole if stage not in used]
        notes += _other_adults(wanted[-1], others)
        counted = None if animals is None else animals[flat(parts)].sum(axis=1).to_numpy()
        return Stages(table.noting(*notes), pooled(wide, parts), others, listed, 0, counted)

    def _absent_notes(self, wide: pd.DataFrame, gaps: pd.DataFrame) -> list[str]:
        absent = self._absent
        if not (lacking := int(gaps.to_numpy().sum())):
            return [no_effect("absent", "every sample has every stage")] * bool(self.options.absent)
        note = f"{lacking} stages have no row in their sample, and are read as {absent}."
        if (
            absent == "missing"
            and not self.options.absent
            and hides_zeros(wide.mask(gaps), gaps.values)
        ):
            return [f'{WARNING}{note} No row has a 0, so if none were found, set absent to "zero".']
        return [note]


def _other_adults(last: str, others: Sequence[str]) -> list[str]:
    if last.lower().removesuffix("s") != "adult":
        return []
    left = [stage for stage in others if stage_rank(stage) == ADULT]
    words = (
        f'{WARNING}"{last}" leaves out {quoted(left)}. Unless it is their total, add them with +, '
        f'as "{"+".join([last, *left])}".'
    )
    return [words] * bool(left)
