"""Find the table among the rows of a file: its header, and which rows are not samples."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, takewhile
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError
from stagebayes.io.cells import MISSING, as_number, is_number, may_begin
from stagebayes.io.delimited import Grid
from stagebayes.io.file_options import FileOptions
from stagebayes.io.limits import within_limit
from stagebayes.io.names import STAGE_COLUMNS, VALUE_COLUMNS, has_word, spelled, stage_rank
from stagebayes.io.table import Table

Rows = dict[int, list[str]]  # by the row number that the file's owner sees
UNNAMED = "unnamed "  # and then its number among such columns
_NEAR = 200  # rows from an end, in which titles and remarks stand
_BY_STAGE = r"enter\w*|initial|alive|[nldq]x|deaths|durations?"  # such headings are no samples
# What pandas, R and readr call a column that has no name
_NO_NAME = re.compile(r"|Unnamed: \d+|X(?:\.\d+)?|\.\.\.\d+|NA(?:\.\d*)?")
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


def find_table(grid: Grid, source: str, how: FileOptions) -> Table:
    if len(grid.cells) < 2:
        raise InputError(
            f"{source} holds no data. It needs a row of column names, then the samples."
        )
    within_limit(source, "columns", grid.cells.shape[1])
    index = grid.cells.index
    header = how.header or (_fullest if how.ragged else _header)(_rows(grid, slice(_NEAR)))
    if header not in index:
        raise InputError(f"{source}, row {header} is empty. Set header to the row of column names.")

    start = index.get_loc(header) + 1
    names = _rows(grid, slice(start - 1, start))[header]
    body = Grid(grid.cells.iloc[start:], grid.lengths[start:])
    skipped = {"above the header": index[: start - 1].tolist(), **_not_samples(body, names)}
    cells, lengths = body
    if not (kept := ~cells.index.isin([n for own in skipped.values() for n in own])).all():
        cells, lengths = cells[kept], lengths[kept]
    if len(cells) and (lengths == len(names) + 1).all() and _are_row_names(cells[0]):
        names = ["", *names]
    if not how.ragged:
        width = len(np.trim_zeros([bool(name) for name in names], "b"))
        wrong = (lengths < width) | (cells.iloc[:, len(names) :] != "").any(axis=1).to_numpy(bool)
        if wrong.any():
            raise InputError(
                f"{source}, row {cells.index[wrong.argmax()]}: {lengths[wrong.argmax()]} cells, "
                f"under the {width} column names of row {header}. Give every row one cell for "
                "each, or set header or delimiter."
            )
    notes = tuple(left_out(numbers, why) for why, numbers in skipped.items() if numbers)
    names = names + [""] * (cells.shape[1] - len(names))
    return Table(cells.set_axis(names, axis=1), source, notes=notes, header=header)


def tidied(table: Table, wanted: Sequence[str], how: FileOptions) -> Table:
    """Turned if it lies on its side, and without totals or unnamed columns.

    `wanted` are the columns that the user has named.
    """
    cells = table.cells
    if not how.ragged:  # there, an empty column may be a day without eggs
        cells = cells.loc[:, [bool(name or (own != "").any()) for name, own in cells.items()]]
    lone = len(wanted) == 1 and spelled(wanted[0], list(cells.columns))  # such as each fish's age
    if cells.empty or (cells.shape[1] < 2 and not lone):
        raise InputError(
            f"{table.source} is not a table: it needs two columns or more, with their names above "
            "the numbers. Check the file, or set delimiter."
        )
    table = table.holding(cells)
    guessed = how.transposed is None and not how.ragged and _lies_on_its_side(cells, wanted)
    if how.transposed or guessed:
        names = [cells.columns[0] or "sample", *cells.iloc[:, 0]]
        turned = np.vstack([cells.columns[1:], cells.iloc[:, 1:]]).T
        cells = pd.DataFrame(turned, range(2, len(turned) + 2), names, dtype=object)
        table = table.holding(cells, "The table is read with a column for each sample.")
        table = replace(table, transposed=True)
    elif table.header and not how.header and _lacks_header(cells):
        raise InputError(
            f"{table.source} has no header: row {table.header} looks like the samples below it. "
            f"Add a row of column names; or if those are the names, set header to {table.header}."
        )
    if how.ragged:
        table = table.holding(cells := cells.set_axis(list(_named(list(cells))), axis=1))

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


def _rows(grid: Grid, which: Any) -> Rows:
    cells = grid.cells.iloc[which]
    own = zip(cells.index, cells.to_numpy(object).tolist(), grid.lengths[which], strict=True)
    return {number: row[:length] for number, row, length in own}


def _not_samples(body: Grid, names: list[str]) -> dict[str, list[int]]:
    """Their numbers, by what they are. Only the likely rows are looked at one by one."""
    last, first = _rows(body, slice(-_NEAR, None)), Table(body.cells.rename(columns=str), "")
    footer = takewhile(lambda number: _is_remark(last[number], names), reversed(last))
    marked = _rows(body, np.flatnonzero(may_begin(first.strings("0"), "#")))
    comments = (number for number, row in marked.items() if _is_remark(row, names))
    at = next((i for i, name in enumerate(names) if name), 0)
    alike = _rows(body, np.flatnonzero(first.holds(str(at), names[at])))
    return {
        "as remarks": sorted({*footer, *comments}),
        "as repeats of the header": [number for number, row in alike.items() if row == names],
    }


def _are_row_names(column: pd.Series) -> bool:
    """R writes its rows' numbers with no heading above them."""
    return column.astype(object).tolist() == list(map(str, range(1, len(column) + 1)))


