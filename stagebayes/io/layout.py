"""Find the table among the rows of a file: its header, and which rows are not samples."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, printable
from stagebayes.io.cells import MISSING, as_number, is_number, may_begin
from stagebayes.io.limits import within_limit
from stagebayes.io.names import STAGE_COLUMNS, VALUE_COLUMNS, spelled, stage_rank
from stagebayes.io.table import Table
from stagebayes.io.text_files import Rows

_SUMMARY = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|sum|mean|average)\b[\s:.]*(?:\(.*\)|of .*|all.*)?", re.I
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*(?:/|\bper\b|°|%|#|[\^ a-z][-−⁻][123¹²³]\b).*"
    r"|\b(?:unitless|dimensionless|units?|counts?|n|no\.?|nr|num\w*|ind\w*\.?|animals|fish"
    r"|[cmkuµ]?m[23²³]?|met(?:er|re)s?|microns?|[mk]?[lg]|d|days?|weeks?|months?|y|yrs?|years?"
    r"|h|hours?|deg\w*|celsius|psu|utc|percent|proportion)\b",
    re.I,
)
# ERDDAP gives the first three, and may have the number 1 beside them. EcoTaxa gives types.
_ARCHIVES_UNITS = {"UTC", "degrees_north", "degrees_east", "[t]", "[f]"}


def find_table(rows: Rows, source: str, header: int | None) -> Table:
    rows = {number: tidy for number, row in rows.items() if any(tidy := _cleaned(row))}
    if len(rows) < 2:
        raise InputError(
            f"{source} holds no data. It needs a row of column names, then the samples."
        )
    within_limit(source, "columns", max(map(len, rows.values())))
    header = header or _header(rows)
    if header not in rows:
        raise InputError(f"{source}, row {header} is empty. Set header to the row of column names.")

    names, body = rows[header], {number: row for number, row in rows.items() if number > header}
    footer = list(takewhile(lambda number: _is_remark(body[number], names), reversed(body)))
    comments = [n for n, row in body.items() if row[0][:1] == "#" and _is_remark(row, names)]
    skipped = {
        "above the header": [number for number in rows if number < header],
        "as remarks": sorted({*footer, *comments}),
        "as repeats of the header": [number for number, row in body.items() if row == names],
    }
    for number in {number for numbers in skipped.values() for number in numbers} & set(body):
        del body[number]
    counting = enumerate(body.values(), start=1)
    if all(len(row) == len(names) + 1 and row[0] == str(i) for i, row in counting):
        names = ["", *names]  # as R writes its row names
    width = len(list(np.trim_zeros([bool(name) for name in names], "b")))
    for number, row in body.items():
        if len(row) < width or any(row[len(names) :]):
            raise InputError(
                f"{source}, row {number}: {len(row)} cells, under the {width} column names of row "
                f"{header}. Give every row one cell for each, or set header or delimiter."
            )
    padded = [(row + [""] * len(names))[: len(names)] for row in body.values()]
    notes = tuple(left_out(numbers, why) for why, numbers in skipped.items() if numbers)
    cells = pd.DataFrame(padded, list(body), names, dtype=object)
    return Table(cells, source, notes=notes, header=header)


def tidied(table: Table, wanted: Sequence[str], transposed: bool | None) -> Table:
    """Turned if it lies on its side, and without totals or unnamed columns.

    `wanted` are the columns that the user has named.
    """
    cells = table.cells
    cells = cells.loc[:, [bool(name or (own != "").any()) for name, own in cells.items()]]
    lone = len(wanted) == 1 and spelled(wanted[0], list(cells.columns))  # such as each fish's age
    if cells.empty or (cells.shape[1] < 2 and not lone):
        raise InputError(
            f"{table.source} is not a table: it needs two columns or more, with their names above "
            "the numbers. Check the file, or set delimiter."
        )
    table = table.holding(cells)
    if _lies_on_its_side(cells, wanted) if transposed is None else transposed:
        names = [cells.columns[0] or "sample", *cells.iloc[:, 0]]
        turned = np.vstack([cells.columns[1:], cells.iloc[:, 1:]]).T
        cells = pd.DataFrame(turned, range(2, len(turned) + 2), names, dtype=object)
        table = table.holding(cells, "The table is read with a column for each sample.")
        table = replace(table, transposed=True)

    if _starts_with_units(cells):
        note = left_out(
            cells.index[:1].tolist(), "as units", "column" if table.transposed else "row"
        )
        cells = cells.iloc[1:]
        table = table.holding(cells, note)
    if totals := _totals(table):
        note = left_out(totals, "as totals or means", "column" if table.transposed else "row")
        table = table.holding(cells.drop(index=totals), note)
    unnamed = cells.columns.str.fullmatch(r"|Unnamed: \d+")
    if unnamed.any():
        table = table.holding(
            table.cells.loc[:, ~unnamed], f"Columns without a name were left out: {unnamed.sum()}."
        )
    if table.cells.columns.has_duplicates:
        repeated = table.cells.columns[table.cells.columns.duplicated()][0]
        raise InputError(
            f'{table.source} has two columns named "{repeated}". Rename or remove one.'
        )
    if table.cells.empty:
        raise InputError(f"{table.source} holds no samples, only totals or unnamed columns.")
    return table


def left_out(numbers: Sequence[int], why: str, what: str = "row") -> str:
    shown = ", ".join(map(str, numbers[:10])) + "…" * (len(numbers) > 10)
    return f"Left out {why}: {what}{'s' * (len(numbers) > 1)} {shown}."


def _cleaned(row: list[str]) -> list[str]:
    stripped = list(map(str.strip, row))
    return stripped if "".join(stripped).isprintable() else list(map(printable, stripped))


def _starts_with_units(cells: pd.DataFrame) -> bool:
    """A first row with no number, which has units above most of the columns of numbers."""
    cells = cells.head(50).astype(object)
    if len(cells) < 2 or (archived := _ARCHIVES_UNITS & {*cells.iloc[0]}):
        return len(cells) > 1 and not archived & {*cells.iloc[1]}
    if any(map(is_number, cells.iloc[0])):
        return False
    above = cells.iloc[0][cells.iloc[1:].map(is_number).any().to_numpy()]
    said = [cell for cell in above if cell.lower() not in MISSING]
    return 2 * sum(bool(_UNIT.search(cell)) for cell in said) >= len(said) > 0


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _is_remark(row: Sequence[str], names: Sequence[str]) -> bool:
    """Words that reach no further than the table's first columns."""
    start = next((i for i, name in enumerate(names) if name), 0)
    last = max((i for i, cell in enumerate(row) if cell), default=0)
    words = not any(is_number(cell) or cell.lower() in MISSING - {""} for cell in row)
    return words and (last <= start or (len(row) < len(names) and _filled(row) == len(row)))


