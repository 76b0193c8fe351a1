"""EcoTaxa's exports, which have a row for each object that was imaged."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING
from stagebayes.io.cells import as_text
from stagebayes.io.limits import within_limit
from stagebayes.io.names import stage_and_taxon, stage_rank
from stagebayes.io.table import Table, firsts, stacked

CATEGORY, SAMPLE, SEARCHED = "object_annotation_category", "sample_id", "volume_searched"
_VOLUME, FACTOR = "sample_tot_vol", "acq_sub_part"


def is_ecotaxa(table: Table) -> bool:
    return CATEGORY in table.columns


def as_one_table(tables: Iterable[Table], name: str) -> Table | None:
    """An export may have a file for each sample. None if these are other files."""
    parts = []
    for table in tables:
        if not is_ecotaxa(table):
            return None
        parts.append(table.cells)
        within_limit(name, "cells", sum(part.size for part in parts), "at least ")
    if not parts:
        return None
    note = f"The {len(parts)} files are read as one table, and its rows are numbered through."
    return Table(stacked(parts), name, notes=(note,), form="an EcoTaxa export")


def with_stages(table: Table) -> Table:
    """With the columns "stage", "taxon" and "volume_searched". Other tables are left alone."""
    if not is_ecotaxa(table):
        return table
    table = _one_row_an_object(table)
    which, categories = table.coded(CATEGORY)
    lineages = table.present("object_annotation_hierarchy")
    lineage = table.text(lineages[0]).iloc[firsts(which)] if lineages else [""] * len(categories)
    found = [_stage_and_taxon(*each) for each in zip(categories, lineage, strict=True)]
    stages, taxa = np.array(found, dtype=object)[which].T
    new = {"stage": stages, "taxon": taxa}
    if scaled := table.present(_VOLUME, FACTOR):
        known = {c: table.any_numbers(c) for c in scaled if (table.any_numbers(c) > 0).any()}
        searched = known.get(_VOLUME, 1) / known.get(FACTOR, np.ones(len(table)))
        which, distinct = pd.factorize(searched, use_na_sentinel=False)
        if len(distinct) > 1:
            new[SEARCHED] = np.array([as_text(v, table.decimal or None) for v in distinct])[which]
    columns = {
        name: pd.Series(own, table.cells.index, object)
        for name, own in new.items()
        if not table.present(name)
    }
    return replace(table, cells=table.cells.assign(**columns))


def ecotaxa_warnings(table: Table) -> list[str]:
    """Of the rows that are analysed. EcoTaxa writes 99999 for a volume that is not known."""
    volumes = table.present(_VOLUME) if is_ecotaxa(table) else []
    found = [w for c in volumes for w in table.code_warnings(c, table.any_numbers(c))]
    for status in table.present("object_annotation_status"):
        if doubtful := table.holds(status, "predicted", "dubious").sum():
            found += [
                f"{WARNING}{doubtful} of the {len(table)} animals were not validated by a person. "
                f'To leave them out, set where to "{status}=validated".'
            ]
    return found


def _one_row_an_object(table: Table) -> Table:
    if not table.present("object_id") or not table.present("img_rank", "img_file_name"):
        return table
    again = table.cells.duplicated(table.present("object_id", SAMPLE)).to_numpy()
    if not again.any():
        return table
    note = f"{again.sum()} rows are further images of an object, which counts once."
    return table.after("keep one image of each object", table.cells[~again], note)


def _stage_and_taxon(category: str, lineage: str) -> tuple[str, str]:
    """A stage may have kinds of its own, as in "with-eggs<female", which count as that stage."""
    parent = category.partition("<")[2].strip()
    if not stage_rank(parent) or stage_and_taxon(parent)[1]:
        return stage_and_taxon(category)
    taxa = [name for name in lineage.split(">")[:-1] if not stage_rank(name)]
    return parent, taxa[-1] if taxa else ""
