"""The PyMC model: each insect's development, sex, adult life and eggs. `life` has the equations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm

from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.components.building import Tensor, new_dim, report
from stagebayes.components.observation import observe
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex import quantities as options
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.likelihood import COLUMNS, Lives
from stagebayes.methods.twosex.population import population
from stagebayes.methods.twosex.rearing import Rearing, Shares
from stagebayes.methods.twosex.tables import Tables, daily_eggs


def build(rearing: Rearing, stated: Priors, typical: bool) -> pm.Model:
    """Each insect is a row, whose cells follow from one another in this order.

        each immature stage:  it survives, and lasts a gamma number of whole days
        its sex:              female, by a chance that may change with the age at emergence
        adult life:           whole days, between a gamma and a left-skewed distribution
        a female's first egg: on a gamma day of her adult life, if she is fertile
        her further eggs:     beta negative binomial in all, and shared among her days by a curve

    If `rearing.given`, the rows are females from their emergence, and the user gave the sex ratio
    and the immatures' survival.
    """
    horizons = Horizons.of(rearing)
    tables, stages = Tables.of(rearing, horizons), rearing.stages[: len(horizons.stages)]
    coords = rearing.labels | {"row": rearing.rows, "stage": [*stages, *COLUMNS]}
    with pm.Model(coords=coords, model=None) as model:
        variables = _adults(rearing, stated, tables)
        if not rearing.given:
            variables |= _immatures(rearing, stated)
        traits = life.Traits(tables, **variables)
        pm.Deterministic("egg_exposure", life.exposure(traits))
        shares = _with_sampling_error(rearing) if rearing.given and typical else rearing.shares
        report(population(traits, shares, rearing, horizons), options.QUANTITIES)

        _observe(rearing, horizons, traits.tables, variables)
    return model


def _observe(
    rearing: Rearing, horizons: Horizons, tables: Tables, variables: dict[str, Tensor]
) -> None:
    """The likelihood takes the variables themselves, so it has no use for an expectation."""
    stages = len(horizons.stages)
    own = rearing.female, rearing.censored, rearing.first_egg, rearing.eggs.sum(axis=1)
    table = np.column_stack([rearing.days[:, -1 - stages :], *own]).astype(float)
    likelihood = Lives(tables, tuple(variables), stages).likelihood(variables.values())
    data = {"observed": table, "present": np.ones_like(table)}
    insects = Observation(likelihood, table, np.ones(len(table)), data, {})
    daily = pm.Data("daily", daily_eggs(rearing, horizons))
    observe(insects, data["present"], daily, *variables.values())


def _adults(rearing: Rearing, stated: Priors, tables: Tables) -> dict[str, Tensor]:
    sexes = "sex", rearing.sexes
    return _by_name(
        options.LONGEVITY.prior(stated, over=sexes).variable("adult_days"),
        options.LONGEVITY_CV.prior(stated, over=sexes).variable("adult_cv"),
        # 0 for a gamma, and 1 for a long tail to the left
        _unlisted("life_skew", BetaPrior.between((0.05, 0.95))),
        options.FERTILE.prior(stated).variable("fertile"),
        options.FIRST_EGG.prior(stated).variable("first_egg"),
        _unlisted("first_cv", Prior.between((0.08, 1.5))),
        options.FECUNDITY.prior(stated).variable("eggs"),
        options.FEMALE_CV.prior(stated).variable("female_cv"),
        # Of the lasting differences between females
        _unlisted("heavy_tail", BetaPrior.between((0.03, 0.9))),
        options.DAILY_CV.prior(stated).variable("daily_cv"),
        # A day's chance of lying between batches
        _unlisted("rest", BetaPrior.between((0.002, 0.9))),
        # A further chance, just after the first egg
        _unlisted("pause", BetaPrior.between((0.005, 0.995))),
        pm.Normal("waves", dims=new_dim("wave", range(tables.basis.shape[1]))),
        pm.Normal("life_effect"),  # of her length of life on her log laying
        pm.Normal("delay_effect"),  # and of the day of her first egg
    )


def _immatures(rearing: Rearing, stated: Priors) -> dict[str, Tensor]:
    stages = "immature", rearing.stages
    found = _by_name(
        options.DURATION.prior(stated, over=stages).variable("stage_days"),
        options.DURATION_CV.prior(stated, over=stages).variable("stage_cv"),
        pm.Normal("carryover", sigma=0.7, dims="immature"),  # the power of lateness on a duration
        options.SURVIVAL.prior(stated).variable("survival"),
        pm.Normal("risk_shares", dims="immature"),  # the stages' log shares of the risk
        pm.Normal("lateness_effect"),  # of a late emergence on log laying
        _unlisted("death_time", Prior.between((0.25, 2))),  # over the stage's duration
        _unlisted("death_cv", Prior.between((0.2, 1.5))),
    )
    if len(rearing.sexes) > 1:
        share = options.SEX_RATIO.prior(stated).variable("female_share")
        found |= _by_name(share, pm.Normal("female_lag"))
    return found


def _with_sampling_error(rearing: Rearing) -> Shares:
    """As if each share were counted in the cohort that these females are the survivors of."""

    def counted(name: str, share: Any, kept: float) -> Tensor:
        prior = BetaPrior(np.array(kept + 0.5), np.array(kept * (1 / share - 1) + 0.5))
        return prior.variable(f"given_{name}") if share < 1 else share

    sex_ratio, survival = rearing.shares
    return Shares(
        counted("sex_ratio", sex_ratio, len(rearing)),
        counted("survival", survival, len(rearing) / sex_ratio),
    )


def _unlisted(name: str, prior: Prior) -> Tensor:
    """It is part of the model's structure, so the result's table of priors leaves it out."""
    return replace(prior, stated=False).variable(name)


def _by_name(*variables: Tensor) -> dict[str, Tensor]:
    return {each.name: each for each in variables}
