"""From the columns that were read to a `Tally`: which way the data were collected."""

from dataclasses import replace

import numpy as np

from stagebayes._checks import InputError, Unfittable
from stagebayes.data.ages import AgeClasses
from stagebayes.inference.numeric import Floats
from stagebayes.methods.lifetable.equations import Conventions
from stagebayes.methods.lifetable.tally import Tally, Way


def collect(classes: AgeClasses, table: str, conventions: Conventions, r: float | None) -> Tally:
    """`table` is "cohort", "static" or "auto"."""
    own = classes.columns
    if len(classes.ages) < 2:
        raise Unfittable("A life table needs two age classes or more. Check the age column.")
    for name, values in own.items():
        if np.isnan(values).any():
            raise Unfittable(
                f'{name} is missing at age "{classes.ages[np.isnan(values).argmax()]}". '
                "Every class needs a number: enter 0 if there were none."
            )
    way = _way(classes, table, r)
    if way == "at_risk":
        animals = np.array([own["deaths"], own["alive"] - own["deaths"]])
        _refuse(classes, animals[1] < 0, "More die than are alive", "Correct it")
        last = np.flatnonzero(own["alive"]).max(initial=0)
        _refuse(
            classes, own["alive"][:last] == 0, "Nobody is at risk", "Merge it with the next class"
        )
    elif way == "cohort" and "alive" in own:
        animals = -np.diff(own["alive"], append=0)[None]
    else:
        animals = next(own[name] for name in ("deaths", "alive", "lx") if name in own)[None]
    if r and conventions.starts is None:
        raise InputError("To correct named stages for r, give their durations.")

    tally = Tally(
        classes.ages, classes.rows, way, animals, own.get("fecundity"), None, conventions, r or 0.0
    )
    alive = tally.alive(animals)
    if not alive[0]:
        raise Unfittable(
            f'Nobody is alive at the first age, "{classes.ages[0]}". Start the table later.'
        )
    if "offspring" not in own:
        return tally
    if "mothers" not in own and way not in ("cohort", "at_risk", "standing"):
        raise InputError(
            "With these data, offspring needs mothers: the number that they came from."
        )
    mothers: Floats = own.get("mothers", own.get("alive", alive))
    orphans = (own["offspring"] > 0) & (mothers == 0)
    _refuse(classes, orphans, "There are offspring without mothers", "Correct it")
    return replace(tally, fecundity=own["offspring"] / np.maximum(mothers, 1), mothers=mothers)


def _way(classes: AgeClasses, table: str, r: float | None) -> Way:
    own = classes.columns
    if ("lx" in own) == bool({"alive", "deaths"} & set(own)):
        raise InputError("Name the column of those alive, of deaths, or both; or else that of lx.")
    static = table == "static" or r is not None
    if static and ("lx" in own or {"alive", "deaths"} <= set(own) or table == "cohort"):
        raise InputError(
            "r and static tables need one column: alive, or deaths. Leave r or the other out."
        )
    if {"alive", "deaths"} <= set(own):
        return "at_risk"
    if "deaths" in own:
        return "static_deaths" if static else "cohort"
    rising = np.diff(own["alive" if "alive" in own else "lx"], prepend=np.inf) > 0
    if "lx" in own or table == "cohort":
        _refuse(
            classes,
            rising,
            "A cohort cannot grow, yet it does",
            "Correct it, or give the counts as a static table",
        )
    if "lx" in own:
        return "lx"
    return "standing" if static or rising.any() else "cohort"


def _refuse(classes: AgeClasses, wrong: np.ndarray, complaint: str, mend: str) -> None:
    if wrong.any():
        at = wrong.argmax()
        raise Unfittable(
            f'{complaint} at age "{classes.ages[at]}", row {classes.rows[at]}. {mend}.'
        )
