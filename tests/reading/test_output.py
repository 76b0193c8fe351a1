"""An output folder holds one whole analysis, and no fit or file is lost."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import stagebayes as sb
from tests.reading.test_misreadings import HAULS, V

QUICK = ("--engine", "classical", "--resamples", 100, "--sensitivity", "none", "--out", "o")


@pytest.fixture
def analyse(cli, table):
    return lambda file=None, *more: cli("vertical", file or table(HAULS), *V.split(), *QUICK, *more)


def contents():
    return {path.name: path.read_bytes() for path in Path("o").iterdir()}


@pytest.mark.parametrize("role", ["file", "join"])
def test_an_input_is_not_written_over(analyse, table, monkeypatch, role):
    Path("o").mkdir()
    given, before = table(HAULS, "o/summary.csv"), contents()
    monkeypatch.setattr(sb.Vertical, "bootstrap", None)  # it is refused before the fit
    status, _, error = analyse(given) if role == "file" else analyse(None, "--join", given)
    assert (status, "is an input" in error, contents()) == (2, True, before)


@pytest.mark.parametrize("earlier", [False, True], ids=["the user's own", "edited"])
def test_nor_is_a_file_of_the_users(analyse, earlier):
    analyse() if earlier else Path("o").mkdir()
    Path("o/report.html").write_text("My own words")
    before = contents()
    status, _, error = analyse()
    assert (status, '"report.html"' in error, contents()) == (2, True, before)


def test_a_second_analysis_takes_the_place_of_the_whole_first(analyse, cli):
    analyse(None, "--figures", "svg")
    Path("o/notes.txt").write_text("Mine")
    assert cli("catchcurve", sb.example("catchcurve"), *QUICK)[0] == 0
    cli("catchcurve", sb.example("catchcurve"), *QUICK[:-1], "alone")
    assert {*contents()} == {path.name for path in Path("alone").iterdir()} | {"notes.txt"}


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_if_it_fails_the_first_stays_and_the_second_fit_survives(
    analyse, table, monkeypatch, tmp_path, fault
):
    def failing(*_):
        raise fault

    analyse()
    before = contents()
    monkeypatch.setattr("stagebayes.cli.output.save_figure", failing)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    status, _, error = analyse(table(HAULS[:2]))
    assert (status != 0, contents()) == (True, before)
    assert len(sb.load(re.search(r"the result is in (.*)\.", error)[1]).data) == 2


def test_a_study_does_not_write_over_an_analysis(analyse, cli):
    analyse()
    before = contents()
    assert (cli("study", "vertical/even", "--replicates", 2, "--out", "o")[0], contents()) == (
        2,
        before,
    )


FULL_DISK = """
import gc, resource, signal, stagebayes as sb
result = sb.CatchCurve().bootstrap(sb.example("catchcurve"), seed=1)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
try:
    result.save("full.nc")
except sb.InputError as error:
    print(error)
gc.collect()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
result.save("elsewhere.nc")
"""


def test_a_result_survives_a_full_disk(tmp_path):
    pytest.importorskip("resource")
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK], cwd=tmp_path, capture_output=True, check=True
    )
    assert b"cannot be written" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["elsewhere.nc"]
    assert sb.load(tmp_path / "elsewhere.nc").method == "catchcurve"


def test_a_heading_stays_text(cli, table):
    insects = pd.read_csv(sb.example("twosex")).replace({"bean": "=1+1"})
    assert cli("twosex", table(insects), *QUICK)[0] == 0
    assert "'=1+1" in Path("o/means.csv").read_text("utf-8").splitlines()[0].split(",")


def test_a_two_sex_result_is_small_and_can_still_compare_and_project(tmp_path):
    result = sb.TwoSex().compare(sb.example("twosex"), seed=1, progress=False)
    result.save(path := tmp_path / "fit.nc")
    assert path.stat().st_size < 5e6
    loaded = sb.load(path)
    pd.testing.assert_frame_equal(loaded.pairwise(), result.pairwise())
    gaps = loaded.contrast("bean", "maize").query("quantity == 'lx' and time == 15")
    assert np.isfinite(gaps[["lower", "upper"]]).to_numpy().tolist() == [[True, True]] * 2
    assert {*loaded.project(days=30)["interval"]} == {"percentile", "eti"}
    assert "100,000" in loaded.report(sensitivity="none")
