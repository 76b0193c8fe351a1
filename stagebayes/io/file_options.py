"""How a file is stored, where the user says so."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self, TypedDict

from stagebayes._checks import no_effect, one_of, whole_number
from stagebayes.io.cells import MARKS
from stagebayes.io.delimited import DELIMITERS


class FileKeywords(TypedDict, total=False):
    """`FileOptions`, as the keywords of a reader."""

    sheet: str | None
    encoding: str | None
    delimiter: str | None
    decimal: str | None
    header: int | None
    transposed: bool | None


FILE_OPTIONS = tuple(FileKeywords.__annotations__)


@dataclass(frozen=True)
class FileOptions:
    """Each is found from the file, unless it is given.

    The rows of a `ragged` table may stop short, or run on under columns that have no names.
    """

    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | None = None
    transposed: bool | None = None
    ragged: bool = False

    @classmethod
    def checked(cls, options: Mapping[str, Any]) -> Self:
        given = {one_of("option", n, FILE_OPTIONS): v for n, v in options.items() if v is not None}
        for name, known in {"delimiter": DELIMITERS, "decimal": MARKS}.items():
            if name in given:
                words = {mark: word for word, mark in known.items()}
                given[name] = one_of(name, words.get(given[name], given[name]), known)
        if "header" in given:
            whole_number("header", given["header"], 1)
        return cls(**given)

    def idle(self, form: str, *names: str) -> list[str]:
        """Notes on any of these options that were given, for which this `form` has no use."""
        given = [name for name in names if getattr(self, name) is not None]
        notes = [no_effect(name, f"the data are {form}") for name in given]
        return notes + ["decimal applies only to numbers that are stored as text."] * bool(
            self.decimal
        )
