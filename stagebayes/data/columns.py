"""What a table's other columns are about, as their names show: species, depths and the like."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stagebayes.io.names import bare, has_word, is_called, words
from stagebayes.io.questions import Question, answer, unused_column
from stagebayes.io.table import Table, firsts

_SPECIES = {"species", "sp", "spp", "taxon", "taxa", "scientificname", "sciname", "genusspecies"}
_SPECIES |= {
    f"{kind}{end}" for kind in ("species", "taxon", "sp") for end in ("name", "code", "id")
}
_SPECIES |= {"commonname", "latinname", "vernacularname", "acceptedname", "aphiaid"}
_TOPS, _BOTTOMS = "min(?:imum)?|top|upper|from|shallow", "max(?:imum)?|bot(?:tom)?|lower|to|deep"
_EFFORTS = (
    r"samplesizevalue|area(?:sampled|searched|swept)?(?:c?m2|ha)?|(?:trap|net)(?:days|nights|hours)"
    r"|(?:n|no|num|number)?(?:of)?(?:sweeps|plants|leaves|quadrats|traps|dips|tillers)"
    r"|(?:sub)?(?:sample)?(?:fraction|split|aliquot)|(?:tow|haul)(?:duration|distance|length)\w*"
)
POSITIONS = ("lon|long|longitude", "lat|latitude")
GROUPS = (
    "year|yr|season|site|region|area|lake|river|location|locality|treatment|group|genotype|strain"
    "|diet|population|stock|cohort|sex|gear|mesh|net|units?|generation|culture"
)
ANIMALS_IN_A_ROW = (
    r"n|counts?|freq\w*|weights|wts|(?:n|no|num|number)?(?:of)?(?:animals|insects|individuals)"
)
TREATMENTS = rf"{GROUPS}|source|temp\w*|rep\w*|block|host|plant|dose|conc\w*|line|species|trial"


def species_columns(columns: Sequence[str]) -> list[str]:
    return [column for column in columns if "".join(words(column)) in _SPECIES]


def describes_animals(column: str) -> bool:
    """True of a column that says what was found, and not where or when it was looked for."""
    ranks = "kingdom|phylum|class|order|family|genus|epithet|identification|annotation|stage|sex"
    taxa = re.search("scientific|taxon|species|aphia|accepted|vernacular", "".join(words(column)))
    return bool(taxa or species_columns([column])) or has_word(column, f"{ranks}|lifestage|instar")


def volume_columns(columns: Sequence[str]) -> list[str]:
    """Of the water that was filtered, or any other effort; and not of the catch."""
    found = (c for c in columns if has_word(c, "vol|volume|effort") or is_called(c, _EFFORTS))
    return [c for c in found if not has_word(c, r"per|displace\w*|settled|bio|unit")]


def effort_question(table: Table, column: str) -> Question:
    scaled = f"If the numbers allow for it already, answer with {answer(kind='densities')}. "
    return unused_column(table.source, column, "the effort behind each count", "effort", scaled)


def is_per_area(unit: str) -> bool:
    """True of "#/m**2", "ind m-2" and "abundance_m2"."""
    return bool(re.search(r"(?:\b|_|per)m ?(?:\*\*|\^)?[-−⁻]?[2²](?!\d)|square met", unit, re.I))


def sex_column(table: Table) -> str | None:
    """Words are preferred to codes."""
    found = table.present("sex", "sex_name")
    return min(found, key=table.is_numeric) if found else None


def depth_limits(columns: Sequence[str]) -> tuple[str, str] | None:
    """The columns of the top and the bottom of the water that was sampled."""

    def ends(side: str) -> list[str]:
        alone = [c for c in columns if has_word(c, side) and set(words(c)[1:]) <= {"m"}]
        return [c for c in columns if has_word(c, side) and has_word(c, "depth|dep|z")] or alone

    # The sea's own depth, as in "bottom_depth", gives way to the net's.
    bottoms = sorted(ends(_BOTTOMS), key=lambda column: has_word(column, "bottom"))
    return next(zip(ends(_TOPS), bottoms, strict=False), None)


def labels(table: Table, column: str) -> pd.Series:
    """A column's cells, equal where only their spelling differs, and NaN where they are missing."""
    which, distinct = table.coded(column)
    plain = np.array(list(map(bare, distinct)), dtype=object)
    return pd.Series(plain[which], table.cells.index, object).mask(table.missing(column))


def varying(table: Table, columns: Sequence[str], groups: NDArray[Any]) -> list[str]:
    """The columns that have several values within some group of rows. None is no group."""
    keys = pd.factorize(groups)[0]
    table, keys = (
        (table.holding(table.cells[keys >= 0]), keys[keys >= 0]) if -1 in keys else (table, keys)
    )

    def varies(column: str) -> bool:
        if not (odd := ~table.agrees(column, firsts(keys)[keys])).any():
            return False
        # A few groups usually settle it, which spares a large table the slow comparison.
        for rows in (np.isin(keys, keys[odd][:20]), np.isin(keys, keys[odd])):
            part = table.holding(table.cells.loc[rows, [table.find(column)]])
            if labels(part, column).groupby(keys[rows]).nunique().max() > 1:
                return True
        return False

    return list(filter(varies, columns))