def _named(columns: Sequence[str]) -> Iterator[str]:
    """A name that only repeats the last is no name. A first column without one is an index."""
    numbers = count(1)
    for i, name in enumerate(columns):
        if i and (_NO_NAME.fullmatch(name) or name == columns[i - 1]):
            yield f"{UNNAMED}{next(numbers)}"
        else:  # "egg" may head both the stage and the eggs that are laid
            yield f"{name}.1" if has_word(name, "eggs?") and name in columns[:i] else name


def _lacks_header(cells: pd.DataFrame) -> bool:
    """True if numbers head all the columns of numbers, and are not a run of ages or years."""
    numeric = cells.head(50).astype(object).map(is_number).any().to_numpy(bool)
    above = [name for name in cells.columns[numeric] if name.lower() not in MISSING]
    if not above or not all(map(is_number, above)):
        return False
    steps = np.diff([as_number(name, "point") for name in above])
    return not (steps.size and steps.min() > 0 and np.median(steps) == 1)


def _starts_with_units(cells: pd.DataFrame) -> bool:
    """A first row with units above most of the columns of numbers. A count's unit may be 1."""
    cells = cells.head(50).astype(object)
    if len(cells) < 2 or (archived := _ARCHIVES_UNITS & {*cells.iloc[0]}):
        return len(cells) > 1 and not archived & {*cells.iloc[1]}
    first, below = cells.iloc[0], cells.iloc[1:]
    if any(is_number(cell) and cell != "1" for cell in first):
        return False
    numeric, labels = below.map(is_number).any().to_numpy(), (below != "").all().to_numpy()
    if said := [cell for cell in first[numeric] if cell.lower() not in MISSING | {"1"}]:
        return 2 * sum(bool(_UNIT.search(cell)) for cell in said) >= len(said)
    # A sample would have its labels.
    return {*first} <= {"", "-"} or {*first[labels & ~numeric]} == {""}


def _filled(row: Sequence[str]) -> int:
    return sum(map(bool, row))


def _is_remark(row: Sequence[str], names: Sequence[str]) -> bool:
    """Words that reach no further than the table's first columns."""
    start = next((i for i, name in enumerate(names) if name), 0)
    last = max((i for i, cell in enumerate(row) if cell), default=0)
    words = not any(is_number(cell) or cell.lower() in MISSING - {""} for cell in row)
    return words and (last <= start or (len(row) < len(names) and _filled(row) == len(row)))


def _fullest(rows: Rows) -> int:
    """The row with the most names, however few cells it has."""
    return max(list(rows)[:20], key=lambda number: _names(rows[number]))


def _names(row: Sequence[str]) -> int:
    return sum(not is_number(cell) and cell.lower() not in MISSING for cell in {*row})


def _header(rows: Rows) -> int:
    """The first row about as full as the table; or the fullest of the rows of words from there."""
    numeric = [_filled(row) for row in rows.values() if any(map(is_number, {*row}))]
    enough = max(2, np.quantile(numeric or [2], 0.75) - 1)
    wide = [n for n, row in rows.items() if _filled(row) >= enough and row[0][:2] != "# "]
    wide = wide or list(rows)
    worded = list(takewhile(lambda number: not any(map(is_number, rows[number])), wide[:-1]))[:10]
    following = next((n for n in wide[1:3] if not any(map(is_number, rows[n]))), None)
    if not worded and following and _filled(rows[following]) > _filled(rows[wide[0]]):
        return following  # the first was such as "Year:, 2020"
    if not numeric:  # with no numbers to go by, a later row is no likelier
        return max(worded, key=lambda n: _names(rows[n]), default=wide[0])
    return max(
        worded, key=lambda n: (_names(rows[n]), not _is_data(rows[n], n, rows), n), default=wide[0]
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
    if any(spelled(n, across[1:]) for n in STAGE_COLUMNS) or all(
        any(spelled(n, across) for n in names) for names in (STAGE_COLUMNS, VALUE_COLUMNS)
    ):
        return False  # a long table, whose first column has no two cells alike
    if wanted:
        in_rows, in_columns = (all(spelled(n, each) for n in wanted) for each in (down, across))
        return in_rows and not in_columns
    staged = np.array([bool(stage_rank(name)) for name in down[1:]])
    if staged.sum() <= max(1, len(cells) / 2, sum(bool(stage_rank(name)) for name in across)):
        return False
    numbers = cells.iloc[staged, 1:].map(lambda cell: is_number(cell) or cell.lower() in MISSING)
    return numbers.to_numpy(bool).mean() > 0.5 and not any(has_word(n, _BY_STAGE) for n in across)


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
