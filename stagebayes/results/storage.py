"""Result files: one self-describing netCDF file, with a format version and no pickles."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import xarray as xr

from stagebayes._checks import InputError
from stagebayes.results.thinning import DRAWN

FORMAT = 2
_OURS = "stagebayes"  # the group beside ArviZ's, which holds the tables and the data

# The file ends with this mark and the SHA-256 of all before it. netCDF readers ignore both, and we
# can check them before the HDF5 library, which damage can crash, has seen a byte.
_MARK = b"\nstagebayes sha256 "
_TRAILER = len(_MARK) + 64

Contents = tuple[xr.DataTree, xr.Dataset, dict[str, pd.DataFrame], dict[str, Any]]


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, "utf-8")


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
    nodes["/"] = nodes["/"].assign_attrs(stagebayes_format=FORMAT, stagebayes_checksum="sha256")
    nodes[f"/{_OURS}"] = xr.Dataset(attrs={"record": json.dumps(record)})
    nodes[f"/{_OURS}/data"] = data
    nodes |= {f"/{_OURS}/{name}": _as_dataset(table) for name, table in tables.items()}
    packed = {  # thinned draws are the bulky ones, and many of them are zeros or repeats
        place: {
            name: {"zlib": True, "shuffle": x.dtype == "f4"} for name, x in own.items() if x.size
        }
        for place, own in nodes.items()
        if DRAWN in own.attrs
    }
    # It is made in memory, since a write that fails within HDF5 can crash the process later.
    content = xr.DataTree.from_dict(nodes).to_netcdf(engine="h5netcdf", encoding=packed)
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(content)
        file.write(_MARK + hashlib.sha256(content).hexdigest().encode())


def read(path: Path) -> Contents:
    if not path.expanduser().is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        return _contents(path.expanduser())
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its owner.") from None
    except Exception:  # each library has errors of its own for a damaged file
        raise damaged(path) from None


def damaged(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is damaged or altered, or is not a stagebayes result. Use another copy, or run "
        "the analysis again."
    )


def _contents(path: Path) -> Contents:
    size = path.stat().st_size
    with path.open("rb") as file:
        expected, trailer = _checksum(file, max(size - _TRAILER, 0)), file.read()
    sealed = trailer.startswith(_MARK)
    if sealed and trailer != _MARK + expected:
        raise damaged(path)
    with xr.open_datatree(path, engine="h5netcdf", create_default_indexes=False) as lazy:
        attrs, held = dict(lazy.attrs), lazy.nbytes
    if (version := int(attrs["stagebayes_format"])) > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this stagebayes reads up to {FORMAT}. Upgrade it."
        )
    # Draws hardly compress, so a file that holds far more than its size was not written by us.
    if held > 1e8 + 100 * size or ("stagebayes_checksum" in attrs and not sealed):
        raise damaged(path)
    tree = xr.load_datatree(path, engine="h5netcdf")
    tree.attrs = {name: value for name, value in attrs.items() if _OURS not in str(name)}
    ours = tree.children[_OURS]
    tables = {name: _as_table(ours[name].dataset) for name in ("summary", "priors", "unused")}
    data, record = ours.children["data"].to_dataset(), json.loads(ours.attrs["record"])
    return tree.drop_nodes(_OURS), data, tables, record


def _checksum(file: BinaryIO, size: int) -> bytes:
    """Of the next `size` bytes."""
    digest = hashlib.sha256()
    for start in range(0, size, 2**24):
        digest.update(file.read(min(2**24, size - start)))
    return digest.hexdigest().encode()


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
