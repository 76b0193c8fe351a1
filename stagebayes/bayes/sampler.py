"""Posterior draws that pass the convergence gate, or say that they do not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import xarray as xr

from stagebayes._numeric import Draws
from stagebayes.bayes.backends import with_sampler
from stagebayes.bayes.diagnostics import Convergence, convergence
from stagebayes.bayes.target import ATTEMPTS, Chains, Declined, Sampler, Sampling, Target, Tuning

STUCK = 1.1  # an R-hat that the runs which are left could not mend
_USUAL_RUNS, _NEARLY = 6, 1.03  # only a fit with no divergence and so low an R-hat gets more


@dataclass(frozen=True)
class Fit:
    """One group's part of a fit.

    `variables` are the model's free variables, and `posterior` is what is reported of them.
    `failures` are the ways in which the whole fit misses the gate.
    """

    variables: Draws
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    convergence: Convergence
    failures: list[str]
    attempts: int
    backend: str
    notes: list[str]


def fit(
    target: Target,
    reports: Sequence[Callable[[Draws], xr.Dataset]],
    sampling: Sampling,
    rng: np.random.Generator,
) -> list[Fit]:
    """Sample until the reports have converged, or a limit is reached. Each group has a report."""

    def work(sampler: Sampler) -> list[Fit]:
        fits = gated(sampler, reports, rng, fixed=sampling.fixed)
        if fits[0].failures and (sampling.backend, sampler.backend) == ("auto", "laplace"):
            raise Declined("its draws missed the gate")  # so NUTS has its turn
        return fits

    return with_sampler(work, target, sampling)


def gated(
    sampler: Sampler,
    reports: Sequence[Callable[[Draws], xr.Dataset]],
    rng: np.random.Generator,
    *,
    fixed: bool,
) -> list[Fit]:
    """As `fit`, with a sampler that is ready. `fixed` is as in `Sampling`."""
    for attempts, (variables, stats) in _runs(sampler, rng, fixed):
        posteriors = [report(variables) for report in reports]
        divergences = int(stats["diverging"].sum())
        checked = [convergence(each, divergences) for each in posteriors]
        failures = list(dict.fromkeys(fault for each in checked for fault in each.failures))
        r_hat = max(each.r_hat for each in checked)
        stuck = attempts > 2 and r_hat > STUCK
        if not failures or stuck or (attempts >= _USUAL_RUNS and (divergences or r_hat > _NEARLY)):
            break
    sample_stats = xr.Dataset(
        {name: (("chain", "draw"), each) for name, each in stats.items()},
        attrs={"inference_library": sampler.library} if sampler.library else {},
    )
    how = failures, attempts, sampler.backend, sampler.notes
    return [
        Fit(variables, posterior, sample_stats, own, *how)
        for posterior, own in zip(posteriors, checked, strict=True)
    ]


def _runs(sampler: Sampler, rng: np.random.Generator, fixed: bool) -> Iterator[tuple[int, Chains]]:
    """Ever better draws, each with the number of runs behind it.

    The runs since the last divergence are joined, and thinned to the length of one. So the groups
    of a result have equally many draws, however long each of them took.
    """
    yield 1, (first := sampler.run(0, rng))
    sound: list[Chains] = []
    for attempt in range(1, len(ATTEMPTS)):
        latest = sampler.run(attempt, rng)
        sound = [] if latest.diverged or sampler.extends else [*sound, latest]
        yield attempt + 1, _joined(sound or [latest])
        if attempt == 1 and sound and not first.diverged:
            yield 2, _joined([first, latest])
        # Even for fixed draws, a run that has just cured a divergence may be lengthened once.
        if fixed and not (attempt == 1 and first.diverged and not latest.diverged):
            return


def _joined(runs: Sequence[Chains]) -> Chains:
    return reduce(Chains.followed_by, runs).thinned(len(runs))


def draw(
    target: Target, sampling: Sampling, rng: np.random.Generator, tuning: Tuning | None = None
) -> Draws:
    """The model's variables from one run, which is not put to the gate."""
    if tuning and target.coordinates:
        target = replace(target, coordinates=replace(target.coordinates, tunings=(tuning,)))
    return with_sampler(lambda sampler: sampler.run(0, rng).variables, target, sampling)


def merge_chains(draws: Draws) -> Draws:
    return {name: np.concatenate(each) for name, each in draws.items()}


def subsample(draws: Draws, most: int) -> Draws:
    """At most so many evenly spaced draws, with the chains merged."""
    return {name: each[:: -(-len(each) // most)] for name, each in merge_chains(draws).items()}
