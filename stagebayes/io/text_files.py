"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

from stagebayes._checks import InputError
from stagebayes.io.limits import within_limit

Rows = dict[int, list[str]]  # by the row number that the file's owner sees

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_OTHER_FORMATS = ("%PDF", "<?xml", "<!DOC", "<html", '{"', "[{", "{\n", "[\n")
_BINARY_FORMATS = (
    b"\x89",
    b"\x1f\x8b",
    b"\xff\xd8\xff",
    b"CDF\x01",
    b"CDF\x02",
    b"SQLite",
)
_QUOTED = re.compile(r'"[^"]*(?:""[^"]*)*" *')
_CHUNK = 1_000_000
_MOST_GUESSED = {"characters": 10_000_000, "lines": 100_000, "cells": 500_000, "columns": 2_000}
_SAMPLE = 200  # rows that decide the delimiter


def decode(content: bytes, name: str, encoding: str | None) -> tuple[str, str, list[str]]:
    """The text, its encoding, and any notes."""
    marked = next((each for mark, each in _MARKS.items() if content.startswith(mark)), None)
    even, odd = (content[i:400:2].count(0) for i in (0, 1))
    if not marked and max(even, odd) > len(content[:400]) / 4:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    for attempt in [encoding or marked] if encoding or marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(str(attempt)).removeprefix("\ufeff").rstrip("\x1a")
            break
        except (UnicodeError, LookupError):
            continue
    else:
        raise InputError(f"{name} cannot be read as {attempt}. Name its encoding with encoding.")
    # A stray control character may be in a name. Many of them mean that this is not text.
    binary = len(re.findall(r"[\x00-\x08\x0e-\x1f]", text[:1000])) > len(text[:1000]) / 8
    if (
        binary
        or content.startswith(_BINARY_FORMATS)
        or text[:1000].lstrip().startswith(_OTHER_FORMATS)
    ):
        raise InputError(f"{name} is not a table. Give a text, spreadsheet, Parquet or R file.")
    guessed = not encoding and attempt in ("cp1252", "latin-1")
    note = f"{name} is not UTF-8, and was read as {attempt}. If a name looks wrong, set encoding."
    return text, str(attempt), [note] * guessed


def split(text: str, name: str, delimiter: str | None) -> tuple[Rows, str]:
    """The rows, and the name of the delimiter."""
    within_limit(name, "rows", max(text.count("\n"), text.count("\r")))
    within_limit(name, "cells", max(map(text.count, ",;\t|")))
    if hint := re.match(r'"?sep=(.)"?[,;]*(?=[\r\n])', text):  # as Excel writes it
        delimiter = delimiter or {mark: word for word, mark in DELIMITERS.items()}.get(hint[1])
        text = text[hint.end() :]
    stated, delimiter = delimiter, delimiter or _likeliest(text)
    if delimiter == "space":
        _limit_words(text, name, stated)
        text = "\n".join(line.strip() for line in text.replace("\t", " ").splitlines())
        if _regularity(wide := re.sub(" {2,}", "\t", text), "tab") >= _regularity(text, "space"):
            return split(wide, name, "tab")[0], delimiter  # names may hold single spaces
    if delimiter == "tab" and (unquoted := _unquoted(text)):
        return unquoted, delimiter
    reader = _reader(text, delimiter, strict=True)
    try:
        return dict(enumerate(reader, start=1)), delimiter
    except csv.Error as error:
        # Padding after a closing quote is harmless. A quote that never closes would swallow rows.
        tidy = re.sub(r'" +(?=[,;|\t\r\n]|$)', '"', text)
        if "expected after" in str(error) and tidy != text:
            return split(tidy, name, delimiter)
        raise InputError(
            f"{name}, line {reader.line_num}: {error}. Check the quotation marks."
        ) from None


def _unquoted(text: str) -> Rows | None:
    """Archives do not quote the cells between tabs, so a stray quotation mark is only a letter."""
    if '"' not in text:
        return None
    rows = [line.rstrip("\n").split("\t") for line in io.StringIO(text, newline=None)]
    opened = (cell for row in rows for cell in row if cell[:1] == '"')
    if len({len(row) for row in rows if any(row)}) > 1 or all(map(_QUOTED.fullmatch, opened)):
        return None
    return dict(enumerate(rows, start=1))


def _limit_words(text: str, name: str, stated: str | None) -> None:
    """Any prose or log passes for a table of words, so a huge one is not read on a guess."""

    def check(what: str, size: int) -> None:
        if size > _MOST_GUESSED[what] and not stated:
            raise InputError(
                f"{name} seems to be separated by spaces, and has over {_MOST_GUESSED[what]:,} "
                f'{what}. If it is a table, set delimiter to "space", and allow it time.'
            )

    check("characters", len(text))
    check("lines", max(text.count("\n"), text.count("\r")))
    check("columns", max((len(line.split()) for line in text[:_CHUNK].splitlines()), default=0))
    words = sum(len(text[at : at + _CHUNK].split()) for at in range(0, len(text), _CHUNK))
    check("cells", words)
    within_limit(name, "cells", words)


def _reader(text: str, delimiter: str, strict: bool = False) -> Any:
    lines = io.StringIO(text, newline=None)
    return csv.reader(lines, delimiter=DELIMITERS[delimiter], skipinitialspace=True, strict=strict)


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows have the same number of cells, if that is more than one."""
    try:
        rows = filter(None, _reader(text[:1_000_000], delimiter))
        widths = Counter(len(row) for row in islice(rows, _SAMPLE))
    except csv.Error:
        return 0
    return max((rows for width, rows in widths.items() if width > 1), default=0)


def _likeliest(text: str) -> str:
    """On a tie the comma loses, since it may be a decimal mark. Spaces must win by far."""
    scores = {name: _regularity(text, name) for name in DELIMITERS}
    scores["space"] = (scores["space"] - 1) // 2 if any(list(scores.values())[:-1]) else 1
    return max(scores, key=lambda name: scores[name])
