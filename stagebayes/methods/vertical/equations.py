"""The ratios of neighbouring stages near a steady state, and the shares that they give."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import exprel

from stagebayes._numeric import Array, Floats, cumsum
from stagebayes.bayes.equation import equation
from stagebayes.methods._shared.steady_state import log_ratio, shortening
from stagebayes.methods.vertical.assumptions import Assumptions
from stagebayes.methods.vertical.hauls import Hauls

_TREND_LASTS = 10.0  # times the juveniles' mean duration


@dataclass(frozen=True)
class SteadyState:
    """A pair's ratio comes from the rates at `young` and `old`, which by pair are the same one.

    An error in the trend has lasted only for `trend_span`. An endless fall in recruitment that was
    steeper than the adults' mortality would leave endless adults.
    """

    hauls: Hauls
    young: Floats
    old: Floats
    trend_span: float
    individual_cv: float

    @classmethod
    def of(cls, hauls: Hauls, assumed: Assumptions) -> Self:
        young = np.arange(len(hauls.pairs))
        span = _TREND_LASTS * hauls.usual_duration * bool(assumed.trend_sd)
        return cls(hauls, young, young + assumed.by_stage, span, assumed.errors.individual_cv)

    def as_published(self) -> Self:
        return replace(self, trend_span=0, individual_cv=0)

    @equation
    def log_ratios(self, rate: Array, trend: Array, days: Array) -> Array:
        """Of the active animals, by haul and pair. `days` are the durations, by haul and stage."""
        steeper = self.hauls.steeper  # by pair, and only if the rates are too
        own = rate + steeper if np.any(steeper) else rate
        adults = np.isinf(self.hauls.mean_durations[1:])
        young, old = ((own + trend[..., None])[..., at] for at in (self.young, self.old))
        if span := self.trend_span:
            stated = np.where(adults, (own + self.hauls.trend)[..., self.old], 1.0)
            decline = span * (stated + (trend - self.hauls.trend)[..., None])
            old = np.where(adults, 1 / (span * exprel(-decline) + np.exp(-decline) / stated), old)
        young, old, first, second = (
            young[..., None, :],
            old[..., None, :],
            days[..., :-1],
            days[..., 1:],
        )
        if cv := self.individual_cv:
            second = np.where(adults, 1.0, second)
            first, second = (a * shortening(x * a, cv) for x, a in ((young, first), (old, second)))
            second = np.where(adults, np.inf, second)
        return log_ratio(young, old, first, second)


def stage_shares(log_ratios: Array, catchability: Array, males: Array | None = None) -> Array:
    """Each stage's share of the catch. The last is joined by so many `males` for each animal."""
    if males is not None and log_ratios.ndim > 1:
        males = males[None]
    return _shares(log_ratios, catchability, males)


@equation
def _shares(log_ratios: Array, catchability: Array, males: Array | None) -> Array:
    first = np.zeros_like(log_ratios[..., :1])
    caught = catchability * np.exp(np.concatenate([first, -cumsum(log_ratios, axis=-1)], axis=-1))
    if males is not None:
        caught = np.concatenate([caught, caught[..., -1:] * males[..., None]], axis=-1)
    return caught / caught.sum(axis=-1, keepdims=True)
