"""A user's table after the steps that every reader takes, and the record of how it was read."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeAlias

import pandas as pd

from stagebayes._checks import InputError, names, no_effect, one_of
from stagebayes.data.columns import describes_animals
from stagebayes.data.hints import Hints
from stagebayes.io.dates import DATE_ORDERS, date_columns
from stagebayes.io.files import Source, name_of, read_table
from stagebayes.io.steps import Steps, several
from stagebayes.io.table import Table

Where: TypeAlias = str | Sequence[str] | None
Joined: TypeAlias = Source | Sequence[Source] | None


@dataclass(frozen=True)
class Prepared:
    """`given` are all the reader's arguments, and `staged` the names of the stages' column."""

    as_published: Table
    steps: Steps
    staged: Sequence[str]
    given: Mapping[str, Any]

    @classmethod
    def read(cls, given: Mapping[str, Any], wanted: Sequence[str], staged: Sequence[str]) -> Self:
        """`wanted` are the columns that the user has named."""

        def table(steps: Steps) -> Table:
            return read_table(given["source"], steps.former(wanted), **given["file_options"])

        return cls.of(given, table, staged)

    @classmethod
    def of(
        cls, given: Mapping[str, Any], table: Callable[[Steps], Table], staged: Sequence[str]
    ) -> Self:
        """The `table` is read once the steps have been checked."""
        one_of("date_order", given.get("date_order") or "ymd", DATE_ORDERS)
        hints = given.get("_hints") or Hints()
        named = [n for option in ("sample", "mix") for n in names(option, given.get(option))]
        named += [*hints.groups, *hints.columns]
        named += re.findall(r"(\w+) *[!<=>]", str(given.get("not_counted")))
        steps = Steps.checked(given, given["file_options"].get("decimal"), named)
        return cls(replace(table(steps), date_order=given.get("date_order")), steps, staged, given)

    @cached_property
    def table(self) -> Table:
        table = self.steps.applied(self.as_published, self.staged)
        idle = table.date_order and not (
            self.steps.time or any(map(date_columns, [table, *self.steps.others]))
        )
        return table.noting(*[no_effect("date_order", "there are no dates")] * bool(idle))

    def everything(self, value: str | None) -> Table:
        """With every species of the selected samples, and the events in which none was found."""
        whole = self.as_published
        if whole.vacant is not None:
            after = whole.cells.index.max() + 1
            vacant = whole.vacant.set_axis(range(after, after + len(whole.vacant)))
            cells = pd.concat([whole.cells.astype(object), vacant.astype(object)])
            whole = whole.holding(cells[whole.columns].fillna("").astype(object))
        elif not self.steps.where:
            return self.table
        try:
            return self.steps.applied(
                whole, self.staged, lambda c: c in (value, *self.staged) or describes_animals(c)
            )
        except InputError:  # a bad cell of another species is no reason to refuse this one
            return self.table

    @property
    def attrs(self) -> dict[str, str]:
        """The options, with files by their names alone."""
        options = {**self.given, **self.given["file_options"]}
        options["join"] = list(map(name_of, several("join", options["join"])))
        kept = {
            name: value
            for name, value in options.items()
            if name not in ("source", "file_options", "_hints") and _is_given(value)
        }
        if "temperature_record" in kept:
            kept["temperature_record"] = name_of(kept["temperature_record"])
        return {"reading": json.dumps(kept, default=_plain, skipkeys=True)}


def _is_given(value: Any) -> bool:
    return value is not None and not (isinstance(value, list | tuple) and not value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
