"""Columns that play no part in a life table, or that seem to have been given the wrong one."""

from collections.abc import Sequence

import numpy as np

from stagebayes._checks import quoted
from stagebayes.data.age_classes import age_starts
from stagebayes.data.cautions import Caution
from stagebayes.data.columns import ANIMALS_IN_A_ROW
from stagebayes.data.counts import AgeCounts
from stagebayes.io.names import has_word, is_called
from stagebayes.io.questions import unused_column
from stagebayes.methods._shared.ages import other_numbers

_COUNTS = {"alive", "deaths", "censored", "exposure"}
# By option: the names of columns that would need it, and what those would hold
OF_ANIMALS = {
    "entry": (
        r"\w*(?:entry|enter|start|first|marked|marking|capture|tagged|tagging|initial|trunc)\w*"
        r"|(?:age|time|t)(?:0|in)|left",
        "the age at which each animal came under observation",
    ),
    "count": (ANIMALS_IN_A_ROW, "the number of animals that each row stands for"),
}
_OF_CLASSES = {
    "censored": (
        r"\w*(?:cens|lost|escaped|withdrawn|removed)\w*",
        "animals that left the study alive",
    ),
    "exposure": (
        r"\w*(?:exposure|(?:person|animal)(?:years|days))\w*",
        "the time lived in each class",
    ),
}


def column_notes(counts: AgeCounts, by: Sequence[str]) -> list[str]:
    """On the columns of numbers that play no part. It asks about any that would change lx."""
    unused, roles = other_numbers(counts, by), {*counts.roles}
    asked = OF_ANIMALS if "event" in roles else _OF_CLASSES if len(roles & _COUNTS) == 1 else {}
    for role, (pattern, what) in asked.items():
        for column in (c for c in unused if role not in roles and is_called(c, pattern)):
            fits = role != "exposure" or "deaths" in roles
            if fits and (counts._covariates.any_numbers(column) != (role == "count")).any():
                raise unused_column(counts._source, column, what, role)
    notes = [f"Not used: the columns {quoted(unused, 8)}."] * bool(unused)
    births = [
        c for c in unused if has_word(c, r"[mbf]x|fec\w*|fert\w*|eggs?|offspring|births?|daughters")
    ]
    return notes + [
        f'For R0 and r, name "{column}" as fecundity if it holds means, or as offspring if it '
        "holds counts."
        for column in births
        if not {"fecundity", "offspring"} & roles
    ]


def column_cautions(counts: AgeCounts) -> list[Caution]:
    """For columns that seem to have been given the wrong role."""
    if "event" in counts.roles or not counts.roles:
        return []
    columns = dict(zip(counts.roles, counts._listed("columns"), strict=False))
    values, ages = (
        dict(zip(counts.roles, counts.values.T, strict=True)),
        counts.ages,
    )
    found = []
    for role in ("deaths", "alive") if len({*counts.roles} & _COUNTS) == 1 else ():
        named = has_word(columns.get(role, ""), "died|dead|event|status|e")
        if role in values and {*values[role]} == {0, 1} and (named or len({*ages}) < len(ages)):
            words = (
                f'"{columns.get(role, role)}" holds only 0 and 1, as if each row were one animal. '
                "Those that were last seen alive are then left out. Name a column of 1 for died "
                "and 0 for last seen alive as event."
            )
            found.append(Caution(words))
    if {"alive", "deaths"} <= {*values}:
        alive, deaths = values["alive"], values["deaths"]
        vanished = (alive - deaths)[:-1] - alive[1:]
        spans = np.diff(starts) if (starts := age_starts(list(ages))) is not None else np.ones(1)
        unlike_cohort = (
            (spans > 1).any() and vanished.all() and np.abs(vanished).sum() > 2 * deaths.sum()
        )
        if unlike_cohort or has_word(columns.get("alive", ""), r"pop\w*|expos\w*|person\w*|py"):
            words = (
                "The deaths are taken as all those in the whole width of each class, among those "
                "alive at its start. If they are one year's deaths in a population, name the "
                "population's column as exposure, and not as alive."
            )
            found.append(Caution(words))
    return found
