"""Stage durations: given as numbers, or found from the temperature."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import InputError, by_stage, number, one_of, quoted
from stagebayes.io.files import Source, read_table
from stagebayes.io.names import ADULT, spelled, stage_parts, stage_rank
from stagebayes.io.table import Table

_COEFFICIENTS = ("stage", "c", "alpha", "b")


@dataclass(frozen=True)
class Belehradek:
    """Bělehrádek's function: an animal enters a stage c (T + alpha)^b days after it was laid.

    Parameters
    ----------
    c : dict
        For each stage in order, ending with the adult.
    alpha, b : float
        Shared by the stages. T is in °C.
    warmest : float
        A temperature above it is taken for a fault, such as one in °F.

    Examples
    --------
    >>> growth = sb.Belehradek({"larva": 100, "pupa": 400, "adult": 600}, alpha=0, b=-1)
    >>> vertical = sb.Vertical(temperature="T", development=growth)

    References
    ----------
    Campbell et al. (2001), whose coefficients for Calanus finmarchicus are built in.
    """

    c: Mapping[str, float]
    alpha: float
    b: float = -2.05
    warmest: float = 50.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "c", dict(by_stage("c", self.c, "non-negative")))
        object.__setattr__(self, "alpha", number("alpha", self.alpha))
        object.__setattr__(self, "b", number("b", self.b))
        object.__setattr__(self, "warmest", number("warmest", self.warmest))
        if len(self.c) < 2 or (np.diff(list(self.c.values())) <= 0).any():
            raise InputError(
                "development: c gives the time from laying to entering a stage, so it must rise "
                "from each stage to the next. List two stages or more, youngest first."
            )

    def durations(self, temperature: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """The days in each stage.

        Parameters
        ----------
        temperature : array-like
            In °C.

        Returns
        -------
        dict of arrays
            Infinite for the adult, and NaN at an impossible temperature.

        Examples
        --------
        >>> growth = sb.Belehradek({"larva": 100, "pupa": 400, "adult": 600}, alpha=0, b=-1)
        >>> growth.durations([10, 20])["larva"].tolist()
        [30.0, 15.0]
        """
        celsius = np.asarray(temperature, dtype=float)
        possible = (celsius > -self.alpha) & (celsius <= self.warmest)
        pace = np.where(possible, celsius + self.alpha, np.nan) ** self.b
        steps = np.diff([*self.c.values(), np.inf])
        return {stage: step * pace for stage, step in zip(self.c, steps, strict=True)}


@dataclass(frozen=True)
class DevelopmentTable:
    """Days in each juvenile stage, measured at several temperatures.

    Log durations are interpolated in a straight line, and never extrapolated.

    Parameters
    ----------
    temperature : list of float
        In °C.
    days : dict
        For each stage, its duration at each of those temperatures.

    Examples
    --------
    >>> reared = sb.DevelopmentTable([10, 20], {"larva": [40, 10]})
    >>> vertical = sb.Vertical(temperature="T", development=reared)

    References
    ----------
    The manual, "Preparing data".
    """

    temperature: Sequence[float]
    days: Mapping[str, Sequence[float]]

    def __post_init__(self) -> None:
        temperature = tuple(number("development: a temperature", t) for t in self.temperature)
        days = {
            str(stage): tuple(number(f'development: days in "{stage}"', d, "positive") for d in row)
            for stage, row in self.days.items()
        }
        if len(set(temperature)) < max(2, len(temperature)) or any(
            len(row) != len(temperature) for row in days.values()
        ):
            raise InputError(
                "development: a table needs two temperatures or more, each given once, with a "
                "duration for every stage."
            )
        object.__setattr__(self, "temperature", temperature)
        object.__setattr__(self, "days", days)

    def durations(self, temperature: ArrayLike) -> dict[str, NDArray[np.float64]]:
        """The days in each stage.

        Parameters
        ----------
        temperature : array-like
            In °C.

        Returns
        -------
        dict of arrays
            NaN outside the table's temperatures.

        Examples
        --------
        >>> reared = sb.DevelopmentTable([10, 20], {"larva": [40, 10]})
        >>> reared.durations([15, 25])["larva"].round().tolist()
        [20.0, nan]
        """
        order = np.argsort(self.temperature)
        at, known = np.asarray(temperature, dtype=float), np.array(self.temperature)[order]
        return {
            stage: np.exp(np.interp(at, known, np.log(row)[order], left=np.nan, right=np.nan))
            for stage, row in self.days.items()
        }


Development = Belehradek | DevelopmentTable

_COPEPOD_STAGES = [f"{phase}{instar}" for phase in "NC" for instar in range(1, 7)]
_CALANUS_C = (595, 983, 1564, 2951, 3710, 4426, 5267, 6233, 7370, 8798, 10964, 15047)
BUILT_IN = {
    # Campbell et al. (2001). The sea is above 25 in °F, and the species hardly lives so in °C.
    "calanus-finmarchicus": Belehradek(
        dict(zip(_COPEPOD_STAGES, _CALANUS_C, strict=True)), 9.11, warmest=25
    )
}


def as_development(value: Development | Source | Mapping[str, Any]) -> Development:
    """A built-in species, a table of coefficients or of durations, or either class's fields."""
    if isinstance(value, Development):
        return value
    if isinstance(value, Mapping):
        try:
            return (DevelopmentTable if "days" in value else Belehradek)(**value)
        except TypeError:
            raise InputError("development needs c, alpha and b; or temperature and days.") from None
    if isinstance(value, str) and (value in BUILT_IN or not Path(value).expanduser().exists()):
        return BUILT_IN[one_of("development, as a species or a file", value, BUILT_IN)]
    # Coefficients have a row for each stage, which would pass for a table on its side.
    return _from_table(read_table(value, _COEFFICIENTS), value)


