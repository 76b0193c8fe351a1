"""The eigen-analysis of projection matrices (Caswell 2001), over any leading axes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stagebayes._checks import InputError
from stagebayes.inference.numeric import Floats


class Eigen(NamedTuple):
    growth_rate: Floats
    stable_stage: Floats
    reproductive_value: Floats
    sensitivity: Floats
    elasticity: Floats
    R0: Floats
    generation_time: Floats


class MatrixAnalysis(NamedTuple):
    """`growth_rate` is λ. Times are in steps, and the first stage's reproductive value is 1."""

    growth_rate: float
    stable_stage: pd.Series
    reproductive_value: pd.Series
    sensitivity: pd.DataFrame
    elasticity: pd.DataFrame
    R0: float
    generation_time: float
    notes: list[str]


def growth_rate(matrices: Floats) -> Floats:
    """By real part: in a periodic life cycle, other eigenvalues have the same modulus."""
    largest = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)).real.max(axis=-1)
    return np.where(np.isfinite(matrices).all(axis=(-2, -1)), largest, np.nan)


def analyse(transitions: Floats, births: Floats) -> Eigen:
    matrices = transitions + births
    rate = growth_rate(matrices)
    right = _dominant(matrices)
    left = _dominant(matrices.swapaxes(-1, -2))
    with np.errstate(divide="ignore", invalid="ignore"):
        stable, value = right / right.sum(axis=-1, keepdims=True), left / left[..., :1]
        overlap = (left * right).sum(axis=-1)[..., None, None]
        sensitivity = left[..., None] * right[..., None, :] / overlap
        elasticity = sensitivity * matrices / rate[..., None, None]
        net = _net_reproduction(transitions, births)
        # At λ = 1, ln R0 / ln λ tends to the inverse of the births' elasticity.
        limit = rate / (sensitivity * births).sum(axis=(-2, -1))
        time = np.where(np.abs(rate - 1) < 1e-7, limit, np.log(net) / np.log(rate))
    return Eigen(rate, stable, value, sensitivity, elasticity, net, np.where(net > 0, time, np.nan))


def analyse_matrix(matrix: ArrayLike, stages: Sequence[str] | None = None) -> MatrixAnalysis:
    """The eigen-analysis of your own projection matrix, in which each column feeds the rows.

    The first row holds the fertilities, apart from its first entry, which is stasis. A DataFrame's
    columns name the stages.
    """
    try:
        values = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    square = values.ndim == 2 and 1 < len(values) == values.shape[1]
    if not (square and np.isfinite(values).all() and (values >= 0).all()):
        raise InputError("matrix must be square, of two stages or more, with numbers of 0 or more.")
    own = getattr(matrix, "columns", range(1, len(values) + 1))
    labels = list(own if stages is None else stages)
    if len(labels) != len(values):
        raise InputError(f"The matrix has {len(values)} stages, and stages names {len(labels)}.")
    births = np.zeros_like(values)
    births[0, 1:] = values[0, 1:]
    found = analyse(values - births, births)
    notes = {
        "Some animals never die, so R0 and the generation time are not finite.": np.isinf(found.R0),
        "No newborn reaches a reproductive stage, so there is no generation time.": found.R0 == 0,
    }
    return MatrixAnalysis(
        float(found.growth_rate),
        pd.Series(found.stable_stage, labels),
        pd.Series(found.reproductive_value, labels),
        pd.DataFrame(found.sensitivity, labels, labels),
        pd.DataFrame(found.elasticity, labels, labels),
        float(found.R0),
        float(found.generation_time),
        [note for note, holds in notes.items() if holds],
    )


def _dominant(matrices: Floats) -> Floats:
    values, vectors = np.linalg.eig(np.nan_to_num(matrices, posinf=0, neginf=0))
    chosen = np.take_along_axis(vectors, values.real.argmax(axis=-1)[..., None, None], -1)[..., 0]
    return np.where(np.isfinite(matrices.sum(axis=(-2, -1)))[..., None], chosen.real, np.nan)


def _net_reproduction(transitions: Floats, births: Floats) -> Floats:
    """Offspring in a lifetime, summed over 2^40 steps by doubling. All are born into stage 1."""
    visits = np.broadcast_to(np.eye(births.shape[-1])[:, :1], births[..., :1].shape)
    power = transitions
    for _ in range(40):  # unlike an inverse, this survives a stage that nobody leaves
        before = (births @ visits)[..., 0, 0]
        visits = (visits + power @ visits).clip(-1e150, 1e150)
        power = (power @ power).clip(-1e150, 1e150)
    net = (births @ visits)[..., 0, 0]
    endless = (np.abs(net - before) > 1e-6 * np.abs(net)) | (np.abs(net) > 1e100)
    return np.where(endless, np.inf, net)
