"""The published estimator, and its bootstrap over hauls.

Both estimators are functions of sums over the hauls. A resample or a jackknife value is then just
another sum, and the mean estimator solves each haul only once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import quoted
from stagebayes.bootstrap.bca import (
    Resampling,
    all_tied,
    batches,
    influence_sums,
    resampled_sums,
)
from stagebayes.bootstrap.intervals import VERY_FEW, standard_deviation
from stagebayes.methods._shared.steady_state import solve_loss
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import QUANTITIES
from stagebayes.summary.answer import Answer, Errors
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

MANY_ZEROS = 0.1  # of the hauls
_Z90 = 1.645
_ROUNDING = 1e-6  # identical hauls have no spread, and estimates that differ in the last digits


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


def pooled_pairs(hauls: Hauls, name: str) -> NDArray[np.bool_]:
    """Those that take the pooled estimator. Zeros are commonest where a rate is high or low."""
    if name != "auto":
        return np.full(len(hauls.pairs), name == "pooled")
    young, old = hauls.abundance[:, :-1], hauls.abundance[:, 1:]
    lost = np.isfinite(young + old) & (
        (old == 0) | ((young == 0) & np.isfinite(hauls.durations[:, 1:]))
    )
    return lost.sum(axis=0) > MANY_ZEROS * np.isfinite(young + old).sum(axis=0)


def _by_pair(pooled: NDArray[np.bool_]) -> Estimator:
    if pooled.all() or not pooled.any():
        return ESTIMATORS["pooled" if pooled.all() else "mean"]

    def terms(*pairs: NDArray) -> NDArray:
        mean, summed = _mean_terms(*pairs), _pooled_terms(*pairs)
        padded = np.concatenate([mean, np.zeros_like(summed[..., mean.shape[-1] :])], axis=-1)
        return np.where(pooled[:, None], summed, padded)

    return Estimator(terms, lambda sums: np.where(pooled, _pooled_loss(sums), _mean_loss(sums)))


def classical(hauls: Hauls, name: str, interval: str, resampling: Resampling | None) -> Answer:
    estimator = _by_pair(pooled := pooled_pairs(hauls, name))
    terms = _terms(estimator, hauls, hauls.abundance, hauls.durations)
    estimates = estimator.loss(terms.sum(axis=0)) - hauls.trend - hauls.steeper
    used = [own[own[:, 0] > 0] for own in terms.swapaxes(0, 1)]
    counts, pairs = np.array(list(map(len, used))), np.array(hauls.pairs)
    defined = np.isfinite(estimates)

    remarks: list[Remark] = [Diagnostic("n", {"mortality": counts})]
    raised, datasets, errors = {"samples_left_out": counts < len(terms)}, {}, None
    if name == "auto" and (switched := pairs[pooled & defined].tolist()):
        remarks.append(
            f"Zeros would cost over a tenth of the hauls for {quoted(switched)}, so the classical "
            "estimate there is from the pooled hauls."
        )
    if not pooled.all():
        spread = np.array([own[:, 1].std(ddof=1) if len(own) > 1 else np.nan for own in used])
        remarks.append(Diagnostic("sd", {"mortality": np.where(pooled, np.nan, spread)}))
        raised["estimators_differ"] = ~pooled & _far_from_pooled(hauls, terms, spread)
    if resampling and len(terms) == 1:
        remarks.append(Flag("one_sample"))
    elif resampling:
        datasets["bootstrap"], stuck = _bootstrap(defined, estimator, hauls, terms, resampling)
        few = defined & (counts < VERY_FEW) & (interval in ("bca", "percentile"))
        raised |= {"animals_resampled": stuck, "few_samples": few}
        replicates = datasets["bootstrap"]["mortality"].data
        errors = partial(_errors, estimator, terms, replicates, stuck, pooled)
    remarks += [Flag(code, stages=pairs[holds].tolist()) for code, holds in raised.items()]
    points = labelled({"mortality": estimates}, QUANTITIES, {"pair": hauls.pairs}, ())
    return Answer(points, datasets, tuple(remarks), errors=errors)


def _far_from_pooled(hauls: Hauls, terms: NDArray, spread: NDArray) -> NDArray[np.bool_]:
    """For each pair, whether the pooled estimate is outside a normal 90% interval of the mean.

    A mean of logs understates the patchier stage of a pair, and more hauls do not mend that. Each
    haul is pooled as its shares, since rich hauls would otherwise make the two differ by chance.
    """
    pooled, used = ESTIMATORS["pooled"], terms[..., 0].sum(axis=0)
    shares = hauls.abundance / np.nansum(hauls.abundance, axis=1, keepdims=True)
    together = pooled.loss(_terms(pooled, hauls, shares, hauls.durations).sum(axis=0))
    gap = np.abs(_mean_loss(terms.sum(axis=0)) - together)
    return (used >= VERY_FEW) & (gap * np.sqrt(used) > _Z90 * spread + _ROUNDING * abs(together))


def _errors(
    estimator: Estimator, terms: NDArray, replicates: NDArray, stuck: NDArray, pooled: NDArray
) -> Errors:
    """For the mean, both are the plain standard error of the hauls' own estimates."""
    used = terms[..., 0] > 0
    hauls, left_out = used.sum(axis=0), estimator.loss(sums_without_each(terms))
    spread = np.ma.masked_array(left_out, ~used).std(axis=0).filled(np.nan)
    jackknife = spread * np.sqrt(np.maximum(hauls - 1, 0))
    bootstrap = standard_deviation(replicates) * np.sqrt(hauls / np.maximum(hauls - 1, 1))
    plain = np.where(stuck | pooled, bootstrap, jackknife)
    return Errors({"mortality": plain}, {"mortality": np.where(stuck, plain, jackknife)}, hauls - 1)


