"""A prior in which the stages' deaths and moults share one pace of life.

Rates are per step, and a step may be a large part of a life or a small one. Where animals moult
seldom they also die seldom, or none would mature. So each rate alone has a wide prior, and given
the others it has a narrow one.
"""

from collections.abc import Mapping

import numpy as np

from stagebayes._numeric import Array, Draws, logsumexp
from stagebayes.bayes.equation import equation
from stagebayes.bayes.priors import Prior

# The reasons for these are in the model card. A pace is a shift in the log odds of both events.
RANGES = {"survival": (0.13, 0.999), "growth": (0.002, 0.92)}  # of each rate alone
_USUAL = {"logit_survival": (-1, 1.4), "logit_growth": (1, -0.8)}  # its sign, and value at pace 0
_OWN_SD = 0.8
_PACES = np.array([[0.7, 0.0, 0.6], [0.3, -1.0, 3.0]])  # a mixture's weights, means and SDs


@equation
def log_dependence(survival: Array, growth: Array, priors: Mapping[str, Prior]) -> Array:
    """What turns the log density of these logits' independent `priors` into this one's.

    A constant is left out.
    """
    values = dict(zip(_USUAL, (survival, growth), strict=True))
    own = np.concatenate([sign * (values[n] - usual) for n, (sign, usual) in _USUAL.items()], -1)
    count = (1 + 0 * own).sum(axis=-1, keepdims=True)
    mean = own.sum(axis=-1, keepdims=True) / count
    weights, means, sds = _PACES.T
    variances = sds**2 + _OWN_SD**2 / count
    paces = np.log(weights) - (np.log(variances) + (mean - means) ** 2 / variances) / 2
    scores = [priors[name].score(each) for name, each in values.items()]
    squares = np.concatenate(scores, -1) ** 2 - ((own - mean) / _OWN_SD) ** 2
    return logsumexp(paces) + squares.sum(axis=-1) / 2


def dependent(draws: Draws, rng: np.random.Generator) -> Draws:
    """With new draws of those rates."""
    _, means, sds = rng.choice(_PACES, len(draws["logit_survival"]), p=_PACES[:, 0]).T
    pace = rng.normal(means[:, None], sds[:, None])
    return draws | {
        name: rng.normal(usual + sign * pace, _OWN_SD, draws[name].shape)
        for name, (sign, usual) in _USUAL.items()
    }
