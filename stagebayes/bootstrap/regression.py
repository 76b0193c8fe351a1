"""A weighted regression of groups' estimates, and its bootstrap over the groups.

It is a random-effects meta-regression with a link. Each estimate's *mean* follows the formula, so a
noisy estimate below zero needs no log, and is kept. Replicates and jackknife values take one
Gauss–Newton step from the fit to all the groups, which makes each a sum over them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import batches

_BORROWED_DF = 4  # the other groups' weight in a group's variance, as in Smyth (2004)
_ROUNDS, _SETTLED = 300, 1e-6
_LEAST = 1e-8  # a variance, over the typical one


class Estimates(NamedTuple):
    """By group and stage, with NaN where there is none. `df` is that of the `variance`."""

    value: Floats
    variance: Floats
    df: Floats

    def steadied(self) -> Floats:
        """Variances for the weights: a factor for the stage, times one for the group.

        A variance from three hauls is mostly noise, and would give a lucky group all the weight.
        A group with no variance of its own is taken to be among the noisiest.
        """
        own = np.ma.masked_invalid(np.where(np.isfinite(self.value), self.variance, np.nan))
        if not (own > 0).any():
            return np.zeros_like(self.value)
        df = np.ma.masked_array(np.nan_to_num(self.df), own.mask).sum(axis=1, keepdims=True)
        group = np.ma.ones((len(own), 1))
        for _ in range(10):
            stage = (own / group).mean(axis=0)
            ratio = (own / stage).mean(axis=1, keepdims=True)
            usual = np.median(ratio[ratio > 0].compressed())
            group = (df * ratio / usual + _BORROWED_DF) / (df + _BORROWED_DF)
        stage = (own / group).mean(axis=0)
        return group.filled(np.quantile(group.compressed(), 0.9)) * stage.filled(stage.max())


@dataclass(frozen=True)
class WeightedRegression:
    """The working model at a fit. Arrays are by group and stage, and `design` by coefficient too.

    `term_of` gives each coefficient's random term, or −1. `between` is each stage's variance
    between groups, and `noise` each estimate's own, on the scale of the link.
    """

    design: Floats
    term_of: Floats
    response: Floats
    weight: Floats
    noise: Floats
    between: Floats
    term_variance: Floats
    settled: bool = True

    @classmethod
    def fit(
        cls,
        estimates: Estimates,
        design: Floats,
        term_of: Floats,
        start: Floats,
        back: Callable,
        slope: Callable,
    ) -> Self:
        """From a `start` for the coefficients. `back` inverts the link, and has this `slope`."""
        used, steady = np.isfinite(estimates.value), estimates.steadied()
        own = np.where(np.isfinite(estimates.variance), estimates.variance, steady)
        coefficients, line = start, design @ start
        scale = np.nanmean(((estimates.value - back(line)) / slope(line)) ** 2) or 1.0
        between = np.full(used.shape[1], scale / 2)
        terms = np.full(term_of.max() + 1, scale / 2)
        for done in range(_ROUNDS):
            line = design @ coefficients
            rise = np.maximum(slope(line), 1e-100)
            response = np.where(used, line + (estimates.value - back(line)) / rise, 0)
            weight = used / (steady / rise**2 + between + _LEAST * scale)
            now = cls(design, term_of, response, weight, own / rise**2, between, terms)
            step = np.nan_to_num(now.solved(np.ones((1, len(design))))[0] - coefficients)
            coefficients = coefficients + step / max(1, np.abs(step).max() / np.sqrt(scale))
            # Ever shorter steps, since the weights and the spread can chase each other round.
            wanted = np.nan_to_num(now.spread(np.ones((1, len(design))))[0])
            between = between + (wanted - between) / (2 + done / 4)
            terms = np.minimum(now._term_variances(coefficients), 100 * scale)
            moved = (
                np.abs(
                    np.hstack([step**2, between - now.between, (terms - now.term_variance) / 100])
                ).max()
                / scale
            )
            if moved < _SETTLED:
                return now
        return cls(design, term_of, response, weight, now.noise, between, terms, settled=False)

    def solved(self, counts: Floats, rng: np.random.Generator | None = None) -> Floats:
        """The coefficients, with each group counted so many times.

        Resampling groups leaves each level's own effect as it is. So with `rng`, the levels are
        shrunk towards new draws of their effects, which carries their part of the uncertainty.
        A coefficient that the counted groups do not identify is NaN.
        """
        size, found = len(self.term_of), []
        products, pulls = self._sums
        for own in np.split(counts, np.cumsum(batches(len(counts), 4 * size**2))[:-1]):
            normal = (own @ products).reshape(-1, size, size) + np.diag(self._penalty)
            pull = own @ pulls
            if rng is not None:
                pull = pull + np.sqrt(self._penalty) * rng.standard_normal(pull.shape)
            found.append(_solved(normal, pull))
        return np.concatenate(found)

    def spread(self, counts: Floats) -> Floats:
        """The variance between groups by stage: the residuals' scatter, less their own noise.

        A noisy stage says little of its own, so each is shrunk towards that of all the stages.
        """
        centre = self._inverse @ self._sums[1].sum(axis=0)
        leverage = self.weight * ((self.design @ self._inverse) * self.design).sum(axis=-1)
        squares = (self.response - self.design @ centre) ** 2 / np.maximum(1 - leverage, 1e-3)
        precision = self.weight**2 / 2 * (leverage < 0.999)
        excess, known = counts @ (precision * (squares - self.noise)), counts @ precision
        with np.errstate(invalid="ignore"):
            usual = (excess.sum(axis=1) / known.sum(axis=1)).clip(0)[:, None]
        # A stage's variance is taken to differ from the usual one by about as much as that is.
        return ((excess * usual**2 + usual) / (known * usual**2 + 1)).clip(0)

    @cached_property
    def _sums(self) -> tuple[Floats, Floats]:
        weighted = (self.design * self.weight[..., None]).swapaxes(1, 2)
        products = (weighted @ self.design).reshape(len(weighted), -1)
        return products, (weighted @ self.response[..., None])[..., 0]

    @cached_property
    def _penalty(self) -> Floats:
        return np.append(1 / self.term_variance, 0)[self.term_of]

    @cached_property
    def _inverse(self) -> Floats:
        normal = self._sums[0].sum(axis=0).reshape(len(self._penalty), -1) + np.diag(self._penalty)
        scale = np.sqrt(np.maximum(np.diag(normal), 1e-300))
        return np.linalg.pinv(normal / np.outer(scale, scale), 1e-10) / np.outer(scale, scale)

    def _term_variances(self, coefficients: Floats) -> Floats:
        """Each term's squared effects, over their degrees of freedom (Schall 1991).

        A variance of zero would give every level an interval of no width. So one more effect, of
        the present size, is counted in (Chung et al. 2013).
        """
        member = np.equal.outer(self.term_of, np.arange(len(self.term_variance)))
        df = (1 - np.diag(self._inverse) * self._penalty) @ member
        return (coefficients**2 @ member + self.term_variance) / np.maximum(df, 1e-3)


def _solved(normal: Floats, pull: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diagonal(normal, axis1=1, axis2=2), 1e-300))
    values, axes = np.linalg.eigh(normal / scale[:, :, None] / scale[:, None])
    known = values > 1e-10
    along = ((pull / scale)[:, None] @ axes)[:, 0] * known / np.where(known, values, 1)
    lost = (axes**2 * ~known[:, None]).sum(axis=-1) > 1e-6
    return np.where(lost, np.nan, (axes @ along[..., None])[..., 0] / scale)
