"""The conventions and the cautions of a life table, which hold for both engines."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from stagebayes._checks import WARNING
from stagebayes.methods.lifetable.quantities import GROWTH
from stagebayes.methods.lifetable.records import RADIX, Records
from stagebayes.summary.remarks import Flag, Remark, Withheld, flags_if

_WAYS = {
    "cohort": "a cohort, or several pooled",
    "at_risk": "the numbers at risk at the start of each class, and all the deaths within it",
    "exposure": f"the deaths and the time lived in each class, for a cohort of {RADIX:g}",
    "static_deaths": "the ages at death in a stable population with r = {r:g}",
    "standing": "the standing ages of a stable population with r = {r:g}",
    "lx": "ready-made survivorship",
}
_ASSUMED = ("R0", "r", "lambda", "T", "doubling_time", "r_approx")
_MATERIAL = 0.03  # the share of life expectancy that an early end may cost without a flag


def remarks(records: Records) -> Iterator[Remark]:
    yield from (*records.notes, *_conventions(records))
    yield from flags_if(
        no_counts=records.way == "lx",
        suspect_data=any(note.startswith(WARNING) for note in records.notes),
    )
    if records.static:
        yield Withheld("circular", quantities=_ASSUMED)
    elif records.starts_late:
        yield Withheld("starts_late", quantities=GROWTH)
    yield Flag(
        "not_growing",
        quantities=["doubling_time"],
        where=lambda row: np.inf in (row.estimate, row.interval.upper),
    )


def left_out(
    records: Records, *, mothers: bool = True, year_classes: bool = True
) -> Iterator[Remark]:
    """The flags of an engine that takes the `mothers` as alike, and the `year_classes` as equal."""
    rising = records.way == "standing" and (np.diff(records.alive(records.animals)) > 0).any()
    yield from flags_if(rising_counts=rising and year_classes)
    if mothers:
        code = "exact_fecundity" if records.mothers is None else "mothers_pooled"
        doubt = partial(Flag, code, where=lambda row: row.has_interval)
        yield doubt(quantities=[*GROWTH, "mx"])
        if records.born:  # every share of the newborns rests on the fecundity
            yield from (doubt(quantities=["lx", "Lx", "Tx"]), doubt(stages=records.ages[:1]))
    if records.ends_early:
        yield Flag("ends_early", quantities=[*GROWTH, "ex", "Tx"], always=True)
    if records.ends_early and not records.measured:  # all in the last class are taken to die in it
        closed = ("dx", "qx", "sx", "kx", "Lx")
        yield Flag("ends_early", quantities=closed, stages=records.ages[-1:], always=True)


def ends_early(records: Records) -> bool:
    """True if the animals that outlive a closed table would add much to life expectancy.

    They are taken to go on dying as fast as they did while the table last halved.
    """
    widths, first_lx = records.conventions.widths, records.conventions.first_lx
    if widths is None or records.conventions.open:
        return False
    table = {n: each[0] for n, each in records.estimate(records.animals[None], None, True).items()}
    alive = table["lx"]
    if records.measured:
        alive = np.append(alive, alive[-1] * np.nan_to_num(table["sx"][-1]))
    if not alive[-1] > 0:
        return False
    since = np.flatnonzero(alive >= 2 * alive[-1]).max(initial=0)
    hazard = np.log(alive[since] / alive[-1]) / widths[since : len(alive) - 1].sum()
    credited = 0 if records.measured else widths[-1] / 2
    return (
        not hazard > 0
        or alive[-1] * (1 / hazard - credited) > _MATERIAL * first_lx * table["ex"][0]
    )


def _conventions(records: Records) -> list[str]:
    conventions, ending = records.conventions, "closed: all who reach it die within it"
    if conventions.open:
        ending = "open: all who reach it go on at the last survival that was seen"
    elif records.measured:
        ending = "closed: no time is counted beyond it"
    notes = [
        f"The data are taken as {_WAYS[records.way].format(r=records.r)}.",
        f'The last class, "{records.ages[-1]}", is {ending}.',
    ]
    if conventions.starts is None:
        notes.append("Named stages give no ex, generation time or r without durations.")
    elif records.fecundity is not None:
        notes.append(
            f"Births count at the start of their class plus {conventions.birth_age_offset:g}."
        )
    return notes
