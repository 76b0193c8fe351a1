"""What cohorts pool, and which of them are not of the generation that the others are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from stagebayes._checks import InputError
from stagebayes._numeric import Floats
from stagebayes.methods.cohort.season import FEWEST_DATES, Season
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Flag

_NO_ONE_CLOCK = (
    "The groups' seasons lie at different times, so entry_time is not pooled. To pool it, give the "
    "time as the day of the year."
)


def pooling(seasons: Mapping[str, Season], timed: bool) -> Pooling:
    """They are `timed` if it is the first stage's entry that fixes the others'."""
    ends = np.reshape([each.series.dates[[0, -1]] for each in seasons.values()], (-1, 2))
    if len(ends) and not np.ptp(ends, axis=1).any():
        raise InputError("pool: no group has more than one date. Check the time column, and by.")
    apart = bool(len(ends)) and np.ptp(ends) > 2 * max(*np.ptp(ends, axis=1), _usual_span(seasons))
    entry = [Rate("entry_time", "free_entry_time", "identity", first=True)] * int(
        timed and not apart
    )
    rates = [Rate("duration", "free_duration"), Rate("mortality", "free_mortality"), *entry]

    def at_fault(columns: Floats) -> dict[str, Flag]:
        early = {group: season.out_of_order() for group, season in seasons.items()}
        found = {group: Flag("out_of_order", stages=own) for group, own in early.items() if own}
        kept = np.array([group not in found for group in seasons])
        if entry and kept.any():
            others = {group: season for group, season in seasons.items() if group not in found}
            found |= dict.fromkeys(_out_of_season(others, columns[kept]), Flag("out_of_season"))
        return found

    return Pooling(
        [*rates, Rate("entry_sd", "free_entry_sd", first=True)],
        borrowed=(
            "concentration",
            "detection",
            "duration_cv",
            "entry_skew",
            "weather_sd",
            "last_duration",
            "ageing",
        ),
        at_fault=at_fault,
        remarks=[_NO_ONE_CLOCK] * int(timed and apart),
    )


def lengthened(seasons: Mapping[str, Season]) -> dict[str, Season]:
    """The default priors go by a season's length, which a few dates do not show."""
    usual = _usual_span(seasons)
    return {group: replace(season, least_span=usual) for group, season in seasons.items()}


def _usual_span(seasons: Mapping[str, Season]) -> float:
    """Of the series that have dates enough to show one, or else of all the dates together."""
    every = np.concatenate([own.series.dates for own in seasons.values()])
    spans = [own.span for own in seasons.values() if len(own.series.dates) >= FEWEST_DATES]
    return float(np.median(spans or [np.ptp(every)]))


def _out_of_season(seasons: Mapping[str, Season], columns: Floats) -> list[str]:
    """Those that start a whole season from where the formula puts them.

    A species that overwinters is caught young in one autumn, and old in another year's spring. Its
    time of entry would then have a mode for each. Of two that disagree, the smaller catch goes.
    """
    captures = [_captures(season) for season in seasons.values()]
    slopes = [own[0, 1] / own[1, 1] for _, own, _ in captures if np.diag(own).min() > 1e-9]
    step, span = np.median(slopes or [0]), _usual_span(seasons)
    starts = np.array([date - step * stage for (date, stage), _, _ in captures])
    kept, found = np.argsort([total for _, _, total in captures], kind="stable"), list[str]()
    while True:
        hat = columns[kept] @ np.linalg.pinv(columns[kept], 1e-8)
        free, misses = 1 - np.diag(hat), np.abs(starts[kept] - hat @ starts[kept])
        studentised = misses / np.sqrt(free.clip(1e-6))
        if studentised.max() <= span:
            return found
        worst = np.argmax(studentised > 0.999 * studentised.max())
        found.append(list(seasons)[kept[worst]])
        kept = np.delete(kept, worst)


def _captures(season: Season) -> tuple[Floats, Floats, float]:
    """The mean of an animal's date and stage when it is caught, their covariance, and the catch."""
    curves = season.series.curves
    cells = np.meshgrid(season.series.dates, np.arange(curves.shape[1]), indexing="ij")
    both, weights = np.reshape(cells, (2, -1)), curves.ravel()
    return np.average(both, 1, weights), np.cov(both, aweights=weights, ddof=0), weights.sum()
