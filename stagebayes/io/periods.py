"""Dates and intervals in the notation of ISO 8601, which Darwin Core's eventDate uses."""

import re
from datetime import datetime
from typing import NamedTuple

import pandas as pd
from dateutil.parser import isoparse
from dateutil.relativedelta import relativedelta

_LENGTHS = {
    r"\d{4}": relativedelta(years=1),
    r"\d{4}-\d\d": relativedelta(months=1),
    r"\d{4}-?W\d\d": relativedelta(weeks=1),
    r"[^T ]+": relativedelta(days=1),
    r".*": relativedelta(microseconds=1),
}
_DURATION = re.compile(
    r"P(?:(?P<years>\d+)Y)?(?:(?P<months>\d+)M)?(?:(?P<weeks>\d+)W)?(?:(?P<days>\d+)D)?"
    r"(?:T(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+)S)?)?"
)
_ZONE = re.compile(r"(?:Z|[+-]\d\d(?::?\d\d)?)$")


class Period(NamedTuple):
    """The `end` is the first moment after it: that of "2012-06" is 1 July."""

    start: datetime
    end: datetime

    @property
    def last(self) -> datetime:
        """Its last day, or the moment itself. A day stands for its first moment."""
        return max(self.start, self.end - relativedelta(days=1))


def period(text: str) -> Period | None:
    """Of a year, a month, a week, a day or a moment."""
    try:
        start = isoparse(text)
    except (ValueError, OverflowError):
        return None
    if not 1700 < start.year < 2200:
        return None
    return Period(start, start + next(d for p, d in _LENGTHS.items() if re.fullmatch(p, text)))


def ends(text: str) -> tuple[pd.Timestamp, pd.Timestamp] | None:
    """Of a period or an interval, in UTC. An end may leave out what it shares with the start."""
    first, slash, last = text.partition("/")
    if not (own := period(first)):
        return None
    if duration := _DURATION.fullmatch(last):
        length = {unit: int(n) for unit, n in duration.groupdict("0").items()}
        end = own.start + relativedelta(**length) if max(length.values()) < 1000 else None
    else:
        other = period(_completed(first, last)) if slash else own
        end = other.last if other else None
    start, end = pd.to_datetime([own.start, end], utc=True)
    return (start, end) if start <= end else None


def _completed(first: str, last: str) -> str:
    day, time = re.split("[T ]|$", first, maxsplit=1)
    if re.match(r"\d\d:", last):
        last = f"{day}T{last}"
    elif (short := re.match(r"(?:\d\d-)?\d\d(?=T|$)", last)) and "-" in day:
        last = day[: -short.end()] + last
    zone, own = _ZONE.search(time), last.partition("T")[2]
    return last + zone[0] if zone and own and not _ZONE.search(own) else last
