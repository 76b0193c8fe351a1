"""R-hat and effective sample sizes (Vehtari et al. 2021), for many quantities at once.

They equal ArviZ's, which takes one quantity at a time and so would outlast the sampling.
"""

from functools import lru_cache

import numpy as np
import scipy
from scipy.special import ndtri

from stagebayes._numeric import Floats

_TAILS = (0.05, 0.95)


def mixing(draws: Floats) -> tuple[Floats, Floats, Floats]:
    """Bulk ESS, tail ESS and R-hat of draws by quantity, chain and draw."""
    half = draws.shape[-1] // 2
    split = np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)
    folded = np.abs(split - np.median(split, axis=(1, 2), keepdims=True))
    bulk, spread = (
        normal_scores(each.reshape(len(each), -1)).reshape(each.shape) for each in (split, folded)
    )
    edges = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = np.minimum(*(_ess((split <= edge) * 1.0) for edge in edges))
        return _ess(bulk), tail, np.fmax(_r_hat(bulk), _r_hat(spread))


def least_ess(draws: Floats) -> float:
    """Bulk or tail, of draws by chain and draw."""
    each = np.moveaxis(draws.reshape(*draws.shape[:2], draws[0, 0].size), -1, 0)
    return np.nanmin(mixing(each)[:2], initial=np.inf) if len(each) else np.inf


def normal_scores(rows: Floats) -> Floats:
    """Of the ranks within each row, after Blom. Ties share a score, and a NaN scores 0."""
    order, size = np.argsort(rows), rows.shape[-1]
    order += size * np.arange(len(rows))[:, None]
    ordered = rows.ravel()[order]
    changes = np.pad(ordered[:, 1:] != ordered[:, :-1], [(0, 0), (1, 0)], constant_values=True)
    starts = np.flatnonzero(changes)  # of each run of ties
    lengths = np.diff(starts, append=rows.size)
    twice_the_rank = np.repeat(2 * starts + lengths - 1, lengths).reshape(rows.shape)
    twice_the_rank -= 2 * size * np.arange(len(rows))[:, None]
    scores, known = np.zeros(rows.size), (~np.isnan(ordered)).sum(axis=-1)
    for places, ranks, count in zip(order, twice_the_rank, known.tolist(), strict=True):
        scores[places[:count]] = _blom(count)[ranks[:count]]
    return scores.reshape(rows.shape)


@lru_cache(8)
def _blom(count: int) -> Floats:
    """The score of each rank from 0, and of each half rank, among so many."""
    return ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))


def _variances(chains: Floats) -> tuple[Floats, Floats]:
    """Within a chain, and of the whole posterior."""
    within = chains.var(axis=-1, ddof=1).mean(axis=-1)
    return within, within * (1 - 1 / chains.shape[-1]) + chains.mean(axis=-1).var(axis=-1, ddof=1)


def _r_hat(chains: Floats) -> Floats:
    within, whole = _variances(chains)
    return np.sqrt(whole / within)


def _ess(chains: Floats) -> Floats:
    """Autocorrelations are summed in pairs, for as long as those are positive (Geyer 1992)."""
    length, total = chains.shape[-1], chains[0].size
    padded = scipy.fft.next_fast_len(2 * length, real=True)
    spectrum = scipy.fft.rfft(chains - chains.mean(axis=-1, keepdims=True), padded)
    covariance = (
        scipy.fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded) / length
    )
    within, whole = _variances(chains)
    correlation = 1 - (within[:, None] - covariance[:, : (length - 1) // 2 * 2]) / whole[:, None]
    correlation[:, 0] = 1

    even = correlation[:, ::2]
    pairs = np.minimum.accumulate(even + correlation[:, 1::2], axis=-1)
    end = np.arange(len(pairs)), (pairs[:, :-1] > 0).sum(axis=-1)
    after = np.where(pairs[end] >= 0, even[end], even[end].clip(0))
    time = 2 * pairs[:, :-1].clip(0).sum(axis=-1) - 1 + after
    return np.where(whole > 0, total / np.maximum(time, 1 / np.log10(total)), total)