def _header(rows: Rows) -> int:
    """The first row about as full as the table; or the fullest of the rows of words from there."""
    first = dict(list(rows.items())[:200])
    numeric = [_filled(row) for row in first.values() if any(map(is_number, {*row}))]
    enough = max(2, np.quantile(numeric or [2], 0.75) - 1)
    wide = [n for n, row in first.items() if _filled(row) >= enough and row[0][:2] != "# "]
    wide = wide or list(first)

    def names(number: int) -> int:
        return sum(not is_number(cell) and cell.lower() not in MISSING for cell in {*rows[number]})

    worded = list(takewhile(lambda number: not any(map(is_number, rows[number])), wide[:-1]))[:10]
    following = next((n for n in wide[1:3] if not any(map(is_number, rows[n]))), None)
    if not worded and following and _filled(rows[following]) > _filled(rows[wide[0]]):
        return following  # the first was such as "Year:, 2020"
    if not numeric:  # with no numbers to go by, a later row is no likelier
        return max(worded, key=names, default=wide[0])
    return max(
        worded, key=lambda n: (names(n), not _is_data(rows[n], n, first), n), default=wide[0]
    )


def _is_data(row: Sequence[str], number: int, rows: Rows) -> bool:
    """True of a row of units, and of one whose words recur in the columns below it."""
    below = [other for n, other in rows.items() if n > number and other != row]
    recurs = any(
        cell and cell == its for other in below for cell, its in zip(row, other, strict=False)
    )
    return recurs or 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in row) > _filled(row)


def _lies_on_its_side(cells: pd.DataFrame, wanted: Sequence[str]) -> bool:
    across, down = list(cells.columns), [cells.columns[0], *cells.iloc[:600, 0]]
    if len(set(down)) < len(down) or len(cells) > 600:
        return False
    if all(any(spelled(n, across) for n in names) for names in (STAGE_COLUMNS, VALUE_COLUMNS)):
        return False  # a long table of one sample
    if wanted:
        in_rows, in_columns = (all(spelled(n, each) for n in wanted) for each in (down, across))
        return in_rows and not in_columns
    rows, columns = (sum(bool(stage_rank(name)) for name in each) for each in (down[1:], across))
    return rows > max(1, len(cells) / 2, columns)


def _totals(table: Table) -> list[int]:
    """Rows that say so; and a last row with no label, which adds up those above."""
    cells, labelled = table.cells, np.zeros(len(table.cells), dtype=bool)
    for _, column in cells.iloc[:, :3].items():
        says = _say_total(column)
        if 2 * says.sum() <= len(says):  # in most rows, it would be a value like any other
            labelled |= says
    last = [i for i, cell in enumerate(cells.iloc[-1]) if cell]
    if 4 <= len(cells) <= 100_000 and len(last) >= 2 and all(map(is_number, cells.iloc[-1, last])):
        which, distinct = pd.factorize(cells.iloc[:, last].to_numpy(object).ravel())
        numbers = np.array([as_number(cell, table.decimal or "point") for cell in distinct])
        *above, total = np.nan_to_num(numbers[which].reshape(len(cells), -1))
        no_accident = np.count_nonzero(above) > 2 * len(last)
        labelled[-1] |= no_accident and np.allclose(np.sum(above, axis=0), total)
    return cells.index[labelled].tolist()


def _say_total(column: pd.Series) -> np.ndarray:
    """Only the cells that begin like one are tried, as a large table has a million."""
    cells = Table(column.to_frame("cell"), "")
    maybe = column[may_begin(cells.strings("cell"), "total", "sum", "mean", "average", "grand")]
    return cells.holds("cell", *filter(_SUMMARY.fullmatch, maybe.unique()))
