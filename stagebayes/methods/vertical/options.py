"""The options of the vertical life table, and what they have the posterior assume."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from stagebayes._checks import InputError, by_stage, number
from stagebayes._numeric import Floats
from stagebayes.bayes.autoregression import STEP
from stagebayes.bayes.errors import TYPICAL_MEMORY, TYPICAL_TREND_SD
from stagebayes.bayes.recruitment import ratio_noise
from stagebayes.core.options import option
from stagebayes.data.counts import StageCounts
from stagebayes.methods._shared.assuming import error_option
from stagebayes.methods._shared.from_hauls import FromHauls
from stagebayes.methods._shared.simulation import each_stage
from stagebayes.methods.vertical.assumptions import Assumptions, RatePrior
from stagebayes.methods.vertical.breeding_options import BreedingOptions
from stagebayes.methods.vertical.classical import ESTIMATORS
from stagebayes.methods.vertical.hauls import Hauls

_FEWEST_STEPS = 3  # between neighbouring rates, from which their spread can be estimated
_DAYS_IN_A_STAGE = 6  # steps of the typical recruitment, which must not depend on the unit of time


@dataclass(frozen=True, kw_only=True, eq=False)
class VerticalOptions(FromHauls[Hauls]):
    trend: float | Mapping[str, float] = option(
        0.0, "number_or_by_stage", "Growth rate of recruitment."
    )
    trend_sd: float | None = error_option("trend_sd", "Uncertainty of the trend, as an SD.")
    recruitment_cv: float | None = error_option("recruitment_cv", "CV of daily recruitment.")
    recruitment_memory: float | None = option(
        None,
        "number",
        "Days that a high or a low lasts.",
        "bayes",
        partial(number, sign="positive"),
    )
    estimator: Literal["auto", "mean", "pooled"] = option(
        "auto", ("auto", *ESTIMATORS), "Classical estimator.", "classical"
    )
    resolution: Literal["pair", "stage"] = option(
        "pair", ("pair", "stage"), "Of the posterior.", "bayes"
    )
    egg_production: float | str | None = option(
        None, "number_or_column", "Eggs a female a day. The first stage is then the egg."
    )
    egg_production_cv: float = option(0.2, "number", "Its uncertainty, as a CV.", "bayes")
    sexes: Sequence[str] | None = option(None, "names", "Columns of adult females and males.")
    sex_ratio: float = option(0.5, "number", "The females' share at the last moult.")
    sex_ratio_sd: float = option(0.05, "number", "Its uncertainty, as an SD.", "bayes")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._keep(**self._breeding.checked()._asdict())
        if self.sexes and self.resolution == "stage":
            raise InputError(
                'sexes takes the last juveniles to die as the females do. Set resolution to "pair".'
            )
        several = hasattr(self.trend, "items")
        if several and (self.resolution == "stage" or self._breeding):
            raise InputError(
                "A trend for each stage holds for its pair alone. Give one trend, or leave out "
                "resolution, egg_production and sexes."
            )
        self._keep(
            trend=by_stage("trend", self.trend, "any") if several else number("trend", self.trend)
        )

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        return {
            "recruitment_memory": not self._resolved()["recruitment_cv"] and "recruitment_cv is 0",
            "egg_production_cv": self.egg_production is None and "there is no egg_production",
            **dict.fromkeys(
                ("sex_ratio", "sex_ratio_sd"),
                not self._breeding and "there is neither egg_production nor sexes",
            ),
            **({"sex_ratio_sd": "sex_ratio is 1"} if self.sex_ratio == 1 else {}),
        }

    def _assumed(
        self, design: Hauls, rates: RatePrior | None = None, pool: Iterable[Hauls] = ()
    ) -> Assumptions:
        """The groups of a `pool` need the same variables."""
        unit, eggs = design.usual_duration, self.egg_production is not None
        memory, day = self.recruitment_memory or 1.0, 1.0
        if self.recruitment_memory is None and self._typical:
            memory, day = TYPICAL_MEMORY * unit, unit / _DAYS_IN_A_STAGE
        sd = TYPICAL_TREND_SD / unit * self._typical if self.trend_sd is None else self.trend_sd
        cv = self._resolved()["recruitment_cv"]
        borrows, varying = self._borrows(design), any(x.durations_vary for x in (design, *pool))
        return Assumptions(
            errors=self._errors(design.stages, design.juveniles[eggs:]),
            by_stage=self.resolution == "stage",
            rates=rates or ("borrowing" if borrows else "likely positive"),
            borrows=borrows,
            noise=ratio_noise(design.mean_durations, design.rough_loss, cv, memory, day)
            if cv
            else None,
            learns_noise=rates == "positive" and self.recruitment_cv is None,
            trend_sd=sd,
            slopes=self._ratios_have_errors and varying,
            production_cv=self.egg_production_cv,
            sex_ratio_sd=self.sex_ratio_sd * (self.sex_ratio < 1),
        )

    @property
    def _assumes_errors(self) -> bool:
        return super()._assumes_errors or bool(self.trend_sd)

    @property
    def _ratios_have_errors(self) -> bool:
        sizes = self._resolved()
        return any(sizes[name] for name in ("duration_cv", "catchability_cv", "recruitment_cv"))

    def _borrows(self, design: Hauls) -> bool:
        """Priors by stage say more than the neighbours could, and eggs are unlike the rest."""
        if isinstance(self.priors.get("mortality"), Mapping) or self.egg_production is not None:
            return False
        steps = len(design.pairs) - (self.resolution == "pair")
        if STEP.name in self.priors:
            return steps > 0
        return self._typical and self._ratios_have_errors and steps >= _FEWEST_STEPS

    def _trends(self, stages: Sequence[str]) -> Floats:
        """By pair: that of recruitment to its younger stage (eq. 15)."""
        return each_stage("trend", self.trend, stages[:-1], "any")

    @property
    def _breeding(self) -> BreedingOptions:
        return BreedingOptions(*(getattr(self, name) for name in BreedingOptions._fields))
