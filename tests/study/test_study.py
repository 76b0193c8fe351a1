import io
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import stagebayes as sb
from stagebayes.cli.analysis import read_toml
from stagebayes.cli.studies import _study

MODELS = Path(__file__).parents[2] / "models"
VERTICAL = sb.Vertical(durations={"A": 3, "B": 5})
TOML = """
method = "vertical"
replicates = 150
[options]
durations = { A = 3, B = 5 }
[estimators]
classical = { resamples = 20000 }
"""


def normal_sample(seed, size=10):
    return np.random.default_rng(seed).normal(5, 2, size), pd.DataFrame(
        {"quantity": ["mean"], "truth": 5}
    )


def student(data, level, seed):
    lower, upper = stats.t.interval(level, len(data) - 1, data.mean(), stats.sem(data))
    return pd.DataFrame(
        {"quantity": ["mean"], "estimate": data.mean(), "lower": lower, "upper": upper}
    )


def numbers(result):
    return result.dataset.drop_vars("seconds")


def test_the_measures_of_a_known_estimator():
    found = sb.Study(normal_sample, {"t": student}, replicates=400).run(cores=1).table().iloc[0]
    width = 2 * stats.t.ppf(0.95, 9) * stats.chi.mean(9) / 3 * 2 / 10**0.5
    for name, expected in {"bias": 0, "rmse": 2 / 10**0.5, "coverage": 0.9, "width": width}.items():
        assert found[name] == pytest.approx(expected, abs=3 * found[f"{name}_mcse"])
    assert found["bias_mcse"] == pytest.approx(2 / 4000**0.5, rel=0.1)
    assert found["coverage_mcse"] == pytest.approx(0.015, rel=0.25)


@pytest.mark.parametrize(
    ("error", "reason"), [(ValueError, "ValueError: too high"), (sb.InputError, "too high")]
)
def test_failures_are_counted_with_their_reasons(error, reason):
    def fussy(data, level, seed):
        if data.mean() > 5:
            raise error("too high")
        return student(data, level, seed)

    result = sb.Study(normal_sample, {"t": student, "fussy": fussy}, replicates=40).run(cores=1)
    high = int((result.dataset["estimate"].sel(estimator="t") > 5).sum())
    assert list(result.table()["failed"]) == [0, high / 40]
    assert result.failures().to_numpy().tolist() == [["base", "fussy", reason, high]]


def test_the_smallest_design_that_is_precise_enough():
    result = sb.Study(
        normal_sample, {"t": student}, grid={"size": [10, 40, 160]}, replicates=20
    ).run(cores=1)
    assert result.smallest(1.3)["scenario"][0] == "size=40"
    assert result.smallest(0.1)["scenario"].isna().all()
    assert result.plot("width").axes[0].has_data()


def test_an_option_in_a_scenario_is_a_broken_assumption():
    study = sb.Study(
        VERTICAL,
        {"pooled": replace(VERTICAL, estimator="pooled").bootstrap},
        settings={"hauls": 40},
        scenarios={"kept": {}, "trend": {"trend": 0.1}},
        replicates=10,
    )
    assert list(study.run(cores=1).table()["bias"]) == pytest.approx([0, 0.1], abs=0.015)
    with pytest.raises(sb.InputError, match='"haul" is not known'):
        sb.Study(VERTICAL, grid={"haul": [4]}).run()


@pytest.mark.calibration
def test_one_core_two_cores_and_a_dask_cluster_that_loses_a_worker_agree(tmp_path):
    from distributed import Client, LocalCluster

    study, lines = sb.Study(VERTICAL, replicates=16), tmp_path / "replicates.jsonl"
    alone = numbers(study.run(cores=1))
    xr.testing.assert_identical(numbers(study.run(cores=2)), alone)

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        process, finished = cluster.workers[0].process.process, []

        def kill_midway():
            while not (lines.exists() and lines.stat().st_size > 1):
                time.sleep(0.01)
            client.sync(process.kill)
            finished.append(lines.read_text().count("scenario"))

        killer = threading.Thread(target=kill_midway, daemon=True)
        killer.start()
        xr.testing.assert_identical(numbers(study.run(tmp_path, client=client)), alone)
        killer.join()
    assert finished[0] < 16


