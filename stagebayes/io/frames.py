"""Tables whose columns have types: a DataFrame, and a Parquet file."""

import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from stagebayes._checks import InputError
from stagebayes.io.cells import MARKS, as_text
from stagebayes.io.file_options import FileOptions
from stagebayes.io.limits import within_limit
from stagebayes.io.names import may_be_stage
from stagebayes.io.table import Table

_MANY = 10_000  # rows, beyond which numbers are written a column at a time


def frame_table(
    frame: pd.DataFrame, how: FileOptions, name: str = "the data frame", form: str = "a data frame"
) -> Table:
    within_limit(name, "rows", len(frame))
    within_limit(name, "cells", frame.size)
    numbered = pd.api.types.is_integer_dtype(frame.index) and frame.index.is_unique
    # An index may hold times or groups. It joins the columns unless it could pass for a stage.
    for level, title in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        harmless = not pd.api.types.is_numeric_dtype(labels) or not may_be_stage(str(title))
        if harmless and (title or "index") not in frame.columns:
            frame = frame.copy(deep=False)
            frame.insert(0, title or "index", labels)
    columns = {i: _as_texts(own, how.decimal) for i, (_, own) in enumerate(frame.items())}
    cells = pd.DataFrame(columns).set_axis([as_text(column) for column in frame.columns], axis=1)
    cells = cells.set_axis(frame.index.to_numpy(np.int64)) if numbered and columns else cells
    sheet = ["sheet"] * (form == "a data frame")
    notes = tuple(how.idle(form, *sheet, "encoding", "delimiter", "header"))
    factors = ((title, own) for title, own in frame.items() if _has_order(own))
    levels = {as_text(title): list(map(as_text, own.cat.categories)) for title, own in factors}
    return Table(cells, name, how.decimal or "point", notes=notes, form=form, levels=levels)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1\x15")  # and then the first field of a page


def parquet_table(content: bytes, name: str, how: FileOptions) -> Table:
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(io.BytesIO(content))
        within_limit(name, "rows", about.num_rows)
        within_limit(name, "cells", about.num_rows * about.num_columns)
        size = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        within_limit(name, "bytes, unpacked", size)
        # Text that the file stores once is held once, however many rows repeat it.
        paths = [about.schema.column(i).path for i in range(about.num_columns)]
        file = pq.ParquetFile(
            io.BytesIO(content), read_dictionary=[p for p in paths if "." not in p]
        )
        frame = file.read().to_pandas(integer_object_nulls=True)
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError):
        raise InputError(f"{name} is a damaged Parquet file. Fetch it again.") from None
    return file_table(frame, how, name, "a Parquet file")


def file_table(frame: pd.DataFrame, how: FileOptions, name: str, form: str) -> Table:
    """Its rows are counted from 1, as a file's are. Any labels of theirs become a column."""
    labelled = any(frame.index.names) or not all(map(str.isdecimal, map(str, frame.index[:100])))
    frame = frame.reset_index(allow_duplicates=True) if labelled else frame
    return frame_table(frame.set_axis(pd.RangeIndex(1, len(frame) + 1)), how, name, form)


def _has_order(column: pd.Series) -> bool:
    """True of a factor, unless its levels are merely in the order of the alphabet."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return False
    levels = list(map(str, column.cat.categories))
    return column.cat.ordered or levels not in (sorted(levels), sorted(levels, key=str.lower))


def _as_texts(column: pd.Series, decimal: str | None) -> pd.Series:
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
    if len(column) > _MANY and column.dtype == np.float64:
        return _many_numbers(column.to_numpy(), decimal)
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        return pd.Series([as_text(value, decimal) for value in column], dtype=object)
    which, distinct = pd.factorize(column.to_numpy() if column.dtype == np.float32 else column)
    texts = np.array([*(as_text(value, decimal) for value in distinct), ""], dtype=object)
    return pd.Series(texts[which], dtype=object)


def _many_numbers(values: np.ndarray, decimal: str | None) -> pd.Series:
    whole = (np.abs(values) < 1e16) & (np.trunc(values) == values)
    integers = pa.array(np.where(whole, values, 0).astype(np.int64)).cast(pa.string())
    text = pc.if_else(whole, integers, pa.array(values, from_pandas=True).cast(pa.string()))
    text = pc.replace_substring(text.fill_null(""), ".", MARKS[decimal or "point"])
    return pd.Series(pd.arrays.ArrowExtensionArray(text))
