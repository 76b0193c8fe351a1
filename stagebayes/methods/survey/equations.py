"""The number in each stage: recruitment on each earlier date, times survival to the present age.

Arrays have leading axes for the draws, and then one for the hauls.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from stagebayes._numeric import Array, Floats, cumsum
from stagebayes.bayes.equation import equation
from stagebayes.methods.survey.spans import Spans


class Population(NamedTuple):
    """`spline` is the coefficients of log recruitment, and `rates` the mortality in each span.

    At each edge of a span, a haul's log recruitment is higher by its `local` part. Its mortality is
    greater by a factor, the `risk`. Each span is longer than the data say by a factor, `slower`.
    """

    spline: Array
    rates: Array
    local: Array
    risk: Array
    slower: Array | None


@equation
def in_spans(own: Population, spans: Spans) -> Array:
    """The number in each span.

    Its animals were laid over `lengths` of time. Under a changing temperature, that is not quite
    how much longer its oldest have `lived` in the counted stages than its youngest.
    """

    def curve(index: Floats, weights: Floats) -> Array:
        return (own.spline[..., index] * weights).sum(axis=-1)

    edges, slopes, middles = spans.lookups
    lengths, recruits = spans.lengths, curve(*edges)
    bulge = curve(*middles) - (recruits[..., :-1] + recruits[..., 1:]) / 2
    logs, lived = recruits + own.local, spans.lived
    if own.slower is not None:
        # Older animals were recruited earlier. That is a few days, so the curve's slope will do.
        earlier = _up_to_each_edge(lengths * (own.slower[..., None, :] - 1))
        logs = logs - earlier * curve(*slopes)
        lengths, lived = (each * own.slower[..., None, :] for each in (lengths, lived))
    logs = logs - own.risk[..., None] * _up_to_each_edge(lived * own.rates[..., None, :])
    # This is exact for a straight line, and adds the mean height of a parabola above it.
    along = exprel(logs[..., 1:] - logs[..., :-1])
    return lengths * along * np.exp(logs[..., :-1] + 2 / 3 * bulge)


def _up_to_each_edge(by_span: Array) -> Array:
    return np.concatenate([np.zeros_like(by_span[..., :1]), cumsum(by_span, axis=-1)], axis=-1)
