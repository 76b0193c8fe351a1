"""Each group's likelihood with its own variables integrated out, for LOO by group.

Given its own rates, a group's data say nothing about the formula. Given only what is above the
groups, they do, and that likelihood is steady enough for Pareto smoothing.
"""

import numpy as np
from scipy.special import gammaln, logsumexp
from scipy.stats import multivariate_t

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.pooling.hierarchy import DF, Hierarchy
from stagebayes.bayes.pooling.members import Member
from stagebayes.bayes.sampler import merge_chains

_PROPOSALS, _PROPOSAL_DF, _BATCH = 1000, 12, 100


def marginal_log_likelihood(
    hierarchy: Hierarchy,
    group: int,
    member: Member,
    points: Floats,
    draws: Draws,
    rng: np.random.Generator,
) -> Floats:
    """By chain and draw, by importance sampling from a Student's t that is fitted to its `points`.

    The variables that all groups share are held at their posterior means.
    """
    shape, points = points.shape[:2], np.concatenate(points)
    held = sum(len(each.stages[group]) for each in hierarchy.pooled if each.role == "shared")
    centre = points.mean(axis=0)
    proposal = multivariate_t(centre[held:], np.cov(points[:, held:].T), _PROPOSAL_DF, True)
    drawn = proposal.rvs(_PROPOSALS, rng).reshape(_PROPOSALS, -1)
    tried = np.column_stack([np.tile(centre[:held], (_PROPOSALS, 1)), drawn])
    weights = np.array([member.log_likelihood(point) for point in tried]) - proposal.logpdf(drawn)

    names = [*hierarchy.priors, *(f"{each.name}_levels" for each in hierarchy.pooled)]
    above, found = merge_chains({name: draws[name] for name in names}), []
    for start in range(0, len(points), _BATCH):
        some = {name: each[start : start + _BATCH, None] for name, each in above.items()}
        found.append(logsumexp(weights + _log_prior(hierarchy, group, tried, some), axis=1))
    return np.concatenate(found).reshape(shape) - np.log(_PROPOSALS)


def _log_prior(hierarchy: Hierarchy, group: int, points: Floats, above: Draws) -> Floats:
    """By draw and point. The group's weight is integrated out too, which gives Student's t."""
    total, of_rates = np.zeros(len(points)), np.zeros(len(points))
    rates = start = 0
    for each in hierarchy.pooled:
        stages = each.stages[group]
        own = points[:, start : (start := start + len(stages))]
        if each.role == "shared" or not len(stages):
            continue
        deviations = own - each.coefficients(above) @ each.design[group, stages].T
        squares, log_det = _distance(deviations, each.variances(above)[..., [*stages, -1]])
        total = total - (log_det + len(stages) * np.log(2 * np.pi)) / 2
        if each.role == "rate":
            of_rates, rates = of_rates + squares, rates + len(stages)
        else:
            total = total - squares / 2
    constant = gammaln((DF + rates) / 2) - gammaln(DF / 2) - rates / 2 * np.log(DF / 2)
    return total + constant - (DF + rates) / 2 * np.log1p(of_rates / DF)


def _distance(deviations: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The squared Mahalanobis distance, and the log determinant (by Sherman and Morrison)."""
    own, common = variances[..., :-1], variances[..., -1]
    scaled = deviations * (1 / own)
    gain = 1 + common * (1 / own).sum(axis=-1)
    squares = (scaled * deviations).sum(axis=-1) - common / gain * scaled.sum(axis=-1) ** 2
    return squares, np.log(own).sum(axis=-1) + np.log(gain)
