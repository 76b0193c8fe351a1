"""What a back end is asked to sample, and what it gives back."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from stagebayes._numeric import Array, Arrays, Draws, Floats

BACKENDS = ("auto", "fast", "laplace", "pymc")
# What the user is told that a sampler is doing
LEARNING = "Learning the posterior's shape"
ATTEMPTS = ("Sampling", "Sampling again, with more care", *["Sampling further"] * 10)


@dataclass(frozen=True)
class Sampling:
    """What the user asked of the sampler. Unless the `draws` are `fixed`, it may make more."""

    draws: int
    chains: int
    cores: int
    level: float
    backend: str = "auto"
    fixed: bool = True
    announce: Callable[[str], None] = lambda _: None
    stop: threading.Event = field(default_factory=threading.Event)
    track: Callable[[int, int], None] = lambda done, total: None  # of one run's draws
    begin: Callable[[str], None] = lambda _: None  # names the run, or other work, that starts now


@dataclass(frozen=True)
class Tuning:
    """The settings of one run of NUTS. It keeps one draw in every `thin`.

    A `pilot` run first learns the posterior's shape, where its mode is not typical of it. For
    `correlated` variables, the sampler learns the main correlations as it tunes.
    On the tape, chains start up to `jitter` posterior SDs from the centre.
    """

    steps: int
    target_accept: float
    thin: int
    pilot: bool = False
    depth: int = 10
    correlated: bool = False
    jitter: float = 2.0

    def shorter(self, times: float) -> "Tuning":
        """With steps that are rejected so many `times` less often."""
        return replace(self, target_accept=1 - (1 - self.target_accept) / times)


SHORTER = 3  # for `Tuning.shorter`, each time that a careful run diverges
USUAL = Tuning(steps=300, target_accept=0.85, thin=1)
CAREFUL = Tuning(steps=1500, target_accept=0.97, thin=4)
# For PyMC's own transforms, where the sampler must learn each variable's scale as it tunes
UNAIDED = Tuning(1000, 0.95, 1), Tuning(1500, 0.99, 3, correlated=True)


@dataclass(frozen=True)
class Coordinates:
    """Coordinates for some of a model's variables, in which its posterior is easy to sample.

    `constrain` maps them, with any leading axes, to the variables, and also returns the terms of
    its log Jacobian. In them the prior has a scale of about 1. Each of `starts` is a guess at the
    mode. `tunings` are for a first attempt and a second.

    Given the others, the last `states` coordinates are nearly independent standard normals already.
    They need no whitening, so a long series costs in proportion to its length.
    Those that can be `refined` from the variables' draws start in the midst of the posterior, and
    are refined if they prove hard to sample.
    """

    starts: list[Draws]
    constrain: Callable[[Arrays], tuple[dict[str, Array], list[Array]]]
    tunings: tuple[Tuning, ...] = (USUAL, CAREFUL)
    states: int = 0
    refined: "Callable[[Draws], Coordinates] | None" = None


def flattened(point: Draws) -> Floats:
    """All its coordinates in one vector."""
    return np.concatenate([np.ravel(each) for each in point.values()])


def named(flat: Array, like: Draws) -> dict[str, Array]:
    """The inverse of `flattened`, for vectors that may have leading axes."""
    found, start = {}, 0
    for name, each in like.items():
        part = flat[..., start : (start := start + np.size(each))]
        found[name] = np.reshape(part, (*flat.shape[:-1], *np.shape(each)))
    return found


class Factors(NamedTuple):
    """A posterior as the terms of its `log_prior`, and a likelihood that depends on `predictors`.

    Both are functions of the variables. If the data are `large`, the log likelihood is probably
    nearly quadratic in the predictors, which lie along the last axis.
    """

    log_prior: Callable[[Arrays], list[Array]]
    predictors: Callable[[Arrays], Array]
    large: bool


@dataclass(frozen=True)
class Target:
    """A posterior to sample. `build` makes its `pm.Model`, which is all that a back end needs.

    The rest is for speed. Variables that have no `coordinates` get PyMC's transforms. If all have
    them, `logp` may give their log density without the model being built. A `rough` target has the
    same coordinates and a mode that is easier to find, from which the search starts.
    """

    build: Callable[[], Any]
    coordinates: Coordinates | None = None
    logp: Callable[[Arrays], Array] | None = None
    factors: Factors | None = None
    rough: "Target | None" = None


class Chains(NamedTuple):
    """The model's free variables, and ArviZ's statistics of the sampler, by chain and draw."""

    variables: Draws
    stats: Draws

    @property
    def diverged(self) -> bool:
        return bool(self.stats["diverging"].any())

    def followed_by(self, later: "Chains") -> "Chains":
        """It keeps the statistics that both have, since another library may have run later."""
        variables, stats = (
            {name: np.concatenate([own[name], more[name]], axis=1) for name in own if name in more}
            for own, more in zip(self, later, strict=True)
        )
        return Chains(variables, stats)

    def thinned(self, thin: int) -> "Chains":
        variables, stats = ({n: v[:, thin - 1 :: thin] for n, v in part.items()} for part in self)
        every = self.stats["diverging"]  # thinning must not hide a divergence
        stats["diverging"] = np.asarray(every.reshape(len(every), -1, thin).any(axis=-1))
        return Chains(variables, stats)


class Sampler(Protocol):
    """A back end, made ready for one target. `library` is the one whose NUTS it runs, if any.

    If it `extends` a run that did not diverge, the draws of the next run include that one's.
    """

    backend: str
    library: str
    extends: bool
    notes: list[str]

    def run(self, attempt: int, rng: np.random.Generator) -> Chains:
        """Attempts count from 0. Later ones are longer, with shorter steps after a divergence."""


class Declined(Exception):
    """A back end cannot vouch for this model. The message says why."""


class Unavailable(Declined):
    """It cannot run here, whatever the model."""
