"""The sampler's compiled kernel on disk, in the user's own folder.

An entry is code, so one that others may write to is not loaded. The cache is only ever a saving:
whatever is wrong with it, the kernel is compiled instead.
"""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path


def folder() -> Path:
    return Path(os.environ.get("STAGEBAYES_CACHE") or user_cache_path("stagebayes", False))


def permissions_checked() -> bool:
    """On Windows they are not, and only the user's profile is trusted, as Windows guards that."""
    return sys.platform != "win32"


def entries() -> dict[Path, int]:
    """With their sizes in bytes."""
    found = sorted(folder().glob("*.kernel"))
    return {path: path.stat().st_size for path in found if path.is_file()}


def clear() -> None:
    for path in entries():
        path.unlink(missing_ok=True)


def load(key: tuple[str, ...]) -> str | None:
    path = _entry(key)
    with suppress(OSError, UnicodeDecodeError):
        if _is_private(path.parent) and _is_private(path):
            seal, _, source = path.read_text("utf-8").partition("\n")
            return source if seal == _seal(path, source) else None
    return None


def store(key: tuple[str, ...], source: str) -> bool:
    """False if it could not be stored. Other processes see a whole entry, or none."""
    path = _entry(key)
    with suppress(OSError):
        if _make_private(path.parent):
            with tempfile.TemporaryDirectory(dir=path.parent) as work:
                partial = Path(work, "partial")
                partial.touch(0o600)
                partial.write_text(f"{_seal(path, source)}\n{source}", "utf-8")
                partial.replace(path)
            return True
    return False


def _entry(key: tuple[str, ...]) -> Path:
    """`key` describes the machine."""
    return folder() / f"numba-{_digest(repr(key), _versions())[:24]}.kernel"


def _seal(path: Path, source: str) -> str:
    return f"# {_digest(path.name, source)}"


def _digest(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()


def _make_private(path: Path) -> bool:
    path.mkdir(0o700, parents=True, exist_ok=True)
    return _is_private(path)


def _is_private(path: Path) -> bool:
    status = path.stat()
    if not permissions_checked():
        return path.resolve().is_relative_to(Path.home().resolve())
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


@cache
def _versions() -> str:
    """Of Numba, and of our own code, which can change while its version number does not."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return _digest(version("numba"), *(path.read_text("utf-8") for path in files))
