"""Populations with known rates, shaped like the copepods and the amphipod of the paper."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stagebayes.summary.quantities import Key


class LifeCycle(NamedTuple):
    step: float
    survival: dict[str, float]
    growth: list[float]
    fertility: dict[str, float]
    start: list[float]


LIFE_CYCLES = {
    "copepod": LifeCycle(
        2,
        {"N1-3": 0.8, "N4-6": 0.75, "C1-2": 0.85, "C3-4": 0.85, "C5": 0.9, "adult": 0.8},
        [0.5, 0.4, 0.35, 0.3, 0.4],
        {"adult": 1.8},
        [900, 150, 40, 200, 30, 60],
    ),
    "amphipod": LifeCycle(
        7,
        {"egg": 0.7, "recruit": 0.6, "juvenile": 0.75, "small": 0.8, "medium": 0.75, "large": 0.6},
        [0.5, 0.6, 0.35, 0.3, 0.25],
        {"small": 0.8, "medium": 2.0, "large": 4.0},
        [300, 600, 80, 30, 120, 60],
    ),
}


def project_population(
    cycle: LifeCycle, censuses: int, drift: float, process_cv: float, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The numbers at each census, and the matrix of each step.

    Each rate swings once or so in the series, by `drift` on its logit scale, and fertility by
    twice that on its log scale.
    """
    stages, clock = list(cycle.survival), np.linspace(0, 2 * np.pi, censuses - 1)[:, None]

    def swing(rates: list[float], size: float) -> NDArray[np.float64]:
        turns, phase = rng.uniform(0.3, 1.2, len(rates)), rng.uniform(0, 2 * np.pi, len(rates))
        return np.array(rates) * np.exp(size * np.sin(turns * clock + phase))

    odds = (
        swing([p / (1 - p) for p in shares], drift)
        for shares in (cycle.survival.values(), cycle.growth)
    )
    survival, growth = (each / (1 + each) for each in odds)
    matrices = np.array(
        [
            np.diag(s * np.append(1 - g, 1)) + np.diag(s[:-1] * g, -1)
            for s, g in zip(survival, growth, strict=True)
        ]
    )
    matrices[:, 0, [stages.index(s) for s in cycle.fertility]] = swing(
        [*cycle.fertility.values()], 2 * drift
    )

    numbers = [np.array(cycle.start, float)]
    for matrix in matrices:
        numbers.append(
            matrix @ numbers[-1] * rng.lognormal(-(process_cv**2) / 2, process_cv, len(stages))
        )
    return np.array(numbers), matrices


def window_truth(
    cycle: LifeCycle, matrices: NDArray[np.float64], window: int | None
) -> dict[Key, float]:
    """The rates of each window's average matrix."""
    steps, truth = min((window or np.inf) - 1, len(matrices)), {}
    for first in range(len(matrices) - int(steps) + 1):
        mean = matrices[first : first + int(steps)].mean(axis=0)
        time = cycle.step * (first + steps / 2) if window else np.nan
        truth[Key("lambda", "", time)] = np.abs(np.linalg.eigvals(mean)).max()
        for i, stage in enumerate(cycle.survival):
            own = {"stasis": mean[i, i], "survival": mean[i : i + 2, i].sum()}
            if i < len(cycle.growth):
                growth = mean[i + 1, i] / own["survival"]
                own |= {
                    "progression": mean[i + 1, i],
                    "growth": growth,
                    "duration": cycle.step / growth,
                }
            if stage in cycle.fertility:
                own["fertility"] = mean[0, i]
            truth |= {Key(name, stage, time): value for name, value in own.items()}
    return truth
