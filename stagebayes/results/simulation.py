"""Simulated data, with the values that made them."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from stagebayes.data.counts import StageCounts
from stagebayes.summary.answer import Key


class Simulation(NamedTuple):
    """`truth` has the columns `quantity, stage, time, truth`, and so merges with a summary."""

    data: StageCounts
    truth: pd.DataFrame


def truth_table(truth: Mapping[Key, float]) -> pd.DataFrame:
    rows = [(*key, float(value)) for key, value in truth.items()]
    return pd.DataFrame(rows, columns=[*Key._fields, "truth"])
