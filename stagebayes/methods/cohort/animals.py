"""The bootstrap of a closed cohort, whose sampled unit is the animal."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bootstrap.bca import Resampling, batches
from stagebayes.methods._shared.curve_bootstrap import Estimator
from stagebayes.methods._shared.series import Series
from stagebayes.summary.answer import Answer, classical_answer

_ABSENT = -1  # not yet entered, or dead


def bootstrap_animals(
    series: Series, estimator: Estimator, resampling: Resampling | None
) -> Answer:
    estimates = estimator(series.curves[None])
    if resampling is None:
        return classical_answer(estimates)
    lives, alike = np.unique(
        histories(series.abundance, resampling.rng), axis=0, return_counts=True
    )
    curves, animals = 1.0 * (lives[..., None] == np.arange(len(series.stages))), alike.sum()
    replicates = [
        estimator(np.tensordot(resampling.rng.multinomial(animals, alike / animals, n), curves, 1))
        for n in batches(resampling.resamples, len(alike) + 4 * series.abundance.size)
    ]
    jackknife = estimator((series.curves - curves) * animals / max(animals - 1, 1))
    return classical_answer(estimates, xr.concat(replicates, "replicate"), jackknife, alike)


def histories(counts: NDArray, rng: np.random.Generator) -> NDArray[np.intp]:
    """By animal and date: stages that add up to the counts, with as few deaths as those allow.

    The counts do not say which animals died or moulted, so those are picked at random.
    """
    stages, alive, entered = np.zeros(0, np.intp), np.zeros(0, np.intp), 0
    dates = []
    for row in counts.astype(np.intp):
        for stage in reversed(range(len(row))):  # no animal grows younger
            older = np.flatnonzero(stages >= stage)
            dead = rng.choice(older, max(len(older) - row[stage:].sum(), 0), replace=False)
            stages, alive = np.delete(stages, dead), np.delete(alive, dead)
        new = np.arange(entered, entered := entered + row.sum() - len(alive))
        alive = np.append(new, alive[np.lexsort([rng.random(len(alive)), stages])])
        stages = np.repeat(np.arange(len(row)), row)
        dates.append((alive, stages))
    found = np.full((entered, len(dates)), _ABSENT)
    for date, (alive, stages) in enumerate(dates):
        found[alive, date] = stages
    return found
