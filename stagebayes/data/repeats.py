"""Tables with a row for each animal, in which one was entered twice."""

from collections.abc import Sequence

import numpy as np

from stagebayes._checks import InputError
from stagebayes.data.columns import TREATMENTS
from stagebayes.io.names import has_word, is_called
from stagebayes.io.table import Table, firsts

ONE_ANIMAL = r"(?:insect|individual|animal|specimen|female|mother|fish|tag|tube|vial)"
ONE_ANIMAL += r"(?:id|no|number|code)?|id"
_A_SLIP = 0.25  # of the rows; more repeats show that the names start again in each cage or plot


def require_each_once(table: Table, named: Sequence[str], groups: Sequence[str]) -> None:
    """The animals are `named` in these columns, or by default in one that is called for it."""
    found = [c for c in table.columns if is_called(c, f"{ONE_ANIMAL}|number|no")]
    if not (ids := list(map(table.find, named)) or found[:1]):
        return
    sorts = [column for column in table.columns if has_word(column, TREATMENTS)]
    keys = table.keys([*ids, *sorts, *groups])
    first = firsts(keys)[keys]
    if not (again := (first < np.arange(len(table))) & ~table.missing(ids[0])).any():
        return
    copies = np.all([table.agrees(column, first) for column in table.columns], axis=0)[again]
    if again.mean() < _A_SLIP or copies.all():
        later = np.arange(len(table)) == again.argmax()
        raise InputError(
            f"{table.place(ids[0], later)} names the same animal as row "
            f"{table.row(first[again.argmax()])}. Remove one of the rows, or correct its name."
        )
