"""The eigen-analysis of projection matrices (Caswell 2001), over any leading axes."""

from typing import NamedTuple

import numpy as np

from stagebayes._numeric import Array, Floats, is_symbolic

_SQUARINGS = 14  # a power of 16,384, which leaves nothing of an eigenvalue that is 0.1% smaller


class Eigen(NamedTuple):
    growth_rate: Floats
    stable_stage: Floats
    reproductive_value: Floats
    sensitivity: Floats
    elasticity: Floats
    R0: Floats
    generation_time: Floats


def growth_rate(matrices: Array) -> Array:
    """By real part: in a periodic life cycle, other eigenvalues have the same modulus."""
    if is_symbolic(matrices):
        stable = _dominant(matrices)
        return (matrices * stable[..., None, :]).sum(axis=(-2, -1)) / stable.sum(axis=-1)
    largest = np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)).real.max(axis=-1)
    return np.where(np.isfinite(matrices).all(axis=(-2, -1)), largest, np.nan)


def analyse(transitions: Array, births: Array) -> Eigen:
    """For tensors, every stasis must be between 0 and 1, and all births in the first stage."""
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
        time = np.where(abs(rate - 1) < 1e-7, limit, np.log(net) / np.log(rate))
    return Eigen(rate, stable, value, sensitivity, elasticity, net, np.where(net > 0, time, np.nan))


def _dominant(matrices: Array) -> Array:
    """The right eigenvector. PyTensor cannot differentiate `eig`, so there it is a high power."""
    if is_symbolic(matrices):
        for _ in range(_SQUARINGS):
            matrices = _squared(matrices)
            matrices = matrices / matrices.sum(axis=(-2, -1), keepdims=True)
        return matrices.sum(axis=-1)
    values, vectors = np.linalg.eig(np.nan_to_num(matrices, posinf=0, neginf=0))
    chosen = np.take_along_axis(vectors, values.real.argmax(axis=-1)[..., None, None], -1)[..., 0]
    return np.where(np.isfinite(matrices.sum(axis=(-2, -1)))[..., None], chosen.real, np.nan)


def _squared(matrices: Array) -> Array:
    return (matrices[..., None] * matrices[..., None, :, :]).sum(axis=-2)


def lifetime_totals(transitions: Floats, each_step: Floats) -> Floats:
    """`each_step` times the steps that an animal spends in each stage, by the stage it starts in.

    The steps are summed over 2^40 by doubling, which unlike an inverse survives a stage that nobody
    leaves. A total that is still growing then is infinite.
    """
    total, power = each_step, transitions
    for _ in range(40):
        before = total
        total = (total + total @ power).clip(-1e150, 1e150)
        power = (power @ power).clip(-1e150, 1e150)
    endless = (np.abs(total - before) > 1e-6 * np.abs(total)) | (np.abs(total) > 1e100)
    return np.where(endless, np.inf, total)


def _net_reproduction(transitions: Array, births: Array) -> Array:
    """The growth from one generation to the next, among the stages that animals are born into."""
    if is_symbolic(transitions):
        offspring = births[..., 0, :]
        for _ in range(_SQUARINGS):
            offspring = offspring + (offspring[..., None] * transitions).sum(axis=-2)
            transitions = _squared(transitions)
        return offspring[..., 0]
    newborn = np.flatnonzero((births != 0).any(axis=-1).reshape(-1, births.shape[-1]).any(axis=0))
    newborn = newborn if newborn.size else np.zeros(1, int)
    offspring = lifetime_totals(transitions, births[..., newborn, :])[..., newborn]
    if len(newborn) == 1:
        return offspring[..., 0, 0]
    return np.where(np.isinf(offspring).any(axis=(-2, -1)), np.inf, growth_rate(offspring))