def _bootstrap(
    defined: NDArray, estimator: Estimator, hauls: Hauls, terms: NDArray, resampling: Resampling
) -> tuple[xr.Dataset, NDArray[np.bool_]]:
    """Hauls are resampled whole, so that the pairs stay correlated.

    Also returns the pairs whose hauls do not differ, for which animals were resampled too.
    """
    sums = resampled_sums(terms, resampling.resamples, resampling.rng)
    replicates = estimator.loss(sums) - hauls.trend - hauls.steeper
    jackknife = estimator.loss(sums_without_each(terms))
    influence = np.column_stack([influence_sums(values) for values in jackknife.T])

    stuck = defined & [all_tied(values) for values in replicates.T] & (hauls.counted is not None)
    if stuck.any():
        replicates[:, stuck] = _resample_animals(estimator, hauls, resampling)[:, stuck]
        influence[:, stuck] = np.nan
    drawn = labelled({"mortality": replicates}, QUANTITIES, {"pair": hauls.pairs})
    drawn["mortality_influence"] = ("power", "pair"), influence
    return drawn.assign_coords(power=[2, 3]), stuck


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
    return estimator.loss(np.concatenate(parts)) - hauls.trend - hauls.steeper


def _terms(estimator: Estimator, hauls: Hauls, abundance: NDArray, durations: NDArray) -> NDArray:
    true = abundance / hauls.catchability
    return estimator.terms(true[..., :-1], true[..., 1:], durations[..., :-1], durations[..., 1:])


def sums_without_each(terms: NDArray) -> NDArray:
    """Those before plus those after: subtracting from the total would leave rounding for a zero."""
    none = np.zeros_like(terms[:1])
    before = np.concatenate([none, terms[:-1]]).cumsum(axis=0)
    after = np.concatenate([none, terms[:0:-1]]).cumsum(axis=0)[::-1]
    return before + after


def _divide(top: NDArray, bottom: NDArray) -> NDArray:
    with np.errstate(divide="ignore", invalid="ignore"):
        return top / bottom
