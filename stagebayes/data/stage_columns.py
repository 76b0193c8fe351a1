"""The columns that make up each stage that a user names."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, names, one_of, quoted
from stagebayes.io.limits import within_limit
from stagebayes.io.names import ADULT, sexes_named, spelled, stage_parts, stage_rank
from stagebayes.io.table import Table


def is_sum(table: Table, column: str, numeric: list[str]) -> bool:
    """A last column that adds up those just before it, whatever its name; or the adults' total."""
    adults = [each for each in numeric if stage_rank(each) == ADULT and each != column]
    if stage_rank(column) == ADULT and len(adults) > 1 and not sexes_named("female", [column]):
        return not sexes_named("male", [column]) and _adds_up(table, column, adults)
    last = column == numeric[-1] and len(numeric) > 2 and len(table) > 2
    return last and _adds_up(table, column, numeric[-2::-1])


def _adds_up(table: Table, column: str, others: list[str]) -> bool:
    """Of the first two of the `others`, or more."""
    rows = table.holding(table.cells.head(1000))
    try:
        sums = np.nancumsum([rows.numbers(each) for each in others], axis=0)
        matches = np.isclose(sums[1:], rows.numbers(column), rtol=1e-4).all(axis=1)
        return bool(matches.any() and sums.any())
    except InputError:  # if that cell matters, it is refused when its stage is read
        return False


def parts_of(
    stages: Sequence[str], known: Collection[str], source: str, sexes: Collection[str] = ()
) -> dict[str, list[str]]:
    """The columns that add up to each stage. Those of the `sexes` are tried after the others."""
    within_limit(source, "stages", len(stages))
    parts = {stage: columns_of(stage, known, f"{source}, stages", sexes) for stage in stages}
    names("stages", flat(parts))
    if len(parts) < 2:
        raise InputError(
            f"{source}: two stages or more are needed, and there is {quoted(parts) or 'none'}. "
            f"Name them with the stages option, from {quoted(known)}."
        )
    return parts


def columns_of(
    stage: str, known: Collection[str], option: str, sexes: Collection[str] = ()
) -> list[str]:
    found = []
    for part in [stage] if spelled(stage, [*known, *sexes]) else stage_parts(stage):
        own = [*filter(None, (spelled(part, each) for each in (known, sexes)))][:1]
        own = own or sexes_named(part, known) or sexes_named(part, sexes)
        found += own or [one_of(option, part, [*known, *sexes])]
    return found


def flat(parts: dict[str, list[str]]) -> list[str]:
    return [column for columns in parts.values() for column in columns]


def pooled(wide: pd.DataFrame, parts: dict[str, list[str]]) -> pd.DataFrame:
    """A pooled stage is missing if any of its parts is."""
    return pd.DataFrame({stage: wide[own].to_numpy().sum(axis=1) for stage, own in parts.items()})
