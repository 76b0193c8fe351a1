"""From a model to an engine's answer: its posterior, or what its priors imply."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
import xarray as xr

from stagebayes._checks import quoted
from stagebayes._numeric import Draws
from stagebayes.bayes.diagnostics import MEASURES, Hold
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import Fit, fit, merge_chains
from stagebayes.bayes.target import Sampling, Target
from stagebayes.summary.answer import Answer, PriorRange
from stagebayes.summary.quantities import Quantities, by_element, elements
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

FURTHER_GROUPS = ("prior", "posterior_predictive", "log_likelihood", "log_prior")


class Part(Protocol):
    """One group's part of a model, as the engine sees it. `draws` are by chain and draw."""

    @property
    def quantities(self) -> Quantities: ...

    def report(self, draws: Draws) -> xr.Dataset:
        """The quantities, and whichever variables the user should see beside them."""

    def observed(self) -> xr.Dataset: ...

    def prior_ranges(self) -> list[PriorRange]: ...

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        """The priors whose hold on a quantity counts for `prior_dominated`, and their draws."""

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        """The curves that its figures need, and the outcome of its checks."""

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        """With one leading axis."""

    def predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset: ...

    def log_likelihood(self, draws: Draws) -> dict[str, xr.Dataset]:
        """The group "log_likelihood", and if it can be had, "cell_log_likelihood"."""

    def log_prior(self, draws: Draws) -> xr.Dataset: ...


class Model(Part, Protocol):
    """A part that is a whole model by itself."""

    def build(self) -> object:
        """The `pymc.Model`."""

    def target(self) -> Target: ...


def posteriors(
    models: Sequence[Model], target: Target, sampling: Sampling, rng: np.random.Generator
) -> list[Answer]:
    """An answer for each of the groups that one target holds."""
    fits = fit(target, [model.report for model in models], sampling, rng)
    sampling.begin("Checking the fit")
    sampling = replace(sampling, begin=lambda _: None)  # a check may run a short fit of its own
    return [answer_of(*each, sampling, rng) for each in zip(models, fits, strict=True)]


def prior_answer(model: Part, sampling: Sampling, rng: np.random.Generator) -> Answer:
    groups = _prior_groups(model, sampling.chains * sampling.draws, rng)
    datasets = groups | {"observed_data": model.observed()}
    return Answer(groups["prior"], datasets, priors=tuple(model.prior_ranges()))


def answer_of(model: Part, fitted: Fit, sampling: Sampling, rng: np.random.Generator) -> Answer:
    curves, checks = model.examine(fitted.variables, sampling, rng)
    datasets = {
        "posterior": fitted.posterior,
        "sample_stats": fitted.sample_stats,
        "observed_data": model.observed(),
    }
    return Answer(
        fitted.posterior,
        datasets | curves,
        (*_gate(fitted), *_hold_of_priors(model, fitted), *checks),
        tuple(model.prior_ranges()),
        partial(_further, model, fitted.variables, int(rng.integers(2**63))),
    )


def _gate(fitted: Fit) -> Iterator[Remark]:
    by_variable = fitted.convergence.by_variable
    for measure in MEASURES:
        yield Diagnostic(measure, {name: own[measure] for name, own in by_variable.items()})
    yield Diagnostic("divergences", fitted.convergence.divergences)
    yield Diagnostic("attempts", fitted.attempts)
    yield Diagnostic("backend", fitted.backend)
    yield from fitted.notes
    if fitted.failures:
        yield Flag("not_converged")
        faults = "; ".join(fitted.failures)
        yield f"The posterior had not converged after {fitted.attempts} runs: {faults}."


def _hold_of_priors(model: Part, fitted: Fit) -> Iterator[Remark]:
    priors, draws = model.influential(fitted.variables)
    if not priors:
        return
    hold, shares, conflicts = Hold(priors, merge_chains(draws)), {}, dict[str, set[str]]()
    for name, variable in fitted.posterior.items():
        if name in model.quantities and model.quantities[str(name)].summarised and variable.size:
            shifts = hold.shifts(by_element(variable))
            shares[name] = hold.share(shifts).reshape(variable.shape[2:])
            keys = (repr(key) for _, key in elements(variable))
            conflicts |= dict(zip(keys, hold.conflicts(shifts), strict=True))
    yield Flag("prior_conflict", where=lambda r: r.has_interval and conflicts.get(repr(r.key)))
    if names := sorted({priors[n].option or n for each in conflicts.values() for n in each}):
        yield f"The data pull against the prior of {quoted(names)}."
    yield Diagnostic("prior_share", shares)
    yield Flag(
        "prior_dominated",
        where=lambda row: row.has_interval and row.diagnostics.get("prior_share", 0) > 0.5,
    )


def _further(
    model: Part, draws: Draws, seed: int, names: Collection[str], every: int = 1
) -> dict[str, xr.Dataset]:
    """Each group has a stream of its own, so it is the same whenever it is asked for."""
    groups, draws = {}, {name: each[:, ::every] for name, each in draws.items()}
    if "posterior_predictive" in names:
        groups["posterior_predictive"] = model.predictive(draws, np.random.default_rng([seed, 0]))
    if "log_likelihood" in names:
        groups |= model.log_likelihood(draws)
    if "log_likelihood" in names or "log_prior" in names:
        groups["log_prior"] = model.log_prior(draws)
    if "prior" in names:
        chains, each = next(iter(draws.values())).shape[:2]
        groups |= _prior_groups(model, chains * each, np.random.default_rng([seed, 1]))
    return groups


def _prior_groups(model: Part, size: int, rng: np.random.Generator) -> dict[str, xr.Dataset]:
    draws = {name: each[None] for name, each in model.draw_priors(size, rng).items()}
    with np.errstate(invalid="ignore", over="ignore"):  # a prior may allow the impossible
        return {"prior": model.report(draws), "prior_predictive": model.predictive(draws, rng)}
