"""Tables whose columns have types: a DataFrame, a Parquet file, and R's .rds and .rda."""

import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import xarray as xr

from stagebayes._checks import InputError, one_of, quoted
from stagebayes.io.cells import MARKS, as_text
from stagebayes.io.file_options import FileOptions
from stagebayes.io.limits import within_limit
from stagebayes.io.names import may_be_stage, spelled
from stagebayes.io.table import Table

_OF_R = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")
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
    return Table(cells, name, how.decimal or "point", notes=notes, form=form)


def is_parquet(content: bytes) -> bool:
    return content.startswith(b"PAR1")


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
    return frame_table(_counted_from_1(frame), how, name, "a Parquet file")


def is_from_r(content: bytes) -> bool:
    return content.startswith(_OF_R)


def r_table(content: bytes, name: str, how: FileOptions) -> Table:
    """No code in the file is run."""
    found = _r_object(content, name)
    named = found if isinstance(found, Mapping) else {name: found}
    tables = {
        str(title): each.to_pandas() if isinstance(each, xr.DataArray) else each
        for title, each in named.items()
        if isinstance(each, pd.DataFrame | xr.DataArray) and each.ndim == 2
    }
    if not tables:
        raise InputError(f"{name} holds no data frame. Save one in R, with saveRDS.")
    if how.sheet is None and len(tables) > 1:
        raise InputError(
            f"{name} holds {len(tables)} tables. Choose one with sheet, from {quoted(tables)}."
        )
    chosen = how.sheet or next(iter(tables))
    frame = tables[one_of(f"{name}, sheet", spelled(chosen, tables) or chosen, tables)]
    return frame_table(_counted_from_1(frame), how, name, "an R file")


def _counted_from_1(frame: pd.DataFrame) -> pd.DataFrame:
    """As a file's rows are, unless they have labels."""
    labelled = any(frame.index.names) or not all(map(str.isdecimal, map(str, frame.index[:100])))
    frame = frame.reset_index(allow_duplicates=True) if labelled else frame
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _as_texts(column: pd.Series, decimal: str | None) -> pd.Series:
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


def _r_object(content: bytes, name: str) -> Any:
    import rdata

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """A sequence is stored as its length alone, which could be billions."""

        def checked(state: Any) -> Any:
            within_limit(name, "rows", int(state.value[0]))
            return expand(state)

        return checked

    def numbers(values: Any) -> np.ndarray:
        return np.ma.filled(np.ma.asarray(values, float), np.nan)

    def days(values: Any, _: Any) -> Any:
        return pd.to_datetime(numbers(values), unit="D").strftime("%Y-%m-%d")

    def moments(values: Any, attributes: Mapping[str, Any]) -> Any:
        zone = str(attributes.get("tzone", [""])[0]) or "UTC"
        return pd.to_datetime(numbers(values), unit="s", utc=True).tz_convert(zone)

    sequences = {
        kind: bounded(expand) if kind.startswith(b"compact") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "Date": days, "POSIXct": moments}
    try:
        with warnings.catch_warnings(action="ignore"):  # of classes, such as a tibble's
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
            return rdata.conversion.convert(parsed, classes, default_encoding="utf-8")
    except InputError:
        raise
    except Exception:  # the library has no error of its own
        raise InputError(
            f"{name} is damaged, or holds what only R can read. Write it from R as CSV."
        ) from None
