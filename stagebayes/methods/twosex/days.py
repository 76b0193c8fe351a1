"""Whole numbers of days: how long an insect waits for an event, and sums over such waits."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stagebayes._numeric import Array, Floats, cumsum, is_symbolic

NEVER = 1e-200  # keeps a chance that underflows out of the logarithm's pole


def waiting(days: Array, allowed: Array, mean: Array, cv: Array, skew: Array = None) -> Array:
    """The chance of each of the `days` that is `allowed`, along a new last axis.

    It is a gamma density at the whole days, so its fitted mean is the sample's. Daily checks add
    about 1/12 to the variance. As `skew` goes from 0 to 1, the longer tail moves to the left.
    """
    shape = (1 / (cv**2 + 1 / (12 * (mean**2 + 1))))[..., None]
    centre = mean[..., None]
    if skew is not None:
        centre = centre * (1 + skew[..., None] / (2 * shape + 2))

    def log_density(day: Array) -> Array:
        gamma = (shape - 1) * np.log(day) - shape / centre * day
        if skew is None:
            return gamma
        cubic = shape / (2 * centre) * day - shape / (6 * centre**3) * day**3
        return (1 - skew[..., None]) * gamma + skew[..., None] * cubic

    # Measured from about the likeliest day, which keeps its chance however brief the mean is.
    logs = log_density(days) - log_density(np.maximum(centre, 1))
    weights = np.where(allowed, np.exp(logs) + NEVER, 0)
    return weights / weights.sum(axis=-1, keepdims=True)


def from_each_day(by_day: Array) -> Array:
    """The sum over that day and all later ones."""
    return cumsum(by_day[..., ::-1], axis=-1)[..., ::-1]


def convolved(first: Array, second: Array, sizes: tuple[int, int, int]) -> Array:
    """Σ first[a] second[x − a] at each x. The `sizes` are of those two and of the result."""
    before, after = sizes[0] - 1, max(sizes[2] - sizes[1], 0)
    line = padded(second, before, after)
    if not (is_symbolic(first) or is_symbolic(second)):  # the same sum, with no copy of each window
        windows = sliding_window_view(line, sizes[0], axis=-1)[..., : sizes[2], :]
        return np.einsum("...xa,...a->...x", windows, np.ascontiguousarray(first[..., ::-1]))
    at = np.arange(sizes[2])[:, None] + np.arange(sizes[0])[::-1]
    return (line[..., at] * first[..., None, :]).sum(axis=-1)


def padded(by_day: Array, before: int, after: int) -> Array:
    zero = np.zeros_like(by_day[..., :1])
    return np.concatenate([zero * np.ones(before), by_day, zero * np.ones(after)], axis=-1)


def drawn(chances: Floats, rng: np.random.Generator) -> Floats:
    """A day, counted from 1, from the chances that `waiting` gives."""
    passed = rng.random((*chances.shape[:-1], 1)) > chances.cumsum(axis=-1)[..., :-1]
    return 1 + passed.sum(axis=-1)
