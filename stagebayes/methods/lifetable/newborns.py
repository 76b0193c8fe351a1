"""Standing ages whose newborns are not counted, but worked out from the mothers' fertility."""

from dataclasses import replace

import numpy as np

from stagebayes._checks import InputError
from stagebayes._numeric import Array
from stagebayes.bayes.equation import equation
from stagebayes.data.age_classes import AgeClasses
from stagebayes.methods.lifetable.equations import Columns
from stagebayes.methods.lifetable.records import Records


def with_newborn_class(classes: AgeClasses) -> tuple[AgeClasses, list[str]]:
    """It holds no counted animal, and takes the place of any row for age 0. Also gives notes."""
    own, starts = classes.columns, classes.starts
    births = next((name for name in ("fecundity", "offspring") if name in own), None)
    if "alive" not in own or "deaths" in own or births is None or starts is None:
        raise InputError(
            'newborns="fertility" needs ages as numbers, the column of those alive, and one of '
            "fecundity or offspring. Name those, and no column of deaths."
        )
    first = int(starts[0] == 0)
    if first and own[births][0] > 0:
        raise InputError(
            f'The class "{classes.ages[0]}" has young of its own, so its number cannot come from '
            'the older mothers. Set newborns to "counted".'
        )
    if len(starts) < first + 2 or not (own[births] * own["alive"])[first:].any():
        raise InputError(
            'newborns="fertility" needs two classes after the newborns, and some births. Check '
            "the columns."
        )
    assert classes.widths is not None
    notes = ["The newborns are the sum of each age's number times its fecundity."]
    notes += [f"So the number that row {classes.rows[0]} gives for them is not used."] * first
    whole = AgeClasses(
        [classes.ages[0] if first else "0", *classes.ages[first:]],
        np.append(classes.rows[0], classes.rows[first:]),
        np.append(0, starts[first:]),
        np.append(starts[first], classes.widths[first:]),
        {name: np.append(0, values[first:]) for name, values in own.items()},
    )
    return whole, notes


def counted_classes(records: Records) -> Records:
    """The table that the sample shows, which starts after the newborns."""
    old = records.conventions
    assert old.starts is not None
    assert old.widths is not None
    assert records.fecundity is not None
    return replace(
        records,
        ages=records.ages[1:],
        rows=records.rows[1:],
        animals=records.animals[:, 1:],
        fecundity=records.fecundity[1:],
        mothers=None if records.mothers is None else records.mothers[1:],
        conventions=old._replace(starts=old.starts[1:], widths=old.widths[1:]),
        born=False,
    )


@equation
def with_newborns(whole: Records, later: Columns, r: Array) -> Columns:
    """The `whole` table, from that of the counted classes and the population's growth."""
    r = (r + np.zeros_like(later["nx"][..., 0]))[..., None]
    fecundity = np.concatenate([0 * r, later["mx"] + 0 * later["nx"]], axis=-1)
    reaching = later["nx"] * np.exp(r * whole.elapsed[1]) / whole.breadth[1]
    born = whole.births(np.concatenate([0 * r, reaching], axis=-1), fecundity, r)
    first = reaching[..., :1] / born[..., None]
    return whole.table(np.concatenate([first, later["sx"]], axis=-1), born, fecundity)
