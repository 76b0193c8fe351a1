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

_PROPOSALS, _FOR_EACH_VARIABLE, _PROPOSAL_DF, _BATCH = (1000, 3000), 300, 12, 100
# The wider one reaches where a draw from the tail of the hierarchy puts the group.
_WIDTHS = (1, 2)


def marginal_log_likelihood(
    hierarchy: Hierarchy,
    group: int,
    member: Member,
    points: Floats,
    draws: Draws,
    rng: np.random.Generator,
) -> Floats:
    """By chain and draw, by importance sampling from Student's ts that are fitted to its `points`.

    The variables that all groups share are held at their posterior means. An error in a duration
    moves every rate, so the rates' draws are adjusted to those means as well.
    """
    shape, points = points.shape[:2], np.concatenate(points)
    held, centre = member.shared, points.mean(axis=0)
    spread = np.cov(_adjusted(points[:, held:], points[:, :held]).T)
    # Only the pooled variables need the wider reach. The others follow them.
    pooled = spread[: len(member.present) - held]
    reach = pooled.T @ np.linalg.solve(pooled[:, : len(pooled)], pooled)
    shapes = [spread + (width**2 - 1) * reach for width in _WIDTHS]
    proposals = [scipy.stats.multivariate_t(centre[held:], s, _PROPOSAL_DF, True) for s in shapes]
    count = np.clip(_FOR_EACH_VARIABLE * len(spread), *_PROPOSALS)
    drawn = np.concatenate([p.rvs(count, rng).reshape(count, -1) for p in proposals])
    tried = np.column_stack([np.tile(centre[:held], (len(drawn), 1)), drawn])
    weights = member.log_likelihood(tried) - logsumexp([p.logpdf(drawn) for p in proposals], axis=0)

    above, found = merge_chains(hierarchy.above(draws)), []
    for each in hierarchy.pooled:
        for name in (f"{each.name}_{part}" for part in ("typical", "effects", "levels")):
            above[name] = _adjusted(above[name], points[:, :held])
    for start in range(0, len(points), _BATCH):
        some = {name: each[start : start + _BATCH, None] for name, each in above.items()}
        found.append(logsumexp(weights + GroupPrior.at(hierarchy, group, tried, some).logp, axis=1))
    return np.concatenate(found).reshape(shape) - np.log(count)


def _adjusted(draws: Floats, given: Floats) -> Floats:
    """Less their linear regression on `given`, by row (Beaumont, Zhang & Balding 2002)."""
    given = given - given.mean(axis=0)
    return draws - given @ np.linalg.lstsq(given, draws)[0]
