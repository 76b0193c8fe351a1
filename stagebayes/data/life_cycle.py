"""What names say of the life cycle: which are stages, their order, and where one is skipped."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from stagebayes.io.names import (
    ADULT,
    PHASE,
    SIZES,
    Rank,
    has_word,
    is_called,
    last_number,
    may_be_stage,
    numbered,
    qualifiers,
    spelled,
    stage_parts,
    stage_rank,
)

# A letter is a stage only beside one of these phases, since P may as well be phosphorus.
_LETTERS = {
    "e": ("egg", ("nauplius", "larva", "copepodite")),
    "n": ("nauplius", ("copepodite",)),
    "j": ("juvenile", ("egg",)),
    "pp": ("prepupa", ("larva",)),
    "p": ("pupa", ("larva",)),
    "a": ("adult", tuple(PHASE)),
}
_MEASURES = (
    r"%|percent\w*|pct|prop\w*|share|ratio|fraction|index|doy|date|days?|age|time|peak|mean|size"
    r"|rate|survival|mortality|production"
)
_FEWEST = {PHASE["nauplius"]: 5, PHASE["copepodite"]: 5}  # stages in a copepod's phase


class Order(NamedTuple):
    """Stages, youngest first, and what showed it: "names", "durations", or only their "place"."""

    stages: list[str]
    shown_by: str


def ranks(names: Sequence[str]) -> dict[str, Rank]:
    """Of the names that are known stages, letters such as P and A among them."""
    found = {name: rank for name in names if (rank := stage_rank(name))}
    phases = {phase for phase, _ in found.values()}
    for name in names:
        phase, beside = _LETTERS.get(name.casefold(), ("", ()))
        if phase and PHASE[phase] not in phases and phases & {PHASE[each] for each in beside}:
            found[name] = PHASE[phase], 0
    return found


def likely_stages(names: Sequence[str], stated: Sequence[str] = ()) -> tuple[list[str], list[str]]:
    """Among the names of numeric columns, as they come: the stages, and those that are in doubt.

    The `stated` have durations. If no juvenile has a known name, all before the adult are stages.
    """
    sure, known = among(stated, names), ranks(names)
    said = {name: qualifiers(name) if len(name) > 2 else frozenset() for name in known}
    votes = Counter(own for name, own in said.items() if name in sure) or Counter(said.values())
    usual = votes.most_common(1)[0][0] if votes else frozenset()
    # Such as "doy_adult" and "% C5", beside "C4"
    measures = [
        n for n, own in said.items() if any(re.fullmatch(_MEASURES, w) for w in own - usual)
    ]
    kept = [
        n for n in names if n in sure or ((n in known or may_be_stage(n)) and n not in measures)
    ]
    stems = Counter(found[0] for name in kept if name not in known and (found := numbered(name)))
    stem = max(stems, key=stems.__getitem__, default=None)
    stem = stem if stem and stems[stem] > 1 and not any(n for _, n in known.values()) else None
    adults = [name for name in kept if known.get(name) == ADULT and len(name) > 1]
    if not stem and {*known.values()} <= {ADULT} and not (sure and adults):
        end = kept.index(adults[-1]) + 1 if adults and kept[0] not in adults else len(kept)
        return kept[:end], kept[end:]
    stages = [
        name
        for name in kept
        if name in sure
        or (said[name] <= usual if name in known else is_called(name, SIZES))
        or (numbered(name) or [""])[0] == stem
    ]
    return stages, [name for name in kept if name not in stages]


def in_order(stages: Sequence[str], stated: Sequence[str], placed: bool) -> Order:
    """`stated` are the stages as the durations list them.

    Columns are `placed` in an order that someone chose. The rows of a long table may be in any.
    """
    known = ranks(stages)
    adults = [name for name in stages if known.get(name) == ADULT]
    young = [name for name in stages if name not in adults]
    if len({known[name] for name in young if name in known}) == len(young):
        pooled = ["+".join(adults)] if adults else []
        return Order([*sorted(young, key=known.__getitem__), *pooled], "names")

    numbers = {name: found for name in young if (found := numbered(name))}
    ordered, stems = list(stages), {stem for stem, _ in numbers.values()}
    for stem in stems:
        own = [name for name in numbers if numbers[name][0] == stem]
        by_number = iter(sorted(own, key=numbers.__getitem__))
        ordered = [next(by_number) if name in own else name for name in ordered]
    adults_last = sorted(ordered, key=adults.__contains__)
    if len(stems) == 1 and len(numbers) == len(young):
        return Order(adults_last, "names")
    if placed:
        return Order(ordered, "place")
    listed = among(stated, young)
    rest = [name for name in adults_last if name not in listed]
    if listed and (rest == adults or (len(rest) == 1 and not adults)):
        return Order([*listed, *rest], "durations")
    return Order(adults_last, "names" if len(young) == 1 else "place")


def breaks(stages: Sequence[str], others: Sequence[str]) -> dict[tuple[str, str], str]:
    """Why a stage seems not to follow the one before it. `others` are the names left out."""
    known = ranks([*(part for stage in stages for part in stage_parts(stage)), *others])
    found = {pair: _break(*pair, known, others) for pair in pairwise(stages)}
    return {pair: why for pair, why in found.items() if why}


def is_juvenile(stage: str) -> bool:
    """True only if the name shows it."""
    span = _span(stage, {})
    return span is not None and span[1] != ADULT


def among(stated: Sequence[str], names: Sequence[str]) -> list[str]:
    """Those of the `stated` that are among the `names`, as the names spell them."""
    return list(dict.fromkeys(filter(None, (spelled(name, names) for name in stated))))


def _span(stage: str, known: dict[str, Rank]) -> tuple[Rank, Rank] | None:
    """The youngest and oldest ranks within a stage such as "N1-3" or "C4+C5"."""
    ends = []
    for part in stage_parts(stage):
        if not (rank := known.get(part) or stage_rank(part)):
            return None
        last = rank[0], max(rank[1], last_number(part)) if rank[1] else 0
        ends += [rank, ADULT if last == (PHASE["copepodite"], 6) else last]
    return min(ends), max(ends)


def _break(young: str, old: str, known: dict[str, Rank], others: Sequence[str]) -> str | None:
    first, second = _span(young, known), _span(old, known)
    if not (first and second):
        return _break_in_numbers(young, old, others)
    before, after = first[1], second[0]
    if before == after == ADULT:
        sexes = all(has_word(name, "(?:fe)?males?|a?[fm]") for name in (young, old))
        return "they are the adults' two sexes, which + would pool" if sexes else None
    if after < first[0] and (after[0] != before[0] or after[1]):
        return "the second is the younger"
    for name in others:
        rank = known.get(name, before)
        # A whole phase, such as "nauplii", overlaps its numbered stages.
        overlaps = any(rank[0] == end[0] and not (rank[1] and end[1]) for end in (before, after))
        if before < rank < after and not overlaps:
            return f'"{name}" lies between them'
    if before[0] == after[0]:
        gap = 0 < before[1] < after[1] - 1
    else:
        gap = after[1] > 1 or 0 < before[1] < _FEWEST.get(before[0], 0)
    return "a stage between them is missing" if gap else None


def _break_in_numbers(young: str, old: str, others: Sequence[str]) -> str | None:
    first, second = numbered(young), numbered(old)
    if not (first and second and first[0] == second[0]):
        return None
    between = (name for name in others if (own := numbered(name)) and first < own < second)
    return next((f'"{name}" lies between them' for name in between), None)
