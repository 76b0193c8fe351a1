import csv
import io
import pickle
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

import stagebayes as sb
from stagebayes.results.export import to_csv
from tests.vertical.hauls import DURATIONS, STAGES

STORED = Path(__file__).parents[1] / "stored"
ODD = ["=1+1", "<b>x</b>", "$5_a$", "C5/F", "[red]é"]


@pytest.fixture
def result():
    return sb.Vertical(durations=DURATIONS).bootstrap(sb.example(), stages=STAGES, seed=1)


def test_summary_starts_with_the_promised_columns(result):
    promised = "group quantity stage time engine estimate lower upper level interval flags"
    assert list(result.summary())[:11] == promised.split()


def test_the_recorded_seed_repeats_an_unseeded_result():
    vertical = sb.Vertical(durations=DURATIONS)
    first = vertical.bootstrap(sb.example())
    again = pickle.loads(pickle.dumps(vertical)).bootstrap(sb.example(), seed=first.seed)
    pd.testing.assert_frame_equal(first.summary(), again.summary())


def test_every_option_survives_a_new_process_that_saves_over_the_file(tmp_path):
    hauls = pd.read_csv(sb.example()).assign(site=["a", "b"] * 4, T=[*range(4, 11), None], n=150)
    result = sb.Vertical(
        temperature="T",
        development="calanus-finmarchicus",
        duration_cv=0.1,
        trend=0.01,
        catchability={"C1": 0.8},
        estimator="pooled",
        resolution="stage",
        priors={"mortality": {"C1": (0.01, 0.5)}, "concentration": (5, 500)},
    ).compare(
        hauls,
        stages=STAGES,
        kind="densities",
        counted="n",
        by="site",
        level=0.8,
        seed=3,
        include=["prior", "posterior_predictive", "log_likelihood"],
    )
    path = tmp_path / "fit.nc"
    result.save(path)
    script = "import sys, stagebayes as sb; sb.load(sys.argv[1]).save(sys.argv[1])"
    subprocess.run([sys.executable, "-c", script, path], check=True)

    loaded = sb.load(path)
    pd.testing.assert_frame_equal(loaded.summary(), result.summary())
    pd.testing.assert_frame_equal(loaded.unused, result.unused)
    pd.testing.assert_frame_equal(loaded.contrast("a", "b"), result.contrast("a", "b"))
    pd.testing.assert_frame_equal(loaded.data.to_frame(), result.data.to_frame())
    xr.testing.assert_equal(loaded.idata, result.idata)
    assert (loaded.options, repr(loaded)) == (result.options, repr(result))


def test_an_interrupted_save_leaves_the_old_file_whole(result, tmp_path, monkeypatch):
    def interrupted(_):
        raise KeyboardInterrupt

    result.save(tmp_path / "fit.nc")
    monkeypatch.setattr("os.fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path / "fit.nc")
    assert [each.name for each in tmp_path.iterdir()] == ["fit.nc"]
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit.nc").summary(), result.summary())


def test_format_1_opens_whole():
    stored = sb.load(STORED / "format-1.nc")
    expected = pd.read_csv(STORED / "format-1.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(to_csv(stored.summary()))), expected)
    assert (stored.seed, stored.groups, len(stored.data)) == (1, ["a", "b"], 8)
    assert stored.contrast("a", "b")["lower"].notna().all()
    assert len(stored.plot("composition").axes) == 2


def test_a_result_with_one_patchiness_for_all_stages_opens_with_its_report():
    stored = sb.load(STORED / "format-1-shared-patchiness.nc")
    assert stored.options["patchiness"] == "shared"
    assert stored.summary()["estimate"].tolist() == pytest.approx([0.0162, 0.0755], abs=0.003)
    assert set(stored.budget()["source"]) == {"sampling"}
    page = stored.report()
    assert "assumptions were exact" in page
    assert "−20%" in page


def test_foreign_and_future_files_are_refused(tmp_path):
    with pytest.raises(sb.InputError, match="not a stagebayes result"):
        sb.load(sb.example())
    xr.Dataset(attrs={"stagebayes_format": 99}).to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    with pytest.raises(sb.InputError, match="Upgrade"):
        sb.load(tmp_path / "new.nc")


def test_names_stay_text(tmp_path):
    hauls = pd.DataFrame([[50, 40, 30, 20, 10], [55, 38, 25, 22, 12]], columns=ODD)
    sb.Vertical(durations=dict.fromkeys(ODD, 3)).bootstrap(hauls).save(tmp_path / "fit.nc")
    result = sb.load(tmp_path / "fit.nc")
    assert result.data.stages == ODD
    assert "C5/F/[red]é" in repr(result)
    assert "&lt;b&gt;x" in result._repr_html_()
    assert "<b>x" not in result._repr_html_()
    assert next(csv.DictReader(io.StringIO(to_csv(result.summary()))))["stage"].startswith("'=1+1")
    figure = result.plot("composition")
    figure.savefig(tmp_path / "figure.png")
    labels = figure.axes[0].get_xticklabels()
    assert [(each.get_text(), each.get_parse_math()) for each in labels] == [
        (n, False) for n in ODD
    ]
