"""From a table of reared insects to `Individuals`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from stagebayes._checks import InputError, names, no_effect, one_of, quoted
from stagebayes.data.columns import ANIMALS_IN_A_ROW
from stagebayes.data.counts import BLANKS, Samples, as_dataset
from stagebayes.data.hints import Hints
from stagebayes.data.reared.daily import by_column, by_day, by_female
from stagebayes.data.reared.days_apart import from_moults
from stagebayes.data.reared.egg_tables import is_of_eggs
from stagebayes.data.reared.individuals import KIND, SHARES, Histories, Individuals
from stagebayes.data.reared.roles import Roles
from stagebayes.data.reared.wide import by_insect
from stagebayes.data.repeats import ONE_ANIMAL
from stagebayes.data.sources import Joined, Prepared, Where
from stagebayes.io.file_options import FileKeywords
from stagebayes.io.names import is_called
from stagebayes.io.questions import Question, answer
from stagebayes.io.stacking import Sources, Stacked, read_stacked
from stagebayes.io.table import Table

_LAYOUTS = {
    "insects": (by_insect, "each insect", ("preadult",)),
    "days": (by_day, "each insect and day", ("preadult",)),
    "females": (by_female, "each female and day", ("stages",)),
    "columns": (by_column, "each female", ()),
}
_OWN_COLUMNS = r"female|male|sex|censored"  # the summary and `to_frame` use these names
_LARGEST_GUESSED = 2_000_000  # bytes, or cells of a data frame


def read_individuals(
    source: Sources,
    *,
    stages: Sequence[str] | None = None,
    sex: str | None = None,
    eggs: str | Sequence[str] | None = None,
    censored: str | None = None,
    event: str | None = None,
    individual: str | Sequence[str] | None = None,
    age: str | None = None,
    stage_column: str | None = None,
    sex_ratio: float | str | None = None,
    survival: float | str | None = None,
    preadult: int | str | None = None,
    blank: Literal["missing", "zero"] | None = None,
    mix: str | Sequence[str] | None = None,
    where: Where = None,
    join: Joined = None,
    on: str | Sequence[str] | None = None,
    rename: Mapping[str, str] | None = None,
    ignore: str | Sequence[str] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    _hints: Hints | None = None,
    **file_options: Unpack[FileKeywords],
) -> Individuals:
    """Read the records of insects that were reared one by one, and checked each day.

    The table may have a row for each insect, for each insect and day, or for each adult female and
    day. A row for each insect may have the dates of its moults and its death, or only a column of
    eggs for each day. Columns with usual names are found without being named.

    Parameters
    ----------
    source
        A path or a DataFrame. Several of them, in a list or by name, are treatments. So are the
        sheets of a workbook, and the files of a folder. A column "treatment" tells them apart.
    stages
        The immature stages and then the adult. "L5+L6" joins two.
    sex
        The column of F, M, and N for an insect that did not become an adult.
    eggs
        The column of eggs. With a row for each insect, the first of those of each adult day, or
        all of them; by default, the columns after the adult's that are numbered or have no name.
    censored, event
        A column that is 1 for an insect that was lost or was still alive at the end; or, for
        `event`, one that is 1 for an insect that died.
    individual, age, stage_column
        With a row for each day, the columns that name the insect, its age and its stage.
    sex_ratio, survival
        For females alone, a number or a column: the share of females among the offspring, and the
        share of eggs that become adults.
    preadult
        For females alone, a number or a column: the days from the egg to her first row. By default
        that is the age in her first row.
    blank
        With "zero", an empty cell of a living female is a day without eggs. By default that holds
        only after her last filled cell, in a row for each insect.
    where, join, on, rename, ignore, date_order, mix
        As for `read_counts`. A joined table with a row for each female and day gives the eggs.
    sheet, encoding, delimiter, decimal, header, transposed
        Likewise.

    Returns
    -------
    Individuals
        The verbs of `TwoSex` take it.

    Examples
    --------
    >>> sb.read_individuals(sb.example("twosex"), where="treatment=bean")
    <Individuals: 40 insects through egg, larva, pupa, adult>

    References
    ----------
    The model card of `TwoSex`.
    """
    given = dict(locals())
    one_of("blank", blank or "missing", BLANKS)
    for name in ("sex", "censored", "event", "age", "stage_column"):
        if not isinstance(given[name], str | None):
            raise InputError(f"{name} must be the name of a column, not {given[name]!r}.")

    def fits(table: Table) -> Any:
        with suppress(InputError):
            roles = Roles(table, given)
            return bool(rename) or (
                (roles.layout != "insects" or roles.column("sex")) and roles.layout
            )
        return bool(rename)

    prepared = Prepared.of(given, lambda _: read_stacked(source, fits, **file_options), ["stage"])
    laid = next(filter(is_of_eggs, prepared.steps.others), None)
    if laid is not None:
        joined = [other for other in prepared.steps.others if other is not laid]
        keys = [
            key for key in prepared.steps.on if any(t.present(key.split("=")[-1]) for t in joined)
        ]
        prepared = replace(prepared, steps=replace(prepared.steps, others=joined, on=keys))
        laid = replace(laid, date_order=date_order)
    table, hints = prepared.table, _hints or Hints()
    treatments = [table.label] if isinstance(table, Stacked) else []
    treatments += [c for c in table.columns if is_called(c, "treatment|group")]
    treatments = table.present(*dict.fromkeys(treatments))
    for column in treatments:
        table.refuse(column, table.lacks(column), "")
    mixed = [table.find(column) for column in names("mix", mix)]
    roles = Roles(table, given, [*table.present(*hints.groups, *hints.columns), *treatments], laid)
    if roles.layout is None:
        raise InputError(
            f"{table.source} is not laid out as reared insects are. With a row for each insect, "
            "name its columns with stages and sex. With a row for each day, name them with "
            f"individual, age and eggs. It has {quoted(table.columns, 20)}."
        )
    if laid is not None and roles.layout != "insects":
        raise InputError(
            f"With the eggs in {laid.source}, {table.source} needs a row for each insect."
        )
    read, each, idle = _LAYOUTS[roles.layout]
    found = read(roles)
    notes = [
        *found.others.notes,
        f"The table has a row for {each}.",
        *found.notes,
        *_censoring(found),
    ]
    notes += [no_effect(n, f"the table has a row for {each}") for n in idle if given[n] is not None]
    stated = [name for name in SHARES if given[name] is not None and not found.shares]
    notes += [no_effect(name, "it is for adult females alone, with a sex_ratio") for name in stated]
    if blank and not any("empty cells" in note for note in found.notes):
        notes.append(no_effect("blank", "no living female has an empty cell"))
    if taken := [stage for stage in found.days.columns[:-1] if is_called(stage, _OWN_COLUMNS)]:
        raise InputError(f'{table.source}: "{taken[0]}" is not an immature stage. Check stages.')

    others = found.others
    for column in (
        c for c in others.columns if is_called(c, ANIMALS_IN_A_ROW) and c not in roles.reserved
    ):
        if (others.any_numbers(column) > 1).any() and others.text(column).duplicated().any():
            raise Question(
                f'{table.source}: does "{column}" hold the number of insects that each row stands '
                f"for? If so, give each its own row. If not, answer with {answer(ignore=column)}."
            )
    dataset = as_dataset(found.days, others, KIND, notes, others.present(*mixed))
    own = {"sex": found.sex.astype(object), "censored": found.censored * 1, **(found.shares or {})}
    dataset = dataset.assign({name: ("sample", values) for name, values in own.items()})
    dataset = dataset.assign(eggs=(("sample", "day"), found.eggs))
    apart = [
        c for c in others.present(*treatments) if c not in mixed and len(others.coded(c)[1]) > 1
    ]
    attrs = {"treatments": "\n".join(apart), "time_unit": "day", **(found.attrs or {})}
    days = np.arange(1, found.eggs.shape[1] + 1)
    return Individuals(dataset.assign_coords(day=days).assign_attrs(attrs | prepared.attrs))


def is_reared(source: Any, options: Mapping[str, Any]) -> bool:
    """Whether a table that is offered to another reader belongs to this one."""
    if isinstance(source, Samples):
        return isinstance(source, Individuals)
    how = {name: options[name] for name in FileKeywords.__annotations__ if name in options}
    with suppress(InputError, OSError):
        path = Path(source).expanduser() if isinstance(source, str | os.PathLike) else None
        if path and not path.is_file():
            return False
        if (path.stat().st_size if path else getattr(source, "size", np.inf)) > _LARGEST_GUESSED:
            return False
        roles = Roles(read_stacked(source, lambda table: Roles(table, {}).layout, **how), {})
        # Counts of a cohort, or of plankton, may have the same headings but for the insect's.
        named = is_called(roles.column("individual") or "", ONE_ANIMAL)
        if roles.layout == "insects" and from_moults(roles)[1] is not None:
            return True
        if roles.layout == "insects" or (roles.layout and named):
            read = _LAYOUTS[roles.layout][0]
            return bool(np.nansum(read(Roles(roles.table, dict.fromkeys(SHARES, 1))).eggs))
    return False


def _censoring(found: Histories) -> list[str]:
    if not (lost := found.censored.sum()):
        return []
    return [
        f"{lost} of {len(found.sex)} insects were lost or still alive at the end. Each counts "
        "until then, and is taken to have fared as others of its age and stage did."
    ]
