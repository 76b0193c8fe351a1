"""From the bytes of a text file to its table."""

import re
from dataclasses import replace

import pandas as pd

from stagebayes._checks import InputError, no_effect, printable
from stagebayes.io.cells import MARKS, decimal_mark, is_number
from stagebayes.io.delimited import DELIMITERS, as_utf8, delimiter_of, split
from stagebayes.io.file_options import FileOptions
from stagebayes.io.layout import find_table
from stagebayes.io.table import Table

_SEEN = 10_000  # rows that decide the decimal mark
_DESCRIPTION = re.compile(rb"\s{0,100}/\*.*?\*/[ \t]*(?=[\r\n])", re.S)
_MARKUP = re.compile(rb'\s*(?:<\?xml|<!DOC|<html|\[?\s*\{\s*")')


def text_table(content: bytes, name: str, how: FileOptions) -> Table:
    text, encoding = as_utf8(content, name, how.encoding)
    if _MARKUP.match(text[:1000]):
        raise InputError(f"{name} is not a table. Give a text, spreadsheet, Parquet or R file.")
    text, notes = _without_description(text)
    if not how.encoding and not encoding.startswith(("utf", "ascii")):
        notes.append(f"{name} was read as {encoding}. If a name looks wrong, set encoding.")
    delimiter = how.delimiter or delimiter_of(text, name)
    table = find_table(split(text, name, DELIMITERS[delimiter]), name, how)
    # Commas between cells imply a decimal point. Elsewhere 1,234 is open, and with ; so is 1.234.
    plain = delimiter == "comma" and not how.decimal and b'"' not in text
    seen = pd.unique(table.cells.head(0 if plain else _SEEN).to_numpy(object).ravel())
    commas = delimiter != "comma" and (b"," in text or delimiter == "semicolon")
    decimal = how.decimal or decimal_mark(seen) or ("" if commas else "point")
    form = f"{encoding} text, separated by {delimiter}s" + f", with a decimal {decimal}" * bool(
        decimal
    )
    if how.decimal and decimal_mark(seen) not in (None, how.decimal):
        notes.append(
            f"Some columns can be read only with a decimal {decimal_mark(seen)}, so the option "
            "decimal does not apply to them."
        )
    marked = (is_number(cell) and {*cell} & {*MARKS.values()} for cell in seen)
    if how.decimal and len(table) <= _SEEN and not any(marked):
        notes.append(no_effect("decimal", "the numbers hold neither points nor commas"))
    return replace(table, decimal=decimal, form=form, notes=(*notes, *table.notes))


def _without_description(text: bytes) -> tuple[bytes, list[str]]:
    """PANGAEA's files begin with a comment. Its lines are emptied, so rows keep their numbers."""
    if not (found := _DESCRIPTION.match(text)):
        return text, []
    notes = [f"The first {len(found[0].splitlines())} rows describe the data."]
    if citation := re.search(r"^Citation:\s*(.+?)\s*$", found[0].decode(), re.M):
        notes.append(f"The file asks to be cited as: {printable(citation[1])}")
    return re.sub(rb"[^\r\n]", b"", found[0]) + text[found.end() :], notes
