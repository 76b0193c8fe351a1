"""What a method might have assumed instead, where its data cannot tell."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from stagebayes._numeric import Array

OFF = {"−20%": 0.8, "+20%": 1.2}  # how far a duration or a catchability may well be out
TRENDS = {"−0.02": -0.02, "+0.02": 0.02}  # in recruitment, for each unit of time


@dataclass(frozen=True)
class Alternative:
    """One `change` to an `assumption`, in words, and the `design` or the `method` that has it.

    Where the change is known to map each estimate to another, give those rising `maps` by
    quantity, and nothing is refitted. `only` names an engine, if the other ignores the change.
    """

    assumption: str
    change: str
    _: KW_ONLY
    design: Any = None
    method: Any = None
    maps: Mapping[str, Callable[[Array], Array]] | None = None
    only: str | None = None
