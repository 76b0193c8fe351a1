"""Any PyMC model, with PyMC's transforms: by nutpie, or by PyMC's own sampler if that fails."""

import inspect
import logging
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any

import numpy as np
import pymc as pm

from stagebayes.bayes.backends.running import (
    COMPILING,
    STATS,
    awaited,
    first_line,
    sampler_failed,
)
from stagebayes.bayes.target import ATTEMPTS, SHORTER, UNAIDED, Chains, Sampling, Target, Tuning


class PyMCSampler:
    backend, extends = "pymc", False

    def __init__(self, target: Target, sampling: Sampling, notes: Sequence[str] = ()) -> None:
        self.library, self.notes = "nutpie", list(notes)
        self._sampling, self._compiled = sampling, None
        with COMPILING:
            self._model = target.build()
        self._names = [rv.name for rv in self._model.free_RVs]
        own = target.coordinates
        self._start = own.constrain(own.starts[0])[0] if own else {}
        self._diverged, self._shorter = False, 1

    def run(self, attempt: int, rng: np.random.Generator) -> Chains:
        self._sampling.begin(ATTEMPTS[attempt])
        self._shorter *= SHORTER if self._diverged and attempt > 1 else 1
        chains = self._run(
            UNAIDED[min(attempt, 1)].shorter(self._shorter), int(rng.integers(2**63))
        )
        self._diverged = chains.diverged
        return chains

    def _run(self, tuning: Tuning, seed: int) -> Chains:
        if self.library == "nutpie":
            try:
                return self._by_nutpie(tuning, seed).thinned(tuning.thin)
            except CancelledError:
                raise
            except Exception as error:  # each library on the way has errors of its own
                self.library = "PyMC"
                cause = first_line(error.__cause__ or error)
                self.notes.append(f"PyMC's own sampler ran, because nutpie's failed: {cause}.")
        return self._by_pymc(tuning, seed).thinned(tuning.thin)

    def _by_nutpie(self, tuning: Tuning, seed: int) -> Chains:
        import nutpie

        if discrete := [each.name for each in self._model.discrete_value_vars]:
            raise TypeError(f"{discrete[0]} is discrete")
        if self._compiled is None:
            self._sampling.announce("Compiling the model for nutpie, which can take minutes.")
            with COMPILING, _quietly():
                self._compiled = nutpie.compile_pymc_model(
                    self._model, var_names=self._names, initial_points=self._start
                )
        sampling, more = self._sampling, dict[str, Any]()
        if tuning.correlated:
            named = "adaptation" in inspect.signature(nutpie.sample).parameters
            more = {"adaptation": "low_rank"} if named else {"low_rank_modified_mass_matrix": True}
        running = nutpie.sample(
            self._compiled,
            draws=sampling.draws * tuning.thin,
            tune=tuning.steps,
            chains=sampling.chains,
            cores=min(sampling.cores, sampling.chains),
            seed=seed,
            target_accept=tuning.target_accept,
            maxdepth=tuning.depth,
            progress_bar=False,
            save_warmup=False,
            blocking=False,  # a blocking call answers Ctrl-C with half a trace
            **more,
        )
        trace = awaited(
            lambda seconds: running.wait(timeout=seconds), running.cancel, self._compiled, sampling
        )
        stats = {ours: trace.sample_stats[theirs].values for ours, theirs in STATS.items()}
        return Chains({name: trace.posterior[name].values for name in self._names}, stats)

    def _by_pymc(self, tuning: Tuning, seed: int) -> Chains:
        sampling = self._sampling
        try:
            with COMPILING, _quietly():
                trace = pm.sample(
                    sampling.draws * tuning.thin,
                    tune=tuning.steps,
                    chains=sampling.chains,
                    cores=1,  # further processes would need a main guard in the user's script
                    random_seed=seed,
                    model=self._model,
                    nuts_sampler="pymc",
                    initvals=self._start,
                    var_names=self._names,
                    progressbar=False,
                    compute_convergence_checks=False,
                    **{"target_accept": tuning.target_accept} if self._has_nuts else {},
                )
        except pm.exceptions.SamplingError as error:
            raise sampler_failed(error) from error
        shape = sampling.chains, sampling.draws * tuning.thin
        if (trace.posterior.sizes["chain"], trace.posterior.sizes["draw"]) != shape:
            raise KeyboardInterrupt  # which PyMC answers with half a trace
        found = trace.sample_stats
        stats = {n: found[n].values for n in STATS if n in found and found[n].ndim == 2}
        variables = {name: trace.posterior[name].values for name in self._names}
        return Chains(variables, {"diverging": np.zeros(shape, bool)} | stats)

    @property
    def _has_nuts(self) -> bool:
        return bool(self._model.continuous_value_vars)


@contextmanager
def _quietly() -> Iterator[None]:
    """Our gate reports on the fit, so PyMC's commentary would only repeat it."""
    log = logging.getLogger("pymc")
    level = log.level
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        log.setLevel(level)
