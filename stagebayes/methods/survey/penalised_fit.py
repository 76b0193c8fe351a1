"""A rough fit by Newton's method, whose curvature is a normal sketch of the likelihood."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.centring import Sketch
from stagebayes.bayes.likelihoods import TINY
from stagebayes.bootstrap.bca import batches
from stagebayes.methods.survey.penalised import shrunk

_ROUNDS, _HALVINGS = 25, 12
_SETTLED = 0.3  # a gain in the log density
_NUDGE, _STRIDE = 1e-6, 1e-3  # for a slope, and for a curvature


class RoughFit:
    """`x` holds the variables of these `names`, or their logs, less their priors' centres.

    The cruises' terms come first. The `sketch` is of x, and then of a shift in each stage's logs.
    `scatter` holds the likelihood's own variables.
    """

    def __init__(self, model: Any, names: list[str]) -> None:
        self._model, self.names, priors = model, names, model.priors
        self.block_of = np.repeat(np.arange(len(names)), [priors[name].mu.size for name in names])
        self._learnt = np.array([f"{name}_sd" in priors for name in names])
        sds = [
            priors[f"{n}_sd"].at(0) if f"{n}_sd" in priors else priors[n].sigma.max() for n in names
        ]
        self.variances, self._expected = np.square(sds), np.square(sds)
        self.x = np.zeros(len(self.block_of))
        own = model.observation.priors
        # Wide patchiness is forgiving, while the curve finds its place.
        self._scatter = np.concatenate(
            [np.full(p.mu.size, float(n == "patchiness")) for n, p in own.items()]
        )
        self.scatter = self._scatter_at(self._scatter)[0]
        cruises = [_scattered(*each) for each in model.terms.cruises.values()]
        self._of_cruises = scipy.sparse.hstack(cruises, "csr")

    def run(self) -> None:
        """Climb to the mode, and sketch the likelihood there."""
        with np.errstate(all="ignore"):  # a step that goes too far is taken back
            for _ in range(_ROUNDS):
                if self._move_terms() + self._move_scatter() < _SETTLED:
                    return

    def follow(self, draws: Draws) -> None:
        """Sketch it among these draws instead. With many zeros, the mode is not typical of them."""
        model, priors = self._model, self._model.priors
        own = [
            np.log(draws[n]) if priors[n].log else model.terms.coefficients(n, draws)
            for n in self.names
        ]
        self.x = np.hstack(
            [x.mean(axis=0) - priors[n].mu for n, x in zip(self.names, own, strict=True)]
        )
        for i in np.flatnonzero(self._learnt):
            self.variances[i] = np.median(draws[f"{self.names[i]}_sd"]) ** 2
        self.scatter = {name: np.median(draws[name], axis=0) for name in self.scatter}
        each = [
            self._derivatives(logs, {name: draws[name][i] for name in self.scatter})
            for i, logs in enumerate(np.log(model.expected(draws) + TINY))
        ]
        gradient, curvature = (np.mean(own, axis=0) for own in zip(*each, strict=True))
        self._sketch(gradient, curvature, model.value("shift", draws).mean(axis=0))

    def values(self, x: Floats) -> Draws:
        """With every spread at 1, and no shift of any stage."""
        priors = self._model.priors
        values = {name: np.ones(p.shape) for name, p in priors.items()}
        for i, name in enumerate(self.names):
            prior = priors[name]
            own = prior.mu + x[..., self.block_of == i].reshape((*x.shape[:-1], *prior.shape))
            values[name] = np.exp(own) if prior.log else own
        return values | {"shift": np.zeros(len(self._model.coords["stage"]))}

    def _move_terms(self) -> float:
        """One step, which also learns the spreads. It returns the gain."""
        size, logs = len(self.x), self._logs(self.x)
        self._sketch(*self._derivatives(logs, self.scatter), np.zeros(logs.shape[1]))
        precision, pull = (each[0] for each in self.sketch)
        for _ in range(3):
            fit = shrunk(
                precision[:size, :size], pull[:size], self.block_of, variances := self.variances
            )
            # One degree of freedom at the prior's median keeps a spread away from zero.
            learnt = (fit.squares + self._expected) / (fit.df + 1)
            self.variances = np.where(self._learnt, learnt, variances)
        self.x, gain = _climbed(
            lambda x: (
                self._by_haul(self._logs(x), self.scatter).sum()
                - x**2 @ (0.5 / variances[self.block_of])
            ),
            self.x,
            fit.coefficients - self.x,
        )
        return gain

    def _move_scatter(self) -> float:
        """One step, with the curvature from the hauls' slopes (Berndt et al. 1974)."""
        logs, at = self._logs(self.x), self._scatter

        def heights(flat: Floats) -> Floats:
            """By haul, each with its share of the prior."""
            scatter, prior = self._scatter_at(flat)
            return self._by_haul(logs, scatter) + prior[..., None] / len(logs)

        slopes = (heights(at + _NUDGE * np.eye(len(at))) - heights(at)) / _NUDGE
        step = np.linalg.solve(np.cov(slopes) * len(logs) + np.eye(len(at)), slopes.sum(axis=1))
        self._scatter, gain = _climbed(lambda flat: heights(flat).sum(), at, step.clip(-1, 1))
        self.scatter = self._scatter_at(self._scatter)[0]
        return gain

    def _sketch(self, gradient: Floats, curvature: Floats, shifts: Floats) -> None:
        """From the likelihood's derivatives in the logs, at x and these shifts."""
        values, axes = np.linalg.eigh(curvature)
        hauls, slopes, few = np.arange(len(axes) + 1), self._slopes(), self._of_cruises.T
        weight = scipy.sparse.bsr_array((axes * abs(values)[:, None] @ axes.mT, hauls[:-1], hauls))
        both, own = few @ (weighted := weight @ slopes), (few @ weight @ few.T).toarray()
        precision = np.block([[own, both], [both.T, slopes.T @ weighted]])
        pull = np.append(few @ gradient, gradient @ slopes) + precision @ np.append(self.x, shifts)
        self.sketch = Sketch(precision[None], pull[None])

    def _derivatives(self, logs: Floats, scatter: Draws) -> tuple[Floats, Floats]:
        """The likelihood's slope in each cell's log, and its curvature by haul."""
        steps = _STRIDE * np.eye(logs.shape[1])[:, None]
        here, up, down, both = (
            self._by_haul(logs + by, scatter) for by in (0, steps, -steps, steps + steps[:, None])
        )
        slope, curvature = (
            (up - down).T.ravel() / (2 * _STRIDE),
            (up + up[:, None] - both - here).T / _STRIDE**2,
        )
        return np.nan_to_num(slope), np.nan_to_num(curvature)

    def _by_haul(self, logs: Floats, scatter: Draws) -> Floats:
        model = self._model
        parameters = np.exp(logs), *model.parameters(scatter, skip=1)
        return model.observation.likelihood.logp(model.data["observed"], *parameters)

    def _scatter_at(self, flat: Floats) -> tuple[Draws, Floats]:
        """The likelihood's variables at the sampler's coordinates, and their log prior there."""
        priors, found, total = self._model.observation.priors, {}, np.zeros(flat.shape[:-1])
        parts = np.split(flat, np.cumsum([prior.mu.size for prior in priors.values()])[:-1], -1)
        for (name, prior), part in zip(priors.items(), parts, strict=True):
            found[name], stretch = prior.constrain(part.reshape((*total.shape, *prior.shape)))
            total += np.reshape(prior.logp(found[name]) + stretch, part.shape).sum(axis=-1)
        return found, total

    def _slopes(self) -> Floats:
        """By cell: those of the logs in the rest of x, and in each stage's shift."""
        logs = self._logs(self.x)
        nudged = self.x + _NUDGE * np.eye(len(self.x))[self._of_cruises.shape[1] :]
        parts = np.split(nudged, np.cumsum(batches(len(nudged), 8 * logs.size))[:-1])
        found = np.concatenate([(self._logs(part) - logs) / _NUDGE for part in parts])
        shifts = np.tile(np.eye(logs.shape[1]), (len(logs), 1))
        return np.hstack([found.reshape(len(found), -1).T, shifts])

    def _logs(self, x: Floats) -> Floats:
        return np.log(self._model.expected(self.values(x)) + TINY)


def _climbed(height: Callable[[Floats], float], at: Floats, step: Floats) -> tuple[Floats, float]:
    """The first of ever shorter steps that gains, and how much."""
    start = height(at)
    for tried in at + np.outer(0.5 ** np.arange(_HALVINGS), step):
        if (gain := height(tried) - start) > 0:
            return tried, gain
    return at, 0.0


def _scattered(index: Floats, weights: Floats) -> "scipy.sparse.csr_array":
    """A row for each cell, with its weight in the column of its index."""
    each = np.broadcast_to(weights, index.shape).ravel()
    return scipy.sparse.csr_array((each, (np.arange(index.size), index.ravel())))