def _from_table(table: Table, source: Source) -> Development:
    def filled(column: str) -> list[float]:
        values = table.numbers(column)
        table.refuse(column, np.isnan(values), "is missing. Every cell needs a number.")
        return values.tolist()

    if not all(spelled(name, table.columns) for name in _COEFFICIENTS):
        table = read_table(source, ["temperature"])
        if celsius := spelled("temperature", table.columns) or spelled("temp", table.columns):
            table.temperatures(celsius)
            days = {column: filled(column) for column in table.columns}
            return DevelopmentTable(days.pop(celsius), days)
        raise InputError(
            f'{table.source} needs a column "temperature" and one of days for each stage, or the '
            'columns "stage", "c", "alpha" and "b".'
        )
    stages = table.text("stage")
    table.refuse("stage", stages.duplicated().to_numpy(), "appears twice. Give each stage once.")
    for column in ("alpha", "b"):
        differs = pd.Series(filled(column)).diff().abs().to_numpy() > 0
        table.refuse(column, differs, "differs from the row above. All stages share one value.")
    c = dict(zip(stages, filled("c"), strict=True))
    return Belehradek(c, filled("alpha")[0], filled("b")[0])


def given_durations(durations: Mapping[str, float], stages: Sequence[str]) -> NDArray[np.float64]:
    """Each stage's duration; infinite for a last stage that has none, which is the adult."""
    known = [*stages, *(part for stage in stages if "+" in stage for part in stage_parts(stage))]
    durations = {
        one_of("durations", spelled(n, known) or n, known): d for n, d in durations.items()
    }
    found = [
        durations.get(stage, sum(durations.get(part, np.inf) for part in stage_parts(stage)))
        for stage in stages
    ]
    if lacking := [s for s, days in zip(stages[:-1], found, strict=False) if np.isinf(days)]:
        raise InputError(
            f"durations: there is none for {quoted(lacking)}. Every stage but the adult needs one, "
            f"and the stages are {quoted(stages)}. Give it, or correct the stages."
        )
    return np.array(found)


def durations_at(
    development: Development, temperature: NDArray[np.float64], stages: Sequence[str]
) -> NDArray[np.float64]:
    """Durations by sample and stage: infinite for the adult, NaN where the temperature fails."""
    days, spans = _spans(development, temperature, stages)
    return np.column_stack([sum(days[position] for position in span) for span in spans])


def days_before(
    development: Development, temperature: NDArray[np.float64], stages: Sequence[str]
) -> NDArray[np.float64]:
    """By sample, the time from laying to the first of the stages, as far as it is known."""
    days, ((first, *_), *_) = _spans(development, temperature, stages)
    if isinstance(development, DevelopmentTable):
        return sum(days[:first], np.zeros(len(temperature)))
    c = list(development.c.values())
    return days[0] * c[first] / (c[1] - c[0])


def _spans(
    development: Development, temperature: NDArray[np.float64], stages: Sequence[str]
) -> tuple[list[NDArray[np.float64]], list[list[int]]]:
    """The days in each stage that it knows; and for each of these stages, its parts among those."""
    days = development.durations(temperature)
    if isinstance(development, DevelopmentTable):
        days["adult"] = days.get("adult", np.full(len(temperature), np.inf))
    known = list(days)
    if not (
        stage_rank(stages[-1]) or any(spelled(part, known) for part in stage_parts(stages[-1]))
    ):
        stages = [*stages[:-1], known[-1]]  # a last stage that has no duration is the adult
    spans = [
        sorted(
            {_position(part, known) for part in ([stage] if stage in known else stage_parts(stage))}
        )
        for stage in stages
    ]
    if any(b != a + 1 for a, b in pairwise(position for span in spans for position in span)):
        raise InputError(
            f"The stages {quoted(stages)} do not follow one another in {quoted(known)}. "
            "List them youngest first with none skipped, and pool the adults' sexes with +."
        )
    return list(days.values()), spans


def _position(name: str, known: list[str]) -> int:
    """Where a column's name falls in the life cycle: "Cfin_CIV" is C4, and "female" the adult."""
    if found := spelled(name, known):
        return known.index(found)
    ranks, rank = [stage_rank(stage) for stage in known], stage_rank(name)
    if rank is not None and rank in ranks:
        return ranks.index(rank)
    if rank == ADULT:
        return len(known) - 1
    raise InputError(
        f'development does not know the stage "{name}". It knows {quoted(known)}: rename the '
        "column, or give coefficients or a table of your own."
    )
