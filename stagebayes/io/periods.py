"""Dates and intervals in the notation of ISO 8601, which Darwin Core's eventDate uses."""

import re
from datetime import datetime
from typing import NamedTuple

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
# A time of day, and then its zone
ZONED = r"((?:T\d\d|\d:\d\d)[\d:.]*(?: ?[AP]M)?) ?(?:Z|[A-Z]{3,4})?(?:[+-]\d\d?(?::?\d\d)?)?(?=$|/)"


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
        start = isoparse(text).replace(tzinfo=None)
    except (ValueError, OverflowError):
        return None
    if not 1700 < start.year < 2200:
        return None
    return Period(start, start + next(d for p, d in _LENGTHS.items() if re.fullmatch(p, text)))


def middle(text: str) -> str:
    """Of a period or an interval, or else empty. An end may omit what it shares with the start."""
    first, slash, last = text.partition("/")
    if not (own := period(first)):
        return ""
    if duration := _DURATION.fullmatch(last):
        length = {unit: int(n) for unit, n in duration.groupdict("0").items()}
        end = own.start + relativedelta(**length) if max(length.values()) < 1000 else None
    else:
        other = period(_completed(first, last)) if slash else own
        end = other.last if other else None
    return (own.start + (end - own.start) / 2).isoformat() if end and own.start <= end else ""


def _completed(first: str, last: str) -> str:
    day = re.split("[T ]", first)[0]
    if re.match(r"\d\d:", last):
        return f"{day}T{last}"
    short = re.match(r"(?:\d\d-)?\d\d(?=T|$)", last)
    return day[: -short.end()] + last if short and "-" in day else last
