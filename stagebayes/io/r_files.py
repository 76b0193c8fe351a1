"""The data frames in R's .rds and .rda files. No code in them is run."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dateutil.tz import tzlocal

from stagebayes._checks import InputError
from stagebayes.io.limits import within_limit

_SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"X\n\0\0\0")
_ASCII = (b"A\n2\n1", b"A\n2\n2", b"A\n3\n1", b"A\n3\n2")  # and then the rest of R's version
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def is_from_r(content: bytes) -> bool:
    return content.startswith(_SIGNATURES) or (
        content.startswith(_ASCII) and content[4:10].isdigit()
    )


def data_frames(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    found = _parsed(content, name)
    named = found if isinstance(found, Mapping) else {name: found}
    tables = {
        str(title): each.to_pandas() if isinstance(each, xr.DataArray) else each
        for title, each in named.items()
        if isinstance(each, pd.DataFrame | xr.DataArray) and each.ndim == 2
    }
    if not tables:
        raise InputError(f"{name} holds no data frame. Save one in R, with saveRDS.")
    return tables


def _parsed(content: bytes, name: str) -> Any:
    import rdata  # slow to import

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """A sequence is stored as its length alone, which could be billions."""

        def checked(state: Any) -> Any:
            within_limit(name, "rows", int(state.value[0]))
            return expand(state)

        return checked

    def frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
        flat = {n: own for title, each in columns.items() for n, own in _flat(title, each).items()}
        return rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](flat, attributes)

    sequences = {
        kind: bounded(expand) if kind.startswith(b"compact") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **_CLASSES, "data.frame": frame}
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


def _flat(name: str, column: Any) -> dict[str, Any]:
    """A matrix or a data frame within a data frame gives columns of its own, named as R prints."""
    if getattr(column, "ndim", 1) != 2:
        return {name: column}
    inner = pd.DataFrame(column.to_pandas() if isinstance(column, xr.DataArray) else column)
    titles = [each + 1 if isinstance(each, int) else each for each in inner]
    names = [f"{name}.{title}" for title in titles] if len(titles) > 1 else [name]
    return {own: each.array for own, (_, each) in zip(names, inner.items(), strict=True)}


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _moments(values: Any, attributes: Mapping[str, Any]) -> Any:
    """With no zone of their own, R shows them in the computer's."""
    zone = str(attributes.get("tzone", [""])[0]) or tzlocal()
    return pd.to_datetime(_numbers(values), unit="s", utc=True).tz_convert(zone)


def _clock_times(parts: Mapping[str, Any], _: Any) -> Any:
    year, month, *rest = (_numbers(parts[n]) for n in ("year", "mon", "mday", "hour", "min", "sec"))
    names = "year", "month", "day", "hour", "minute", "second"
    return pd.to_datetime(dict(zip(names, [year + 1900, month + 1, *rest], strict=True))).array


def _long_integers(values: Any, _: Any) -> Any:
    """They are stored in the bits of doubles, and the least one is NA."""
    whole = np.ascontiguousarray(np.ma.getdata(values), np.float64).view(np.int64)
    return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)


_CLASSES: dict[Any, Any] = {
    "Date": lambda values, _: pd.to_datetime(_numbers(values), unit="D").strftime("%Y-%m-%d"),
    "POSIXct": _moments,
    "POSIXlt": _clock_times,
    "difftime": lambda values, own: _numbers(values) * _SECONDS[own["units"][0]] / _SECONDS["days"],
    "integer64": _long_integers,
}
