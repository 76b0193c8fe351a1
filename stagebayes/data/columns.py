"""What a table's other columns are about, as their names show: species, depths and the like."""

from collections.abc import Sequence

import pandas as pd

from stagebayes.io.names import bare, has_word, words
from stagebayes.io.table import Table

_SPECIES = {"species", "sp", "spp", "taxon", "taxa", "scientificname", "sciname", "genusspecies"}
_SPECIES |= {
    f"{kind}{end}" for kind in ("species", "taxon", "sp") for end in ("name", "code", "id")
}
_SPECIES |= {"commonname", "latinname", "vernacularname", "acceptedname", "aphiaid"}
_TOPS, _BOTTOMS = "min(?:imum)?|top|upper|from|shallow", "max(?:imum)?|bottom|lower|to|deep"
GROUPS = (
    "year|yr|season|site|region|area|lake|river|location|locality|treatment|group|genotype|strain"
    "|diet|population|stock|cohort|sex|gear|mesh|net|units?|generation|culture"
)


def species_columns(columns: Sequence[str]) -> list[str]:
    return [column for column in columns if "".join(words(column)) in _SPECIES]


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
    text = table.text(column)
    return text.map({cell: bare(cell) for cell in text.unique()}).mask(table.missing(column))


def varying(table: Table, columns: Sequence[str], groups: object) -> list[str]:
    """The columns that have several values within some group of rows."""
    return [c for c in columns if labels(table, c).groupby(groups).nunique().max() > 1]
