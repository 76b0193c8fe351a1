"""Likelihoods for samples whose stages are patchy together: rich in one, and so in its neighbours.

On the log scale, each stage of a sample departs from its `typical` number by two normal parts. One
is its own. The other is shared, and keeps a correlation of `persistence` from stage to stage. Both
are integrated out as in a Kalman filter, which takes what it has learnt from the younger stages as
normal (Opper 1998). So a sample needs no variables of its own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from stagebayes._numeric import Array, Floats, softplus
from stagebayes.bayes.likelihoods import COUNTS, TINY, Likelihood
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import BetaPrior, Prior

# The reasons for these are in models/survey/README.md.
PATCHINESS = PriorOption("patchiness", "the SD of a stage's log numbers between hauls", (0.1, 3.0))
_OWN_SHARE, _PERSISTENCE, _EFFORT_SD = (0.01, 0.7), (0.5, 0.995), (0.2, 2.0)
_SIGNATURE = "(k),(k),(k),(k),(),(),()->(k)"


class Cell(NamedTuple):
    """A cell's log density given the younger stages, with its slope and curvature in the centre."""

    logp: Array
    slope: Array
    information: Array
    variance: Array = 0.0  # of its log number, before it was seen


def _count(seen: Array, centre: Array, variance: Array, animals: Array, _: Array) -> Cell:
    """Poisson-lognormal, by Laplace's method. The mode is a Wright omega (Winitzki 2003)."""
    centre, log_variance = centre + np.log(animals), np.log(variance)
    rough = softplus(centre + variance * seen + log_variance)
    omega = rough * (1 - np.log1p(rough) / (2 + rough))
    mode, mean, left = np.log(omega) - log_variance, omega / variance, 1 / (1 + omega)
    pull = (mode - centre) / variance
    rest = (seen - mean - pull) ** 2 * variance * left  # what a Newton step would still gain
    logp = seen * mode - mean + (rest - pull * (mode - centre) + np.log(left)) / 2
    return Cell(logp - gammaln(seen + 1), pull - omega * left**2 / 2, mean * left)


def _lognormal(seen: Array, centre: Array, variance: Array, _: Array, __: Array) -> Cell:
    logs, precision = np.log(np.where(seen > 0, seen, 1.0)), 1 / variance
    slope = (logs - centre) * precision
    return Cell(
        -(slope * (logs - centre) + np.log(2 * np.pi * variance)) / 2 - logs, slope, precision
    )


def _density(seen: Array, centre: Array, variance: Array, animals: Array, effort_sd: Array) -> Cell:
    """Zero as often as a count of unknown effort. Otherwise lognormal, with the same mean."""
    log_mean, scatter = centre + variance / 2, variance + effort_sd**2
    expected = animals * np.exp(log_mean) + TINY
    log_zero, damped = -np.log1p(expected * scatter) / scatter, 1 / (1 + expected * scatter)
    chance, wider = -np.expm1(log_zero), variance + 1 / (2 + expected)
    size = _lognormal(seen, log_mean - np.log(chance) - wider / 2, wider, animals, effort_sd)
    # Where animals are rare, more of them show as fewer zeros, and not as larger numbers.
    moves = 1 - expected * damped * (1 / chance - 1)
    caught = np.log(chance) + size.logp, 1 + moves * (size.slope - 1), moves**2 * size.information
    missed = log_zero, -expected * damped, expected * damped**2
    return Cell(*(np.where(seen > 0, *each) for each in zip(caught, missed, strict=True)))


@dataclass(frozen=True)
class _Filter:
    """Its methods take the observed numbers, and then the likelihood's parameters."""

    cell: Callable[..., Cell]
    stages: int

    def __call__(self, *arguments: Array) -> Array:
        return self.cells(*arguments).logp

    def cells(self, *arguments: Array) -> Cell:
        by_part = zip(*self._in_turn(arguments), strict=True)
        return Cell(*(np.stack(np.broadcast_arrays(*each), axis=-1) for each in by_part))

    def logp(self, *arguments: Array) -> Array:
        return sum(each.logp for each in self._in_turn(arguments))

    def _in_turn(self, arguments: tuple[Array, ...]) -> Iterator[Cell]:
        """`mean` and `variance` are of the shared part, in its own SDs, given the stages so far."""
        observed, typical, present, shared, own, persistence, animals, effort_sd = arguments
        logs, mean, variance = np.log(typical + TINY), 0.0, 1.0
        for i in range(self.stages):
            centre, covariance = logs[..., i] + shared[..., i] * mean, shared[..., i] * variance
            both = shared[..., i] * covariance + own[..., i] ** 2
            found = self.cell(observed[..., i], centre, both, animals, effort_sd)
            found = Cell(*(np.where(present[..., i] > 0, each, 0.0) for each in found[:3]))
            yield found._replace(variance=both)
            mean = persistence * (mean + covariance * found.slope)
            variance = 1 + persistence**2 * (variance - covariance**2 * found.information - 1)


def _drawn(
    cell: Callable[..., Cell],
    typical: Floats,
    present: Floats,
    shared: Floats,
    own: Floats,
    persistence: Floats,
    animals: Floats,
    effort_sd: Floats,
    rng: np.random.Generator,
) -> Floats:
    common = rng.standard_normal(typical.shape)
    for i in range(1, typical.shape[-1]):
        common[..., i] = (
            persistence * common[..., i - 1] + np.sqrt(1 - persistence**2) * common[..., i]
        )
    local = typical * np.exp(shared * common + own * rng.standard_normal(typical.shape)) * present
    if cell is _lognormal:
        return local
    luck = effort_sd * (rng.standard_normal(local.shape[:-1]) - effort_sd / 2)
    mean = local * (effort := (animals * np.exp(luck))[..., None])
    # Past the Poisson generator's limit, counting adds nothing.
    caught = np.where(mean < 1e15, rng.poisson(np.fmin(mean, 1e15)), mean)
    return caught if cell is _count else caught / effort


@cache
def _likelihood(name: str, stages: int) -> Likelihood:
    cell = {"poisson": _count, "hurdle": _density, "plain": _lognormal}[name]
    own = _Filter(cell, stages)
    return Likelihood(
        f"{name}_lognormal_{stages}", own.logp, partial(_drawn, cell), own, _SIGNATURE
    )


def correlated(apart: Observation, stated: Priors, stages: list[str]) -> Observation:
    """As `observe_numbers` gave, with patchiness that its stages share."""
    densities = "hurdle" if (apart.abundance == 0).any() else "plain"
    name = "poisson" if apart.likelihood is COUNTS else densities
    unstated: dict[str, Prior] = {
        "own_share": BetaPrior.between(np.tile(_OWN_SHARE, (len(stages), 1)), ("stage",)),
        "persistence": BetaPrior.between(_PERSISTENCE),
    }
    priors = {PATCHINESS.name: PATCHINESS.prior(stated, over=("stage", stages))}
    if name == "hurdle":
        priors["detection"] = apart.priors["detection"]
        unstated["effort_sd"] = Prior.between(_EFFORT_SD)
    priors |= {name: replace(prior, stated=False) for name, prior in unstated.items()}
    return replace(apart, likelihood=_likelihood(name, len(stages)), priors=priors)


def surprises(observation: Observation, arguments: Sequence[Floats]) -> Cell:
    """By sample and stage. A slope over its information is how far the log number is too high."""
    own = observation.likelihood.apart
    assert isinstance(own, _Filter)
    return own.cells(observation.data["observed"], *arguments)
