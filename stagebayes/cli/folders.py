"""An output folder, which holds one whole analysis and never costs the user a file."""

import hashlib
import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from stagebayes._checks import InputError, quoted

_MANIFEST = ".stagebayes.json"  # the checksum of each file that we wrote


@dataclass(frozen=True)
class Folder:
    path: Path

    @contextmanager
    def reserved(self, names: Iterable[str], inputs: Iterable[Path]) -> Iterator[None]:
        """For files of these `names`. It refuses before the work, and leaves no empty folder."""
        is_new, names = not self.path.exists(), [*names]
        with self._refusing():
            self.path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.path).close()
            ours = [self.path, *(self.path / name for name in {*names, *self._written()})]
            for given in filter(Path.exists, inputs):
                if any(path.exists() and path.samefile(given) for path in ours):
                    raise InputError(
                        f"{given} is an input, and out would write over it or into it. Choose "
                        "another folder."
                    )
            self._require_free(names, self._written())
        try:
            yield
        finally:
            if is_new:
                with suppress(OSError):  # unless it has been filled
                    self.path.rmdir()

    @contextmanager
    def renewed(self) -> Iterator[Path]:
        """An empty folder. Once it is filled, its files take the place of the last analysis."""
        with self._refusing(), tempfile.TemporaryDirectory(".partial", ".", self.path) as name:
            yield (fresh := Path(name))
            files = {path.name: _checksum(path) for path in fresh.iterdir()}
            (fresh / _MANIFEST).write_text(json.dumps(files, indent=1))
            self._require_free(files, self._written())
            for old in self._written():
                (self.path / old).unlink(missing_ok=True)
            for new in (_MANIFEST, *files):
                (fresh / new).replace(self.path / new)

    def _written(self) -> dict[str, str]:
        with suppress(FileNotFoundError, ValueError, AttributeError):
            files = json.loads((self.path / _MANIFEST).read_text())
            return {name: own for name, own in files.items() if Path(name).name == name}
        return {}

    def require_without(self, names: Iterable[str]) -> None:
        self._require_free(names, {})

    def _require_free(self, names: Iterable[str], written: Mapping[str, str]) -> None:
        """Only a file that is still as we have `written` it may go."""
        paths = (self.path / name for name in sorted({*names, *written}))
        if theirs := [
            p.name for p in paths if p.exists() and _checksum(p) != written.get(p.name, "")
        ]:
            raise InputError(
                f"{self.path} holds {quoted(theirs, 6)}, which this analysis would replace, and "
                "which may be your own work. Move them, or choose another folder."
            )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{self.path} cannot be written: {error.strerror}. Choose another."
            ) from None


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
