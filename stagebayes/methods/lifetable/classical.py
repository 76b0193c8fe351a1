"""The textbook table, and its bootstrap over animals."""

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods.lifetable.quantities import QUANTITIES
from stagebayes.methods.lifetable.records import Records
from stagebayes.methods.lifetable.remarks import left_out
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Given


def classical(records: Records, smooth: bool, resampling: Resampling | None) -> Answer:
    def estimate(animals: Floats, fecundity: Floats | None) -> xr.Dataset:
        found = records.estimate(animals, fecundity, smooth)
        return labelled(found, QUANTITIES, {"age": records.ages})

    estimates = estimate(records.animals[None], records.fecundity)
    if resampling is None or records.way == "lx":
        answer = classical_answer(estimates)
    else:
        animals, fecundity, weights = _each_left_out(records)
        replicates = estimate(*_resampled(records, resampling))
        answer = classical_answer(estimates, replicates, estimate(animals, fecundity), weights)
    done = "were smoothed" if records.way == "standing" else "cannot rise, so were not smoothed"
    return answer.remarked(
        [*[f"The classical counts {done}."] * smooth, Given(records.given()), *left_out(records)]
    )


def _resampled(records: Records, resampling: Resampling) -> tuple[Floats, Floats | None]:
    """Offspring are known only as totals, so they are redrawn as Poisson."""
    rng, size, animals = resampling.rng, resampling.resamples, records.animals
    if records.way == "at_risk":
        at_risk = animals.sum(axis=0).astype(np.int64)
        deaths = rng.binomial(at_risk, animals[0] / np.maximum(at_risk, 1), (size, len(at_risk)))
        drawn = np.stack([deaths, at_risk - deaths], axis=1)
    elif records.way == "exposure":
        deaths = rng.poisson(animals[0], (size, animals.shape[1]))
        drawn = np.stack(np.broadcast_arrays(deaths, animals[1]), axis=1)
    else:
        drawn = rng.multinomial(int(animals.sum()), animals[0] / animals.sum(), size)[:, None]
    if records.mothers is None or records.fecundity is None:
        return drawn * 1.0, records.fecundity
    offspring = rng.poisson(records.fecundity * records.mothers, (size, len(records.ages)))
    return drawn * 1.0, offspring / np.maximum(records.mothers, 1)


def _each_left_out(records: Records) -> tuple[Floats, Floats | None, Floats]:
    """One animal, or one offspring, of each kind; and how many there are of that kind."""
    weights = records.animals.flatten()
    if records.way == "exposure":  # time is no animal
        weights[len(records.ages) :] = 0
    animals = records.animals - np.eye(weights.size).reshape(-1, *records.animals.shape)
    if records.mothers is None or records.fecundity is None:
        return animals[weights > 0], records.fecundity, weights[weights > 0]
    fewer = records.fecundity - np.diag(1 / np.maximum(records.mothers, 1))
    fecundity = np.concatenate([np.tile(records.fecundity, (len(animals), 1)), fewer])
    animals = np.concatenate([animals, np.tile(records.animals, (len(fewer), 1, 1))])
    weights = np.append(weights, records.fecundity * records.mothers)
    return animals[weights > 0], fecundity[weights > 0], weights[weights > 0]
