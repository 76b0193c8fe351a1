"""The textbook table, and its bootstrap over animals."""

from dataclasses import replace

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods.lifetable.equations import doubling_time
from stagebayes.methods.lifetable.tally import Tally
from stagebayes.summary.answer import Answer, classical_answer, labelled_replicates


def classical(tally: Tally, smooth: bool, resampling: Resampling | None) -> Answer:
    def estimate(animals: Floats, fecundity: Floats | None) -> xr.Dataset:
        return labelled_replicates(tally.estimate(animals, fecundity, smooth), {"age": tally.ages})

    estimates = estimate(tally.animals[None], tally.fecundity)
    if resampling is None or tally.way == "lx":
        answer = classical_answer(estimates)
    else:
        animals, fecundity, weights = _each_left_out(tally)
        answer = classical_answer(
            estimates,
            estimate(*_resampled(tally, resampling)),
            estimate(animals, fecundity),
            resampling,
            weights,
        )
        _invert_r(answer)
    answer.fix(tally.given())
    for row in answer.rows:
        if row.key.quantity in ("dx", "qx", "kx") and row.estimate < -1e-9:
            row.flags.append("negative")
        if row.key.quantity in ("sx", "lx") and row.estimate > 1 + 1e-9:
            row.flags.append("out_of_range")
    return answer


def _invert_r(answer: Answer) -> None:
    """The doubling time takes its limits from r's, so that replicates that shrink are not lost."""
    rows = {row.key.quantity: row for row in answer.rows}
    if "r" in rows:
        r = rows["r"].interval
        lower, upper = doubling_time([r.upper, r.lower])
        rows["doubling_time"].interval = replace(r, lower=lower, upper=upper)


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
