"""Smooth random functions, as sums of a few waves with standard normal weights."""

import numpy as np
from numpy.typing import NDArray


def cosine_basis(x: NDArray[np.float64], waves: int) -> NDArray[np.float64]:
    """By point in [0, 1] and wave. The function has mean 0 and a mean variance of 1.

    Amplitudes fall as the frequency to the power 1.5: between a random walk and its integral.
    """
    frequency = np.arange(1, waves + 1)
    amplitude = frequency**-1.5
    return np.cos(np.pi * x[:, None] * frequency) * amplitude * np.sqrt(2 / (amplitude**2).sum())
