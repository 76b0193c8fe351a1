"""Age classes, from the ages as people write them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import Unfittable, quoted
from stagebayes.data.counts import AgeCounts
from stagebayes.data.life_cycle import ranks

_NUMBER = r"\d+(?:[.,]\d+)?"
_AGE = re.compile(
    rf"(?:age[ _.]?)?(?P<sign><|>=?|≥)?\s*(?P<start>{_NUMBER})\s*"
    rf"(?:(?:-|–|—|to)\s*(?P<end>{_NUMBER})"
    r"|(?P<plus>\++|[_.]?plus|(?:and|or|&) (?:over|older|more)))?",
    re.I,
)


class AgeClasses(NamedTuple):
    """Youngest first, with each one's first row. Named stages have no `starts` or `widths`."""

    ages: list[str]
    rows: NDArray[np.int64]
    starts: NDArray[np.float64] | None
    widths: NDArray[np.float64] | None
    columns: dict[str, NDArray[np.float64]]

    @property
    def plus_group(self) -> bool:
        """True if the last class holds all older ages. In "0+, 1+, 2+", each is one year."""
        marked = [is_open(age) for age in self.ages]
        return marked[-1] and sum(marked) == 1


def is_age(text: str) -> bool:
    return bool(_AGE.fullmatch(text))


def is_open(age: str) -> bool:
    """True of "8+", "≥8", ">7" and the like."""
    match = _AGE.fullmatch(age)
    return bool(match["plus"] or match["sign"] in (">", ">=", "≥")) if match else age.endswith("+")


def is_range(age: str) -> bool:
    return bool((match := _AGE.fullmatch(age)) and (match["end"] or match["sign"] == "<"))


def age_starts(ages: Sequence[str]) -> NDArray[np.float64] | None:
    """The age at which each class starts, or None for named stages."""
    matches = [match for age in ages if (match := _AGE.fullmatch(age))]
    if len(matches) < len(ages):
        return None
    starts = np.array([0.0 if m["sign"] == "<" else _value(m["start"]) for m in matches])
    for i in (i for i, match in enumerate(matches) if match["sign"] == ">"):
        if (starts == starts[i]).sum() > 1:  # after "7", the class ">7" starts a step later
            starts[i] += np.diff(np.unique(starts))[-1:].sum() or 1
    return starts


def age_classes(counts: AgeCounts) -> AgeClasses:
    """Rows that share an age are added up, but for fecundity, which must agree."""
    frame = pd.DataFrame(counts.values, columns=counts.roles)
    by_age = frame.groupby(counts.ages, sort=False)
    pooled = by_age.agg(lambda column: column.sum(skipna=False))
    for role in {"fecundity", "lx"} & {*counts.roles}:
        if (differs := by_age[role].nunique() > 1).any():
            raise Unfittable(
                f'Age "{differs.idxmax()}" has several values of {role}. Give one, or separate the '
                "tables with by."
            )
        pooled[role] = by_age[role].first()
    ages, starts = list(pooled.index), age_starts(list(pooled.index))
    levels = counts._covariates.levels.get(next(iter(counts._listed("roles")), ""), ())
    order = (
        stage_order(ages, levels) if starts is None else np.argsort(starts, kind="stable").tolist()
    )
    ages = [ages[i] for i in order]
    rows = counts._rows[[by_age.indices[age][0] for age in ages]]
    columns = {role: pooled[role].to_numpy()[order] for role in counts.roles}
    if starts is None:
        return AgeClasses(ages, rows, None, None, columns)
    if sum(map(is_open, ages)) == 1 and not is_open(ages[-1]):
        raise Unfittable(
            f'The class "{next(filter(is_open, ages))}" holds all older ages, yet "{ages[-1]}" '
            "has a row of its own. Write them alike, or separate the tables with by."
        )
    return AgeClasses(ages, rows, starts[order], _widths(ages, starts[order]), columns)


def stage_order(stages: Sequence[str], levels: Sequence[str]) -> list[int]:
    """That of the life cycle if every name shows it; or else of a factor, or of the rows."""
    known: Mapping[str, Any] = ranks(stages)
    if len(known) < len(stages):
        known = {level: i for i, level in enumerate(levels) if level in stages}
    if len(known) < len(stages):
        return list(range(len(stages)))
    return sorted(range(len(stages)), key=lambda i: known[stages[i]])


def _value(number: str | None) -> float:
    return float((number or "nan").replace(",", "."))


def _widths(ages: list[str], starts: NDArray[np.float64]) -> NDArray[np.float64]:
    steps = np.diff(starts)
    if (steps == 0).any():
        at = int(steps.argmin())
        raise Unfittable(
            f"The classes {quoted(ages[at : at + 2])} start at one age. Write them alike."
        )
    ends = [_value(match["end"]) for age in ages[-2:] if (match := _AGE.fullmatch(age))]
    last = steps[-1] if steps.size else 1.0
    if not np.isnan(ends[-1]):  # "0-4, 5-9" leave a gap of 1, which the last class has too
        last = ends[-1] - starts[-1] + (np.nan_to_num(starts[-1] - ends[0]) if steps.size else 0)
    if last <= 0:
        raise Unfittable(f'The class "{ages[-1]}" ends before it starts. Correct it.')
    return np.append(steps, last)
