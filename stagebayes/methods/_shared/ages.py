"""What the methods for counts by age share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

from stagebayes._checks import InputError, one_of, quoted
from stagebayes.core.groups import Unusable
from stagebayes.core.method import Method
from stagebayes.data.ages import AgeCounts, read_ages
from stagebayes.data.counts import StageCounts

Design = TypeVar("Design")


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeMethod(Method[Design]):
    _roles: ClassVar[tuple[str, ...]]  # the columns of `read_ages` that this method takes
    _data = AgeCounts
    _reader = staticmethod(read_ages)

    def _unusable(self, counts: StageCounts) -> Unusable:
        if not counts.stages:
            raise InputError(
                f"{counts._source}: name a column of numbers, as {quoted(self._roles[:3])}; or as "
                '"event", if each row is one animal.'
            )
        for role in counts.stages:
            one_of(f"A column of {self._name}", role, self._roles)
        return {"the age is missing": counts.dataset["age"].values == ""}


def other_numbers(counts: StageCounts, by: Sequence[str]) -> list[str]:
    """The numeric columns that have no part in the analysis."""
    table = counts._covariates
    taken = [*counts._listed("roles"), *map(table.find, by)]
    return [c for c in table.columns if c not in taken and table.is_numeric(c)]


def with_note(counts: StageCounts, *notes: str) -> AgeCounts:
    return AgeCounts(counts.dataset.assign_attrs(notes="\n".join([*counts._notes, *notes])))


def pooling_notes(counts: StageCounts, by: Sequence[str]) -> list[str]:
    ages = counts.dataset["age"].values
    pairs = [pair for pair in zip(counts._labels(by), ages, strict=True) if pair[1]]
    return ["Rows that share an age are added up."] * (len(set(pairs)) < len(pairs))
