"""Tables as CSV and JSON, at full precision."""

import json
import math
import re

import pandas as pd

# A spreadsheet runs a cell that begins so as a formula, unless it is a plain number.
_FORMULA = re.compile(r"(?![+-][0-9]+\.?[0-9]*$)\s*[=+\-@]")


def to_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would run gets a leading apostrophe."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    return table.map(inert).rename(columns=inert).to_csv(index=False, lineterminator="\n")


def to_json(table: pd.DataFrame) -> str:
    """A list of records, with null where a number does not apply."""

    def plain(cell: object) -> object:
        return None if isinstance(cell, float) and not math.isfinite(cell) else cell

    records = [{k: plain(v) for k, v in row.items()} for row in table.to_dict("records")]
    return json.dumps(records, indent=1) + "\n"
