"""The conventions and the cautions of a life table, which hold for both engines."""

import numpy as np

from stagebayes._checks import WARNING
from stagebayes.bootstrap.bca import Interval
from stagebayes.methods.lifetable.about import FEW_ANIMALS
from stagebayes.methods.lifetable.equations import GROWTH
from stagebayes.methods.lifetable.tally import RADIX, Tally
from stagebayes.summary.answer import Answer

_WAYS = {
    "cohort": "a cohort, or several pooled",
    "at_risk": "the numbers at risk at the start of each class, and all the deaths within it",
    "exposure": f"the deaths and the time lived in each class, for a cohort of {RADIX:g}",
    "static_deaths": "the ages at death in a stable population with r = {r:g}",
    "standing": "the standing ages of a stable population with r = {r:g}",
    "lx": "ready-made survivorship",
}
_MATERIAL = 0.03  # the share of life expectancy that an early end may cost without a flag


def remark(answer: Answer, tally: Tally) -> Answer:
    conventions, alive = tally.conventions, tally.alive(tally.animals)
    answer.notes += [*tally.notes, *_conventions(tally)]
    everywhere = {
        "no_counts": tally.way == "lx",
        "few_animals": tally.way != "lx" and tally.size < FEW_ANIMALS,
        "rising_counts": tally.way == "standing" and (np.diff(alive) > 0).any(),
        "suspect_data": any(note.startswith(WARNING) for note in tally.notes),
    }
    late = conventions.first_lx == 1 and tally.starts_late
    for row in answer.rows:
        name, ranged = row.key.quantity, row.interval.kind != "none"
        grows = name in (*GROWTH, "cx")
        closed = (
            row.key.stage == tally.ages[-1]
            and not tally.measured
            and name not in ("nx", "lx", "mx")
        )
        raised = {
            **({} if "fixed" in row.flags else everywhere),
            "exact_fecundity": grows and ranged and tally.mothers is None,
            "mothers_pooled": (grows or name == "mx") and ranged and tally.mothers is not None,
            "circular": grows and tally.static,
            "starts_late": grows and late,
            "ends_early": tally.ends_early and (grows or closed or name in ("ex", "Tx")),
            "not_growing": name == "doubling_time" and np.inf in (row.estimate, row.interval.upper),
        }
        row.flags += [flag for flag, holds in raised.items() if holds]
        if raised["not_growing"]:
            row.flags = [flag for flag in row.flags if flag != "undefined"]
            row.interval = Interval() if row.interval.lower == np.inf else row.interval
    return answer


def ends_early(tally: Tally) -> bool:
    """True if the animals that outlive a closed table would add much to life expectancy.

    They are taken to go on dying as fast as they did while the table last halved.
    """
    widths, first_lx = tally.conventions.widths, tally.conventions.first_lx
    if widths is None or tally.conventions.open:
        return False
    table = {
        n: values[0] for n, (_, values) in tally.estimate(tally.animals[None], None, True).items()
    }
    alive = table["lx"]
    if tally.measured:
        alive = np.append(alive, alive[-1] * np.nan_to_num(table["sx"][-1]))
    if not alive[-1] > 0:
        return False
    since = np.flatnonzero(alive >= 2 * alive[-1]).max(initial=0)
    hazard = np.log(alive[since] / alive[-1]) / widths[since : len(alive) - 1].sum()
    credited = 0 if tally.measured else widths[-1] / 2
    return (
        not hazard > 0
        or alive[-1] * (1 / hazard - credited) > _MATERIAL * first_lx * table["ex"][0]
    )


def _conventions(tally: Tally) -> list[str]:
    conventions, ending = tally.conventions, "closed: all who reach it die within it"
    if conventions.open:
        ending = "open: all who reach it go on at the last survival that was seen"
    elif tally.measured:
        ending = "closed: no time is counted beyond it"
    notes = [
        f"The data are taken as {_WAYS[tally.way].format(r=tally.r)}.",
        f'The last class, "{tally.ages[-1]}", is {ending}.',
    ]
    if conventions.starts is None:
        notes.append("Named stages give no ex, generation time or r without durations.")
    elif tally.fecundity is not None:
        notes.append(
            f"Births count at the start of their class plus {conventions.birth_age_offset:g}."
        )
    return notes
