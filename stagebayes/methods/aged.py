"""What the methods for counts by age share."""

from dataclasses import dataclass
from typing import ClassVar, TypeVar

from stagebayes._checks import InputError, one_of, quoted
from stagebayes.data.ages import AgeCounts, read_ages
from stagebayes.data.counts import StageCounts
from stagebayes.methods.base import Method
from stagebayes.methods.groups import Unusable

Design = TypeVar("Design")


@dataclass(frozen=True, kw_only=True, eq=False)
class AgeMethod(Method[Design]):
    _roles: ClassVar[tuple[str, ...]]  # the columns of `read_ages` that this method takes
    _data = AgeCounts
    _reader = staticmethod(read_ages)

    def _unusable(self, counts: StageCounts) -> Unusable:
        if not counts.stages:
            raise InputError(
                f"{counts._source}: name a column of numbers, as {quoted(self._roles[:3])}."
            )
        for role in counts.stages:
            one_of(f"A column of {self._name}", role, self._roles)
        return {"the age is missing": counts.dataset["age"].values == ""}
