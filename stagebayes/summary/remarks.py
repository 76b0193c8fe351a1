"""What an engine says about its numbers. A remark names rows by their labels, and changes none."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import KW_ONLY, dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from stagebayes.bootstrap.bca import Interval
from stagebayes.summary.quantities import Key


class Row(NamedTuple):
    """One line of the summary. Its `flags` are beside those of its interval."""

    quantity: str
    stage: str = ""
    time: float = np.nan
    estimate: float = np.nan
    interval: Interval = Interval()
    flags: tuple[str, ...] = ()
    diagnostics: Mapping[str, Any] = MappingProxyType({})

    @property
    def key(self) -> Key:
        return Key(self.quantity, self.stage, self.time)

    @property
    def has_interval(self) -> bool:
        return self.interval.kind != "none"


@dataclass(frozen=True)
class Flag:
    """A warning for the rows of these `quantities` and `stages` that pass the test `where`.

    None stands for all. A row that is `Given` or `Withheld` gets only the flags that hold `always`.
    """

    code: str
    _: KW_ONLY
    quantities: Collection[str] | None = None
    stages: Collection[str] | None = None
    where: Callable[[Row], Any] | None = None
    always: bool = False

    def marks(self, row: Row) -> bool:
        return (
            (self.quantities is None or row.quantity in self.quantities)
            and (self.stages is None or row.stage in self.stages)
            and (self.where is None or bool(self.where(row)))
        )


class Withheld(Flag):
    """A flag that takes the place of the rows' numbers."""


class Widened(NamedTuple):
    """The values that a row's interval must hold, whatever its draws or replicates say."""

    held: Callable[[Row], Collection[float]]


class Given(NamedTuple):
    """The quantities and stages that were known beforehand, and so have no interval."""

    rows: Collection[tuple[str, str]]


class Diagnostic(NamedTuple):
    """A further column: one number for all rows, or by quantity an array that broadcasts to it."""

    name: str
    values: Any


Remark = Flag | Given | Widened | Diagnostic | str  # text is a note


def flags_if(**raised: Any) -> list[Flag]:
    """For every row, each of these flags whose condition holds."""
    return [Flag(code) for code, holds in raised.items() if holds]
