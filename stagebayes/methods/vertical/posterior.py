"""From the generative model to the rows, flags and ArviZ groups of a result."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import Unfittable
from stagebayes.inference.density import Draws
from stagebayes.inference.diagnostics import prior_share
from stagebayes.inference.priors import Prior
from stagebayes.inference.sampler import Sampling, fit, merge_chains
from stagebayes.methods.vertical import checks
from stagebayes.methods.vertical.coordinates import target
from stagebayes.methods.vertical.equations import solve_loss, stage_shares
from stagebayes.methods.vertical.generative import (
    Assumptions,
    Generative,
    describe,
    log_ratios,
    true_durations,
)
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.results.answer import Answer, PriorRange, posterior_answer, summarise

_DRAW = ("chain", "draw")


def posterior(
    hauls: Hauls, assumed: Assumptions, sampling: Sampling, rng: np.random.Generator
) -> Answer:
    contradicted = checks.contradicted_pairs(hauls, assumed, sampling, rng)
    model = describe(hauls, assumed, contradicted)
    fitted = fit(target(model), partial(_report, model), sampling, rng)
    answer = posterior_answer(fitted, _quantities(model), sampling.level)
    answer.priors = _prior_ranges(model)

    pairs, stages = answer.rows[: len(hauls.pairs)], answer.rows[len(hauls.pairs) :]
    for pair in contradicted:
        for row in [pairs[pair], *stages[pair : pair + 2]]:
            row.flags.append("contradicts_steady_state")
    for pair in np.flatnonzero(checks.poorly_fitted(model, fitted.parameters, rng)).tolist():
        pairs[pair].flags.append("poor_fit")
    rates = np.concatenate([fitted.posterior[name].values for name in _quantities(model)], axis=-1)
    shares = prior_share(rates, fitted.parameters, {"excess": model.priors["excess"]})
    for row, share in zip(answer.rows, shares, strict=True):
        row.diagnostics["prior_share"] = share
        if share > 0.5:
            row.flags.append("prior_dominated")
    if hauls.counted is None and len(hauls.rows) > 1 and _identical(model.data["observed"]):
        answer.flag("no_variation")

    if "posterior_predictive" in sampling.include:
        answer.datasets["posterior_predictive"] = _predictive(model, fitted.parameters, rng)
    if "log_likelihood" in sampling.include:
        answer.datasets["log_likelihood"] = _log_likelihood(model, fitted.parameters)
    if "prior" in sampling.include:
        answer.datasets |= _prior_groups(model, sampling, rng)
    return answer


def prior(
    hauls: Hauls, assumed: Assumptions, sampling: Sampling, rng: np.random.Generator
) -> Answer:
    model = describe(hauls, assumed)
    groups = _prior_groups(model, sampling, rng)
    rows = summarise(groups["prior"], _quantities(model), sampling.level)
    return Answer(rows, groups, priors=_prior_ranges(model))


def _quantities(model: Generative) -> list[str]:
    return ["mortality", "stage_mortality"] if model.by_stage else ["mortality"]


def _report(model: Generative, draws: Draws) -> xr.Dataset:
    hauls = model.hauls
    values = model.data | draws | {"durations": hauls.mean_durations[None]}
    rates, ratios = values["floor"] + values["excess"], log_ratios(values)[..., 0, :]
    reported: dict[str, tuple] = {"mortality": ((*_DRAW, "pair"), rates)}
    if model.by_stage:
        days = true_durations(values)[..., 0, :]
        shared = solve_loss(np.exp(ratios), days[..., :-1], days[..., 1:])
        reported["mortality"] = (*_DRAW, "pair"), shared - values["trend"][..., None]
        reported["stage_mortality"] = (*_DRAW, "stage"), rates[..., : len(hauls.stages)]
    reported["share"] = (*_DRAW, "stage"), stage_shares(ratios, hauls.catchability)
    reported |= {n: ((*_DRAW, *p.dims), draws[n]) for n, p in model.priors.items() if n != "excess"}
    coords = {"pair": hauls.pairs, "stage": hauls.stages}
    coords |= {"juvenile": hauls.juveniles} if "duration_factor" in draws else {}
    return xr.Dataset(reported, coords)


def _prior_ranges(model: Generative) -> list[PriorRange]:
    rates = model.data["floor"][:, None] + model.priors["excess"].ranges
    ranges = [PriorRange("mortality", n, *r) for n, r in zip(model.rates, rates, strict=True)]
    for name, each in model.priors.items():
        if name != "excess":
            labels = model.hauls.juveniles if each.dims else [""]
            own = zip(labels, each.ranges.reshape(-1, 2), strict=True)
            ranges += [PriorRange(name, label, *limits) for label, limits in own]
    return ranges


def _prior_groups(
    model: Generative, sampling: Sampling, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    draws = _draw_priors(model, sampling.chains * sampling.draws, rng)
    draws = {name: each[None] for name, each in draws.items()}
    return {"prior": _report(model, draws), "prior_predictive": _predictive(model, draws, rng)}


def _draw_priors(model: Generative, size: int, rng: np.random.Generator) -> Draws:
    """Draws under which the adults would pile up without end are rejected, as the model does."""
    priors: dict[str, Prior] = model.priors
    kept: list[Draws] = []
    for _ in range(200):
        draws = {name: each.draw((size,), rng) for name, each in priors.items()}
        values = model.data | draws | {"durations": model.hauls.mean_durations[None]}
        with np.errstate(invalid="ignore"):
            possible = np.isfinite(log_ratios(values)).all(axis=(1, 2))
        kept.append({name: each[possible] for name, each in draws.items()})
        if sum(len(each["excess"]) for each in kept) >= size:
            return {name: np.concatenate([each[name] for each in kept])[:size] for name in priors}
    raise Unfittable(
        "Under this prior, the adults' mortality hardly ever outweighs the fall in recruitment. "
        "Widen the prior of mortality, or correct the trend."
    )


def _predictive(model: Generative, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
    hauls = np.concatenate(list(checks.replicate(model, merge_chains(draws), rng)))
    return _by_row(model, draws, hauls, ("row", "stage"))


def _log_likelihood(model: Generative, draws: Draws) -> xr.Dataset:
    parameters = checks.batched_parameters(model, merge_chains(draws))
    parts = [model.observation.logp(model.data["observed"], *each) for each in parameters]
    return _by_row(model, draws, np.concatenate(parts), ("row",))


def _by_row(model: Generative, draws: Draws, values: NDArray, dims: tuple[str, ...]) -> xr.Dataset:
    coords = {"row": model.hauls.rows, "stage": model.hauls.stages}
    shaped = values.reshape(*draws["concentration"].shape, *values.shape[1:])
    return xr.Dataset({"abundance": ((*_DRAW, *dims), shaped)}, {d: coords[d] for d in dims})


def _identical(shares: NDArray) -> bool:
    return bool(np.allclose(shares, shares[0], rtol=1e-9, atol=0))
