"""NUTS on the tape, in coordinates that make the posterior nearly a standard normal."""

from dataclasses import replace

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.bayes.backends.fast import whitening
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.machine_code import kernels
from stagebayes.bayes.backends.fast.nuts import run_nuts
from stagebayes.bayes.backends.fast.tracing import TracedTarget
from stagebayes.bayes.diagnostics import MIN_ESS
from stagebayes.bayes.mixing import least_ess
from stagebayes.bayes.target import ATTEMPTS, LEARNING, SHORTER, Chains, Sampling, Target, Tuning

# Beyond so many entries, recording the tape costs more than compiling the model with Numba would.
PAYS_UP_TO = 3_000_000
_PILOTS = [(6, Tuning(60, 0.8, thin=6, depth=6)), (300, Tuning(50, 0.8, thin=1, depth=6))]
_TRIALS, _TRIAL_DRAWS, _TRIAL = 2, 40, Tuning(40, 0.85, thin=1, depth=5, jitter=1.0)
_EASY = 20  # steps for each draw


class FastSampler:
    backend, library, extends = "fast", "nutpie", False

    def __init__(self, target: Target, sampling: Sampling) -> None:
        self.notes: list[str] = []
        self._density: Density
        self._target, self._sampling, self._latest = target, sampling, np.empty(0)
        # On PyMC's own scales, a mode may lie in the neck of a funnel and say nothing of the rest.
        self._whitens = target.coordinates is not None
        self._diverged, self._shorter = False, 1
        kernels(sampling.announce)
        self._trace(target)

    def run(self, attempt: int, rng: np.random.Generator) -> Chains:
        tunings = self._traced.coordinates.tunings
        self._shorter *= SHORTER if self._diverged and attempt > 1 else 1
        tuning = tunings[min(attempt, 1)].shorter(self._shorter)
        if self._whitens and self._diverged and least_ess(self._latest) >= MIN_ESS:
            tuning = replace(tunings[0], target_accept=tuning.target_accept)  # it was long enough
        self._sampling.begin(LEARNING)
        if self._traced.coordinates.refined:
            self._refine(attempt, rng)
        elif attempt and self._whitens:
            self._density = whitening.by_draws(self._density, self._latest)
        for draws, pilot in _PILOTS if tuning.pilot and not attempt else ():
            z = self._sample(replace(self._sampling, draws=draws, chains=2), pilot, rng)[0]
            self._density = whitening.by_draws(self._density, z)
        self._sampling.begin(ATTEMPTS[attempt])
        self._latest, stats = self._sample(self._sampling, tuning, rng)
        self._diverged = bool(stats["diverging"].any())
        return Chains(self._traced.variables(self._density.unwhiten(self._latest)), stats)

    def _trace(self, target: Target) -> None:
        most = PAYS_UP_TO if self._sampling.backend == "auto" else np.inf
        self._traced = TracedTarget(target, most)
        density, starts = self._traced.density, self._traced.starts
        states = self._traced.coordinates.states
        if target.rough:
            starts = [whitening.highest_mode(TracedTarget(target.rough).density.function(), starts)]
        if self._traced.coordinates.refined:
            self._density = whitening.about(density, starts[0], states)
        elif self._whitens:
            self._density = whitening.by_curvature(density, starts, states)
        else:
            self._density = density.whitened(starts[0], np.empty((0, starts[0].size)))

    def _refine(self, attempt: int, rng: np.random.Generator) -> None:
        """From a first attempt's draws; or before it, from trials, while those are slow."""
        z = self._latest
        for _ in range(1 if attempt else _TRIALS):
            if not attempt:
                z, stats = self._sample(
                    replace(self._sampling, draws=_TRIAL_DRAWS, chains=2), _TRIAL, rng
                )
                if stats["n_steps"].mean() < _EASY:
                    return
            refined = self._traced.coordinates.refined
            assert refined is not None
            draws = self._traced.variables(self._density.unwhiten(z))
            self._trace(replace(self._target, coordinates=refined(draws)))

    def _sample(
        self, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
    ) -> tuple[Floats, dict[str, Floats]]:
        return nuts_draws(self._density, sampling, tuning, rng)


def nuts_draws(
    density: Density, sampling: Sampling, tuning: Tuning, rng: np.random.Generator
) -> tuple[Floats, dict[str, Floats]]:
    kept, stats = run_nuts(density, sampling, tuning, int(rng.integers(2**63)))
    return kept["point"], stats
