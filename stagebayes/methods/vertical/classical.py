"""The published estimator, and its bootstrap over hauls.

Both estimators are functions of sums over the hauls. A resample or a jackknife value is then just
another sum, and the mean estimator solves each haul only once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bootstrap.bca import (
    Resampling,
    all_tied,
    batches,
    bca,
    influence_sums,
    resampled_sums,
)
from stagebayes.methods.vertical.equations import solve_loss
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.summary.answer import Answer, Key, Row

FEW_HAULS = 5


@dataclass(frozen=True)
class Estimator:
    """`terms(young, old, young_days, old_days)` by haul, and the `loss` from their sums.

    The first term is 1 where a haul is used.
    """

    terms: Callable[[NDArray, NDArray, NDArray, NDArray], NDArray]
    loss: Callable[[NDArray], NDArray]


def _mean_terms(young: NDArray, old: NDArray, young_days: NDArray, old_days: NDArray) -> NDArray:
    loss = solve_loss(_divide(young, old), young_days, old_days)
    return np.stack([np.isfinite(loss), np.nan_to_num(loss)], axis=-1)


def _mean_loss(sums: NDArray) -> NDArray:
    return _divide(sums[..., 1], sums[..., 0])


def _pooled_terms(young: NDArray, old: NDArray, young_days: NDArray, old_days: NDArray) -> NDArray:
    # Durations are averaged over the pair's animals, as inverses so that the adult's can be too.
    both = young + old
    terms = np.stack([np.ones_like(both), young, old, both / young_days, both / old_days], axis=-1)
    return np.where(np.isfinite(both)[..., None], terms, 0.0)


def _pooled_loss(sums: NDArray) -> NDArray:
    _, young, old, young_pace, old_pace = np.moveaxis(sums, -1, 0)
    days = _divide(young + old, young_pace), _divide(young + old, old_pace)
    return solve_loss(_divide(young, old), *days)


ESTIMATORS = {
    "mean": Estimator(_mean_terms, _mean_loss),
    "pooled": Estimator(_pooled_terms, _pooled_loss),
}


def classical(hauls: Hauls, name: str, resampling: Resampling | None) -> Answer:
    estimator = ESTIMATORS[name]
    terms = _terms(estimator, hauls, hauls.abundance, hauls.durations)
    estimates = estimator.loss(terms.sum(axis=0)) - hauls.trend

    rows = []
    for pair, estimate, own in zip(hauls.pairs, estimates, terms.swapaxes(0, 1), strict=True):
        used = own[own[:, 0] > 0]
        raised = {
            "undefined": np.isnan(estimate),
            "negative": estimate < 0,
            "samples_left_out": len(used) < len(own),
        }
        diagnostics = {"n": len(used)}
        if name == "mean" and len(used) > 1:
            diagnostics["sd"] = used[:, 1].std(ddof=1)
        flags = [flag for flag, holds in raised.items() if holds]
        rows.append(Row(Key("mortality", pair), estimate, flags=flags, diagnostics=diagnostics))

    answer = Answer(rows)
    if resampling and len(terms) == 1:
        answer.flag("one_sample")
    elif resampling:
        answer.datasets["bootstrap"] = _bootstrap(rows, estimator, hauls, terms, resampling)
    return answer


def _bootstrap(
    rows: list[Row], estimator: Estimator, hauls: Hauls, terms: NDArray, resampling: Resampling
) -> xr.Dataset:
    """Give each row its interval. Hauls are resampled whole, so that the pairs stay correlated."""
    sums = resampled_sums(terms, resampling.resamples, resampling.rng)
    replicates = estimator.loss(sums) - hauls.trend
    jackknife = estimator.loss(_sums_without_each(terms))
    influence = np.column_stack([influence_sums(values) for values in jackknife.T])

    defined = np.isfinite([row.estimate for row in rows])
    stuck = defined & [all_tied(values) for values in replicates.T] & (hauls.counted is not None)
    if stuck.any():
        replicates[:, stuck] = _resample_animals(estimator, hauls, resampling)[:, stuck]
        influence[:, stuck] = np.nan

    for i in np.flatnonzero(defined):
        row = rows[i]
        row.interval = bca(row.estimate, replicates[:, i], influence[:, i], resampling.level)
        raised = {"animals_resampled": stuck[i], "few_samples": row.diagnostics["n"] < FEW_HAULS}
        row.flags += [flag for flag, holds in raised.items() if holds]
    return xr.Dataset(
        {
            "mortality": (("replicate", "pair"), replicates),
            "mortality_influence": (("power", "pair"), influence),
        },
        {"pair": hauls.pairs, "power": [2, 3]},
    )


def _resample_animals(estimator: Estimator, hauls: Hauls, resampling: Resampling) -> NDArray:
    """Replicates from resampled hauls, each with its animals resampled in turn."""
    assert hauls.counted is not None
    rng, size = resampling.rng, len(hauls.rows)
    total = np.nansum(hauls.abundance, axis=1, keepdims=True)
    shares, animals = hauls.abundance / total, np.rint(hauls.counted).astype(np.int64)

    def sums(resamples: int) -> NDArray:
        picked = rng.integers(size, size=(size, resamples))
        caught = rng.multinomial(animals[picked], np.nan_to_num(shares[picked]))
        abundance = caught * total[picked] / animals[picked, None]
        abundance[np.isnan(shares[picked])] = np.nan
        return _terms(estimator, hauls, abundance, hauls.durations[picked]).sum(axis=0)

    parts = [sums(n) for n in batches(resampling.resamples, 16 * hauls.abundance.size)]
    return estimator.loss(np.concatenate(parts)) - hauls.trend


def _terms(estimator: Estimator, hauls: Hauls, abundance: NDArray, durations: NDArray) -> NDArray:
    true = abundance / hauls.catchability
    return estimator.terms(true[..., :-1], true[..., 1:], durations[..., :-1], durations[..., 1:])


def _sums_without_each(terms: NDArray) -> NDArray:
    """Those before plus those after: subtracting from the total would leave rounding for a zero."""
    none = np.zeros_like(terms[:1])
    before = np.concatenate([none, terms[:-1]]).cumsum(axis=0)
    after = np.concatenate([none, terms[:0:-1]]).cumsum(axis=0)[::-1]
    return before + after


def _divide(top: NDArray, bottom: NDArray) -> NDArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom
