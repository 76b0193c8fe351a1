"""The names of columns and of life stages, in their usual spellings."""

import re
import unicodedata
from collections.abc import Callable, Collection
from functools import lru_cache

from stagebayes._checks import printable

_NUMERALS = {
    numeral: str(i)
    for i, numeral in enumerate(["i", "ii", "iii", "iv", "v", "vi", "vii", "viii"], 1)
}
_ORDINALS = {
    word: str(i)
    for i, word in enumerate(["first", "second", "third", "fourth", "fifth", "sixth"], 1)
}
_MONTHS = re.findall(
    r"\w+", "january february march april may june july august september october november december"
)
_NUMBER = rf"\d{{1,2}}|{'|'.join(_NUMERALS)}"
# In the order of the life cycle: each phase's words when it stands alone, and its numbered ones
_PHASES = {
    "egg": ("eggs?|embryos?", ""),
    "nauplius": ("naupli(?:us|i)|naup", "n|naupli(?:us|i)"),
    "metanauplius": ("metanaupli(?:us|i)", ""),
    "calyptopis": ("calyptop[ie]s", "calyptop[ie]s(?: c)?|cal"),
    "furcilia": ("furcilia[es]?", "furcilia[es]?(?: f)?|fur"),
    "zoea": ("zoeae?", "zoeae?(?: z)?"),
    "megalopa": ("megalopae?|megalops", ""),
    "larva": ("larvae?|nymphs?", "l|larvae?|nymphs?|instars?|in"),
    "copepodite": ("copepodi(?:te|d)s?", "c|copepodi(?:te|d)s?|cop"),
    "chalimus": ("chalim(?:us|i)", "chalim(?:us|i)|chal"),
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
    r"|area|sweeps|plants|leaves|quadrats|traps?|dips|tillers|split|fraction|aliquot"
    r"|fish|hosts?|plant|tube|vial|cage|tank|jar|dish|culture|block|transect|quadrat|net|lake|pond"
    r"|treatment|hours?|minutes?|ph|oxygen|o2|turbidity|secchi|wind|rain\w*|humidity|light"
    r"|top|bottom|bot|event|upper|lower|unknown|unidentified|unstaged|undetermined|indet\w*"
)
SIZES = "small|medium|large|big|early|mid|middle|late|young|old|older"
_PLAIN = rf"{SIZES}|\d+(?:st|nd|rd|th)|stages?|pre|sub|with|without"
_PLAIN += r"|no|num|number|counts?|of|ind|per|[a-z]\d+"
_UNITS = re.compile(r"(?<=\S)\s*\[[^\]]*\](?:\s*\(.*\))?$")  # as in "Calanus f [#/m**3] (net)"
_GLOSS = re.compile(r"(?<=\S)\s+\([^()]*\)$")  # as in "time (UTC)"
STAGE_COLUMNS = ("stage", "lifeStage", "instar")
VALUE_COLUMNS = ("count", "counts", "n", "number", "abundance", "density", "value")

Rank = tuple[int, int]
ADULT: Rank = (PHASE["adult"], 0)


def words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{3})(?=[A-Z][a-z])", " ", name)
    return re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", spaced).casefold())


def has_word(name: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in words(name))


def is_called(name: str, pattern: str) -> bool:
    """Whether all its words, run together, match."""
    return bool(words(name) and re.fullmatch(pattern, "".join(words(name))))


def bare(label: str) -> str:
    """A label without what two typists might do differently: case, accents, spacing and zeros."""
    if re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?", label):
        return repr(float(label.replace(",", ".")))
    letters = unicodedata.normalize("NFKD", label).casefold()
    return re.sub(r"[\u0300-\u036f]|(?<!\d)[\s_.'-]|[\s_.'-](?!\d)", "", letters)


def spelled(name: str, known: Collection[str]) -> str | None:
    """The one known name that differs at most in case, spaces and units, or is the same stage."""
    if name in known:
        return name

    keys: list[tuple[object, Callable[[str], object]]] = [
        (_plain(name), _plain),
        (stage_code(name), stage_code),
        (_plain(name), _unitless),
        (_stage_alone(name), _one_stage),
    ]
    for own, key in keys:
        if own and len(found := [each for each in known if key(each) == own]) == 1:
            return found[0]
    return None


@lru_cache(4096)
def _plain(name: str) -> str:
    name = unicodedata.normalize("NFKC", printable(name))
    return "".join(name.casefold().replace("_", " ").split())


def _unitless(name: str) -> str:
    return _plain(_GLOSS.sub("", without_units(name)))


def without_units(name: str) -> str:
    return _UNITS.sub("", name)


def stage_code(name: str) -> Rank | None:
    """The rank of a numbered stage that is written in one word, such as "C4" or "CIV"."""
    rank = stage_rank(name) if len(words(name)) == 1 else None
    return rank if rank and rank[1] else None


