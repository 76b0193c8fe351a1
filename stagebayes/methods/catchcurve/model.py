"""The PyMC model: a stock that declines with age, seen through year classes and a gear."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes.bayes.observation import observe_numbers
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.components.building import Tensor
from stagebayes.components.observation import observe, scatter
from stagebayes.methods.catchcurve.equations import log_selected
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.quantities import HALF, HALF_SELECTED, WIDTH, Z

_SHARPNESS = 10.0


class Assumptions(NamedTuple):
    trend_sd: float
    recruitment_correlation: float  # between neighbouring year classes
    selective: bool  # whether the gear takes fewer of the young fish
    logistic: bool  # whether the user asked for that, so that it is reported
    priors: Priors  # those that the user stated


def build(limb: Limb, assumed: Assumptions) -> pm.Model:
    """The catch at each age is negative binomial about this mean.

        catch[a] = level × selectivity[a] × year_class[a] × exp(−(Z + trend) × (a − mean age))

    Z and `level` have lognormal priors. `trend` is that of recruitment, and has a normal one.
    """
    effort = np.ones(len(limb.ages)) if limb.whole else None
    catches = observe_numbers(limb.catch[:, None], effort, None, assumed.priors)
    with pm.Model(coords={"row": limb.rows, "stage": ["catch"]}, model=None) as model:
        z = Z.prior(assumed.priors, np.array(Z.default) / limb.step).variable("Z")
        pm.Deterministic("S", pt.exp(-z))
        pm.Deterministic("A", -pt.expm1(-z))
        level = Prior.between(np.nanmax(limb.catch) * np.array([0.005, 50])).variable("level")
        trend = components.recruitment_trend(0, assumed.trend_sd)
        concentration, animals = scatter(catches)

        log_gear = (
            _log_selectivity(limb, assumed) if assumed.selective else pt.zeros(len(limb.ages))
        )
        log_year_class = components.year_classes(
            limb.weights, assumed.recruitment_correlation, concentration
        )
        # The sampler's coordinates read this: all that bends the log catches from a straight line.
        pm.Deterministic("log_departure", log_gear + log_year_class, dims="row")

        # Where `limb.plus` is 1, a class sums all older ages. They decline at about
        # max(Z + trend, 0), which keeps that sum finite however recruitment fell.
        plus_decline = z * pt.softplus(_SHARPNESS * (1 + trend / z)) / _SHARPNESS
        plus_factor = 1 / (1 - limb.plus * pt.exp(-plus_decline * limb.step))
        falling = pt.exp(log_gear - (z + trend) * (limb.ages - limb.mean_age))
        line = pm.Deterministic("line", level * plus_factor * falling, dims="row")

        # It also averages over its year classes, so it scatters less than one of them.
        plus_survival = limb.plus * pt.exp(-z * limb.step)
        concentration *= (1 + plus_survival) / (1 - plus_survival)
        observe(catches, (line * pt.exp(log_year_class))[:, None], concentration, animals)
    return model


def _log_selectivity(limb: Limb, assumed: Assumptions) -> Tensor:
    """Logistic, and relative to that at the mean age.

    A slow rise under a high mortality peaks well before 50%, so the prior reaches past the peak.
    """
    peak, reach = limb.ages[limb.peak], max(limb.peak + 1, 2) * limb.step
    half = HALF.prior(assumed.priors, (peak - reach, peak + reach)).variable(HALF_SELECTED)
    width = WIDTH.prior(assumed.priors, (reach / 8, 4 * reach)).variable(WIDTH.name)
    if assumed.logistic:
        pm.Deterministic("selectivity_50", half)
        pm.Deterministic("selectivity_95", half + width)
    half, width = half[None], width[None]
    return log_selected(limb.ages, half, width) - log_selected(limb.mean_age, half, width)
