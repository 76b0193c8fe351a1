"""Each group's likelihood with its own variables integrated out, for LOO by group.

Given its own rates, a group's data say nothing about the formula. Given only what is above the
groups, they do, and that likelihood is steady enough for Pareto smoothing.
"""

import numpy as np
import scipy
from scipy.special import logsumexp

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.pooling.group_prior import GroupPrior
from stagebayes.bayes.pooling.hierarchy import Hierarchy
from stagebayes.bayes.pooling.members import Member
from stagebayes.bayes.sampler import merge_chains

_PROPOSAL_DF, _BATCH, _CAP = 12, 100, 0.9
# By width. The wider one reaches where a draw from the tail of the hierarchy puts the group.
_FOR_ALL_DRAWS, _FOR_EACH_DRAW = {1: 1000, 2: 1000}, {1: 64}


def marginal_log_likelihood(
    hierarchy: Hierarchy,
    group: int,
    member: Member,
    points: Floats,
    draws: Draws,
    rng: np.random.Generator,
) -> Floats:
    """By chain and draw, by importance sampling from Student's ts that are fitted to its `points`.

    Variables that all groups share, such as an error in a duration, move the likelihood. Each
    draw then needs its own proposals, which are centred by a regression on those variables. They
    are few, so the draw itself is one: that makes the reciprocal, which LOO uses, unbiased.
    """
    shape, points = points.shape[:2], np.concatenate(points)
    shared, own = np.hsplit(points, [member.shared])
    given = np.column_stack([np.ones(len(points)), shared])
    centres = given @ np.linalg.lstsq(given, own)[0]
    spread = np.cov((own - centres).T)
    counts = _FOR_EACH_DRAW if member.shared else _FOR_ALL_DRAWS
    proposals = {
        scipy.stats.multivariate_t(None, width**2 * spread, _PROPOSAL_DF, True): count
        for width, count in counts.items()
    }

    def proposed(rows: slice) -> tuple[Floats, Floats]:
        """The points and their log weights, by draw and proposal."""
        size = len(points[rows])
        steps = np.hstack([p.rvs(size * n, rng).reshape(size, n, -1) for p, n in proposals.items()])
        if member.shared:
            steps[:, 0] = (own - centres)[rows]
        held = np.repeat(shared[rows, None], steps.shape[1], axis=1)
        tried = np.dstack([held, centres[rows, None] + steps])
        steps, flat = np.concatenate(steps), np.concatenate(tried)
        density = logsumexp([np.log(n) + p.logpdf(steps) for p, n in proposals.items()], axis=0)
        return tried, (member.log_likelihood(flat) - density).reshape(size, -1)

    common = None if member.shared else proposed(slice(1))
    above, found = merge_chains(hierarchy.above(draws)), []
    for start in range(0, len(points), _BATCH):
        rows = slice(start, start + _BATCH)
        tried, weights = common or proposed(rows)
        some = {name: each[rows, None] for name, each in above.items()}
        found.append(logsumexp(weights + GroupPrior.at(hierarchy, group, tried, some).logp, axis=1))
    logs = np.concatenate(found).reshape(shape)
    # A draw that outweighs its proposals adds nothing to the reciprocal, but would inflate p_loo.
    return logs.clip(max=np.quantile(logs, _CAP)) if member.shared else logs
