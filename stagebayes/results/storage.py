"""Result files: one self-describing netCDF file, with a format version and no pickles."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from stagebayes._checks import InputError

FORMAT = 1
_OURS = "stagebayes"  # the group beside ArviZ's, which holds the tables and the data

Contents = tuple[xr.DataTree, xr.Dataset, dict[str, pd.DataFrame], dict[str, Any]]


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` only once it is whole."""
    final = path.expanduser().resolve()
    partial = final.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        partial.touch()
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if final.is_file():
            shutil.copymode(final, partial)
        partial.replace(final)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"{path} cannot be written: {cause}. Choose another place.") from error
    finally:
        if partial.exists():
            partial.unlink()


def write(
    path: Path,
    idata: xr.DataTree,
    data: xr.Dataset,
    tables: Mapping[str, pd.DataFrame],
    record: Mapping[str, Any],
) -> None:
    nodes = {node.path: node.to_dataset(inherit=False) for node in idata.subtree}
    nodes["/"] = nodes["/"].assign_attrs(stagebayes_format=FORMAT)
    nodes[f"/{_OURS}"] = xr.Dataset(attrs={"record": json.dumps(record)})
    nodes[f"/{_OURS}/data"] = data
    nodes |= {f"/{_OURS}/{name}": _as_dataset(table) for name, table in tables.items()}
    with replacing(path) as partial:
        xr.DataTree.from_dict(nodes).to_netcdf(partial, engine="h5netcdf")


def read(path: Path) -> Contents:
    foreign = InputError(f"{path} is damaged, or is not a stagebayes result. Check the path.")
    if not path.expanduser().is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        with xr.open_datatree(
            path.expanduser(), engine="h5netcdf", create_default_indexes=False
        ) as lazy:
            version, size = int(lazy.attrs["stagebayes_format"]), lazy.nbytes
        # We never compress, so a file that holds far more than its size was not written by us.
        if size > 1e8 + 20 * path.expanduser().stat().st_size:
            raise foreign
        tree = xr.load_datatree(path.expanduser(), engine="h5netcdf")
        del tree.attrs["stagebayes_format"]
    except (OSError, ValueError, KeyError, RuntimeError, TypeError):
        raise foreign from None
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this stagebayes reads up to {FORMAT}. Upgrade it."
        )
    try:
        ours = tree.children[_OURS]
        tables = {name: _as_table(ours[name].dataset) for name in ("summary", "priors", "unused")}
        data, record = ours.children["data"].to_dataset(), json.loads(ours.attrs["record"])
    except (KeyError, ValueError):
        raise foreign from None
    return tree.drop_nodes(_OURS), data, tables, record


def _as_dataset(table: pd.DataFrame) -> xr.Dataset:
    is_number = pd.api.types.is_numeric_dtype
    return xr.Dataset(
        {
            name: ("index", column.to_numpy() if is_number(column) else column.to_numpy(str))
            for name, column in table.items()
        }
    )


def _as_table(dataset: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: column.values for name, column in dataset.items()})
