"""The keywords that the verbs hand on to a reader, for editors and type checkers."""

from collections.abc import Sequence
from typing import Literal

from stagebayes.data.counts import Kind
from stagebayes.io.files import FileKeywords, Source


class Reading(FileKeywords, total=False):
    """Those of `read_counts`, and then those of `read_ages`. A test holds it to both."""

    stages: Sequence[str] | None
    kind: Kind | None
    time: str | Sequence[str] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    temperature_record: Source | None
    threshold: float | None
    effort: str | None
    counted: float | str | None
    covariates: Sequence[str]
    stage_column: str | None
    value_column: str | None
    sample: str | Sequence[str] | None
    absent: Literal["missing", "zero"] | None
    repeats: Literal["refuse", "separate", "sum", "first"] | None
    blank: Literal["missing", "zero"] | None
    mix: str | Sequence[str] | None
    age: str
    alive: str | None
    deaths: str | None
    lx: str | None
    catch: str | None
    fecundity: str | None
    offspring: str | None
    mothers: str | None
    event: str | None
    censored: str | None
    exposure: str | None