@pytest.mark.calibration
def test_a_killed_study_resumes_and_a_changed_one_is_refused(tmp_path, cli):
    (tmp_path / "study.toml").write_text(TOML)
    command = ["study", tmp_path / "study.toml", "--cores", "1", "--format", "csv", "--out"]
    lines = tmp_path / "killed" / "replicates.jsonl"
    with subprocess.Popen(
        [sys.executable, "-m", "stagebayes", *command, tmp_path / "killed"]
    ) as process:
        while process.poll() is None and not (lines.exists() and lines.stat().st_size > 2000):
            time.sleep(0.01)
        process.kill()
    kept = lines.read_text()[:-30]  # and cut a line short
    lines.write_text(kept)
    assert 0 < kept.count("scenario") < 150

    resumed, whole = (
        pd.read_csv(io.StringIO(cli(*command, tmp_path / name)[1])) for name in ("killed", "whole")
    )
    pd.testing.assert_frame_equal(resumed.iloc[:, :-2], whole.iloc[:, :-2])
    assert lines.read_text().startswith(kept)
    assert lines.read_text().count('"seconds"') <= 151

    (tmp_path / "study.toml").write_text(TOML.replace("A = 3", "A = 4"))
    status, _, err = cli(*command, tmp_path / "killed")
    assert status == 2
    assert "cannot be resumed" in err


def test_a_changed_function_is_a_changed_study(tmp_path):
    sb.Study(normal_sample, {"t": lambda *a, **k: student(*a, **k)}, replicates=2).run(
        tmp_path, cores=1
    )
    with pytest.raises(sb.InputError, match="estimators"):
        sb.Study(normal_sample, {"t": lambda *a, **k: student(*a, **k)[:0]}, replicates=2).run(
            tmp_path
        )


def test_own_functions_from_toml(tmp_path, cli):
    (tmp_path / "study.toml").write_text(
        f'simulator = "{Path(__file__).as_posix()}:normal_sample"\nreplicates = 5\nprecision = 9\n'
        f'[estimators.t]\nfunction = "{Path(__file__).as_posix()}:student"\n'
    )
    status, out, err = cli(
        "study", tmp_path / "study.toml", "--out", tmp_path / "out", "--cores", "1"
    )
    assert (status, "coverage" in out, "no wider than 9" in err) == (0, True, True)


@pytest.mark.parametrize(
    "path",
    sorted({*MODELS.rglob("*.toml")} - {*MODELS.rglob("analysis.toml")}),
    ids=lambda p: f"{p.parent.name}-{p.stem}",
)
def test_each_catalogued_study_simulates_every_scenario(path):
    study = _study(
        path, {key: value for key, value in read_toml(path).items() if key != "precision"}
    )
    for scenario in study._scenarios:
        assert set(study.quantities) <= set(study._simulate(scenario, 1)[1]["quantity"])


def test_four_methods_estimate_the_same_stage_survival():
    population = sb.Population()
    classical = {name: each for name, each in population.estimators.items() if "classical" in name}
    settings = {"cv": 0, "kind": "densities", "replicates": 1}
    table = (
        sb.Study(population.simulate, classical, settings=settings, replicates=2)
        .run(cores=1)
        .table()
    )
    assert list(table["failed"]) == [0] * 4
    assert (table.set_index("estimator")["rmse"].drop("lefkovitch classical") < 0.02).all()


def test_a_population_study_does_not_ignore_an_estimators_options(tmp_path, cli):
    def run(options):
        (tmp_path / "study.toml").write_text(
            'method = "population"\nreplicates = 2\n'
            f'[estimators]\n"ruesink classical" = {{ {options} }}\n'
        )
        return cli("study", tmp_path / "study.toml", "--out", tmp_path / "out", "--cores", "1")

    status, _, err = run("half_width = 3")
    assert (status, '"half_width" is not known' in err) == (2, True)
    assert "resamples must be a whole number, 100 or more" in run("resamples = 5")[2]


def test_a_study_folder_of_format_1_opens_whole():
    stored = sb.load_study(Path(__file__).parents[1] / "stored" / "study-1")
    assert dict(stored.dataset.sizes) == {
        "scenario": 1,
        "estimator": 1,
        "replicate": 3,
        "target": 1,
    }
    assert stored.table()["rmse"][0] == pytest.approx(0.05737591, abs=1e-8)
