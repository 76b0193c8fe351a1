"""The names of columns and of life stages, in their usual spellings."""

import re
import unicodedata
from collections.abc import Collection

from stagebayes._checks import printable

_NUMERALS = {
    numeral: str(i)
    for i, numeral in enumerate(["i", "ii", "iii", "iv", "v", "vi", "vii", "viii"], 1)
}
_ORDINALS = {
    word: str(i)
    for i, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth"], 1)
}
_NUMBER = rf"\d{{1,2}}|{'|'.join(_NUMERALS)}"
# In the order of the life cycle: each phase's words when it stands alone, and its numbered ones
_PHASES = {
    "egg": ("eggs?|embryos?", ""),
    "nauplius": ("naupli(?:us|i)", "n|naupli(?:us|i)"),
    "metanauplius": ("metanaupli(?:us|i)", ""),
    "calyptopis": ("calyptop[ie]s",) * 2,
    "furcilia": ("furciliae?",) * 2,
    "zoea": ("zoeae?",) * 2,
    "megalopa": ("megalopae?|megalops", ""),
    "larva": ("larvae?|nymphs?", "l|larvae?|nymphs?|instars?|in"),
    "copepodite": ("copepodi(?:te|d)s?", "c|copepodi(?:te|d)s?|cop"),
    "chalimus": ("chalim(?:us|i)",) * 2,
    "juvenile": ("juveniles?|juv", "j|juveniles?"),
    "preadult": ("(?:pre|sub) ?adults?",) * 2,
    "prepupa": ("pre ?pupae?", ""),
    "pupa": ("pupae?|pupas", ""),
    "adult": ("(?:adult|female|male)s?|imago|a[fm]|ad|^[fm]$", ""),
}
PHASE = {name: i for i, name in enumerate(_PHASES)}
_NOT_ANIMALS = {"total", "sum", "dead", "biomass", "mass", "weight", "carbon", "length", "duration"}
_NOT_STAGES = (
    r"(?:sub|grand)?totals?|sum|all|mean|dead\w*|\w*depth\w*|temp\w*|t0|sst|sal\w*|chl\w*|lat\w*"
    r"|lon\w*|year|month|day|doy|week|date\w*|time|ordinal|julian|id|index|unnamed|no|station|site"
    r"|haul|tow|sample|rep|replicate|trial|plot|vol\w*|effort|elev\w*|cdd|gdd|dd|mesh|cast|cruise"
    r"|top|bottom|upper|lower|unknown|unidentified|unstaged|undetermined|indet\w*"
)
STAGE_COLUMNS = ("stage", "lifeStage", "instar")
VALUE_COLUMNS = ("count", "counts", "n", "number", "abundance", "density", "value")

Rank = tuple[int, int]
ADULT: Rank = (PHASE["adult"], 0)


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def bare(label: str) -> str:
    """A label without what two typists might do differently: case, accents, spacing and zeros."""
    if re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?", label):
        return repr(float(label.replace(",", ".")))
    letters = unicodedata.normalize("NFKD", label).casefold()
    return re.sub(r"[\u0300-\u036f]|(?<!\d)[\s_.'-]|[\s_.'-](?!\d)", "", letters)


def spelled(name: str, known: Collection[str]) -> str | None:
    """The one known name that differs at most in case and spaces, or is the same stage's code."""
    if name in known:
        return name

    def plain(text: str) -> str:
        text = unicodedata.normalize("NFKC", printable(text))
        return "".join(text.casefold().replace("_", " ").split())

    for key in (plain, stage_code):
        if key(name) and len(found := [each for each in known if key(each) == key(name)]) == 1:
            return found[0]
    return None


def stage_code(name: str) -> Rank | None:
    """The rank of a numbered stage that is written in one word, such as "C4" or "CIV"."""
    rank = stage_rank(name) if len(words(name)) == 1 else None
    return rank if rank and rank[1] else None


def stage_rank(name: str) -> Rank | None:
    """The phase and number of "N3", "Cfin_CIV", "instar II" or "2nd instar"; None if unknown."""
    text = " ".join(_ORDINALS.get(word, word) for word in words(name))
    if counts_no_animals(name):
        return None
    for phase, (_, numbered) in enumerate(_PHASES.values()):
        patterns = (
            rf"\b(?:{numbered}) ?({_NUMBER})[fm]?\b",
            rf"\b(\d)(?:st|nd|rd|th)? (?:{numbered})\b",
        )
        if numbered and (match := re.search(patterns[0], text) or re.search(patterns[1], text)):
            rank = phase, int(_NUMERALS.get(match[1], match[1]))
            return ADULT if rank == (PHASE["copepodite"], 6) else rank
    found = (
        i for i, (alone, _) in enumerate(_PHASES.values()) if re.search(rf"\b(?:{alone})\b", text)
    )
    return next(((phase, 0) for phase in found), None)


def counts_no_animals(name: str) -> bool:
    """True of such names as "C5 biomass" and "dead adults", though they hold a stage's name."""
    return bool(_NOT_ANIMALS & set(words(name)))


def numbered(name: str) -> tuple[str, int] | None:
    """The stem and number of any name that ends in one, such as "stage 2", "S2" or "Z II"."""
    found = re.fullmatch(rf"(\D*?) ?(\d{{1,2}}|\b(?:{_NUMBER}))", " ".join(words(name)))
    return (found[1], int(_NUMERALS.get(found[2], found[2]))) if found else None


def last_number(name: str) -> int:
    """The end of a range of stages, such as the 3 of "N1-3" and of "CI-CIII"; 0 if it has none."""
    found = (re.fullmatch(rf"[nlcj]?({_NUMBER})(?:st|nd|rd|th)?", word) for word in words(name))
    return max((int(_NUMERALS.get(each[1], each[1])) for each in found if each), default=0)


def stage_parts(stage: str) -> list[str]:
    """The columns that a name such as "female+male" pools."""
    return [part.strip() for part in stage.split("+")]


def may_be_stage(name: str) -> bool:
    """False for such as a depth or a total. T is a temperature, and X is R's index."""
    other = has_word(name, _NOT_STAGES) or counts_no_animals(name) or name in ("T", "X")
    return bool(stage_rank(name)) or not other
