"""EcoTaxa's exports, which have a row for each object that was imaged."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from stagebayes._checks import WARNING
from stagebayes.io.cells import as_text
from stagebayes.io.limits import within_limit
from stagebayes.io.names import stage_and_taxon
from stagebayes.io.table import Table

CATEGORY, SAMPLE, SEARCHED = "object_annotation_category", "sample_id", "volume_searched"


def is_ecotaxa(table: Table) -> bool:
    return CATEGORY in table.columns


def as_one_table(tables: Iterable[Table], name: str) -> Table | None:
    """An export may have a file for each sample. None if these are other files."""
    parts = []
    for table in tables:
        if not is_ecotaxa(table):
            return None
        parts.append(table.cells.astype(object))
        within_limit(name, "cells", sum(part.size for part in parts), "at least ")
    if not parts:
        return None
    cells = pd.concat(parts).fillna("").astype(object)
    note = f"The {len(parts)} files are read as one table, and its rows are numbered through."
    cells = cells.set_axis(range(1, len(cells) + 1))
    return Table(cells, name, notes=(note,), form="an EcoTaxa export")


def with_stages(table: Table) -> Table:
    """With the columns "stage", "taxon" and "volume_searched". Other tables are left alone."""
    if not is_ecotaxa(table):
        return table
    table = _one_row_an_object(table)
    which, categories = table.coded(CATEGORY)
    stages, taxa = np.array(list(map(stage_and_taxon, categories)), dtype=object)[which].T
    new = {"stage": stages, "taxon": taxa}
    if scaled := table.present("sample_tot_vol", "acq_sub_part"):
        known = {c: table.any_numbers(c) for c in scaled if (table.any_numbers(c) > 0).any()}
        searched = known.get("sample_tot_vol", 1) / known.get("acq_sub_part", np.ones(len(table)))
        which, distinct = pd.factorize(searched, use_na_sentinel=False)
        if len(distinct) > 1:
            new[SEARCHED] = np.array([as_text(v, table.decimal or None) for v in distinct])[which]
    columns = {
        name: pd.Series(own, table.cells.index, object)
        for name, own in new.items()
        if not table.present(name)
    }
    return replace(table, cells=table.cells.assign(**columns))


def status_warnings(table: Table) -> list[str]:
    for status in table.present("object_annotation_status"):
        if doubtful := table.holds(status, "predicted", "dubious").sum():
            return [
                f"{WARNING}{doubtful} of the {len(table)} animals were not validated by a person. "
                f'To leave them out, set where to "{status}=validated".'
            ]
    return []


def _one_row_an_object(table: Table) -> Table:
    if not table.present("object_id") or not table.present("img_rank", "img_file_name"):
        return table
    again = table.cells.duplicated(table.present("object_id", SAMPLE)).to_numpy()
    if not again.any():
        return table
    note = f"{again.sum()} rows are further images of an object, which counts once."
    return table.after("keep one image of each object", table.cells[~again], note)
