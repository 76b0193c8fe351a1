"""The files inside a folder, a zip or a compressed file.

All are unpacked in memory and none to disk, so no name in an archive can lead anywhere.
"""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from stagebayes._checks import InputError, printable
from stagebayes.io.limits import MOST, within_limit

Members = Mapping[str, Callable[[], bytes]]  # each file's name, and how to read it

_SIZE = "bytes, unpacked"
_COMPRESSED: dict[bytes, Any] = {b"\x1f\x8b": gzip, b"\xfd7zXZ": lzma}
_COMPRESSED |= {b"BZh%d1AY" % level: bz2 for level in range(1, 10)}
_DAMAGED = (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)
_OF_WORKBOOKS = {"[Content_Types].xml", "xl/workbook.xml", "content.xml", "mimetype"}
_TABLES = {".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xls", ".ods", ".parquet"}


def read_file(path: Path, name: str, as_given: str) -> bytes:
    try:
        within_limit(name, _SIZE, path.stat().st_size)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{as_given} cannot be read: {error.strerror}. Check the path.") from None


def unpacked(content: bytes, name: str) -> bytes:
    """From gzip, bzip2 or xz; and as it is, if it is in none of them."""
    library = next((each for mark, each in _COMPRESSED.items() if content.startswith(mark)), None)
    if library is None:
        return content
    try:
        with library.open(io.BytesIO(content)) as stream:
            content = stream.read(MOST[_SIZE] + 1)
    except _DAMAGED:
        raise InputError(f"{name} is compressed, and damaged. Fetch it again.") from None
    within_limit(name, _SIZE, len(content), "at least ")
    return content


def in_zip(content: bytes, name: str) -> Members | None:
    """None for a workbook, which is a zip too, and for all that is not a zip."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(b"PK\x03") else None
    except _DAMAGED:
        return None
    if archive is None or _OF_WORKBOOKS & set(archive.namelist()):
        return None
    within_limit(name, _SIZE, sum(part.file_size for part in archive.infolist()))
    parts = (part for part in archive.infolist() if not part.is_dir())
    return {part.filename: partial(_member, archive, part, name) for part in parts}


def in_folder(folder: Path, name: str) -> Members:
    """With the files of its own folders, but none deeper."""
    read = 0

    def member(path: Path, inside: str) -> bytes:
        nonlocal read
        content = read_file(path, f"{name}, {printable(inside)}", str(path))
        within_limit(name, _SIZE, read := read + len(content), "at least ")
        return content

    files = sorted(path for path in (*folder.glob("*"), *folder.glob("*/*")) if path.is_file())
    inside = {path.relative_to(folder).as_posix(): path for path in files}
    return {own: partial(member, path, own) for own, path in inside.items()}


def tables_among(members: Members) -> list[str]:
    """By their names. Hidden files, such as those that macOS adds, are not tables."""
    paths = {member: PurePosixPath(member.lower()) for member in members}
    return [
        member
        for member, path in paths.items()
        if path.suffix in _TABLES and not path.name.startswith((".", "readme", "licen"))
    ]


def without_suffix(label: str) -> str:
    """Of a file's name, which a sheet's may follow."""
    return re.sub(rf"(?i)(?:{'|'.join(map(re.escape, _TABLES))})(?= |$)", "", label)


def _member(archive: zipfile.ZipFile, part: zipfile.ZipInfo, name: str) -> bytes:
    complaint = "is damaged, locked, or packed in an unusual way. Unpack it, and give the folder."
    refusal = InputError(f"{name}, {printable(part.filename)} {complaint}")
    # The library bounds what it unpacks only for these two, and only if it is given a size.
    if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise refusal
    try:
        with archive.open(part) as stream:
            return stream.read(part.file_size + 1)
    except _DAMAGED:
        raise refusal from None
