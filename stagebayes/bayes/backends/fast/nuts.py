"""Run nutpie's compiled sampler on a density. All that touches its unstable interface is here."""

import inspect
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.machine_code import kernels
from stagebayes.bayes.backends.running import COMPILING, STATS, awaited, first_line
from stagebayes.bayes.target import Chains, Sampling, Tuning, Unavailable

# A change in how nutpie calls our C function would crash, so an untried version is not tried.
_TRIED = "0.16."


def run_nuts(density: Density, sampling: Sampling, tuning: Tuning, seed: int) -> Chains:
    """The sampler's coordinates, as the variable "point", and its statistics, once thinned."""
    draws, (table, arrays) = sampling.draws * tuning.thin, density.table()
    total = sampling.chains * (tuning.steps + draws)
    try:
        import pyarrow

        with COMPILING:
            from nutpie import _lib as nutpie
        if not nutpie.__version__.startswith(_TRIED):
            raise Unavailable(f"it has not been tried with nutpie {nutpie.__version__}")
        model = _as_nutpie(nutpie, density.centre.size, tuning.jitter, table, arrays)
        running = _started(nutpie, model, sampling, tuning, seed)
        awaited(
            running.wait,
            running.abort,
            model,
            sampling,
            lambda: sampling.track(int(table[-1]), total),
        )
        trace = running.take_results().get_arrow_trace()
        points, stats = ([pyarrow.record_batch(chain) for chain in part] for part in trace)
        flat = [chain.column("point")[-draws:].flatten().to_numpy() for chain in points]
        found = {
            ours: np.stack([chain.column(theirs)[-draws:].to_numpy(False) for chain in stats])
            for ours, theirs in STATS.items()
        }
    except (ImportError, AttributeError, TypeError, LookupError) as error:
        raise Unavailable(f"nutpie's internals have changed ({first_line(error)})") from error
    # Each chain is thinned before it is copied, since a pool's may fill much of the memory.
    kept = [chain.reshape(draws, -1)[tuning.thin - 1 :: tuning.thin] for chain in flat]
    return Chains({"point": np.stack(kept)}, Chains({}, found).thinned(tuning.thin).stats)


def _as_nutpie(nutpie: Any, size: int, jitter: float, table: NDArray, arrays: list) -> Any:
    logp, expand, _ = kernels()
    address, alive = table.ctypes.data, (table, arrays)

    def jittered(seed: int) -> NDArray[np.float64]:
        return np.random.default_rng(seed).uniform(-jitter, jitter, size)

    sizes: dict[str, int] = {}
    return nutpie.PyMcModel(
        nutpie.LogpFunc(logp, address, alive),
        nutpie.ExpandFunc(size, size, expand, address, alive),
        nutpie.PyVariable.new_variables(["point"], ["float64"], [(size,)], sizes, {}),
        size,
        sizes,
        {},
        jittered,
        None,
    )


def _started(nutpie: Any, model: Any, sampling: Sampling, tuning: Tuning, seed: int) -> Any:
    kinds = nutpie.PyNutsSettings
    settings = (kinds.LowRank if tuning.correlated else kinds.Diag)(seed)
    settings.num_chains, settings.num_tune = sampling.chains, tuning.steps
    settings.num_draws = sampling.draws * tuning.thin
    settings.target_accept, settings.maxdepth = tuning.target_accept, tuning.depth
    start, callback = nutpie.PySampler.from_pymc, []
    if "extra_callback" in inspect.signature(start).parameters:
        callback = [None, 100]  # none, and how often it would be called
    cores, quiet = min(sampling.cores, sampling.chains), nutpie.ProgressType.none()
    return start(settings, cores, model, quiet, *callback, nutpie.PyStorage.arrow())
