"""Why the catch differs from the number of active animals: the gear, diapause and the weather."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes.bayes.errors import COMMON, EXCHANGE, WEATHER_SD, resting_prior
from stagebayes.bayes.priors import Prior
from stagebayes.components.building import Tensor, new_dim
from stagebayes.components.durations import lognormal_factor


def catchability_errors(stages: Sequence[str], cv: float) -> Tensor:
    """By stage, the log of the true catchability over the stated one.

    Each stage is caught better or worse than the one before it, by a lognormal factor.
    """
    if not cv:
        return np.zeros(len(stages))
    factors = lognormal_factor("catchability_factor", cv, new_dim("caught_stage", stages[1:]))
    return pt.concatenate([np.zeros(1), pt.cumsum(pt.log(factors))])


class Diapause(NamedTuple):
    """By stage, the `log_factor` that it puts on the catch; and each resting stage's `share`."""

    log_factor: Tensor
    share: Tensor


def diapause(
    stages: Sequence[str],
    resting: Sequence[str],
    log_odds: Prior | None = None,
    *,
    exchange: bool = True,
    common: Prior | None = None,
) -> Diapause:
    """A share of each `resting` stage neither develops nor counts in its rate.

    Animals that enter diapause leave the later stages short, and those that wake add to them. That
    `exchange` is a lognormal factor on those stages. It mostly lies between the active share and
    its inverse, which are its values if that share of the moults goes into diapause, and if all
    wake at the active pace. In a pool, a `common` share rests in every group, beside its own.
    """
    if not resting:
        return Diapause(np.zeros(len(stages)), np.zeros(0))
    dim = new_dim("resting_stage", resting)
    surplus = pt.softplus((log_odds or resting_prior(resting, {})).variable("resting_log_odds"))
    if common:
        surplus += pt.softplus(common.variable(COMMON))
    surplus = pm.Deterministic("resting_surplus", surplus, dims=dim)  # log(all / active)

    member = np.equal.outer(resting, stages) * 1.0
    log_factor, later = surplus @ member, member.cumsum(axis=1) - member
    if exchange and later.any():
        log_factor += (EXCHANGE * surplus * pm.Normal("resting_exchange", dims=dim)) @ later
    return Diapause(log_factor, -pt.expm1(-surplus))


def weather(sd: Prior | None = None, dim: str = "date") -> Tensor:
    """A factor with a mean of 1, which makes all of a date's samples richer or poorer together."""
    scale = (sd or WEATHER_SD.prior({})).variable(WEATHER_SD.name)
    return pt.exp(scale * pm.Normal("weather", dims=dim) - scale**2 / 2)
