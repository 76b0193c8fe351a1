import gc
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

from stagebayes.cli import main

matplotlib.use("Agg")
gc.set_threshold(50_000)  # as the command does; each PyMC graph would set off many collections

FIELD_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def field_data():
    """The path of a public data set, which is not ours to redistribute."""

    def find(name):
        if not (FIELD_DATA / name).exists():
            pytest.skip(f"the field data {name} are not beside the checkout")
        return FIELD_DATA / name

    return find


@pytest.fixture
def cli(capsys):
    """Run a command in this process, so that it shares the imports."""

    def run(*arguments):
        status = main([str(each) for each in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
