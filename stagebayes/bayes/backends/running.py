"""Run nutpie through its public interface, as both back ends do."""

import inspect
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from stagebayes._checks import Unfittable
from stagebayes.bayes.target import Sampling, Tuning

COMPILING = threading.RLock()  # neither PyTensor nor Numba is safe in threads
# After one chain fails, nutpie's others may run on for a moment, and read their model's memory.
_FAILED: deque[Any] = deque(maxlen=8)
# ArviZ's name for each of nutpie's statistics
STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "step_size": "step_size",
    "n_steps": "n_steps",
    "tree_depth": "depth",
    "reached_max_treedepth": "maxdepth_reached",
    "acceptance_rate": "mean_tree_accept",
}


def run_nutpie(
    compiled: Any,
    sampling: Sampling,
    tuning: Tuning,
    seed: int,
    watch: Callable[[], None] = lambda: None,
    **more: Any,
) -> Any:
    """Its trace, before thinning. While it runs, `watch` is called a few times a second."""
    import nutpie  # slow to import

    if tuning.correlated:
        named = "adaptation" in inspect.signature(nutpie.sample).parameters
        more |= {"adaptation": "low_rank"} if named else {"low_rank_modified_mass_matrix": True}
    running = nutpie.sample(
        compiled,
        draws=sampling.draws * tuning.thin,
        tune=tuning.steps,
        chains=sampling.chains,
        cores=min(sampling.cores, sampling.chains),
        seed=seed,
        target_accept=tuning.target_accept,
        maxdepth=tuning.depth,
        progress_bar=False,
        blocking=False,  # a blocking call answers Ctrl-C with half a trace
        **more,
    )
    try:
        while not sampling.stop.is_set():
            try:
                return running.wait(timeout=0.25)
            except TimeoutError:
                watch()
        raise CancelledError
    except (CancelledError, KeyboardInterrupt):
        running.cancel()
        raise
    except RuntimeError as error:
        _FAILED.append(compiled)
        raise sampler_failed(error) from error


def sampler_failed(error: Exception) -> Unfittable:
    return Unfittable(
        f"The sampler failed ({first_line(error)}). Check the priors against the data."
    )


def first_line(error: BaseException) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
