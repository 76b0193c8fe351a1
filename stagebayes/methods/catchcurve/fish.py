"""A catch from a table that names no column of catches, such as one with a row for each fish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, quoted
from stagebayes.data.counts import AgeCounts
from stagebayes.data.repeats import require_each_once
from stagebayes.io.names import has_word
from stagebayes.methods._shared.ages import other_numbers

_COUNTS = r"n|num\w*|counts?|freq\w*|catch\w*|caught|cpue|abundance|density|total|landings"
_LABELS = r"id|no|tag|fish|sample|trip|haul|rings?|annuli"


def count_rows(counts: AgeCounts, by: Sequence[str]) -> AgeCounts:
    """Refuses a table whose rows look like totals, which counting would turn into a flat curve."""
    numbers, ages = other_numbers(counts, by), counts.ages
    columns = numbers or counts._covariates.columns
    totals = [c for c in numbers if has_word(c, _COUNTS) and not has_word(c, _LABELS)]
    rows = pd.Series(ages[ages != ""]).value_counts()
    even = (rows == rows.max()).sum() >= max(2, len(rows) / 2)
    if totals or rows.empty or rows.max() == 1 or (even and numbers):
        raise InputError(
            f"{counts._source}: no column is named as the catch, and the rows do not look like one "
            f"for each fish. Name it with catch, from {quoted(totals or columns)}."
        )
    require_each_once(counts._covariates, (), by)
    ones = ("sample", "stage"), np.ones((len(counts), 1))
    dataset = (
        counts.dataset.drop_dims("stage").assign(abundance=ones).assign_coords(stage=["catch"])
    )
    note = "No column is named as the catch, so each row counts as one fish."
    return AgeCounts(dataset)._noting(note)
