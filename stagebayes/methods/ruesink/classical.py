"""The published estimator, with its bootstrap and the paper's rules of thumb."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
import xarray as xr
from scipy.special import chdtri, ndtri

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods._shared.curve_bootstrap import bootstrap_curves, curve_variance
from stagebayes.methods._shared.series import Series
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods.ruesink import equations
from stagebayes.methods.ruesink.moults import Moults
from stagebayes.methods.ruesink.quantities import QUANTITIES
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, Withheld

FEW_DATES = 7
_USELESS = 0.2  # a standard error of survival, past which its ratio of noises runs wild
_SLIGHT = 0.02  # a difference in survival that is worth no warning, however exact the data
_WIDEST = 0.2  # a half-width, as a share of the season


@dataclass(frozen=True)
class Decomposition:
    moults: Moults
    half_width: float
    monotone: bool

    def answer(self, resampling: Resampling | None) -> Answer:
        series = self.moults.series
        answer = bootstrap_curves(series, self._estimates, resampling)
        curves = series.curves
        entries, exits = (each[0, self._ends.size :] for each in self._cumulative(curves[None]))
        datasets = {**answer.datasets, "cumulative": cumulative_curves(self.moults, entries, exits)}
        return replace(answer, datasets=datasets).remarked(self._remarks(curves))

    def flows(self, variance: Floats) -> Floats:
        """In each window: each pair's entries to its older stage, and exits from its younger.

        The axes are (number or its variance, entries or exits, pair, time).
        """
        curves = self.moults.series.curves
        numbers = np.einsum("eptd,epd->ept", self._within, _by_pair(curves))
        return np.stack([numbers, np.einsum("eptd,epd->ept", self._within**2, _by_pair(variance))])

    @cached_property
    def _within(self) -> Floats:
        """The weight of each date in the flows, by (entries or exits, pair, time, date)."""
        count = len(self.moults.at)
        by_stage = np.array(
            [w[where[:, count : 2 * count]] - w[where[:, :count]] for w, where in self._weights]
        )
        return np.stack([by_stage[1:, 0], by_stage[:-1, 1]])

    @cached_property
    def _ends(self) -> Floats:
        """Of each window, which stops at the last animal. Past that, eq. 1 only repeats noise."""
        ends = self.moults.at + self.half_width * np.array([[-1], [1]])
        return ends.clip(self.moults.grid[0], self.moults.season[-1])

    @cached_property
    def _weights(self) -> list[tuple[Floats, np.ndarray]]:
        """For each stage: eq. 1 at sorted times, and where the entries and exits are among them."""
        found, times = [], np.append(self._ends, self.moults.grid)
        for stage in range(len(self.moults.durations)):
            wanted = np.append(times, self.moults.entered(stage, times))
            ordered, where = np.unique(wanted, return_inverse=True)
            found.append(
                (equations.entry_weights(self.moults, stage, ordered), where.reshape(2, -1))
            )
        return found

    def _cumulative(self, curves: Floats) -> Floats:
        """Entries and exits, by replicate, time and stage: at the windows' ends, then the grid."""
        found = []
        for stage, (weights, where) in enumerate(self._weights):
            entered = curves[..., stage] @ weights.T
            if self.monotone:
                entered = np.array([scipy.optimize.isotonic_regression(each).x for each in entered])
            found.append(entered[:, where])
        return np.stack(found, axis=-1).swapaxes(0, 1)

    def _at_ends(self, curves: Floats) -> Floats:
        """As `_cumulative`, with the axes (replicate, stage, end, time)."""
        ends = self._cumulative(curves)[:, :, : self._ends.size]
        return np.moveaxis(ends, -1, 2).reshape(2, len(curves), -1, *self._ends.shape)

    def _estimates(self, curves: Floats) -> xr.Dataset:
        entries, exits = self._at_ends(curves)
        entrants = equations.entrants(self.moults, curves)
        with np.errstate(divide="ignore", invalid="ignore"):
            survival = equations.survival(entries[:, 1:], exits[:, :-1])
            whole = entrants[:, 1:] / entrants[:, :-1]
        moved = np.abs(np.diff(exits[:, :-1], axis=-2)[..., 0, :]) > 1e-9 * entrants[:, :-1, None]
        found = {"survival": np.where(moved, survival, np.nan), "generation_survival": whole}
        return labelled(found, QUANTITIES, self.moults.labels)

    def _remarks(self, curves: Floats) -> Iterator[Remark]:
        moults, pairs = self.moults, pair_names(self.moults.series.stages)
        yield from rules_of_thumb(moults.series)
        exits = self._at_ends(curves[None])[1, 0]
        rates = (exits[:, 1] - exits[:, 0]) / np.diff(self._ends, axis=0).clip(1e-300)
        yield moults.few_moults(rates, equations.entrants(moults, curves))
        # Eq. 1 carries every earlier error along, so after the moults it is noise over noise.
        ended = dict(
            zip(pairs, moults.moulting[:, 1] + np.diff(moults.season).min() / 2, strict=True)
        )
        yield Withheld("few_moults", where=lambda row: row.time > ended[row.stage])
        yield self._blurred()
        yield Diagnostic("half_width", {"survival": self.half_width})
        yield f"Classical survival is over {self.half_width:g} either side of each time."

    def _blurred(self) -> Flag:
        """Around each time at which a window half as wide gives another survival, beyond noise."""
        series, probes = self.moults.series, _probes(self.moults)
        wide, narrow = (Decomposition(probes, self.half_width / k, False) for k in (1, 2))
        variance = _variance_seen(series)
        (entries, exits), fewer = wide.flows(variance)[0], narrow.flows(variance)[0]
        with np.errstate(divide="ignore", invalid="ignore"):
            survival, share = entries / exits, fewer[1] / exits
            weights = narrow._within - share[..., None] * wide._within
            noise = np.einsum("eptd,epd->ept", weights**2, _by_pair(variance))
            error = np.sqrt(noise[0] + survival**2 * noise[1]) / fewer[1]
            gap = abs(fewer[0] / fewer[1] - survival)
        # False alarms of 5% are shared among narrow windows that overlap by half.
        z = -ndtri(0.025 / max(2 * np.ptp(probes.at) / self.half_width, 1))
        moulting = (probes.at >= probes.moulting[:, :1]) & (probes.at <= probes.moulting[:, 1:])
        shown = moulting & (error > 0) & (gap > np.fmax(z * error, _SLIGHT))
        times = {pair: probes.at[at] for pair, at in zip(probes.labels["pair"], shown, strict=True)}
        return Flag(
            "blurred",
            quantities=("survival",),
            where=lambda row: (abs(times[row.stage] - row.time) <= self.half_width).any(),
        )


