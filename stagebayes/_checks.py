"""The error for refused input, and the checks that options share."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any, Literal

Sign = Literal["any", "positive", "non-negative"]

WARNING = "Warning: "  # how a note begins when it casts doubt on the numbers
_BREAKS = re.compile(r"[\t\n\v\f\r\x85\u2028\u2029]+")
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


class InputError(ValueError):
    """Data or options that were refused. The message gives the place, the cause and the mend.

    Examples
    --------
    >>> try:
    ...     sb.Vertical(durations={"C5": -1})
    ... except sb.InputError as error:
    ...     print(error)
    durations of "C5" must be a positive number, not -1.

    References
    ----------
    The manual, "Preparing data".
    """


class Unfittable(InputError):
    """One group's data cannot be analysed. Among several groups, it is flagged and not raised."""


def printable(text: str) -> str:
    """On one line, with control characters spelled out so that no terminal or file obeys them."""
    text = unicodedata.normalize("NFC", text)  # macOS keeps accents apart from their letters
    if text.isprintable():
        return text
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], _BREAKS.sub(" ", text))


def quoted(names: Iterable[object], most: int | None = None) -> str:
    """Beyond the `most` that are shown, the rest are counted."""
    listed = [f'"{name}"' for name in names]
    more = len(listed) - len(listed[:most])
    return ", ".join(listed[:most]) + (f" and {more} more" if more else "")


def no_effect(option: str, why: str) -> str:
    """The note for an option that was given and cannot apply."""
    return f"The option {option} has no effect here, because {why}."


def one_of(what: str, value: Any, known: Collection[str]) -> str:
    if not isinstance(value, str) or value not in known:
        raise InputError(f'{what}: "{value}" is not known. Choose from {quoted(known)}.')
    return value


def number(what: str, value: Any, sign: Sign = "any") -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    value = float(value)
    if (sign == "positive" and value <= 0) or (sign == "non-negative" and value < 0):
        raise InputError(f"{what} must be a {sign} number, not {value:g}.")
    return value


def whole_number(what: str, value: Any, least: int, most: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number, {least} or more, not {value!r}.")
    if most is not None and int(value) > most:
        raise InputError(f"{what} can be at most {most:,}, and is {int(value):,}. Lower it.")
    return int(value)


def names(what: str, value: Any) -> list[str]:
    """One name or several, as a list without repeats."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str)
    listed = [printable(str(name).strip()) for name in (value if several else [value])]
    for name in listed:
        if listed.count(name) > 1:
            raise InputError(f'{what} names "{name}" twice. Give each name once.')
    return listed


def by_stage(what: str, value: Any, sign: Sign = "positive") -> Mapping[str, float]:
    """A read-only copy of a number for each stage."""
    if not hasattr(value, "items"):
        raise InputError(f'{what} must give a number for each stage, such as {{"C1": 3}}.')
    return MappingProxyType(
        {
            printable(str(stage)): number(f'{what} of "{stage}"', each, sign)
            for stage, each in value.items()
        }
    )


def probability(what: str, value: Any) -> float:
    if not 0 < number(what, value) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 0.95, not {value:g}.")
    return float(value)
