"""Posterior draws that pass the convergence gate, or say that they do not."""

import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.inference.diagnostics import Convergence, convergence
from stagebayes.inference.numeric import NUMPY, Array, Namespace

if TYPE_CHECKING:
    from stagebayes.inference.compiler import CompiledModel

Arrays = Mapping[str, Array]
Draws = dict[str, NDArray[Any]]
Constrain = Callable[[Arrays, Arrays, Namespace], tuple[dict[str, Array], list[Array]]]


@dataclass(frozen=True)
class Target:
    """A posterior to sample. Targets with equal keys share one compiled model.

    `build` makes the `pm.Model`, and `inputs` holds all that differs from one data set to the next.
    `constrain(point, inputs, xp)` maps the sampler's coordinates to the model's variables, and
    also returns the terms of its log Jacobian. Chains begin within 1 of `start`.
    """

    key: Hashable
    build: Callable[[], Any]
    inputs: Arrays
    start: Draws
    constrain: Constrain
    correlated: bool = False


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
    steps: int
    target_accept: float
    thin: int


USUAL = Tuning(steps=400, target_accept=0.85, thin=1)
CAREFUL = Tuning(steps=1500, target_accept=0.97, thin=4)


@dataclass(frozen=True)
class Fit:
    """`parameters` are the model's own variables, and `posterior` the quantities reported."""

    parameters: Draws
    posterior: xr.Dataset
    sample_stats: xr.Dataset
    convergence: Convergence
    attempts: int


_compiled: dict[Hashable, "CompiledModel"] = {}
_compiling = threading.Lock()


def fit(
    target: Target,
    report: Callable[[Draws], xr.Dataset],
    sampling: Sampling,
    rng: np.random.Generator,
) -> Fit:
    """Sample, and once more with more care if the gate is missed."""
    for attempt, tuning in enumerate((USUAL, CAREFUL), start=1):
        parameters, stats = draw(target, sampling, tuning, rng)
        posterior = report(parameters)
        sample_stats = xr.Dataset({name: (("chain", "draw"), v) for name, v in stats.items()})
        checked = convergence(posterior, int(stats["diverging"].sum()))
        result = Fit(parameters, posterior, sample_stats, checked, attempt)
        if not checked.failures:
            break
    return result


def draw(
    target: Target, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
) -> tuple[Draws, Draws]:
    """One run of NUTS: the model's variables and the sampler's statistics, by chain and draw."""
    model = _compile_once(target, sampling.announce)
    from stagebayes.inference.nuts import run_nuts

    points, stats = run_nuts(model, target, sampling, tuning, int(rng.integers(2**63)))
    kept = slice(tuning.thin - 1, None, tuning.thin)
    # Thinning must not hide a divergence.
    diverging = stats["diverging"].reshape(sampling.chains, -1, tuning.thin).any(axis=-1)
    stats = {name: each[:, kept] for name, each in stats.items()} | {"diverging": diverging}
    point = {name: each[:, kept] for name, each in points.items()}
    return target.constrain(point, target.inputs, NUMPY)[0], stats


def merge_chains(draws: Draws) -> Draws:
    return {name: each.reshape(-1, *each.shape[2:]) for name, each in draws.items()}


def subsample(draws: Draws, most: int) -> Draws:
    """At most so many evenly spaced draws, with the chains merged."""
    return {name: each[:: -(-len(each) // most)] for name, each in merge_chains(draws).items()}


def _compile_once(target: Target, announce: Callable[[str], None]) -> "CompiledModel":
    with _compiling:
        if target.key not in _compiled:
            announce("Compiling the model. The first compilation takes a while, up to a minute.")
            from stagebayes.inference.compiler import compile_model

            _compiled[target.key] = compile_model(target)
        return _compiled[target.key]
