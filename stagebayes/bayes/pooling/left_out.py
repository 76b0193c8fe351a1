"""Each group's likelihood with its own variables integrated out, for LOO by group.

Given its own rates, a group's data say nothing about the formula. Given only what is above the
groups, they do, and that likelihood is steady enough for Pareto smoothing. The integral is by
importance sampling, from Student's ts that are fitted to the group's draws.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy
from scipy.special import logsumexp

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.pooling.group_prior import GroupPrior
from stagebayes.bayes.pooling.hierarchy import Hierarchy
from stagebayes.bayes.pooling.members import Member
from stagebayes.bayes.sampler import merge_chains

_PROPOSAL_DF, _BATCH, _CAP = 12, 100, 0.9
_FOR_ALL_DRAWS, _FOR_EACH_DRAW = 1000, 64

LogLikelihood = Callable[[Floats], Floats]  # of each row
LogPrior = Callable[[slice, Floats], Floats]  # under these draws, of points by draw and proposal


def marginal_log_likelihood(
    hierarchy: Hierarchy,
    group: int,
    member: Member,
    points: Floats,
    draws: Draws,
    rng: np.random.Generator,
) -> Floats:
    """By chain and draw, as the group's `points` are."""
    above, flat = merge_chains(hierarchy.above(draws)), np.concatenate(points)

    def log_prior(rows: slice, tried: Floats) -> Floats:
        some = {name: each[rows, None] for name, each in above.items()}
        return GroupPrior.at(hierarchy, group, tried, some).logp

    if member.shared:
        logs = integrated_at_each_draw(flat, member.shared, member.log_likelihood, log_prior, rng)
    else:
        logs = integrated(flat, member.log_likelihood, log_prior, rng)
    return logs.reshape(points.shape[:2])


def integrated(
    points: Floats, log_likelihood: LogLikelihood, log_prior: LogPrior, rng: np.random.Generator
) -> Floats:
    """With one set of proposals. The wider t reaches where an extreme draw puts the group."""
    centre, spread = points.mean(axis=0), np.cov(points.T)
    proposals = [_student(width**2 * spread) for width in (1, 2)]
    steps = np.vstack([t.rvs(_FOR_ALL_DRAWS, rng).reshape(-1, len(centre)) for t in proposals])
    tried = centre + steps
    weights = log_likelihood(tried) - logsumexp([t.logpdf(steps) for t in proposals], axis=0)
    logs = [logsumexp(weights + log_prior(rows, tried[None]), axis=1) for rows in _batches(points)]
    return np.concatenate(logs) - np.log(_FOR_ALL_DRAWS)


def integrated_at_each_draw(
    points: Floats,
    shared: int,
    log_likelihood: LogLikelihood,
    log_prior: LogPrior,
    rng: np.random.Generator,
) -> Floats:
    """For a likelihood that also depends on the first variables, which all groups have `shared`.

    Each draw needs its own proposals, which are centred by a regression on those variables. They
    are few, so the draw itself is one: that makes the reciprocal, which LOO uses, unbiased.
    """
    given = np.column_stack([np.ones(len(points)), points[:, :shared]])
    residuals = points[:, shared:] - given @ np.linalg.lstsq(given, points[:, shared:])[0]
    proposal, found = _student(np.cov(residuals.T)), []
    for rows in _batches(points):
        tried = np.repeat(points[rows, None], _FOR_EACH_DRAW, axis=1)
        steps = proposal.rvs(tried.shape[:2], rng).reshape(tried[..., shared:].shape)
        steps[:, 0] = residuals[rows]
        tried[..., shared:] += steps - steps[:, :1]
        weights = log_likelihood(np.concatenate(tried)) - proposal.logpdf(np.concatenate(steps))
        found.append(logsumexp(weights.reshape(len(tried), -1) + log_prior(rows, tried), axis=1))
    logs = np.concatenate(found) - np.log(_FOR_EACH_DRAW)
    # A draw that outweighs its proposals adds nothing to the reciprocal, but would inflate p_loo.
    return logs.clip(max=np.quantile(logs, _CAP))


def _student(shape: Floats) -> Any:
    return scipy.stats.multivariate_t(None, shape, _PROPOSAL_DF, allow_singular=True)


def _batches(points: Floats) -> Iterator[slice]:
    return (slice(start, start + _BATCH) for start in range(0, len(points), _BATCH))
