"""The generative model: one recruitment curve, and a mortality for each stage."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes import correlated
from stagebayes.bayes.components.catch import log_catch, resting_share
from stagebayes.bayes.components.durations import duration_factors, shortening
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.errors import ERRORS
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.steady_state import log_ratio, shared_loss
from stagebayes.methods.survey import fitted
from stagebayes.methods.survey.coordinates import Centred
from stagebayes.methods.survey.equations import Population, in_spans
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.quantities import QUANTITIES, effect_name
from stagebayes.methods.survey.terms import terms_of
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import Quantities, Quantity
from stagebayes.summary.remarks import Remark

_PROBES = 40


@dataclass(frozen=True)
class SurveyModel(GenerativeModel):
    """See `Terms` for the `sums`."""

    programme: Programme
    sums: dict[str, list[str]]
    named: bool  # whether the user named the resting stages
    pilot: Draws | None = None  # to which its coordinates are fitted

    shown = (
        *("conserved", *ERRORS, "stage_deviation_sd", "date_sd"),
        *("year_level_sd", "year_timing_sd", "cruise_sd", "cruise_tilt_sd", "cruise_stage_sd"),
    )
    tunings = (Tuning(120, 0.9, 1, jitter=1.0), Tuning(200, 0.97, 2, jitter=1.0))

    @property
    def quantities(self) -> Quantities:  # type: ignore[override]
        return {**QUANTITIES, **{name: Quantity(name, (), "") for name in self._effects}}

    @property
    def holding(self) -> list[str]:
        rates = "typical_mortality", "zigzag", "adult_mortality", "trend", "conserved"
        effects = dict.fromkeys(term for term, _ in self._effects.values())
        return [name for name in (*rates, *effects) if name in self.priors]

    @property
    def structure(self) -> tuple[str, ...]:
        return (repr(self.sums),)

    def term(self, name: str, values: Arrays) -> Array:
        """Its coefficients."""
        spread = f"{name}_sd"
        return values[name] * (values[spread][..., None] if spread in self.priors else 1)

    def summed(self, names: list[str], values: Arrays) -> Array:
        return sum(self.term(name, values) @ values[f"{name}_columns"] for name in names)

    def of_cruises(self, values: Arrays) -> Array:
        """What each haul's log numbers owe to its cruise, by stage."""
        return sum(
            self.term(name, values)[..., values[f"{name}_index"]] * values[f"{name}_weights"]
            for name in self.sums["cruises"]
        )

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """These are medians. The means are greater by half the variance of the logs."""
        own = self._population(values, xp)
        numbers = in_spans(own, values, xp)
        if self.programme.has_adults:
            # Those that were adults on the first date may be of any generation.
            lost = own.risk * own.rates[..., -1:] * values["elapsed"]
            left = values["first_adults"][..., None] * xp.exp(own.local[..., -1] - lost)
            first = len(self.programme.juveniles)
            adults = left + numbers[..., first:].sum(axis=-1)
            numbers = xp.concatenate([numbers[..., :first], adults[..., None]], axis=-1)
        logs = self.of_cruises(values) + self.shifts(values, xp)[..., None, :]
        if "warmth" in self.priors:
            logs = logs + values["warmth"][..., None, :] * values["warmer"][:, None]
        return numbers * values["catchability"] * xp.exp(logs)

    def shifts(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """By stage, how far patchiness, the gear and diapause move its log numbers' median."""
        patchy, catch = (
            -values["conserved"][..., None] * values["patchiness"] ** 2 / 2,
            log_catch(values, xp),
        )
        return patchy if catch is None else patchy + catch

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        return correlated.parameters(self.expected(values, xp), values, xp)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        rates, days = self._rates(values, xp), values["mean_durations"]
        if (factors := duration_factors(values, values["juvenile_index"])) is not None:
            adult, factors = xp.isinf(days), _padded(factors, xp)[..., : len(self.coords["stage"])]
            days = xp.where(adult, days, xp.where(adult, 1.0, days) * factors)
        young, old = rates[..., :-1], rates[..., 1:]
        ratios = log_ratio(young, old, days[..., :-1], days[..., 1:], xp)
        found = {"mortality": shared_loss(ratios, days, (young + old) / 2, xp)}
        found |= {name: values[term] @ weights for name, (term, weights) in self._effects.items()}
        recruits = xp.exp(self.summed(self.sums["spline"], values) @ values["time_basis"])
        found["stage_mortality"] = rates
        if self.named and "resting_log_odds" in self.priors:
            found["resting_share"] = resting_share(values, xp)
        return found | {"recruitment": recruits}

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        terms, soft = self._centred.terms, self._centred.soft
        plain = {name: x for name, x in point.items() if name not in (*terms, *soft)}
        values, jacobian = self.constrain_given(plain, {})
        for name in soft:
            values[name], stretch = self.priors[name].softly(point[name])
            jacobian.append(stretch)
        placed, stretches = self._centred.placed(point, values, self.shifts(self.data | values))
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

    @cached_property
    def _effects(self) -> dict[str, tuple[str, Array]]:
        """By name, the term that each comes from, and the weights on its coefficients."""
        return {
            effect_name(label): (f"mortality_{i}", weights)
            for i, block in enumerate(self.programme.regressors["mortality"].blocks)
            for label, weights in zip(block.labels, block.natural, strict=True)
            if not block.random
        }

    def _population(self, values: Arrays, xp: Namespace) -> Population:
        none = xp.zeros_like(values["lengths"][:, 0])
        level, tilt, risk = (
            none + self.summed(self.sums.get(n, []), values)
            for n in ("abundance", "timing", "mortality")
        )
        local = level[..., None] + tilt[..., None] * values["shapes"][..., 0]
        if "year_level" in self.priors:
            waves = self.term("year_timing", values)[..., values["year_waves"]][..., None, :]
            level = self.term("year_level", values)[..., values["year_index"]]
            local = local + level[..., None] + (waves * values["shapes"]).sum(axis=-1)
        spline, rates = self.summed(self.sums["spline"], values), self._rates(values, xp)
        slower = self._slower(values, rates, xp)
        return Population(spline, rates[..., values["stage_of_span"]], local, xp.exp(risk), slower)

    def _rates(self, values: Arrays, xp: Namespace) -> Array:
        rates = self.summed(self.sums["rates"], values)
        if self.programme.has_adults:
            return xp.concatenate([rates, values["adult_mortality"][..., None]], axis=-1)
        return rates

    def _slower(self, values: Arrays, rates: Array, xp: Namespace) -> Array:
        """By span, or None if the durations are as stated."""
        index = values["juvenile_index"]
        factors = duration_factors(values, index)
        if "individual_cv" in values:
            loss = (rates[..., index] + values["trend"]) * values["mean_durations"][index]
            factors = shortening(loss, values["individual_cv"], xp) * (
                1 if factors is None else factors
            )
        return None if factors is None else _padded(factors, xp)[..., values["stage_of_span"]]


def make_model(programme: Programme, stated: Priors, errors: Inputs, named: bool) -> SurveyModel:
    series, terms = programme.series, terms_of(programme, stated, errors)
    observation = correlated.correlated(series.observation(stated), stated, series.stages)
    own = terms.priors, terms.data, terms.coords, programme, terms.sums, named
    return SurveyModel(observation, *own)


def _padded(factors: Array, xp: Namespace) -> Array:
    """The juveniles', and then 1 for the adults."""
    return xp.concatenate([factors, 1 + 0 * factors[..., :1]], axis=-1)
