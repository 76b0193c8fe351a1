"""The names of columns and of life stages, in their usual spellings."""

import re
import unicodedata
from collections.abc import Collection, Sequence

_NUMERALS = {
    numeral: str(i)
    for i, numeral in enumerate(["i", "ii", "iii", "iv", "v", "vi", "vii", "viii"], 1)
}
_ORDINALS = {
    word: str(i)
    for i, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth"], 1)
}
# In the order of the life cycle: each phase's words when it stands alone, and its numbered ones
_PHASES = {
    "egg": ("eggs?|embryos?", ""),
    "n": ("naupli(?:us|i)", "n|naupli(?:us|i)"),
    "l": ("larvae?|nymphs?", "l|larvae?|nymphs?|instars?|in"),
    "c": ("copepodi(?:te|d)s?", "c|copepodi(?:te|d)s?|cop"),
    "juvenile": ("juveniles?|juv", "j|juveniles?"),
    "prepupa": ("prepupae?", ""),
    "pupa": ("pupae?|pupas", ""),
    "adult": ("(?:adult|female|male)s?|imago|a[fm]|ad|^[fm]$", ""),
}
_NOT_STAGES = re.compile(
    r"(?:sub|grand)?totals?|sum|all|mean|dead\w*|\w*depth\w*|temp\w*|t0|sst|sal\w*|chl\w*|lat\w*|lon\w*"
    r"|year|month|day|doy|week|date\w*|time|ordinal|julian|id|index|unnamed|no|station|site|haul|tow"
    r"|sample|rep|replicate|trial|plot|vol\w*|effort|elev\w*|cdd|gdd|dd"
)

Rank = tuple[int, int]


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())


def spelled(name: str, known: Collection[str]) -> str | None:
    """The one known name that differs at most in case and spaces, or is the same stage's code."""
    if name in known:
        return name

    def plain(text: str) -> str:
        return "".join(unicodedata.normalize("NFKC", text).casefold().replace("_", " ").split())

    def code(text: str) -> object:
        return len(words(text)) == 1 and (rank := stage_rank(text)) and rank[1] and rank

    for key in (plain, code):
        if key(name) and len(found := [each for each in known if key(each) == key(name)]) == 1:
            return found[0]
    return None


def stage_rank(name: str) -> Rank | None:
    """The phase and number of "N3", "Cfin_CIV", "instar II" or "2nd instar"; None if unknown."""
    text = " ".join(_ORDINALS.get(word, word) for word in words(name))
    if {"total", "sum", "dead"} & set(text.split()):
        return None
    number = rf"\d{{1,2}}|{'|'.join(_NUMERALS)}"
    for phase, (_, numbered) in enumerate(_PHASES.values()):
        patterns = (
            rf"\b(?:{numbered}) ?({number})[fm]?\b",
            rf"\b(\d)(?:st|nd|rd|th)? (?:{numbered})\b",
        )
        if numbered and (match := re.search(patterns[0], text) or re.search(patterns[1], text)):
            rank = phase, int(_NUMERALS.get(match[1], match[1]))
            return ADULT if rank == (list(_PHASES).index("c"), 6) else rank
    found = (
        i for i, (alone, _) in enumerate(_PHASES.values()) if re.search(rf"\b(?:{alone})\b", text)
    )
    return next(((phase, 0) for phase in found), None)


ADULT: Rank = (len(_PHASES) - 1, 0)


def likely_stages(columns: Sequence[str]) -> list[str]:
    """Among numeric columns. If all are known, they are put in order and the sexes pooled."""
    kept = [c for c in columns if stage_rank(c) or not any(map(_NOT_STAGES.fullmatch, words(c)))]
    kept = [c for c in kept if c not in ("T", "X")]  # a temperature, and R's index
    known = [i for i, column in enumerate(kept) if stage_rank(column)]
    if len(known) >= 3:  # an unknown name among them may be a stage, but hardly one beyond them
        kept = kept[known[0] : known[-1] + 1]
    ranks = {column: rank for column in kept if (rank := stage_rank(column))}
    young = [rank for rank in ranks.values() if rank != ADULT]
    if len(ranks) < len(kept) or len(set(young)) < len(young):
        return kept
    adults = "+".join(column for column in kept if ranks[column] == ADULT)
    ordered = sorted((c for c in kept if ranks[c] != ADULT), key=ranks.__getitem__)
    return [*ordered, adults] if adults else ordered
