"""A bend in the coordinates of rates that may be near zero. It changes no probability.

Data fix a rate to within so much a day, and not to within a factor. On the log scale, its posterior
is then a narrow peak beside a wide plain, on which the prior rules. No one step suits both. So the
coordinate is the log on the plain, and the rate itself where the data have more say than the prior.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.special import logsumexp

from stagebayes._numeric import Array, Floats, softplus, unsoftplus

WIDE = 0.4  # a prior SD; a narrower prior keeps a rate away from the plain
_FAR = 4.0  # a knee so far above the draws, in logs, bends nothing


class Bend(NamedTuple):
    """By group and stage. Where it is `used`, log rate = knee + log softplus(start + slope × x)."""

    used: Floats
    knee: Floats
    start: Floats
    slope: Floats

    @classmethod
    def of(cls, logs: Floats, log_error: Floats, sd: Floats) -> Self:
        """From draws by group, draw and stage, the data's `log_error`, and the prior's SD."""
        size = np.log(np.mean(np.exp(2 * logs), axis=1)) / 2
        knee = np.minimum(log_error - np.log(sd), size + _FAR)
        over = np.exp(logs - knee[:, None])
        slope = 1 / np.mean(-np.expm1(-over) / over, axis=1)
        start = unsoftplus(over).mean(axis=1) - slope * logs.mean(axis=1)
        used = (sd > WIDE) & np.isfinite(start)
        return cls(used, *(np.where(used, each, 1.0) for each in (knee, start, slope)))

    def information(self, unbent: Floats, sd: Floats) -> Floats:
        """What the data say of x, where the posterior's SD is about the prior's after the bend."""
        return np.minimum((self.slope**2 - 1) / sd**2, unbent)

    def shift(self, x: Array, mean: Array, wider: Array, left: Floats) -> tuple[Array, Array]:
        """The log rate less x, and the log Jacobian.

        x is placed as if the prior had its usual variance, of which the data have `left` a share.
        The prior has this `mean`, and an SD that is `wider` by a factor. The plain stretches by as
        much, while the knee falls to keep the peak as it is. So neither makes a funnel.
        """
        follows, fall = self.slope * left, np.log(wider)
        drawn = follows * (mean - self.knee)
        inner = wider * (self.start + self.slope * x - drawn) + drawn + follows * fall
        logs = np.log(softplus(inner))
        shift, stretch = self.knee - fall + logs - x, fall - softplus(-inner) - logs
        return np.where(self.used, shift, 0), np.where(self.used, stretch, 0)


def log_error(logs: Floats, slope: Floats, curvature: Floats) -> Floats:
    """The log of the change in a rate that the likelihood would notice.

    `logs` are by point and rate, and the log likelihood has this mean `slope` and `curvature` in
    them. On the plain both are tiny, and only their ratio to the rate shows where it ends.
    """
    mean, mean_square = (logsumexp(n * logs, axis=0) - np.log(len(logs)) for n in (1, 2))
    bowl, ramp = (np.log(np.maximum(each, 1e-100)) for each in (curvature + slope, -slope))
    return -np.logaddexp(bowl - mean_square, 2 * (ramp - mean)) / 2
