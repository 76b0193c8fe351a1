"""The generative model: steady-state stage shares, about which the hauls scatter.

A pair's ratio comes from the rates at `young` and `old`. Those are one rate where mortality is
resolved by pair, and two where it is resolved by stage, so one graph serves both.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes.inference.numeric import NUMPY, Array, Namespace
from stagebayes.inference.observation import UNCOUNTED, ObservationModel, observe
from stagebayes.inference.priors import Prior, Priors, ranges_by_stage
from stagebayes.inference.density import Arrays
from stagebayes.methods.vertical.equations import log_ratio, stage_shares
from stagebayes.methods.vertical.hauls import Hauls

# The reasons for these are in the model card.
STAGE_SURVIVAL = (0.98, 0.02)
CONCENTRATION = (1.0, 1e4)
DETECTION = (10.0, 1e4)
_RELEASED_FLOOR, _RELEASED_SIGMA = -20.0, 0.1  # mortality × duration is then near Normal(0, 2)


@dataclass(frozen=True)
class Assumptions:
    by_stage: bool
    duration_cv: float
    trend_sd: float
    priors: Priors


@dataclass(frozen=True)
class Generative:
    """`rates` names each mortality. That of a released pair may be negative."""

    hauls: Hauls
    by_stage: bool
    rates: list[str]
    observation: ObservationModel
    priors: dict[str, Prior]
    data: dict[str, NDArray[Any]]


def describe(hauls: Hauls, assumed: Assumptions, released: Sequence[int] = ()) -> Generative:
    """The priors and data of the model. The pairs at `released` get a signed rate of their own."""
    days = hauls.mean_durations
    juveniles = len(hauls.juveniles)
    juvenile = np.minimum(np.arange(len(days)), juveniles - 1)  # the adult borrows its forerunner's
    pair_days = (days[juvenile][:-1] + days[juvenile][1:]) / 2

    young = np.arange(len(hauls.pairs))
    if assumed.by_stage:
        rates, scale, old = list(hauls.stages), days[juvenile], young + 1
    else:
        rates, scale, old = list(hauls.pairs), pair_days, young.copy()
    default = -np.log(STAGE_SURVIVAL) / scale[:, None]
    stated = Prior.between(ranges_by_stage(assumed.priors, "mortality", rates, default))

    rates += [hauls.pairs[i] for i in released if assumed.by_stage]
    floor = np.zeros(len(rates))
    mu, sigma = np.resize(stated.mu, len(rates)), np.resize(stated.sigma, len(rates))
    for pair in released:
        at = young[pair] = old[pair] = rates.index(hauls.pairs[pair])
        floor[at] = _RELEASED_FLOOR / pair_days[pair]
        mu[at], sigma[at] = np.log(-floor[at]), _RELEASED_SIGMA

    observation, observed = observe(hauls.abundance, hauls.counted)
    priors = {
        "excess": Prior(mu, sigma, (_rate_dim(hauls, rates),)),
        "concentration": Prior.between(assumed.priors.get("concentration", CONCENTRATION)),
    }
    data = {
        "observed": observed,
        "present": np.isfinite(hauls.abundance).astype(float),
        "durations": hauls.durations,
        "catchability": hauls.catchability,
        "floor": floor,
        "young": young,
        "old": old,
    }
    if observation is UNCOUNTED:
        priors["detection"] = Prior.between(assumed.priors.get("detection", DETECTION))
    else:
        data["animals"] = np.asarray(hauls.counted)
    if assumed.trend_sd:
        priors["trend"] = Prior(np.array(hauls.trend), np.array(assumed.trend_sd), log=False)
    else:
        data["trend"] = np.array(hauls.trend)
    if assumed.duration_cv:
        spread = np.full(juveniles, np.sqrt(np.log1p(assumed.duration_cv**2)))
        priors["duration_factor"] = Prior(np.zeros(juveniles), spread, ("juvenile",))
        data["juvenile_index"] = juvenile
    return Generative(hauls, assumed.by_stage, rates, observation, priors, data)


def true_durations(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By haul and stage. `values` holds the data, and the variables with any leading axes."""
    given = values["durations"]
    if "duration_factor" not in values:
        return given
    factor = values["duration_factor"][..., values["juvenile_index"]][..., None, :]
    adult = xp.isinf(given)
    return xp.where(adult, given, xp.where(adult, 1.0, given) * factor)  # no gradient through inf


def log_ratios(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By haul and pair."""
    loss = values["floor"] + values["excess"] + values["trend"][..., None]
    young, old = (loss[..., values[which]][..., None, :] for which in ("young", "old"))
    durations = true_durations(values, xp)
    return log_ratio(young, old, durations[..., :-1], durations[..., 1:], xp)


def observation_parameters(values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
    """The arguments of the observation model."""
    shares = stage_shares(log_ratios(values, xp), values["catchability"], xp)
    animals = values["detection"][..., None] if "detection" in values else values["animals"]
    return shares, values["present"], values["concentration"][..., None], animals


def build(model: Generative) -> Any:
    """The `pymc.Model`."""
    import pymc as pm
    import pytensor.tensor as pt

    from stagebayes.inference.distributions import composition, variable

    hauls, dim = model.hauls, _rate_dim(model.hauls, model.rates)
    coords = {"row": hauls.rows, "stage": hauls.stages, "pair": hauls.pairs, dim: model.rates}
    coords["juvenile"] = hauls.juveniles
    with pm.Model(coords=coords) as built:
        dims = dict.fromkeys(("observed", "present", "durations"), ("row", "stage"))
        values = {n: pm.Data(n, each, dims=dims.get(n)) for n, each in model.data.items()}
        values |= {name: variable(name, prior) for name, prior in model.priors.items()}
        reported = "stage_mortality" if model.by_stage else "mortality"
        pm.Deterministic(reported, values["floor"] + values["excess"], dims=dim)
        composition(
            "abundance",
            model.observation,
            *observation_parameters(values, pt),
            observed=values["observed"],
            dims=("row", "stage"),
        )
    return built


def _rate_dim(hauls: Hauls, rates: list[str]) -> str:
    return "pair" if rates == hauls.pairs else "stage" if rates == hauls.stages else "rate"