def _stage_alone(name: str) -> Rank | None:
    """The rank of "C4" or "furcilia 2", but not of a name that says more, such as a species."""
    numbered = "|".join(filter(None, (numbered for _, numbered in _PHASES.values())))
    alone = re.fullmatch(rf"(?:{numbered}) ?(?:{_NUMBER})", " ".join(words(name)))
    return _one_stage(name) if alone else None


def _one_stage(name: str) -> Rank | None:
    """The rank of a numbered stage, unless the name is of several, or of one sex."""
    rank = stage_rank(name)
    if not rank or not rank[1] or "+" in name or has_word(name, r"(?:fe)?males?|\w\d[fm]"):
        return None
    return rank if last_number(name) in (0, rank[1]) else None


@lru_cache(4096)
def stage_rank(name: str) -> Rank | None:
    """The phase and number of "N3", "Cfin_CIV", "instar II" or "2nd instar"; None if unknown."""
    text = " ".join(_ORDINALS.get(word, word) for word in words(without_units(name)))
    text = re.sub(r"(?<=\w)stage\b| with(?:out)? eggs?\b", "", text)
    if counts_no_animals(name):
        return None
    if "[#" in name:  # PANGAEA abbreviates the sexes
        text = re.sub(r" [fm]$", " adult", text)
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


def qualifiers(name: str) -> frozenset[str]:
    """What a stage's name says besides the stage, such as a species or a measure."""
    own = [word for word in words(without_units(name)) if not stage_rank(word)]
    plain = "|".join([_PLAIN, _NUMBER, *_ORDINALS, *filter(None, (n for _, n in _PHASES.values()))])
    return frozenset(word for word in own if not re.fullmatch(plain, word)) | {"%"} & {*name}


def counts_no_animals(name: str) -> bool:
    """True of such names as "C5 biomass" and "dead adults", though they hold a stage's name."""
    return bool(_NOT_ANIMALS & set(words(name)))


def numbered(name: str) -> tuple[str, int] | None:
    """The stem and number of any name that ends in one, such as "stage 2", "S2" or "Z II"."""
    found = re.fullmatch(rf"(\D*?) ?(\d{{1,2}}|\b(?:{_NUMBER}))", " ".join(words(name)))
    return (found[1], int(_NUMERALS.get(found[2], found[2]))) if found else None


def last_number(name: str) -> int:
    """The end of a range of stages, such as the 3 of "N1-3" and of "CI-CIII"; 0 if it has none."""
    name = without_units(name)
    found = (re.fullmatch(rf"[nlcj]?({_NUMBER})(?:st|nd|rd|th)?", word) for word in words(name))
    return max((int(_NUMERALS.get(each[1], each[1])) for each in found if each), default=0)


def stage_parts(stage: str) -> list[str]:
    """The columns that a name such as "female+male" pools."""
    return [part.strip() for part in stage.split("+")]


def may_be_stage(name: str) -> bool:
    """False for such as a depth or a total. T is a temperature, and X is R's index."""
    other = has_word(name, _NOT_STAGES) or counts_no_animals(name) or name in ("T", "X")
    return bool(stage_rank(name)) or not other


def month_number(name: str) -> int | None:
    """Of an English month's name, or of its first three letters or more."""
    text = name.casefold().rstrip(".")
    found = (i for i, month in enumerate(_MONTHS, 1) if len(text) > 2 and month.startswith(text))
    return next(found, None)


def stage_and_taxon(name: str) -> tuple[str, str]:
    """From "CIVstage<Calanus" or "Calanus CIV". The stage is empty if the name shows none."""
    own, _, parent = name.partition("<")
    if not (rank := stage_rank(own)):
        return "", name
    if parent:
        return own.strip(), parent.strip()
    parts = own.replace("_", " ").split()
    tails = (i for i in range(len(parts)) if stage_rank(" ".join(parts[i:])) == rank)
    start = max(tails, default=0)
    while start and stage_rank(parts[start - 1]):
        start -= 1
    return " ".join(parts[start:]), " ".join(parts[:start])


def sexes_named(word: str, names: Collection[str]) -> list[str]:
    """Those that "adult", "female" or "C5" stands for, such as "Female;_Adult" or "C5 male"."""
    word = word.lower().removesuffix("s")
    rank = ADULT if word in ("adult", "c6", "female", "male") else _stage_alone(word)
    own = [name for name in names if rank and stage_rank(name) == rank]
    sexes = {
        sex: [name for name in own if has_word(without_units(name), rf"{sex}s?|(?:a|c\d)?{sex[0]}")]
        for sex in ("female", "male")
    }
    if any(len(each) > 1 for each in sexes.values()) or len(own) > 2:
        return []  # they may be of several species
    both = rank == ADULT or all(sexes.values())
    return sexes.get(word, own if both else [])


def same_stage(word: str, names: Collection[str]) -> list[str]:
    """Every spelling of the stage that a word such as "C4" names."""
    rank = _stage_alone(word)
    return [name for name in names if rank and _one_stage(name) == rank] + sexes_named(word, names)
