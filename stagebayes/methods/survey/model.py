"""The PyMC model: one recruitment curve, and a mortality for each stage."""

from collections.abc import Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes.bayes.correlated import correlated
from stagebayes.bayes.errors import resting_prior
from stagebayes.bayes.priors import STAGE_SURVIVAL
from stagebayes.components.building import Tensor
from stagebayes.components.observation import observe
from stagebayes.methods._shared.from_hauls import Errors
from stagebayes.methods._shared.steady_state import log_ratio, shared_loss, shortening
from stagebayes.methods.survey.equations import Population, in_spans
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.quantities import ADULT_MORTALITY, CONSERVED
from stagebayes.methods.survey.terms import Terms, unlisted


def build(programme: Programme, terms: Terms, errors: Errors) -> pm.Model:
    """A stage holds the survivors of those that were recruited a range of ages ago.

        number[haul, stage] = ∫ exp(spline(date − age) + local[haul]) × survival to that age
        mortality[haul, stage] = stage_mortality[stage] × exp(the formula of mortality)
        median catch = number × catchability × exp(cruise + shift[stage] + warmth)

    The log catches are normal about that, and correlated between neighbouring stages. `terms` has
    the additive parts, with normal priors: the "spline" of log recruitment, the juveniles' "rates",
    the formulas, the years and the cruises. `local` is what place and year add to recruitment.
    """
    series, stated, spans = programme.series, errors.priors, terms.spans
    hauls, count = (
        correlated(series.observation(stated), stated, series.stages),
        len(programme.juveniles),
    )
    coords = {"row": series.rows, "stage": series.stages, "pair": programme.pairs}
    coords |= {"juvenile": programme.juveniles, "time": spans.times}
    with pm.Model(coords=coords | terms.coords, model=None) as model:
        variables = {name: prior.variable(name) for name, prior in terms.priors.items()}
        spline = pm.Deterministic("spline", terms.total("spline", variables))
        pm.Deterministic("recruitment", pt.exp(spline @ spans.time_basis), dims="time")
        for name, (term, weights) in terms.effects.items():
            pm.Deterministic(name, variables[term] @ weights)

        rates = terms.total("rates", variables)
        if programme.has_adults:
            usual = -np.log(STAGE_SURVIVAL) / (programme.lifetime / count)
            adults = ADULT_MORTALITY.prior(stated, usual).variable("adult_mortality")
            rates = pt.concatenate([rates, adults[None]])
        rates = pm.Deterministic("stage_mortality", rates, dims="stage")
        duration_factor = components.duration_factors(errors.duration_cv, errors.shared_duration_cv)
        stays = programme.durations.mean(axis=0)
        days, young, old = components.true_durations(stays, duration_factor), rates[:-1], rates[1:]
        ratios = log_ratio(young, old, days[:-1], days[1:])
        pm.Deterministic("mortality", shared_loss(ratios, days, (young + old) / 2), dims="pair")
        if errors.individual_cv:
            duration_factor *= shortening(
                (rates[:count] + variables["trend"]) * stays[:count], errors.individual_cv
            )

        scatter = {name: prior.variable(name) for name, prior in hauls.priors.items()}
        logs = terms.of_cruises(variables) + _shift(programme, errors, scatter["patchiness"])
        if "warmth" in variables:
            logs += variables["warmth"] * terms.warmer[:, None]
        numbers = _numbers(programme, terms, variables, spline, rates, duration_factor)

        # A stage's patchiness has a part that it shares with its neighbours, and one of its own.
        sd, own = scatter["patchiness"], scatter["own_share"]
        patchy = sd * pt.sqrt(1 - own), sd * pt.sqrt(own), scatter["persistence"]
        counting = (
            hauls.data["animals"] * scatter.get("detection", 1.0),
            scatter.get("effort_sd", 0.0),
        )
        observe(hauls, numbers * series.catchability * pt.exp(logs), *patchy, *counting)
    return model


def _numbers(
    programme: Programme,
    terms: Terms,
    variables: Mapping[str, Tensor],
    spline: Tensor,
    rates: Tensor,
    duration_factor: Tensor,
) -> Tensor:
    """By haul and stage: recruitment on each earlier date, times survival to the present age."""
    spans, count = terms.spans, len(programme.juveniles)
    local, risk = terms.local(variables), pt.exp(terms.total("mortality", variables))
    stage_of_span = np.arange(spans.lengths.shape[1]).clip(max=len(programme.series.stages) - 1)
    # Spans of adult life have no error, and nor has any span if no duration has.
    longer = (
        None
        if isinstance(duration_factor, np.ndarray)
        else pt.concatenate([duration_factor, [1.0]])[stage_of_span]
    )
    numbers = in_spans(Population(spline, rates[stage_of_span], local, risk, longer), spans)
    if not programme.has_adults:
        return numbers
    # Those that were adults on the first date may be of any generation.
    usual, times = np.nanmean(programme.series.density[:, -1]), programme.series.times
    first = unlisted([usual / 1000, usual * 10], log=True).variable("first_adults")
    left = first * pt.exp(local[:, -1] - risk * rates[-1] * (times - times.min()))
    return pt.concatenate([numbers[:, :count], (left + numbers[:, count:].sum(axis=1))[:, None]], 1)


def _shift(programme: Programme, errors: Errors, patchiness: Tensor) -> Tensor:
    """By stage, how far patchiness, the gear and diapause move the median of its log numbers."""
    stages, stated = programme.series.stages, errors.priors
    # 1 if patchiness keeps a stage's mean, and 0 if it keeps its median
    conserved = CONSERVED.prior(stated).variable("conserved")
    gear = components.catchability_errors(stages, errors.catchability_cv)
    odds = resting_prior(errors.resting, stated, expected=errors.named) if errors.resting else None
    resting = components.diapause(stages, errors.resting, odds, exchange=errors.typical)
    if errors.named and errors.resting:
        pm.Deterministic("resting_share", resting.share, dims="resting_stage")
    shift = gear + resting.log_factor - conserved * patchiness**2 / 2
    return pm.Deterministic("shift", shift, dims="stage")
