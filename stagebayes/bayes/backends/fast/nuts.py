"""Run nutpie on a density. All that touches its unstable interface is here."""

import dataclasses
from concurrent.futures import CancelledError
from typing import Any

import numpy as np
import nutpie
import pyarrow
from numpy.typing import NDArray
from nutpie.compile_pymc import CompiledPyMCModel

from stagebayes._checks import Unfittable
from stagebayes.bayes.backends.fast.density import Density, Draws, kernels
from stagebayes.bayes.sampler import Sampling, Tuning

# ArviZ's name for each of nutpie's statistics
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
    "acceptance_rate": "mean_tree_accept",
}


def run_nuts(
    density: Density, sampling: Sampling, tuning: Tuning, seed: int
) -> tuple[NDArray[np.float64], Draws]:
    """The sampler's coordinates and statistics after tuning, by chain and draw."""
    draws = sampling.draws * tuning.thin
    running = nutpie.sample(
        _as_nutpie(density),
        draws=draws,
        tune=tuning.steps,
        chains=sampling.chains,
        cores=min(sampling.cores, sampling.chains),
        seed=seed,
        target_accept=tuning.target_accept,
        maxdepth=tuning.depth,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,  # a blocking call answers Ctrl-C with half a trace
    )
    trace = _wait(running, sampling).get_arrow_trace()
    points, stats = ([pyarrow.record_batch(chain) for chain in part] for part in trace)

    flat = np.stack([chain.column("point")[-draws:].flatten().to_numpy() for chain in points])
    return flat.reshape(sampling.chains, draws, -1), {
        ours: np.stack([chain.column(theirs)[-draws:].to_numpy(False) for chain in stats])
        for ours, theirs in _STATS.items()
    }


def _wait(running: Any, sampling: Sampling) -> Any:
    try:
        while not sampling.stop.is_set():
            try:
                return running.wait(timeout=0.25)
            except TimeoutError:
                continue
        raise CancelledError
    except (CancelledError, KeyboardInterrupt):
        running.cancel()
        raise
    except RuntimeError as error:
        raise Unfittable(
            f"The sampler failed ({str(error).splitlines()[0]}). Check the priors against the data."
        ) from error


def _as_nutpie(density: Density) -> Any:
    start, (logp, expand), (table, arrays) = density.centre, kernels(), density.table()

    def jittered(seed: int) -> NDArray[np.float64]:
        return np.random.default_rng(seed).uniform(-2, 2, start.size)  # wider than the posterior

    unused = dict.fromkeys(field.name for field in dataclasses.fields(CompiledPyMCModel))
    used = {
        "dims": {},
        "compiled_logp_func": logp,
        "compiled_expand_func": expand,
        "initial_point_func": jittered,
        "shared_data": arrays,
        "user_data": table,
        "n_expanded": start.size,
        "shape_info": (["point"], [slice(start.size)], [start.shape]),
        "_n_dim": start.size,
        "_shapes": {"point": start.shape},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)
