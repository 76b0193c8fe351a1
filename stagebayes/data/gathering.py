"""From a table's rows to whole samples, whether it is wide or long, and in strata or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, no_effect, quoted
from stagebayes.data.columns import (
    effort_question,
    is_per_area,
    species_columns,
    varying,
    volume_columns,
)
from stagebayes.data.long import Long, long_form, unit_column
from stagebayes.data.long_stages import LongReader
from stagebayes.data.sources import Prepared
from stagebayes.data.stages import StageReader, Stages
from stagebayes.data.strata import Strata
from stagebayes.data.widening import Layout, sample_columns
from stagebayes.io.ecotaxa import FACTOR, SAMPLE, SEARCHED, is_ecotaxa
from stagebayes.io.names import has_word, stage_parts
from stagebayes.io.table import Table

_SIZE = "sampleSizeValue"


class Gathered(NamedTuple):
    """As `Stages`, with the column of `effort`.

    If strata were `summed` or efforts divided out, the numbers are densities, and the animals
    `counted` may be known.
    """

    table: Table
    numbers: pd.DataFrame
    others: list[str]
    omitted: int
    effort: str | None
    summed: bool = False
    counted: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Gathering:
    """The user's options. `long` are stage_column, value_column and count_rows."""

    reader: StageReader
    long: tuple[str | None, str | None, bool]
    sample: Sequence[str]
    depths: Sequence[str]
    effort: str | None
    counted: float | str | None
    time: tuple[Sequence[str], str | None]

    def samples(self, prepared: Prepared) -> Gathered:
        table, reader = prepared.table, self.reader
        depths, sample = self._strata(table)
        lengthwise = not table.transposed or any(self.long)
        stage, value, count_rows = self.long
        long = long_form(table, stage, value, sample, count_rows) if lengthwise else None
        if long:
            columns = sample_columns(table, long, reader.hints.groups)
            found, effort = self._long(prepared, long, Layout(columns, depths, (), reader.repeats))
        else:
            keys = [*sample, *reader.hints.groups] if depths else []
            columns = list(dict.fromkeys(map(table.find, keys)))
            roles = [*reader.roles, *depths, *sample] if depths else reader.roles
            found, effort = replace(reader, roles=roles).wide(table), self.effort
            found = found._replace(table=found.table.noting(*self._idle()))
        if depths:
            return self._summed(found, Strata(found.table, columns, depths), effort, long, table)
        scaled = found.counted is not None
        return Gathered(*found[:3], found.omitted, effort, scaled, found.counted)

    def _long(self, prepared: Prepared, long: Long, layout: Layout) -> tuple[Stages, str | None]:
        """With the column of effort, unless it differs within samples and was divided out."""
        table, kind = prepared.table, self.reader.kind
        keys = table.keys([*layout.columns, *layout.depths])
        effort = table.find(self.effort) if self.effort else None
        if is_ecotaxa(table) and not long.value:
            effort = _searched(table, keys, effort)
        sized = not effort and kind in (None, "counts") and _has_sample_sizes(table, long)
        effort = table.find(_SIZE) if sized and self.counted is None else effort
        uneven = bool(effort and (varying(table, [effort], keys) or kind not in (None, "counts")))
        divided = effort if uneven else None
        if divided and (self.counted is not None or (self.effort and kind != "counts")):
            raise InputError(
                "effort applies to raw counts. Leave it out, or else kind and counted."
            )
        if layout.repeats == "mean" and kind == "counts" and not divided:
            raise InputError('The mean of repeats is not a count. Set repeats to "sum".')
        notes = {
            f'The effort is "{effort}"'
            + ": the volume filtered, over the subsample's factor" * (effort == SEARCHED)
            + ".": effort and not self.effort,
            f'Each count is divided by its own "{effort}", which gives densities.': divided,
        }
        table = table.noting(*(note for note, holds in notes.items() if holds))
        roles = [role for role in self.reader.roles if table.find(role) != divided]
        reader = LongReader(self.reader, long, layout._replace(roles=roles), divided)
        found = reader.stages(table, partial(prepared.everything, long.value))
        return found, None if divided else effort

    def _strata(self, table: Table) -> tuple[list[str], list[str]]:
        """The columns of their depths, and those that identify a sample."""
        if not self.depths:
            return [], list(self.sample)
        if len(self.depths) != 2:
            raise InputError("integrate names two columns: the top and the bottom of each stratum.")
        depths = list(map(table.find, self.depths))
        sample = list(map(table.find, self.sample)) or table.present("parentEventID")
        if not sample or {*sample} & {*depths}:
            raise InputError(
                f"{table.source}: integrate adds up the strata of each sample. Name the columns "
                "that a cast's strata share with sample, such as its station and date."
            )
        if self.reader.kind in ("counts", "composition") and not self.effort:
            raise InputError(
                f"integrate needs densities, and kind is {self.reader.kind}. Leave out kind; or "
                "for raw counts, give the volume behind each as effort."
            )
        return depths, sample + species_columns(table.columns)[:1] * (not self.sample)

    def _idle(self) -> list[str]:
        reader = self.reader
        given = {"repeats": reader.repeats, "empty_samples": reader.empty_samples}
        given["sample"] = None if self.depths else ", ".join(self.sample)
        why = "the table is wide, so each row is one sample"
        return [no_effect(name, why) for name, value in given.items() if value]

    def _summed(
        self, found: Stages, strata: Strata, effort: str | None, long: Long | None, source: Table
    ) -> Gathered:
        table, numbers, counted = found.table, found.numbers.to_numpy(), found.counted
        for column in varying(table, species_columns(table.columns), strata.samples):
            raise InputError(
                f'{table.source}: one sample holds several species, in the column "{column}". '
                f'Keep one with where, or set by to "{column}" to analyse each.'
            )
        notes, weights = strata.notes(found.listed), strata.thickness
        named = list(found.numbers) if long is None else long.columns[1:]
        named = source.present(*(part for name in named for part in stage_parts(name)))
        if effort:
            if self.counted is not None or self.reader.kind not in (None, "counts"):
                raise InputError("With effort, the numbers are counts. Leave out kind and counted.")
            weights, counted = weights / table.efforts(effort), np.nansum(numbers, axis=1)
            notes.append(f'Each count is divided by its "{effort}", which gives densities.')
        elif counted is None and _are_per_area(source, named, strata):
            weights = np.ones(len(weights))
            notes.append("But these numbers are under a square metre already, so are only added.")
        elif counted is None and not self.reader.kind and not (numbers % 1 > 0).any():
            notes += _raw_counts(source, named)
        if isinstance(self.counted, str):
            counted = table.amounts(self.counted)
        amounts = numbers * weights[:, None]
        sums = pd.DataFrame(strata.summed(amounts), columns=found.numbers.columns)
        whole = strata.whole(*self.time, self.reader.hints.columns, np.nansum(amounts, axis=1))
        counted = None if counted is None else strata.summed(counted)
        return Gathered(
            whole.noting(*notes), sums, found.others, found.omitted, None, True, counted
        )


