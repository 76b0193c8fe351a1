"""In a table with a row for each insect, which columns are the stages, and which the daily eggs.

A wrong guess here would change r with no sign of it. So whatever is in doubt is asked.
"""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from stagebayes._checks import InputError, names, quoted
from stagebayes.data.reared.roles import MEASURES, Roles, rank_of
from stagebayes.io.layout import UNNAMED
from stagebayes.io.names import ADULT, PHASE, has_word, may_be_stage, stage_parts, words
from stagebayes.io.questions import Question, answer
from stagebayes.io.table import Table

_EGG = PHASE["egg"], 0
_YOUNG = r"\w*(?:nymph|larva|pupa|chrysalis|instar)\w*"
_WHOLE = r"(?:pre ?adult|immature)s?"
_OF_EGGS = r"eggs?|fecundity|offspring|progeny|oviposition|nymphs|daily|days?|d"


def stage_columns(roles: Roles, used: Sequence[str]) -> tuple[dict[str, list[str]], list[str]]:
    """Each stage's, with the adult last; and notes."""
    table = roles.table
    if given := names("stages", roles.given.get("stages")):
        stages = _as_given(roles, given)
        _require_every_stage(roles, [column for own in stages.values() for column in own])
        return stages, []
    adult = _adult_columns(roles)
    end = min(map(table.columns.index, adult))
    unused = {*used, *adult, *roles.reserved, roles.column("individual")}
    free = [c for c in table.columns if c not in unused and roles.holds_days(c)]
    before = [c for c in free if table.columns.index(c) < end and _may_be_days(c)]
    if shuffled := _out_of_order(free, before):
        before, end = shuffled, len(table.columns)
    known = [c for c in before if _is_immature(c)]
    if known and rank_of(known[0]) == _EGG:
        before = before[before.index(known[0]) :]
    totals = [c for c in before if _is_total(table, c, before)]
    found = [c for c in before if c not in totals]

    doubts = [c for c in found if c not in known] if known else []
    doubts += [c for c in found if len(found) > 2 and re.search(_WHOLE, " ".join(words(c)))]
    doubts += [c for c in found if rank_of(c) == _EGG][:-1]
    # A later column that is named for eggs counts those that were laid.
    after = (c for c in free if table.columns.index(c) > end and not has_word(c, _OF_EGGS))
    doubts += [c for c in after if _is_immature(c) and not _is_total(table, c, [*found, c])]
    if doubts or not found:
        why = f'it is not clear whether "{doubts[0]}" is a stage' if doubts else "no stage is found"
        raise InputError(
            f"{table.source}: {why}. Name the columns of days with stages, from the youngest to "
            f"the adult. Choose from {quoted(table.columns, 20)}."
        )
    stages = {column: [column] for column in found} | {"+".join(adult): adult}
    notes = [f"The stages are {quoted(stages)}. If they are not, name them with stages."]
    return stages, notes + [f"Left out as totals of other stages: {quoted(totals)}."] * bool(totals)


def _out_of_order(free: Sequence[str], before: Sequence[str]) -> list[str]:
    """The stages by age, if their names show it and the columns do not, as after a pivot."""
    ranks = {c: rank for c in free if _is_immature(c) and (rank := rank_of(c))}
    ranks = {c: rank for c, rank in ranks.items() if not (_is_day(c) or has_word(c, "eggs"))}
    ordered, ahead = sorted(ranks, key=ranks.__getitem__), [c for c in before if c in ranks]
    distinct = len({*ranks.values()}) == len(ranks) > 1 and ahead == [*before]
    misplaced = not ahead or (ranks[ordered[0]] == _EGG and ordered[0] in ahead[1:])
    return ordered if distinct and misplaced else []


def egg_columns(roles: Roles, used: Sequence[str], female: np.ndarray) -> list[str]:
    """One for each adult day, in order. They are side by side, and are numbered or have no name."""
    table = roles.table
    given = [table.find(name) for name in names("eggs", roles.given.get("eggs"))]
    if taken := [column for column in given if column in used]:
        raise InputError(
            f'eggs: "{taken[0]}" is a stage, the sex or the fate. Name another column.'
        )
    if len(given) > 1:
        return given
    later = table.columns[table.columns.index(given[0] if given else used[-1]) :]
    if not given and not any(_is_day(c) for c in later if c not in used):
        later = table.columns if any(map(_is_day, {*table.columns} - {*used})) else later
    later = [c for c in later if c not in (*used, *roles.reserved)]
    if given:
        return _run(table, [*given, *later[1:]])
    if (start := next((i for i, c in enumerate(later) if _is_day(c)), None)) is None:
        return [c for c in later if has_word(c, _OF_EGGS) and not has_word(c, MEASURES)][:1]

    run = _run(table, later[start:])
    days = [own[0] if len(own := _numbers(column)) == 1 else -1 for column in run]
    if run and (heading := later[start - 1 : start]) and _heads(table, heading[0], run, female):
        return [*heading, *run]
    numbered = [day for day, c in zip(days, run, strict=True) if not c.startswith(UNNAMED)]
    in_order = sorted(numbered) in ([*range(len(numbered))], [*range(1, len(numbered) + 1)])
    others = [c for c in later[start + len(run) :] if _is_day(c) and table.is_numeric(c)]
    if not in_order or len(others) > 1:
        raise _unclear(table, [*run[:1], *others[:1]])
    return [run[i] for i in np.argsort(days)] if len(numbered) == len(run) else run


