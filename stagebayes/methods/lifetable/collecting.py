"""From the columns that were read to a `Records`: which way the data were collected."""

from dataclasses import replace

import numpy as np

from stagebayes._checks import WARNING, InputError, Unfittable
from stagebayes._numeric import Floats
from stagebayes.data.age_classes import AgeClasses, age_classes
from stagebayes.data.counts import AgeCounts
from stagebayes.methods.lifetable.equations import Conventions
from stagebayes.methods.lifetable.gaps import on_grid
from stagebayes.methods.lifetable.records import Records, Way

_MAIN = ("alive", "deaths", "lx", "censored", "exposure")


def classes_of(counts: AgeCounts) -> AgeClasses:
    """A row for each animal becomes the deaths and the censored of each age, from birth.

    With late entry it becomes the deaths and those at risk, from the first age that was watched.
    """
    if "event" not in counts.roles:
        return age_classes(counts)
    own, width = counts.dataset["abundance"].to_pandas(), counts.dataset.attrs["class_width"]
    animals = own.get("count", 1) * np.ones(len(own))
    fates = np.column_stack([own["event"] * animals, (1 - own["event"]) * animals])
    dataset = counts.dataset.drop_dims("stage").assign(abundance=(("sample", "stage"), fates))
    classes = age_classes(AgeCounts(dataset.assign_coords(stage=["deaths", "censored"])))
    if "entry" not in own:
        return on_grid(classes, 0.0, width)
    entered = np.floor(own["entry"].to_numpy() / width + 1e-6).astype(int)
    classes = on_grid(classes, entered.min() * width, width)
    deaths, leaving = classes.columns["deaths"], sum(classes.columns.values())
    joining = np.bincount(entered - entered.min(), animals, len(deaths))
    return classes._replace(
        columns={"alive": np.cumsum(joining - leaving) + leaving, "deaths": deaths}
    )


def way_of(classes: AgeClasses, table: str, r: float | None) -> Way:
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
    given = {*_MAIN} & {*own}
    if "exposure" in given and given != {"exposure", "deaths"}:
        raise InputError("exposure goes with deaths alone. Name that column, and no other.")
    if "censored" in given and given - {"censored"} not in ({"alive"}, {"deaths"}):
        raise InputError("censored goes with either alive or deaths. Name one of them.")
    if ("lx" in own) == bool({"alive", "deaths"} & given):
        raise InputError("Name the column of those alive, of deaths, or both; or else that of lx.")
    static = table == "static" or r is not None
    if static and ("lx" in own or len(given) > 1 or table == "cohort"):
        raise InputError(
            "r and static tables need one column: alive, or deaths. Leave r or the other out."
        )
    if len(given) > 1:
        return "exposure" if "exposure" in given else "at_risk"
    if "deaths" in own:
        return "static_deaths" if static else "cohort"
    rising = np.diff(own["alive" if "alive" in own else "lx"], prepend=np.inf) > 0
    if "lx" in own or table == "cohort":
        mend = "Correct it, or give the counts as a static table"
        _refuse(classes, rising, "A cohort cannot grow, yet it does", mend)
    if "lx" in own:
        return "lx"
    return "standing" if static or rising.any() else "cohort"


def collect(
    classes: AgeClasses, way: Way, conventions: Conventions, r: float | None, born: bool
) -> Records:
    own, animals = classes.columns, _animals(classes, way, conventions)
    if r and conventions.starts is None:
        raise InputError("To correct named stages for r, give their durations.")

    fecundity = own.get("fecundity")
    records = Records(
        classes.ages, classes.rows, way, animals, fecundity, None, conventions, r or 0.0
    )
    alive = records.alive(animals)
    if not alive[0] and not born:
        raise Unfittable(
            f'Nobody is alive at the first age, "{classes.ages[0]}". Start the table later.'
        )
    records = replace(records, born=born)
    if "offspring" not in own:
        return records
    if "mothers" not in own and way not in ("cohort", "at_risk", "standing"):
        raise InputError(
            "With these data, offspring needs mothers: the number that they came from."
        )
    mothers: Floats = own.get("mothers", own.get("alive", alive))
    orphans = (own["offspring"] > 0) & (mothers == 0)
    _refuse(classes, orphans, "There are offspring without mothers", "Correct it")
    return replace(records, fecundity=own["offspring"] / np.maximum(mothers, 1), mothers=mothers)


def first_lx(classes: AgeClasses, radix: float | None) -> tuple[float, list[str]]:
    """The share of newborns that reach the first class of ready-made lx, and notes."""
    first, age = classes.columns["lx"][0], classes.ages[0]
    if radix is not None:
        _refuse(classes, classes.columns["lx"] > radix, "lx is above radix", "Correct one")
        return first / radix or 1.0, [f"lx is taken as the survivors of {radix:g} newborns."]
    if 0 < first < 1:
        return first, [
            f'lx starts at {first:g}, which is taken as the share of newborns that reach "{age}". '
            f"To start the table at 1, set radix to {first:g}."
        ]
    late = classes.starts is not None and classes.starts[0] > 0
    if late and first and np.log10(first) % 1:
        return 1.0, [
            f'{WARNING}lx starts at {first:g}, at age "{age}", and is scaled to start at 1. If it '
            "is out of 100 or 1000 newborns, give that number as radix."
        ]
    return 1.0, []


def _animals(classes: AgeClasses, way: Way, conventions: Conventions) -> Floats:
    own = classes.columns
    if way == "exposure":
        if conventions.widths is None:
            raise InputError("With exposure, named stages need their durations. Give them.")
        _refuse(classes, own["exposure"] == 0, "No time was lived", "Merge it with a neighbour")
        return np.array([own["deaths"], own["exposure"] / conventions.widths])
    if way == "at_risk":
        lost = own.get("censored", 0)
        alive = own["alive"] if "alive" in own else np.cumsum((own["deaths"] + lost)[::-1])[::-1]
        deaths = own["deaths"] if "deaths" in own else -np.diff(alive, append=0) - lost
        _refuse(classes, deaths < 0, "More are censored than leave the table", "Correct it")
        _refuse(classes, deaths > alive, "More die than are alive", "Correct it")
        last = np.flatnonzero(alive).max(initial=0)
        _refuse(classes, alive[:last] == 0, "Nobody is at risk", "Merge it with the next class")
        return np.array([deaths, alive - deaths])
    if way == "cohort" and "alive" in own:
        return -np.diff(own["alive"], append=0)[None]
    return next(own[name] for name in ("deaths", "alive", "lx") if name in own)[None]


def _refuse(classes: AgeClasses, wrong: np.ndarray, complaint: str, mend: str) -> None:
    if wrong.any():
        at = wrong.argmax()
        raise Unfittable(
            f'{complaint} at age "{classes.ages[at]}", row {classes.rows[at]}. {mend}.'
        )