def _by_pair(by_stage: Floats) -> Floats:
    """From (date, stage) to (older or younger, pair, date), to go with entries and exits."""
    return np.stack([by_stage.T[1:], by_stage.T[:-1]])


def _probes(moults: Moults) -> Moults:
    """With times that span the moults, whichever were asked for."""
    return replace(moults, at=np.linspace(moults.moulting.min(), moults.moulting.max(), 21))


def cumulative_curves(moults: Moults, entries: Floats, exits: Floats) -> xr.Dataset:
    """For the figure, from arrays by time of the grid and by stage."""
    return xr.Dataset(
        {
            "entries": (("point", "stage"), entries),
            "exits": (("point", "stage"), exits),
            "at": ("point", moults.grid),
        },
        {"point": np.arange(len(entries)), "stage": moults.series.stages},
    )


def rules_of_thumb(series: Series) -> Iterator[Flag]:
    curves = series.curves
    dates = (curves > 0).sum(axis=0)
    error = 100 * np.sqrt(curve_variance(series).sum(axis=0) / (curves**2).sum(axis=0))
    by_stage = {
        "few_dates": dates < FEW_DATES,
        "imprecise": error > 2 * dates,
        "cut_off": np.isin(series.stages, series.cut_off()),
    }
    pairs = np.array(pair_names(series.stages))
    for code, holds in by_stage.items():
        yield Flag(code, stages=pairs[holds[:-1] | holds[1:]].tolist())


def best_half_width(moults: Moults) -> float:
    """The window with the least estimated error, over the animals that moult.

    A window's bias is how far narrower ones stray from it, beyond three times their own variance
    (Goldenshluger & Lepski 2011).
    """
    season, variance = moults.season, _variance_seen(moults.series)
    step, probes = np.median(np.diff(season)), _probes(moults)
    steps = np.geomspace(1, max(2 * _WIDEST * np.ptp(season) / step, 1), 10)
    widths = step / 2 * np.unique(np.rint(steps))
    flows = [Decomposition(probes, width, False).flows(variance) / width for width in widths]
    entrants = equations.entrants(moults, moults.series.curves)[:-1, None]
    pace = flows[-1][0, 1].clip(1e-9 * entrants / step)
    weight = pace / entrants / (pace / entrants).sum() / pace**2

    def error(i: int) -> float:
        entries, exits = flows[i][0]
        survival = (entries / exits.clip(1e-3 * pace)).clip(0, 1)
        strays, noise = np.zeros(i + 1), np.zeros(i + 1)
        for j, (numbers, variances) in enumerate(flows[: i + 1]):
            strays[j] = (weight * (numbers[0] - survival * numbers[1]) ** 2).sum() * (j < i)
            noise[j] = (weight * (variances[0] + survival**2 * variances[1])).sum() / widths[j]
        if noise[i] > _USELESS**2 and i < len(widths) - 1:
            return np.inf
        return max((strays - 3 * noise).max(), 0) + noise[i]

    return float(widths[np.argmin([error(i) for i in range(len(widths))])])


def _variance_seen(series: Series) -> Floats:
    """Less than counting would give, where the curves are far too smooth to have been counted."""
    variance = curve_variance(series)
    wiggles = np.diff(series.curves, 4, axis=0) ** 2 / 70  # fourth differences leave only noise
    seen = variance[2:-2] > 0
    share = np.median(wiggles[seen] / variance[2:-2][seen]) / chdtri(1, 0.5) if seen.any() else 1
    return variance * min(4 * share + 1e-6, 1)