def _as_given(roles: Roles, given: list[str]) -> dict[str, list[str]]:
    """The adult may be left out of the list, or be in a column for each sex."""
    table = roles.table
    stages = [(name, list(map(table.find, stage_parts(name)))) for name in given]
    adults = [own for own in stages if all(rank_of(column) == ADULT for column in own[1])]
    if len(adults) == 2 and adults == stages[-2:]:
        both = adults[0][1] + adults[1][1]
        stages[-2:] = [("+".join(both), both)]
    elif _is_immature(stages[-1][1][-1]):
        stages.append(("+".join(both := _adult_columns(roles)), both))
    named = [column for _, own in stages for column in own]
    if len(stages) < 2 or len({*named}) < len(named):
        raise InputError("stages must name each immature stage once, and then the adult.")
    return dict(stages)


def _require_every_stage(roles: Roles, named: list[str]) -> None:
    """Asks about columns before the adult's that look like stages, and were not named."""
    table = roles.table
    before = table.columns[: table.columns.index(named[-1])]
    known = [c for c in before if _is_immature(c) and roles.holds_days(c)]
    left = [c for c in known if c not in named and not _is_total(table, c, known)]
    if left and not any(_is_total(table, column, known) for column in named if column in known):
        raise Question(
            f"{table.source}: stages leaves out {quoted(left)}. If those are days of life, r would "
            f"be too high, so add them. If not, answer with {answer(ignore=left)}."
        )


def _adult_columns(roles: Roles) -> list[str]:
    """One for both sexes, or one for each."""
    found = roles.adults
    sexes = sorted(sex for c in found for sex in ("female", "male") if has_word(c, f"{sex}s?"))
    if len(found) == 1 or (len(found) == 2 and sexes == ["female", "male"]):
        return found
    raise InputError(
        f"{roles.table.source}: it is not clear which column holds the days of adult life. Name "
        f"it last in stages, from {quoted(found or roles.table.columns, 20)}."
    )


def _may_be_days(column: str) -> bool:
    other = has_word(column, MEASURES) or column.startswith(UNNAMED)
    return not other and (_is_immature(column) or may_be_stage(column))


def _is_immature(column: str) -> bool:
    named = has_word(column, _YOUNG) or re.search(_WHOLE, " ".join(words(column)))
    return not has_word(column, MEASURES) and bool(named or rank_of(column) not in (None, ADULT))


def _is_total(table: Table, column: str, among: list[str]) -> bool:
    """Whether it adds up a run of its neighbours, as "larva" may add up the instars."""
    own, at = table.any_numbers(column), among.index(column)
    days = np.array([table.any_numbers(c) for c in among if c != column])
    runs = [days[a:at] for a in range(at - 1)] + [days[at:b] for b in range(at + 2, len(among))]
    for total in (run.sum(axis=0) for run in runs):
        both = np.isfinite(total + own)
        # Two short stages may add up to a third by chance, but not in insects that differ.
        if both.any() and np.ptp(own[both]) and np.mean(total[both] == own[both]) > 0.9:
            return True
    return False


def _numbers(column: str) -> list[int]:
    return [int(digits) for digits in re.findall(r"[0-9]{1,9}", column)]


def _is_day(column: str) -> bool:
    return bool(_numbers(column)) and not has_word(column, MEASURES)


def _run(table: Table, columns: list[str]) -> list[str]:
    """The first, and the days that follow it, until another series starts to count again."""

    def goes_on(column: str) -> bool:
        restarts = _numbers(column) == [1] == _numbers(columns[0])
        return _is_day(column) and (not restarts or column.startswith(UNNAMED))

    run = [columns[0], *takewhile(goes_on, columns[1:])]
    while run and run[-1].startswith(UNNAMED) and np.isnan(table.any_numbers(run[-1])).all():
        run.pop()  # it is empty, or holds remarks
    return run


def _heads(table: Table, column: str, run: list[str], female: np.ndarray) -> bool:
    """Whether the column before a run is its first day, under a heading that is meant for all."""
    if not (run[0].startswith(UNNAMED) or run[0] == f"{column}.1" or _numbers(run[0]) == [2]):
        return False
    own = table.any_numbers(column)
    rest = np.nansum([table.any_numbers(c).clip(0) for c in run], axis=0)
    is_sum = (rest > 0).any() and np.mean((own == rest)[rest > 0]) > 0.5
    if is_sum or has_word(column, MEASURES) or not np.isfinite(own[female]).any():
        return False
    if has_word(column, _OF_EGGS):
        return True
    if (own[~female] > 0).any():
        return False
    raise _unclear(table, [column, run[0]])


def _unclear(table: Table, columns: list[str]) -> InputError:
    return InputError(
        f"{table.source}: it is not clear that the eggs of the first adult day are in "
        f"{' or '.join(quoted([c]) for c in columns)}. Name that column with eggs; the next ones "
        "are then the next days. If they are calendar dates, move each female's to her own days."
    )
