"""A quick fit of constant rates, which weighs the evidence for so many substages."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from stagebayes._numeric import Draws, Floats
from stagebayes.methods.lefkovitch.design import Design
from stagebayes.methods.lefkovitch.dynamics import LEVELS, Dynamics

_FIRST_TRIED, _OTHERS = 4, (2, 3, 5, 6)  # more would cost far more time than they gain
_DECISIVE = np.log(100)  # a Bayes factor (Kass & Raftery 1995)
_GAIN = 0.5  # how far each projection is corrected towards its census, so that drift does little
_SCATTER = 0.15  # of a log census about its projection, beyond that of counting
_STEP = 1e-6


class Screened(NamedTuple):
    """`scores` are the best variables, in SDs of their priors."""

    substages: int
    log_evidence: float
    scores: Draws


def best_ladder(fit: Callable[[int], Screened]) -> Screened:
    """The paper's matrix, unless the evidence against it is decisive."""
    plain, first = fit(1), fit(_FIRST_TRIED)
    if not first.log_evidence > plain.log_evidence + _DECISIVE:
        return plain
    return max([first, *map(fit, _OTHERS)], key=lambda each: each.log_evidence)


def screen(design: Design) -> Screened:
    """Least squares on the log censuses, with Laplace's approximation to the evidence."""
    free, data = design.priors, design.approximations
    cuts = np.cumsum([each.mu.size for each in free.values()])
    seen, guide = data["samples"] > 0, data["guide"]
    weights = seen / np.sqrt(_SCATTER**2 + data["counting"] / np.maximum(data["samples"], 1))

    def named(x: Floats) -> Draws:
        parts = zip(free.items(), np.split(x, cuts[:-1], axis=-1), strict=True)
        return {n: part.reshape((*x.shape[:-1], *prior.shape)) for (n, prior), part in parts}

    def misses(x: Floats) -> Floats:
        values, none = (
            {name: free[name].at(score) for name, score in named(x).items()},
            np.zeros(len(x)),
        )
        paths = (values[level][:, None] + np.zeros((design.steps, 1)) for level in LEVELS.values())
        rates = design.step_rates(*paths)
        dynamics = Dynamics(*rates, none, values.get("inflow", none), values.get("founders"))
        ladder = dynamics.ladder(design)
        logs, found = np.tile(guide[:1], (len(x), 1, 1)), [x]
        for t in range(1, len(guide)):
            logs = dynamics.next_logs(design, ladder.step(rates.of_step(t - 1), logs), logs)
            found.append((guide[t] - logs[:, 0]) * weights[t])
            logs = logs + _GAIN * seen[t] * (guide[t] - logs)
        return np.hstack(found)

    def slopes(x: Floats) -> Floats:
        near = misses(x + _STEP * np.eye(len(x) + 1, len(x)))
        return (near[:-1] - near[-1]).T / _STEP

    with np.errstate(all="ignore"):  # a trial step may be to a population that cannot be
        fit = scipy.optimize.least_squares(
            lambda x: misses(x[None])[0], np.zeros(cuts[-1]), slopes, ftol=1e-3, max_nfev=25
        )
    size, cells = len(fit.x), seen[1:].sum()
    variance = (fit.fun[size:] ** 2).sum() / cells + 1e-4
    curvature = np.eye(size) + fit.jac[size:].T @ fit.jac[size:] / variance
    deviance = cells * np.log(variance) + fit.x @ fit.x + np.linalg.slogdet(curvature)[1]
    return Screened(design.substages, -deviance / 2, named(fit.x))
