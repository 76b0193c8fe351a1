"""For the simulators: samples through time from a population whose true numbers are known."""

from collections.abc import Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from stagebayes._checks import InputError, Sign, number, one_of, quoted, whole_number
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.data.reading import read_counts


def each_stage(
    what: str, value: Any, labels: Sequence[str], sign: Sign = "non-negative"
) -> NDArray[np.float64]:
    """From one number, a list or a mapping."""
    if isinstance(value, Mapping) and set(value) == set(labels):
        value = [value[label] for label in labels]
    if isinstance(value, Mapping) or np.shape(value) not in ((), (len(labels),)):
        raise InputError(f"{what} must be one number, or one for each of {quoted(labels)}.")
    return np.array([number(what, x, sign) for x in np.broadcast_to(value, len(labels)).tolist()])


def sampling_times(times: ArrayLike) -> NDArray[np.float64]:
    return np.unique([number("each of times", time) for time in np.ravel(times).tolist()])


def sample_population(
    numbers: NDArray[np.float64],
    times: NDArray[np.float64],
    stages: Sequence[str],
    replicates: int,
    cv: float,
    kind: Kind,
    rng: np.random.Generator,
) -> StageCounts:
    """Densities have lognormal errors. Counts, and composition, are Poisson about gamma ones."""
    one_of("kind", kind, get_args(Kind))
    numbers = np.repeat(numbers, whole_number("replicates", replicates, 1), axis=0)
    if number("cv", cv, "non-negative") and kind == "densities":
        spread = np.log1p(cv**2)
        numbers = numbers * rng.lognormal(-spread / 2, np.sqrt(spread), numbers.shape)
    elif kind != "densities":
        numbers = rng.poisson(rng.gamma(cv**-2, numbers * cv**2) if cv else numbers).astype(float)
    frame = pd.DataFrame(numbers, columns=list(stages)).assign(time=np.repeat(times, replicates))
    counts = read_counts(frame, stages=stages, kind=kind, time="time")
    counts.dataset.attrs["source"] = "simulated samples"
    return counts
