"""What several life tables must have in common before their risks are pooled by age."""

from collections.abc import Iterator, Mapping

import numpy as np

from stagebayes._checks import WARNING, InputError, quoted
from stagebayes.methods.lifetable.records import Records
from stagebayes.summary.remarks import Flag, Remark


def require_same_classes(tables: Mapping[str, Records]) -> None:
    first: dict[str, tuple[str, float]] = {}
    for group, records in tables.items():
        if (widths := records.conventions.widths) is None:
            continue
        for age, width in zip(records.ages[:-1], widths, strict=False):
            other, usual = first.setdefault(age, (group, width))
            if not np.isclose(width, usual):
                raise InputError(
                    f'A risk is for a whole class, and the class "{age}" is {usual:g} wide in '
                    f'"{other}" but {width:g} in "{group}". Give all the groups the same classes.'
                )


def early_ends(tables: Mapping[str, Records]) -> Iterator[Remark]:
    """In its last class a table's animals all die by convention, so the pool does not see them."""
    pooled = {age for records in tables.values() for age in records.ages[:-1]}
    early = {g: r.ages[-1] for g, r in tables.items() if r.ages[-1] in pooled and not r.measured}
    if early:
        yield Flag("suspect_data", quantities=["qx"], stages=list(early.values()))
        yield (
            f"{WARNING}{quoted(early, 6)} end before other groups do, and deaths in a table's last "
            "class are not pooled. If they died out, the typical risks at those ages are too low: "
            "add rows of zeros up to the oldest age."
        )
