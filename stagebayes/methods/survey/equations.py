"""The number in each stage: recruitment on each earlier date, times survival to the present age.

A haul's ages are cut into spans, which are its juvenile stages and then a few of adult life. Arrays
have leading axes for the draws, and then one for the hauls.
"""

from typing import NamedTuple

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace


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


def in_spans(own: Population, data: Arrays, xp: Namespace = NUMPY) -> Array:
    """The number in each span.

    Its animals were laid over `lengths` of time. Under a changing temperature, that is not quite
    how much longer its oldest have `lived` in the counted stages than its youngest.
    """

    def curve(at: str, weights: str = "weights") -> Array:
        return (own.spline[..., data[f"{at}_index"]] * data[f"{at}_{weights}"]).sum(axis=-1)

    lengths, recruits = data["lengths"], curve("edge")
    bulge = curve("middle") - (recruits[..., :-1] + recruits[..., 1:]) / 2
    logs, lived = recruits + own.local, data["lived"]
    if own.slower is not None:
        # Older animals were recruited earlier. That is a few days, so the curve's slope will do.
        earlier = _up_to_each_edge(lengths * (own.slower[..., None, :] - 1), xp)
        logs = logs - earlier * curve("edge", "slopes")
        lengths, lived = (each * own.slower[..., None, :] for each in (lengths, lived))
    logs = logs - own.risk[..., None] * _up_to_each_edge(lived * own.rates[..., None, :], xp)
    # This is exact for a straight line, and adds the mean height of a parabola above it.
    along = xp.exprel(logs[..., 1:] - logs[..., :-1])
    return lengths * along * xp.exp(logs[..., :-1] + 2 / 3 * bulge)


def _up_to_each_edge(by_span: Array, xp: Namespace) -> Array:
    return xp.concatenate([xp.zeros_like(by_span[..., :1]), xp.cumsum(by_span, axis=-1)], axis=-1)
