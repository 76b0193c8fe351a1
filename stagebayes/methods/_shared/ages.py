"""What the methods for counts by age share."""

from collections.abc import Sequence

import numpy as np

from stagebayes._checks import InputError, Unfittable, one_of, quoted
from stagebayes.core.groups import Unusable
from stagebayes.data.age_classes import age_starts, is_range
from stagebayes.data.counts import AgeCounts


def unusable_ages(counts: AgeCounts, method: str, roles: Sequence[str]) -> Unusable:
    """`roles` are the columns that the method takes."""
    if not counts.roles:
        raise InputError(
            f"{counts._source}: name a column of numbers, as {quoted(roles[:3])}; or as "
            '"event", if each row is one animal.'
        )
    for role in counts.roles:
        one_of(f"A column of {method}", role, roles)
    return {"the age is missing": counts.ages == ""}


def require_near_ages(counts: AgeCounts, if_right: str) -> None:
    """Asks about an oldest age that is far beyond the rest, as 50 is when 5 was meant."""
    ages = list(dict.fromkeys(counts.ages))
    if len(ages) < 5 or (starts := age_starts(ages)) is None or any(map(is_range, ages)):
        return
    youngest, *_, before, oldest = np.sort(starts)
    if oldest - before > 3 * (before - youngest):
        row = counts._rows[counts.ages == ages[starts.argmax()]][0]
        raise Unfittable(
            f"Is the age of {oldest:g} in row {row} right? The next oldest is {before:g}, so it "
            f"would decide the result. If not, correct it. If so, {if_right}."
        )


def other_numbers(counts: AgeCounts, by: Sequence[str]) -> list[str]:
    """The numeric columns that have no part in the analysis."""
    table = counts._covariates
    taken = [*counts._listed("roles"), *map(table.find, by)]
    return [c for c in table.columns if c not in taken and table.is_numeric(c)]


def pooling_notes(counts: AgeCounts, by: Sequence[str]) -> list[str]:
    ages = counts.ages
    pairs = [pair for pair in zip(counts._labels(by), ages, strict=True) if pair[1]]
    return ["Rows that share an age are added up."] * (len(set(pairs)) < len(pairs))
