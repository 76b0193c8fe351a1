"""A million rows read, selected and joined, beside pandas: python reading.py [WHO TABLE FOLDER]."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

ROWS = 1_000_000
STAGES = ["C1", "C2", "C3", "C4", "C5"]
# By table: its shape, and how many species share it. With one, half of all the rows are kept.
TABLES = {"long, 20 species": ("long", 20), "long, 1 species": ("long", 1), "wide": ("wide", 2)}


def write(folder, shape, species):
    rng, each = np.random.default_rng(1), species * (len(STAGES) if shape == "long" else 1)
    tows = pd.DataFrame({"tow": [f"T{i:07d}" for i in range(ROWS // each)]})
    tows["year"] = rng.integers(1990, 2020, len(tows))
    rows = tows.loc[tows.index.repeat(each)].reset_index(drop=True)
    rows["species"] = "Calanus sp" + (rows.index % species).astype(str)
    rows["station"] = "S" + (rows.index // each % 500).astype(str)
    if shape == "long":
        rows["stage"] = np.array(STAGES)[rows.index // species % len(STAGES)]
    for column in ["density"] if shape == "long" else STAGES:
        rows[column] = rng.gamma(2, 50, ROWS).round(4)
    rows.sample(frac=1, random_state=1).to_csv(folder / "counts.csv", index=False)
    about = tows[["tow"]].assign(temperature=rng.normal(8, 2, len(tows)).round(2))
    about.to_csv(folder / "tows.csv", index=False)


def with_pandas(folder, shape):
    rows = pd.read_csv(folder / "counts.csv")
    rows = rows[(rows["species"] == "Calanus sp0") & (rows["year"] >= 2005)]
    rows = rows.merge(pd.read_csv(folder / "tows.csv"), how="left", on="tow", validate="m:1")
    return rows[["density"] if shape == "long" else STAGES].to_numpy().sum()


def with_stagebayes(folder, _):
    import stagebayes as sb

    where = ["species=Calanus sp0", "year>=2005"]
    return sb.read_counts(folder / "counts.csv", where=where, join=folder / "tows.csv").values.sum()


def measure(who, table, folder):
    """In a process of its own, for the peak memory. The first run pays for the imports."""
    seconds = []
    for _ in range(6):
        start = time.perf_counter()
        total = globals()[f"with_{who}"](Path(folder), TABLES[table][0])
        seconds.append(time.perf_counter() - start)
    status = Path("/proc/self/status").read_text()
    peak = int(status.split("VmHWM:")[1].split()[0]) / 1024
    print(json.dumps([float(np.median(seconds[1:])), peak, total]))


def compare():
    """pandas only reads, selects and joins. stagebayes also checks the cells, and makes samples."""
    for table, design in TABLES.items():
        with tempfile.TemporaryDirectory() as folder:
            write(Path(folder), *design)
            ours, theirs = (
                json.loads(subprocess.check_output([sys.executable, __file__, who, table, folder]))
                for who in ("stagebayes", "pandas")
            )
        assert np.isclose(ours[2], theirs[2])
        print(
            f"a million rows, {table}: {ours[0]:.2f} / {theirs[0]:.2f} s =",
            f"{ours[0] / theirs[0]:.2f}; {ours[1]:.0f} / {theirs[1]:.0f} MB",
        )


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else compare()
