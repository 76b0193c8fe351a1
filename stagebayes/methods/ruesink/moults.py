"""One group's season, and when an animal that moults at a given time did so before."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.methods._shared.series import Series
from stagebayes.methods._shared.stages import pair_names
from stagebayes.summary.remarks import Flag

_TRICKLE = 0.1  # of the season's mean rate of moulting
_BULK = (0.01, 0.99)


@dataclass(frozen=True)
class Moults:
    """`clocks` is each stage's development at the `ticks`, which for one clock is time itself."""

    series: Series
    durations: Floats
    ticks: Floats
    clocks: Floats
    at: Floats

    @cached_property
    def labels(self) -> dict[str, list[str] | Floats]:
        stages = self.series.stages
        return {"stage": stages, "pair": pair_names(stages), "time": self.at}

    @cached_property
    def season(self) -> Floats:
        """The dates from the first animal to the last. Empty dates around them decide nothing."""
        seen = np.flatnonzero(np.nansum(self.series.means, axis=1) > 0)
        return self.series.dates[max(seen[0] - (len(seen) < 2), 0) : seen[-1] + 1 + (len(seen) < 2)]

    @cached_property
    def moulting(self) -> Floats:
        """By pair, the first and last time at which there is more than a trickle of moults."""
        season, found = self.season, []
        curves = self.series.curves[np.searchsorted(self.series.dates, season)]
        for stage, curve in enumerate(curves.T[:-1]):
            lag = (season - self.entered(stage, season)) / 2
            weights = curve * np.gradient(season)
            found += [np.quantile(season + lag, _BULK, weights=weights, method="inverted_cdf")]
        return np.array(found)

    @cached_property
    def grid(self) -> Floats:
        """Times for the figures."""
        return np.linspace(self.series.dates[0], self.series.dates[-1], 131)

    def developed(self, stage: int, times: Floats) -> Floats:
        return _extended(times, self.ticks, self.clocks[stage])

    def entered(self, stage: int, left: Floats) -> Floats:
        """When those who leave a stage at these times entered it: t − T in eq. 1 and 2."""
        return _extended(
            self.developed(stage, left) - self.durations[stage], self.clocks[stage], self.ticks
        )

    def recruited(self, times: Floats) -> Floats:
        """By time and boundary: when those crossing it entered the first stage.

        Boundary 0 is the entry to the first stage, and boundary j the exit from stage j − 1.
        """
        columns = [times]
        for boundary in range(1, len(self.durations) + 1):
            columns.append(times)
            for stage in reversed(range(boundary)):
                columns[-1] = self.entered(stage, columns[-1])
        return np.column_stack(columns)

    def few_moults(self, rates: Floats, totals: Floats) -> Flag:
        """Where too few leave a stage for their survival to mean anything.

        `rates` are by stage and by time of `at`, and `totals` all that leave each stage.
        """
        pairs, enough = (
            self.labels["pair"],
            rates > _TRICKLE * totals[:, None] / np.ptp(self.season),
        )
        few = {(pairs[stage], self.at[time]) for stage, time in np.argwhere(~enough[:-1])}
        return Flag("few_moults", where=lambda row: (row.stage, row.time) in few)


def _extended(x: Floats, known: Floats, values: Floats) -> Floats:
    """Interpolated, and continued beyond the ends at the mean slope."""
    beyond = x - np.clip(x, known[0], known[-1])
    return np.interp(x, known, values) + beyond * np.ptp(values) / np.ptp(known)
