"""Tables with a row for each insect and day: of every insect, or of the adult females alone."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes._checks import WARNING, InputError, names, number, quoted, whole_number
from stagebayes._numeric import Floats
from stagebayes.data.reared import cells
from stagebayes.data.reared.days_apart import from_columns_of_days
from stagebayes.data.reared.individuals import Histories
from stagebayes.data.reared.roles import Roles
from stagebayes.data.reared.rows import Days
from stagebayes.data.reared.shares import YOUNGEST_ADULT, of_each, shares
from stagebayes.data.repeats import require_each_once
from stagebayes.io.names import ADULT, bare, has_word, stage_parts, stage_rank


def by_day(roles: Roles) -> Histories:
    days, column = Days.of(roles), roles.required("stage_column", "stages")
    table, insect = days.table, days.insect
    table.refuse(column, table.missing(column), "is empty. Give the stage on each day of life.")
    sex = cells.sexes_in(table, column)
    adult = (sex != "") | table.text(column).map(lambda s: stage_rank(s) == ADULT).to_numpy(bool)
    stages, position = _stages(days, column, adult, names("stages", roles.given.get("stages")))
    adult = position == len(stages) - 1

    moved = np.where(days.follows, np.diff(position, prepend=0), position)
    complaint = (
        f"skips a stage of {quoted(stages)}, or goes back to one. Correct it; or, if not all "
        'insects have an instar, join it to the last in stages, as "L5+L6".'
    )
    table.refuse(column, (moved < 0) | (moved > days.follows), complaint)

    if sex_column := roles.column("sex"):
        stated = cells.sexes(table, sex_column)
        sex = np.where(stated == "N", sex, stated)
        days = replace(days, used=[*days.used, sex_column])
    known = (
        pd.Series(sex).replace("", None).groupby(insect).transform("first").fillna("").to_numpy()
    )
    place = sex_column or column
    table.refuse(place, (sex != "") & (sex != known), "is not the sex that it had before.")
    complaint = "gives no sex for this adult. Write F or M, in a column of sexes or as the stage."
    table.refuse(place, adult & (known == ""), complaint)

    laying = adult & (known == "F")
    days.require_every_day((moved > 0) | laying)
    lived = np.zeros((len(days.first), len(stages)))
    np.add.at(lived, (insect, position), days.steps)
    frame = pd.DataFrame(np.where(lived > 0, lived, np.nan), columns=stages)
    if has_word(days.used[0], "age") and (late := days.age[days.first] > 1).any():
        days.notes.append(
            f"{WARNING}{late.sum()} insects are older than a day in their first row. Their earlier "
            "days do not count, which makes r too high. Add rows from the day of laying."
        )
    elif len({*days.age[days.first]}) > 1:
        days.notes.append("Each insect's age is counted from its own first row.")
    sexes = np.where(lived[:, -1] > 0, known[days.first], "N").astype(str)
    return days.eggs(laying, roles.given.get("blank")).histories(frame, sexes, laying)


def by_female(roles: Roles) -> Histories:
    days = Days.of(roles)
    table, every = days.table, np.ones(len(days.age), bool)
    if column := roles.column("sex"):
        complaint = "is not a female. Give a column of stages, or keep the females with where."
        table.refuse(column, cells.sexes(table, column) != "F", complaint)
    days.require_every_day(every)
    unused = replace(roles, table=table, reserved=[*roles.reserved, *days.used])
    given, columns = shares(unused, days.insect)
    days.used.extend([*columns, *filter(None, [column])])
    preadult = _preadult(days, roles.given.get("preadult"))
    unsure = has_word(days.used[0], "adult") or preadult.min() < YOUNGEST_ADULT
    attrs = {"adult_ages": int(unsure and roles.given.get("preadult") is None)}
    frame = pd.DataFrame({"preadult": preadult, "adult": np.bincount(days.insect)}, dtype=float)
    days = days.eggs(every, roles.given.get("blank"))
    return days.histories(frame, np.full(len(frame), "F"), every)._replace(
        shares=given, attrs=attrs
    )


def by_column(roles: Roles) -> Histories:
    require_each_once(
        roles.table, names("individual", roles.given.get("individual")), roles.reserved
    )
    return by_female(from_columns_of_days(roles))


def _preadult(days: Days, given: float | str | None) -> Floats:
    """Each female's age on her first adult day."""
    table = days.table
    if given is None:
        return days.age[days.first]
    complaint = (
        "is this female's first row, and preadult takes that for her first adult day. Add her "
        "earlier days; or, if these ages count from the egg, leave out preadult."
    )
    table.refuse(days.used[0], ~days.follows & (days.age > min(days.age.min(), 1)), complaint)
    if isinstance(given, str):
        table.refuse(given, cells.whole_days(table, given) < 0, "is negative. Correct it.")
        days.used.append(table.find(given))
        return of_each(table, given, days.insect)
    whole = int(given) if number("preadult", given) % 1 == 0 else given
    return np.full(len(days.first), whole_number("preadult", whole, 0, cells.LONGEST))


def _stages(
    days: Days, column: str, adult: NDArray[np.bool_], given: list[str]
) -> tuple[list[str], NDArray[np.intp]]:
    """Their names, and each row's position among them. By default they are in order of age."""
    table = days.table
    labels = table.text(column).map(bare)
    if not given:
        since = pd.Series(days.age - days.age[days.first][days.insect], labels.index)
        # An insect's own order of stages holds, however fast it grew.
        new = ~pd.MultiIndex.from_arrays([days.insect, labels]).duplicated()
        turn = pd.Series(new, labels.index).groupby(days.insect).cumsum().where(new)
        rows = pd.DataFrame({"turn": turn, "since": since, "name": table.text(column)})[~adult]
        order = rows.groupby(labels[~adult]).agg({"turn": "max", "since": "mean", "name": "first"})
        given = [*order.sort_values(["turn", "since"])["name"], "adult"]
        days.notes.append(f"The stages are {quoted(given)}. If they are not, give them as stages.")
    elif adult.any() and stage_rank(given[-1]) != ADULT:
        given = [*given, "adult"]
    known = {bare(part): i for i, name in enumerate(given) for part in [name, *stage_parts(name)]}
    position = labels.map(known).mask(adult, len(given) - 1)
    table.refuse(column, position.isna().to_numpy(), f"is not among the stages {quoted(given)}.")
    if len(given) < 2:
        raise InputError(
            f"{table.source} has adults alone. Remove the column of stages and any males, and give "
            "sex_ratio, survival and preadult."
        )
    return given, position.to_numpy(np.intp)
