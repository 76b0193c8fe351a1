"""Made-up tables, typed in short, and what a command says of them."""

import io
import shlex
from dataclasses import dataclass

import pandas as pd
import pytest


@dataclass
class Said:
    status: int
    out: str
    notes: str

    def rows(self, quantity, stage=None):
        text = dict.fromkeys(["group", "stage", "flags"], str)
        summary = pd.read_csv(io.StringIO(self.out), dtype=text)
        summary = summary.fillna(dict.fromkeys(text, ""))
        rows = summary[summary["quantity"] == quantity]
        return rows if stage is None else rows[rows["stage"] == stage]

    def estimates(self, quantity="mortality", stage=None):
        assert self.status == 0, self.notes
        return list(self.rows(quantity, stage)["estimate"])

    def flagged(self, code, quantity="mortality"):
        return [code in flags.split(";") for flags in self.rows(quantity)["flags"]]

    @property
    def warnings(self):
        return "\n".join(line for line in self.notes.splitlines() if "Warning: " in line)


@pytest.fixture
def table(tmp_path, monkeypatch):
    """Write a CSV file in the working folder. A bar ends a row."""
    monkeypatch.chdir(tmp_path)

    def write(text, name="table.csv"):
        if isinstance(text, pd.DataFrame):
            text = text.to_csv(index=False)
        (tmp_path / name).write_text(text.replace("|", "\n"), "utf-8")
        return name

    return write


@pytest.fixture
def run(cli, table):
    def command(line, text, engine="classical"):
        name, *flags = shlex.split(line)
        if name != "inspect":
            flags += ["--engine", engine, "--seed", 1, "--format", "csv"]
        return Said(*cli(name, table(text), *flags))

    return command
