"""The sampler's coordinates for the survey's model, and its checks."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.errors import ERRORS
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.from_hauls import Errors
from stagebayes.methods.survey import fitted
from stagebayes.methods.survey.coordinates import Centred
from stagebayes.methods.survey.model import build
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.quantities import QUANTITIES
from stagebayes.methods.survey.terms import Terms, terms_of
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import Quantities, Quantity
from stagebayes.summary.remarks import Remark

_PROBES = 40


@dataclass(frozen=True)
class SurveyModel(GenerativeModel):
    programme: Programme
    terms: Terms
    named: bool  # whether the user named the resting stages
    pilot: Draws | None = None  # to which its coordinates are fitted

    shown = (
        *("conserved", *ERRORS, "stage_deviation_sd", "date_sd"),
        *("year_level_sd", "year_timing_sd", "cruise_sd", "cruise_tilt_sd", "cruise_stage_sd"),
    )
    tunings = (Tuning(120, 0.9, 1, jitter=1.0), Tuning(200, 0.97, 2, jitter=1.0))

    @property
    def quantities(self) -> Quantities:  # type: ignore[override]
        effects = {name: Quantity(name, (), "") for name in self.terms.effects}
        return {"mortality": QUANTITIES["mortality"], **effects, **QUANTITIES}

    @property
    def influential_names(self) -> list[str]:
        rates = "typical_mortality", "zigzag", "adult_mortality", "trend", "conserved"
        effects = dict.fromkeys(term for term, _ in self.terms.effects.values())
        return [name for name in (*rates, *effects) if name in self.priors]

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        terms, soft = self._centred.terms, self._centred.soft
        plain = {name: x for name, x in point.items() if name not in (*terms, *soft)}
        values, jacobian = self.constrain_given(plain, {})
        for name in soft:
            values[name], stretch = self.priors[name].softly(point[name])
            jacobian.append(stretch)
        placed, stretches = self._centred.placed(point, values, self.value("shift", values))
        return values | placed, [*jacobian, *stretches]

    def starts(self) -> list[Draws]:
        return [self._centred.start]

    def coordinates(self) -> Coordinates:
        states = sum(self.priors[name].mu.size for name in self._centred.terms)

        def refined(draws: Draws) -> Coordinates:
            return replace(self, pilot=subsample(draws, _PROBES)).coordinates()

        return replace(super().coordinates(), states=states, refined=refined)

    def with_abundance(self, abundance: Array) -> Self:
        series = self.programme.series.with_abundance(abundance)
        return replace(
            super().with_abundance(abundance), programme=replace(self.programme, series=series)
        )

    def prior_ranges(self) -> list[PriorRange]:
        """Several terms may share one option."""
        return list(dict.fromkeys(super().prior_ranges()))

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        return fitted.examined(self, self.programme, draws, sampling.level)

    @cached_property
    def _centred(self) -> Centred:
        return Centred.of(self, self.pilot)


def make_model(programme: Programme, errors: Errors) -> SurveyModel:
    terms = terms_of(programme, errors.priors)
    return SurveyModel(partial(build, programme, terms, errors), programme, terms, errors.named)
