"""A haul's ages, cut into spans: its juvenile stages, and then a few of adult life."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.spline import Spline

YEAR_WAVES = 4
_ADULT_SPANS = (0.15, 0.3, 0.55)  # shares of the time since the first date; the young count most
_KNOTS = 4  # intervals in the time that the juvenile stages take
_TIMES, _GRID = 12, 100


@dataclass(frozen=True)
class Spans:
    """By haul: the `births` at each span's edges, its `lengths`, and the time `lived` through it.

    The `spline` of log recruitment is reported at the `times`, and drawn on the `grid`.
    """

    births: Floats
    lengths: Floats
    lived: Floats
    spline: Spline
    times: Floats
    grid: Floats

    @classmethod
    def of(cls, programme: Programme) -> Self:
        dates, lifetime, lived = programme.series.times, programme.lifetime, np.diff(programme.ages)
        # A cohort is dated by its laying, plus the time that the average haul's took to be counted.
        ages = programme.egg_ages - programme.egg_ages[:, 0].mean()
        juvenile = dates[:, None] - ages
        if programme.has_adults:
            elapsed = dates - dates.min()
            ages = np.hstack([ages, ages[:, -1:] + np.outer(elapsed, np.cumsum(_ADULT_SPANS))])
            lived = np.hstack([lived, np.outer(elapsed, _ADULT_SPANS)])
        births = dates[:, None] - ages
        first, last = np.quantile(juvenile, [0.02, 0.98])
        times = np.unique(np.linspace(first, last, _TIMES).round(int(lifetime < 20)))
        grid = np.linspace(juvenile.min(), juvenile.max(), _GRID)
        return cls(births, np.diff(ages), lived, Spline(births, lifetime / _KNOTS), times, grid)

    @property
    def time_basis(self) -> Floats:
        return self.spline.basis(self.times).T

    @cached_property
    def shapes(self) -> Floats:
        """A later curve is lower at first and higher at last, as the first of these waves is.

        Waves add up, where a shift would multiply the curve's slope and give the sampler a funnel.
        """
        shapes = -cosine_basis((self.births - self.births.min()) / np.ptp(self.births), YEAR_WAVES)
        return shapes - shapes.mean(axis=(0, 1))

    @cached_property
    def lookups(self) -> tuple[tuple[Floats, Floats], ...]:
        """Index and weights of the spline at the edges, its slope there, and at the middles."""
        near, births = self.spline.near, self.births
        return near(births), near(births, 1), near((births[:, 1:] + births[:, :-1]) / 2)
