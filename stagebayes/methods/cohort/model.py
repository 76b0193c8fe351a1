"""The PyMC model: the curves whose moments are eq. 12–16 of Aksnes & Høisæter (1987)."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes.bayes.errors import WEATHER_SD
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.bayes.slips import with_slips
from stagebayes.components.building import Tensor, new_dim, report
from stagebayes.components.observation import observe, observed
from stagebayes.methods.cohort import census
from stagebayes.methods.cohort.equations import (
    Schedule,
    as_shares,
    log_curves,
    schedule,
    with_further_stage,
)
from stagebayes.methods.cohort.gamma import gamma_log_curves, gamma_schedule
from stagebayes.methods.cohort.quantities import (
    DURATION_CV,
    ENTRY_SKEW,
    PARAMETERS,
    QUANTITIES,
    TIMING,
)
from stagebayes.methods.cohort.season import Season, reported
from stagebayes.methods.cohort.unknowns import assemble

# The reasons for these are in the model card.
_CV_BETWEEN_STAGES = 0.3  # of how much the animals differ in duration
_LOSS_CV = 0.5  # of a census's log survival, about what its stage's mean hazard implies
_AGEING = (0.7, 1.8)
_REARED_SAFER = 20  # how much lower a reared animal's mortality may be


class Assumptions(NamedTuple):
    typical: bool  # whether it has errors of typical size
    slips: bool  # whether a count may be mistyped
    priors: Priors  # those that the user stated


def build(season: Season, assumed: Assumptions) -> pm.Model:
    """Animals enter the first stage at scattered times, and then pass through the others in turn.

        entrants[i + 1] = entrants[i] × survival through duration[i], at mortality[i]
        curve[t, i] = entrants[i] × the chance of having entered i, and not yet moulted or died

    Samples scatter about that curve. In a census, each count follows from the one before instead.
    `assemble` is the first line. Variables such as `free_duration` hold the values that are neither
    known nor shared. Their priors are lognormal, but the time of entry's is normal.
    """
    series, (typical, slips, stated) = season.series, assumed
    shares, gamma = series.kind == "composition", season.spread == "gamma"
    coords = {"row": series.rows, "stage": series.stages, "juvenile": series.stages[:-1]}
    with pm.Model(coords=coords | {"date": series.dates}, model=None) as model:
        free = {name: _prior(name, season, stated).variable(f"free_{name}") for name in PARAMETERS}
        cv, cv_factor, loss_factor, skew = np.array(0.0), 1.0, None, np.array(0.0)
        if season.spread != "equal":  # durations vary between animals, and more so in some stages
            cv = DURATION_CV.prior(stated).variable("duration_cv")
            cv_factor = components.lognormal_factor(
                "cv_factor", _CV_BETWEEN_STAGES * typical, "juvenile"
            )
        if gamma and (typical or ENTRY_SKEW.name in stated):
            skew = ENTRY_SKEW.prior(stated).variable(ENTRY_SKEW.name)
        if (
            season.census and typical
        ):  # hazards change with age, so their mean does not fix survival
            loss_factor = components.lognormal_factor("loss_factor", _LOSS_CV, "juvenile")

        law = gamma_schedule if gamma else schedule
        cohort = assemble(season.unknowns, free, cv, law, cv_factor, loss_factor)
        report({n: x for n, x in reported(cohort).items() if n in TIMING or not shares}, QUANTITIES)
        pm.Deterministic("log_entrants", cohort.log_entrants, dims="stage")
        pm.Deterministic("hazard", cohort.mortality, dims="stage")
        if season.moults:  # the last stage is a juvenile, which may last long, as in diapause
            ends = _default_range("duration", "", season)[0], 2 * season.span
            last = Prior.between(ends).variable("last_duration")
            cohort = with_further_stage(cohort, last, law, cv, cv_factor)

        curve = pm.Deterministic(
            "curve", _curve(season, cohort, skew, typical), dims=("date", "stage")
        )
        if season.census:
            counts = census.observation(series)
            entered = census.entered(series, cohort, skew if gamma else None)
            observe(
                counts,
                *census.changes(series, entered, cohort.mortality, observed(counts), season.moults),
            )
            return model
        if not shares and (typical or WEATHER_SD.name in stated):
            curve *= components.weather(WEATHER_SD.prior(stated))[:, None]
        samples = series.observation(stated)
        observe(with_slips(samples) if slips else samples, curve[series.date_of])
    return model


def _curve(season: Season, cohort: Schedule, skew: Tensor, typical: bool) -> Tensor:
    """The expected catch, or its shares, by date and stage."""
    series, ageing = season.series, 1.0
    dates, shares = pm.Data("dates", series.dates, dims="date"), series.kind == "composition"
    if typical and not (season.census or season.moults or season.cumulative or shares):
        # Ageing multiplies the adults' mortality and catch alike, which keeps their curve's area.
        ageing = (
            1 + (Prior.between(_AGEING).variable("ageing") - 1) * np.eye(len(series.stages))[-1]
        )
        cohort = cohort._replace(mortality=cohort.mortality * ageing)
    if season.spread == "gamma":
        stages = len(series.stages) + season.moults
        logs = gamma_log_curves(dates, cohort, skew, np.tri(stages, stages - 1, -1))
    else:
        logs = log_curves(dates, cohort, season.spread == "growing")
    caught = ageing * series.catchability * pt.exp(logs[:, : len(series.stages)])
    return as_shares(caught, dates, cohort) if shares else caught


def _prior(name: str, season: Season, stated: Priors) -> Prior:
    option, unknowns = PARAMETERS[name], season.unknowns
    labels, free = list(dict.fromkeys(unknowns.slots[name])), unknowns.free(name)
    ranges = option.ranges(stated, labels, [_default_range(name, each, season) for each in labels])
    own = dict(zip(labels, ranges, strict=True)) | unknowns.stated[name]
    return option.between(
        np.reshape([own[s] for s in free], (-1, 2)), (new_dim(f"{name}_of", free),)
    )


def _default_range(name: str, label: str, season: Season) -> Any:
    """The reasons are in the model card."""
    series, span = season.series, season.span
    stage, peak = span / (2 * len(series.stages)), series.curves.sum(axis=1).max()
    juvenile, adult = -np.log(STAGE_SURVIVAL) / stage, (0.5 / span, 50 / span)
    if season.census:  # animals that are reared may hardly die at all
        juvenile, adult = juvenile / (_REARED_SAFER, 1), (adult[0] / _REARED_SAFER, adult[1])
    late = not (season.census and census.complete(series))
    early, spread = (series.dates[0] - stage, series.dates[:2].mean()), (span / 100, span / 2)
    if season.census and census.began_at_zero(series):
        early, spread = season.step * np.array([[-0.5, 0.5], [0.05, 1]])
    return {
        "duration": (stage / 5, stage * 5),
        "mortality": adult if label == series.stages[-1] and not season.moults else juvenile,
        "entry_sd": spread,
        "entry_time": (series.dates[0] - span / 2, series.dates[-1]) if late else early,
        "entrants": (peak / 5, peak * 100),
    }[name]
