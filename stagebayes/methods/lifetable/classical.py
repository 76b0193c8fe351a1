"""The textbook table, and its bootstrap over animals."""

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods.lifetable.quantities import QUANTITIES
from stagebayes.methods.lifetable.tally import Tally
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.quantities import labelled


def classical(tally: Tally, smooth: bool, resampling: Resampling | None) -> Answer:
    def estimate(animals: Floats, fecundity: Floats | None) -> xr.Dataset:
        found = tally.estimate(animals, fecundity, smooth)
        return labelled(found, QUANTITIES, {"age": tally.ages})

    estimates = estimate(tally.animals[None], tally.fecundity)
    if resampling is None or tally.way == "lx":
        answer = classical_answer(estimates)
    else:
        animals, fecundity, weights = _each_left_out(tally)
        replicates = estimate(*_resampled(tally, resampling))
        answer = classical_answer(estimates, replicates, estimate(animals, fecundity), weights)
    done = "were smoothed" if tally.way == "standing" else "cannot rise, so were not smoothed"
    return answer.remarked([f"The classical counts {done}."] * smooth)


def _resampled(tally: Tally, resampling: Resampling) -> tuple[Floats, Floats | None]:
    """Offspring are known only as totals, so they are redrawn as Poisson."""
    rng, size, animals = resampling.rng, resampling.resamples, tally.animals
    if tally.way == "at_risk":
        at_risk = animals.sum(axis=0).astype(np.int64)
        deaths = rng.binomial(at_risk, animals[0] / np.maximum(at_risk, 1), (size, len(at_risk)))
        drawn = np.stack([deaths, at_risk - deaths], axis=1)
    elif tally.way == "exposure":
        deaths = rng.poisson(animals[0], (size, animals.shape[1]))
        drawn = np.stack(np.broadcast_arrays(deaths, animals[1]), axis=1)
    else:
        drawn = rng.multinomial(int(animals.sum()), animals[0] / animals.sum(), size)[:, None]
    if tally.mothers is None or tally.fecundity is None:
        return drawn * 1.0, tally.fecundity
    offspring = rng.poisson(tally.fecundity * tally.mothers, (size, len(tally.ages)))
    return drawn * 1.0, offspring / np.maximum(tally.mothers, 1)


def _each_left_out(tally: Tally) -> tuple[Floats, Floats | None, Floats]:
    """One animal, or one offspring, of each kind; and how many there are of that kind."""
    weights = tally.animals.flatten()
    if tally.way == "exposure":  # time is no animal
        weights[len(tally.ages) :] = 0
    animals = tally.animals - np.eye(weights.size).reshape(-1, *tally.animals.shape)
    if tally.mothers is None or tally.fecundity is None:
        return animals[weights > 0], tally.fecundity, weights[weights > 0]
    fewer = tally.fecundity - np.diag(1 / np.maximum(tally.mothers, 1))
    fecundity = np.concatenate([np.tile(tally.fecundity, (len(animals), 1)), fewer])
    animals = np.concatenate([animals, np.tile(tally.animals, (len(fewer), 1, 1))])
    weights = np.append(weights, tally.fecundity * tally.mothers)
    return animals[weights > 0], fecundity[weights > 0], weights[weights > 0]
