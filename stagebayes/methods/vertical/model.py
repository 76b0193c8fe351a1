"""The PyMC model: stage shares near a steady state (Aksnes & Ohman 1996, eq. 5 and 6).

The stated durations, the catchability and the recruitment all have errors. The hauls scatter about
the shares that result.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes.bayes.autoregression import STEP
from stagebayes.bayes.errors import resting_prior
from stagebayes.bayes.observation import STAGE_FACTOR, observe_shares, patchy_by_stage
from stagebayes.bayes.priors import BetaPrior
from stagebayes.components.building import Tensor, new_dim
from stagebayes.components.catch import Diapause
from stagebayes.components.observation import observe, scatter
from stagebayes.methods._shared.stages import counted_stages
from stagebayes.methods._shared.steady_state import shared_loss
from stagebayes.methods.vertical.assumptions import Assumptions, Departures, rate_prior, signed_rate
from stagebayes.methods.vertical.breeding import egg_loss, male_loss
from stagebayes.methods.vertical.equations import SteadyState, stage_shares
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import MALE_FACTOR, RATIO_SLOPE, TAYLOR_EXPONENT

_NEVER = 1e-40  # a catchability of nothing, whose log is finite
_UNSEEN = 1e-4  # a share so small that no haul could show its scatter
_ANOMALY_SD = 2.0  # of a log ratio, which then says next to nothing of its rate


def build(hauls: Hauls, assumed: Assumptions, detected: Departures) -> pm.Model:
    """For neighbouring stages of durations a and b, which share the mortality m:

        young / old = (exp(m a) − 1) / (1 − exp(−m b)), or exp(m a) − 1 if the older is the adult
        log_ratio = log(young / old) + the errors of recruitment, catchability and diapause

    A trend in recruitment adds to m. The hauls are generalised Dirichlet-multinomial about the
    shares that these ratios give. `rate` is m, by pair or by stage; `mortality` is always by pair.
    `detected` are the departures from a steady state that a screen of the hauls has shown.
    """
    errors, breeding = assumed.errors, hauls.breeding
    counts, stages = hauls.abundance, hauls.stages
    if breeding and breeding.males is not None:  # they stand beside the chain of pairs
        counts, stages = np.column_stack([counts, breeding.males]), [*stages, breeding.sexes[1]]
    samples = observe_shares(counts, hauls.counted, errors.priors)
    if len(stages) > 2:
        samples = patchy_by_stage(samples, stages[1:], errors.priors)
    coords = {"row": hauls.rows, "stage": stages, "later": stages[1:], "pair": hauls.pairs}

    with pm.Model(coords=coords | {"juvenile": hauls.juveniles}, model=None) as model:
        rate = _rates(hauls, assumed)
        factors = components.duration_factors(errors.duration_cv, errors.shared_duration_cv)
        days = components.true_durations(pm.Data("durations", hauls.mean_durations), factors)
        gear = components.catchability_errors(hauls.stages, errors.catchability_cv)
        ratio_error = components.ratio_errors(assumed.noise, learnt=assumed.learns_noise)
        trend = components.recruitment_trend(hauls.trend, assumed.trend_sd)
        resting = _diapause(hauls, assumed, detected)
        log_catch = gear + resting.log_factor
        ratio_error = (
            ratio_error + log_catch[:-1] - log_catch[1:] + _anomalies(hauls, assumed, detected)
        )

        steady = SteadyState.of(hauls, assumed)
        active = steady.log_ratios(rate, trend, days[None])[0]
        ratio = by_haul = pm.Deterministic("log_ratio", active + ratio_error, dims="pair")
        if assumed.slopes:
            # The equations' own slope would take mortality and every error to be the same in warm
            # water as in cold. Many hauls would then fix the rates by that assumption.
            slope = RATIO_SLOPE.prior(errors.priors, over=("pair", hauls.pairs)).variable(
                "ratio_slope"
            )
            by_haul = ratio + slope * hauls.relative_durations[:, None]
        elif hauls.durations_vary:
            by_haul = (
                steady.log_ratios(rate, trend, components.true_durations(hauls.durations, factors))
                + ratio_error
            )

        # A pair's published rate takes the stated trend, and animals that all take equally long.
        published = steady.as_published().log_ratios(rate, np.array(hauls.trend), days[None])[0]
        mortality, males = rate, None
        if assumed.by_stage:
            young, old = rate[:-1], rate[1:]
            mortality = shared_loss(published, days, (young + old) / 2 + hauls.trend) - hauls.trend
            pm.Deterministic("stage_mortality", rate, dims="stage")
            pm.Deterministic(
                "combined_mortality", old + (young - old) * pt.sigmoid(active), dims="pair"
            )
        if breeding:
            caught = (ratio - gear[:-1] + gear[1:]).sum()  # these eggs are of these females
            mortality, males = _breeding(
                hauls, assumed, mortality, published[-1], caught, days, trend
            )
        pm.Deterministic("mortality", mortality, dims="pair")
        if errors.named and errors.resting:
            pm.Deterministic("resting_share", resting.share, dims="resting_stage")

        # A stage that nobody counted is no part of the catch. With a share that only its prior
        # bounds, it would scale all the others, and make a funnel with their concentration.
        catchability = np.where(counted_stages(hauls.abundance), hauls.catchability, _NEVER)
        share = pm.Deterministic("share", stage_shares(ratio, catchability, males), dims="stage")
        shares = share[None] if by_haul is ratio else stage_shares(by_haul, catchability, males)
        concentration, animals = scatter(samples)
        if assumed.typical_shares is not None and STAGE_FACTOR.name in samples.priors:
            concentration *= _taylors_law(shares.mean(axis=0), assumed)
        observe(samples, shares, concentration, animals)
    return model


def _rates(hauls: Hauls, assumed: Assumptions) -> Tensor:
    """Each is lognormal above a floor; or with a `knee`, it may pass smoothly through zero."""
    own, dim = rate_prior(hauls, assumed), "stage" if assumed.by_stage else "pair"
    if assumed.rates == "borrowing":
        rate = own.floor + components.borrowing_rates(
            own.prior, dim, STEP.prior(assumed.errors.priors)
        )
    else:
        rate = signed_rate(own.prior.variable("excess"), own.floor, own.knee)
    return pm.Deterministic("rate", rate, dims=dim)


def _diapause(hauls: Hauls, assumed: Assumptions, detected: Departures) -> Diapause:
    errors, odds, common = assumed.errors, None, None
    if detected.resting:
        odds = resting_prior(detected.resting, errors.priors, expected=detected.expected)
    if detected.resting and assumed.rates == "positive":
        common = resting_prior(errors.resting, errors.priors, expected=errors.named)
    return components.diapause(
        hauls.stages, detected.resting, odds, exchange=errors.typical, common=common
    )


def _anomalies(hauls: Hauls, assumed: Assumptions, detected: Departures) -> Tensor:
    """A large error in the ratios that the model cannot explain, which keeps them from the rest."""
    marked = detected.contradicted | detected.follows
    if assumed.rates != "borrowing" or not marked.any():
        return 0.0
    dim = new_dim("anomalous_pair", np.array(hauls.pairs)[marked].tolist())
    return pm.Normal("anomaly", sigma=_ANOMALY_SD, dims=dim) @ np.eye(len(marked))[marked]


def _taylors_law(shares: Tensor, assumed: Assumptions) -> Tensor:
    """In a pool, a stage's variance goes as a power of its share (Taylor 1961).

    The likelihood alone makes that power 1. If a stage then scatters less where it is rare than
    that allows, its share is pulled up there, and so every effect towards zero.
    """
    assert assumed.typical_shares is not None
    exponent = TAYLOR_EXPONENT.prior(assumed.errors.priors).variable(TAYLOR_EXPONENT.name)
    return pt.exp((exponent - 1) * pt.log((_UNSEEN + assumed.typical_shares) / (shares + _UNSEEN)))


def _breeding(
    hauls: Hauls,
    assumed: Assumptions,
    mortality: Tensor,
    last_ratio: Tensor,
    log_eggs: Tensor,
    days: Tensor,
    trend: Tensor,
) -> tuple[Tensor, Tensor | None]:
    """The rates of the pairs, and the males that are caught for each female (Ohman et al. 2002).

    The hauls cannot inform the sex ratio or the egg production. So the other variables are as if
    those were exact, and their errors enter only what is reported.
    """
    assert hauls.breeding is not None
    stated, production, sexes, counted_males, male_catchability = hauls.breeding
    ratio, males = stated, None
    if assumed.sex_ratio_sd:
        size = stated * (1 - stated) / assumed.sex_ratio_sd**2 - 1
        ratio = BetaPrior(*size * np.array([stated, 1 - stated])).variable("sex_ratio")
    if counted_males is not None:
        factor = MALE_FACTOR.prior(assumed.errors.priors).variable(MALE_FACTOR.name)
        # Eq. 6, solved for m, with the true sex ratio in place of the stated one
        female_mortality = (
            pt.softplus(last_ratio + pt.log(ratio / stated)) / days[-2] - hauls.trend + trend
        )
        both = (
            pt.stack(
                [female_mortality, male_loss(female_mortality, stated * factor, 1 - stated, ratio)]
            )
            - trend
        )
        pm.Deterministic("adult_mortality", both, dims=new_dim("sex", sexes))
        mortality, ratio = pt.concatenate([mortality[:-1], both[:1]]), stated
        males = male_catchability * (1 - stated) / hauls.catchability[-1] / factor
    if production is not None:
        # Most of the eggs that were counted come from the hauls in which females are common.
        females = np.nan_to_num(hauls.abundance[:, -1] / np.nansum(hauls.abundance, axis=1)) + 1e-12
        daily = np.average(production, weights=females * np.isfinite(hauls.abundance[:, 0]))
        laid = (
            ratio * daily * components.lognormal_factor("production_factor", assumed.production_cv)
        )
        pm.Deterministic("egg_mortality", egg_loss(pt.exp(log_eggs), laid, days[0]) - trend)
    return mortality, males
