"""From a table's rows to whole samples, whether it is wide or long, and in strata or not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import InputError, no_effect, number
from stagebayes.data.columns import species_columns, varying
from stagebayes.data.long import Long, long_form
from stagebayes.data.parts import Parts
from stagebayes.data.sources import Prepared
from stagebayes.data.stages import StageReader, Stages
from stagebayes.data.widening import sample_columns
from stagebayes.io.ecotaxa import SEARCHED, is_ecotaxa
from stagebayes.io.table import Table


class Gathered(NamedTuple):
    """As `Stages`, with the column of `effort`.

    If parts were `summed`, the numbers are densities, and the animals `counted` may be known.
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
            effort = self._effort(table, long)
            # The fractions of a catch were searched to different degrees.
            fractions = long.tally and varying(
                table, [*filter(None, [effort])], table.keys(columns)
            )
            parts = [*depths, *(fractions or ())]
            everything = partial(prepared.everything, long.value)
            found = reader.long(table, long, columns, parts, everything)
        else:
            keys = [*sample, *reader.hints.groups] if depths else []
            columns = list(dict.fromkeys(map(table.find, keys)))
            roles = [*reader.roles, *depths, *sample] if depths else reader.roles
            found, effort = replace(reader, roles=roles).wide(table), self.effort
            found, parts = found._replace(table=found.table.noting(*self._idle())), depths
        if not parts:
            said = f'The effort is "{effort}": the volume filtered, over the subsample\'s factor.'
            table = found.table.noting(*[said] * bool(effort and not self.effort))
            return Gathered(table, found.numbers, found.others, found.omitted, effort)
        tally = bool(long and long.tally)
        return self._summed(found, Parts(found.table, columns, depths), effort, tally)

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

    def _effort(self, table: Table, long: Long) -> str | None:
        own = is_ecotaxa(table) and not long.value and self.reader.kind in (None, "counts")
        found = table.present(SEARCHED) if own else []
        return table.find(self.effort) if self.effort else next(iter(found), None)

    def _idle(self) -> list[str]:
        reader = self.reader
        given = {"repeats": reader.repeats, "empty_samples": reader.empty_samples}
        given["sample"] = None if self.depths else ", ".join(self.sample)
        why = "the table is wide, so each row is one sample"
        return [no_effect(name, why) for name, value in given.items() if value]

    def _summed(self, found: Stages, parts: Parts, effort: str | None, tally: bool) -> Gathered:
        table, numbers, counted = found.table, found.numbers.to_numpy(), None
        for column in varying(table, species_columns(table.columns), parts.samples):
            raise InputError(
                f'{table.source}: one sample holds several species, in the column "{column}". '
                f'Keep one with where, or set by to "{column}" to analyse each.'
            )
        notes = parts.strata_notes(found.listed, tally) if parts.depths else []
        weights = parts.thickness
        if effort:
            if self.counted is not None or self.reader.kind not in (None, "counts"):
                raise InputError("With effort, the numbers are counts. Leave out kind and counted.")
            weights = weights / efforts(table, effort)
            counted = parts.summed(np.nansum(numbers, axis=1))
            notes.append(f'Each count is divided by its "{effort}", so the sums are densities.')
        elif isinstance(self.counted, str):
            counted = parts.summed(table.amounts(self.counted))
        elif self.counted is not None:
            notes.append(f"{number('counted', self.counted):g} are counted in each whole sample.")
        sums = pd.DataFrame(parts.summed(numbers * weights[:, None]), columns=found.numbers.columns)
        whole = parts.whole(*self.time, self.reader.hints.columns).noting(*notes)
        return Gathered(whole, sums, found.others, found.omitted, None, True, counted)


def efforts(table: Table, column: str) -> NDArray[np.float64]:
    effort = table.numbers(column)
    table.refuse(column, effort <= 0, "is not a positive effort. Correct it, or leave it empty.")
    return effort
