"""More moves for one group whose chains mix slowly, which cost only that group's likelihood.

In each draw, the group's variables are updated given those above it, by a step of iterated
sampling importance resampling (Andrieu, Lee & Vihola 2018). That leaves the posterior as it is.
"""

import numpy as np
import scipy

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.diagnostics import MAX_R_HAT, MIN_ESS
from stagebayes.bayes.mixing import mixing
from stagebayes.bayes.pooling.group_prior import GroupPrior
from stagebayes.bayes.pooling.hierarchy import Hierarchy
from stagebayes.bayes.pooling.members import Member

_PROPOSALS, _KERNELS = 12, 300
_MARGIN = 1.5  # the gate is for the reported quantities, which may mix a little worse
_MOST_VARIABLES = 15  # with more, hardly any proposal would be taken


def is_slow(member: Member, points: Floats) -> bool:
    """Whether the group is near to missing the gate, and has draws enough to describe its shape."""
    own = points[..., member.shared :]
    halves = (np.concatenate(half) for half in np.array_split(own, 2, axis=1))
    if own.shape[-1] > _MOST_VARIABLES or min(len(np.unique(x, axis=0)) for x in halves) < _KERNELS:
        return False
    *ess, r_hat = mixing(np.moveaxis(own, -1, 0))
    return bool(np.min(ess) < _MARGIN * MIN_ESS or _MARGIN * (r_hat.max() - 1) > MAX_R_HAT - 1)


def refreshed(
    hierarchy: Hierarchy,
    group: int,
    member: Member,
    points: Floats,
    draws: Draws,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """The group's new points and weights, by chain and draw.

    Each half of the draws gets its proposals from the other, and not from a sketch of itself.
    """
    points, weights, shared = points.copy(), np.empty(points.shape[:2]), member.shared
    halves = np.array_split(np.arange(points.shape[1]), 2)
    for own, others in (halves, halves[::-1]):
        known = np.concatenate(points[:, others, shared:])
        proposal = scipy.stats.gaussian_kde(rng.choice(known, _KERNELS, replace=False).T)
        tried = np.repeat(points[:, own, None], 1 + _PROPOSALS, axis=2)
        new = tried[:, :, 1:, shared:]
        new[:] = proposal.resample(new[..., 0].size, rng).T.reshape(new.shape)

        flat = tried.reshape(-1, tried.shape[-1])
        logs = member.log_likelihood(flat) - proposal.logpdf(flat.T[shared:])
        above = {name: each[:, own, None] for name, each in hierarchy.above(draws).items()}
        prior = GroupPrior.at(hierarchy, group, tried, above)
        logs = logs.reshape(prior.logp.shape) + prior.logp
        chosen = (*np.indices(logs.shape[:2]), (logs + rng.gumbel(size=logs.shape)).argmax(axis=2))
        points[:, own] = tried[chosen]
        weights[:, own] = rng.gamma(prior.weight_shape, 1 / prior.weight_rate[chosen])
    return points, weights