def _has_sample_sizes(table: Table, long: Long) -> bool:
    """True if Darwin Core's raw counts come with sizes that differ."""
    if not (long.found and table.present(_SIZE)) or table.missing(_SIZE).all():
        return False
    if long.value and (
        long.value not in table.present("individualCount")
        or (table.amounts(long.value) % 1 > 0).any()
    ):
        return False
    for unit in varying(table, table.present("sampleSizeUnit"), np.zeros(len(table))):
        raise InputError(
            f'{table.source}: the samples\' sizes are in different units, as "{unit}" shows. '
            "Convert them to one, or keep one with where."
        )
    return len(np.unique(table.efforts(_SIZE))) > 1


def _searched(table: Table, samples: NDArray[np.intp], given: str | None) -> str | None:
    """The column of effort in EcoTaxa, whose size fractions are searched to different degrees."""
    if given and given != SEARCHED and varying(table, table.present(FACTOR), samples):
        raise InputError(
            f'{table.source}: the fractions of a sample differ in "{FACTOR}", which "{given}" does '
            f'not allow for. Leave out effort, to use "{SEARCHED}".'
        )
    effort = given or next(iter(table.present(SEARCHED)), None)
    if (
        effort
        and varying(table, [effort], samples)
        and varying(table, table.present(SAMPLE), samples)
    ):
        raise InputError(
            f'{table.source}: one sample holds several tows, whose densities cannot be added. Add "'
            f'{SAMPLE}" to sample; or if they are strata, use integrate.'
        )
    return effort


def _are_per_area(source: Table, columns: Sequence[str], strata: Strata) -> bool:
    """As the names of the numbers' `columns` say, or their column of units."""
    said = list(columns)
    for unit in filter(None, (unit_column(source, column) for column in columns[:1])):
        said = [cell for cell in source.coded(unit)[1] if cell]
        if unit not in strata.table.columns or varying(strata.table, [unit], strata.samples):
            raise InputError(
                f"{source.source}: the strata of one sample are in different units, as "
                f'"{unit}" shows: {quoted(said, 4)}. Convert them to one.'
            )
    if len(kinds := set(map(is_per_area, said))) > 1:
        raise InputError(
            f"{source.source}: some numbers are under a square metre, and others are not: "
            f"{quoted(said, 6)}. Keep one kind."
        )
    return kinds == {True}


def _raw_counts(source: Table, columns: Sequence[str]) -> list[str]:
    """Whole numbers may be the animals in each net, which depend on the water that it filtered."""
    for column in filter(source.is_numeric, volume_columns(source.columns)):
        raise effort_question(source, column)
    counts = not columns or any(has_word(column, r"\w*counts?") for column in columns)
    words = (
        "The whole numbers in the strata are taken as densities. If they are counts, give each "
        'stratum\'s volume as effort; and if not, set kind to "densities".'
    )
    return [WARNING * counts + words]
