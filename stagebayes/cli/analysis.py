"""One analysis, as flags or a TOML file describe it."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, Self

import click
import pandas as pd

from stagebayes._checks import InputError, no_effect, one_of, quoted
from stagebayes.cli.flags import method_flags
from stagebayes.cli.folders import Folder
from stagebayes.cli.output import file_names, show, tell, write_folder
from stagebayes.core.method import VERBS, Method
from stagebayes.core.registry import METHODS
from stagebayes.io.steps import several


@dataclass(frozen=True)
class Analysis:
    """`options` are the method's, the reader's, the call's and the output's, by name."""

    method: type[Method]
    file: Path | Sequence[Path]
    options: Mapping[str, Any]

    @classmethod
    def from_toml(cls, path: Path) -> Self:
        """Paths in the file are relative to it."""
        given = read_toml(path)
        for key in ("method", "file"):
            if not isinstance(given.get(key), str):
                raise InputError(f'{path.name} needs a line {key} = "…", before any [table].')
        method = METHODS[one_of(f"{path.name}, method", given.pop("method"), METHODS)]
        file = path.parent / Path(given.pop("file")).expanduser()
        if "prior" in given and "priors" not in given:
            given["priors"] = given.pop("prior")

        flags = {str(flag.name): flag for flag in method_flags(method)}
        files = [name for name, flag in flags.items() if flag.type.name.endswith("FILE")]
        options = {}
        for key, value in given.items():
            name = one_of(f"{path.name}, option", key.replace("-", "_"), flags)
            try:
                options[name] = value if flags[name].multiple else flags[name].type(value)
            except click.BadParameter as error:
                raise InputError(f"{path.name}, {key}: {error.message}") from None
            if name == "join":
                options[name] = [
                    path.parent / Path(str(f)).expanduser() for f in several(key, value)
                ]
                continue
            if name == "out" or (name in files and isinstance(value, str)):
                beside = path.parent / Path(str(options[name])).expanduser()
                options[name] = beside if name == "out" or beside.is_file() else options[name]
        return cls(method, file, options)

    def but(self, **flags: Any) -> Self:
        """With those flags that were typed."""
        typed = {name: value for name, value in flags.items() if value is not None}
        return replace(self, options={**self.options, **typed})

    def estimates(self) -> pd.DataFrame:
        """The published estimator's, with no intervals."""
        return self._method.estimate(self.file, **self._others, progress=False).summary()

    @property
    def _others(self) -> dict[str, Any]:
        """The options that are not the method's own."""
        own = {f.name for f in fields(self.method)}
        return {name: value for name, value in self.options.items() if name not in own}

    @property
    def _method(self) -> Method:
        return self.method(
            **{f.name: self.options[f.name] for f in fields(self.method) if f.name in self.options}
        )

    def run(self) -> None:
        method, options = self._method, self._others
        verb = VERBS.get(options.pop("engine", "both"), "compare")
        form, out = options.pop("format", "table"), options.pop("out", None)
        for name, why in {"figures": "none is drawn", "sensitivity": "it is not made"}.items():
            if name in options and out is None:
                tell("Note: " + no_effect(name, f"without out, {why}"))
        figures, sensitivity = options.pop("figures", "png"), options.pop("sensitivity", "first")
        if out is None:
            return show(getattr(method, verb)(self.file, **options), form)
        folder = Folder(Path(out).expanduser())
        with folder.reserved(file_names(method._about, figures), self._inputs):
            result = getattr(method, verb)(self.file, **options)
            try:
                return show(result, form)
            finally:  # a closed pipe must not cost the files
                write_folder(result, folder, figures, sensitivity)

    @property
    def _inputs(self) -> list[Path]:
        """A joined workbook's sheet follows a #."""
        given = [self.file, *map(self.options.get, ("join", "temperature_record", "development"))]
        files = [
            f for each in given if not isinstance(each, Mapping) for f in several("file", each)
        ]
        return [Path(name).expanduser() for f in files for name in (str(f), str(f).split("#")[0])]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.expanduser().read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path.name} is not valid TOML: {error}. Correct it, or analyse a table with one of "
            f"the commands {quoted(METHODS)}."
        ) from None
