"""The keywords that the verbs hand on to a reader, for editors and type checkers."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from stagebayes.data.counts import Kind
from stagebayes.data.sources import Joined, Where
from stagebayes.io.file_options import FileKeywords
from stagebayes.io.files import Source


class Reading(FileKeywords, total=False):
    """Those of `read_counts`, `read_ages` and `read_individuals`. A test holds it to them."""

    stages: Sequence[str] | None
    kind: Kind | None
    time: str | Sequence[str] | None
    date_order: Literal["dmy", "mdy", "ymd"] | None
    temperature_record: Source | None
    threshold: float | None
    upper_threshold: float | None
    daily_curve: Literal["sine", "average"] | None
    start_date: Any
    count_first_day: bool | None
    effort: str | None
    counted: float | str | None
    covariates: Sequence[str]
    stage_column: str | None
    value_column: str | None
    count_rows: bool | None
    sample: str | Sequence[str] | None
    integrate: Sequence[str] | None
    absent: Literal["missing", "zero"] | None
    repeats: Literal["refuse", "separate", "sum", "mean", "first"] | None
    empty_samples: Literal["omit", "zero"] | None
    not_counted: Mapping[str, Where] | Where
    blank: Literal["missing", "zero"] | None
    mix: str | Sequence[str] | None
    where: Where
    join: Joined
    on: str | Sequence[str] | None
    rename: Mapping[str, str] | None
    ignore: str | Sequence[str] | None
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
    entry: str | None
    count: str | None
    completed: str | None
    sex: str | None
    eggs: str | Sequence[str] | None
    individual: str | Sequence[str] | None
    sex_ratio: float | str | None
    survival: float | str | None
    preadult: int | str | None
