"""Posterior draws that pass the convergence gate, or say that they do not."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bayes.backends.fast import whitening
from stagebayes.bayes.backends.fast.density import Density, Draws, Target
from stagebayes.bayes.diagnostics import Convergence, convergence


@dataclass(frozen=True)
class Sampling:
    """What the user asked of the sampler."""

    draws: int
    chains: int
    cores: int
    level: float
    include: frozenset[str] = frozenset()
    announce: Callable[[str], None] = lambda _: None
    stop: threading.Event = field(default_factory=threading.Event)


@dataclass(frozen=True)
class Tuning:
    """A `pilot` run finds the coordinates, for posteriors whose mode is not typical."""

    steps: int
    target_accept: float
    thin: int
    pilot: bool = False
    depth: int = 10


USUAL = Tuning(steps=300, target_accept=0.85, thin=1)
CAREFUL = Tuning(steps=1500, target_accept=0.97, thin=4)
_PILOTS = [(6, Tuning(60, 0.8, thin=6, depth=6)), (300, Tuning(50, 0.8, thin=1, depth=6))]


@dataclass(frozen=True)
class Fit:
    """`parameters` are the model's own variables, and `posterior` the quantities reported."""

    parameters: Draws
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    convergence: Convergence
    attempts: int


def fit(
    target: Target,
    report: Callable[[Draws], xr.Dataset],
    sampling: Sampling,
    rng: np.random.Generator,
    tunings: tuple[Tuning, Tuning] = (USUAL, CAREFUL),
) -> Fit:
    """Sample, and once more with more care if the gate is missed."""
    density = _prepared(target, sampling, tunings[0], rng)
    for attempt, tuning in enumerate(tunings, start=1):
        z, stats = _run(density, sampling, tuning, rng)
        parameters = _variables(target, density, z)
        posterior = report(parameters)
        sample_stats = xr.Dataset({name: (("chain", "draw"), v) for name, v in stats.items()})
        checked = convergence(posterior, int(stats["diverging"].sum()))
        result = Fit(parameters, posterior, sample_stats, checked, attempt)
        if not checked.failures or attempt == len(tunings):
            break
        density = whitening.by_draws(density, z)
    return result


def draw(target: Target, sampling: Sampling, tuning: Tuning, rng: np.random.Generator) -> Draws:
    """The model's variables from one run, which is not put to the gate."""
    density = _prepared(target, sampling, tuning, rng)
    return _variables(target, density, _run(density, sampling, tuning, rng)[0])


def merge_chains(draws: Draws) -> Draws:
    return {name: np.concatenate(each) for name, each in draws.items()}


def subsample(draws: Draws, most: int) -> Draws:
    """At most so many evenly spaced draws, with the chains merged."""
    return {name: each[:: -(-len(each) // most)] for name, each in merge_chains(draws).items()}


def _prepared(
    target: Target, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
) -> Density:
    density = whitening.by_curvature(Density.of(target, sampling.announce), target)
    for draws, pilot in _PILOTS if tuning.pilot else ():
        z = _run(density, replace(sampling, draws=draws, chains=2), pilot, rng)[0]
        density = whitening.by_draws(density, z)
    return density


def _run(
    density: Density, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
) -> tuple[NDArray[np.float64], Draws]:
    from stagebayes.bayes.backends.fast.nuts import run_nuts  # slow to import

    z, stats = run_nuts(density, sampling, tuning, int(rng.integers(2**63)))
    kept = slice(tuning.thin - 1, None, tuning.thin)
    # Thinning must not hide a divergence.
    diverging = stats["diverging"].reshape(sampling.chains, -1, tuning.thin).any(axis=-1)
    stats = {name: each[:, kept] for name, each in stats.items()}
    stats["diverging"] = np.asarray(diverging)
    return z[:, kept], stats


def _variables(target: Target, density: Density, z: NDArray[np.float64]) -> Draws:
    return target.constrain(target.named(density.unwhiten(z)))[0]
