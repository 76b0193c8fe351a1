"""The options of the methods that estimate mortality from hauls and stated durations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from stagebayes._checks import InputError, names, one_of
from stagebayes.bayes.prior_options import Priors
from stagebayes.bootstrap.intervals import INTERVALS, IntervalKind
from stagebayes.core.contract import Design
from stagebayes.core.options import option
from stagebayes.data.counts import StageCounts
from stagebayes.data.development import Development
from stagebayes.io.files import Source
from stagebayes.io.names import spelled
from stagebayes.methods._shared.assuming import Assuming, error_option, outliers_option
from stagebayes.methods._shared.durations import Durations
from stagebayes.methods._shared.stages import Catchability, can_rest, catchability_option

# What a result that was saved without these options had assumed
WITHOUT_ERRORS = {"assumptions": "exact", "outliers": "keep"} | dict.fromkeys(
    ("shared_duration_cv", "individual_cv", "catchability_cv"), 0.0
)


class Errors(NamedTuple):
    """What the posterior assumes. The `resting` stages were `named`, or are the default."""

    duration_cv: float
    shared_duration_cv: float
    individual_cv: float
    catchability_cv: float
    resting: list[str]
    named: bool
    typical: bool
    priors: Priors


@dataclass(frozen=True, kw_only=True, eq=False)
class FromHauls(Assuming[StageCounts, Design]):
    interval: IntervalKind = option("auto", INTERVALS, "The classical interval.", "classical")
    catchability: Catchability = catchability_option()
    durations: Mapping[str, float] | None = option(None, "by_stage", "Duration of each juvenile.")
    temperature: str | None = option(None, "text", "Column of temperatures, in °C.")
    development: Development | Source | None = option(
        None, "file", "calanus-finmarchicus, or a file of coefficients or durations."
    )
    duration_cv: float | None = error_option("duration_cv", "Each duration's own error, as a CV.")
    shared_duration_cv: float | None = error_option(
        "shared_duration_cv", "An error common to all durations, as a CV."
    )
    individual_cv: float | None = error_option("individual_cv", "CV of durations between animals.")
    catchability_cv: float | None = error_option(
        "catchability_cv", "Error in a stage's catchability over the one before."
    )
    resting: Sequence[str] | None = option(
        None, "names", "Stages in which a share rests in diapause, or none.", "bayes", names
    )
    outliers: Literal["omit", "keep"] = outliers_option(
        "Cells far out of line with the other hauls."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(**self._durations.checked()._asdict())

    @property
    def _durations(self) -> Durations:
        return Durations(self.durations, self.temperature, self.development)

    def _screened(self, design: Any) -> Design:
        """As the posterior takes it."""
        return design.without_outliers() if self.outliers == "omit" else design

    def _errors(self, stages: Sequence[str], juveniles: Sequence[str]) -> Errors:
        """Only these `juveniles` may rest by default."""
        sizes = (self._resolved()[name] for name in Errors._fields[:4])
        resting, named = self._resting(stages, juveniles), self.resting is not None
        return Errors._make([*sizes, resting, named, self._typical, self.priors])

    def _resting(self, stages: Sequence[str], juveniles: Sequence[str]) -> list[str]:
        """The stages that were named; or by default the last juvenile, unless its name is young."""
        if self.resting is None:
            return [stage for stage in juveniles[-1:] if can_rest(stage)] * self._typical
        if list(self.resting) == ["none"] and "none" not in stages:
            return []
        named = [one_of("resting", spelled(each, stages) or each, stages) for each in self.resting]
        if len({*named}) < len(named):
            raise InputError("resting names a stage twice. Give each stage once.")
        return [stage for stage in stages if stage in named]

    @property
    def _assumes_errors(self) -> bool:
        return any(self._resolved().values()) or list(self.resting or []) not in ([], ["none"])
