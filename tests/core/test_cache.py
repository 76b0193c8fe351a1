import os
import subprocess
import sys

import pytest

from stagebayes.bayes.backends.fast import cache

KEY = ("x86_64", "test")
SCRIPT = (
    "import sys, stagebayes as sb; method = sb.CatchCurve(priors={'Z': (0.1, float(sys.argv[1]))});"
    "data = method.simulate(oldest=int(sys.argv[1]) * 4, seed=1).data;"
    "print(method.sample(data, seed=1).summary()['estimate'][0],"
    "'stagebayes.bayes.backends.fast.kernel' in sys.modules)"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STAGEBAYES_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def start(size):
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT, str(size)], stdout=subprocess.PIPE, text=True
    )


def output(process):
    found = process.communicate()[0].split()
    assert process.returncode == 0
    return found


@pytest.mark.calibration
def test_processes_share_it_and_damage_is_mended(folder, cli):
    first, second = (output(each) for each in [start(2), start(2)])
    assert first[0] == second[0]
    assert sorted(path.suffix for path in folder.iterdir()) == [".kernel"]
    assert output(start(3))[1] == "False"  # other data and priors, and no compilation

    for path in filter(os.path.isfile, folder.rglob("*")):
        path.write_bytes(path.read_bytes()[:-20] + b"damage" * 3)
    assert output(start(2)) == [first[0], "True"]
    assert "1 entries" in cli("cache")[1]
    assert "0 entries" in cli("cache", "clear")[1]


def test_it_is_private_and_a_shared_folder_is_not_trusted(folder):
    assert cache.store(KEY, "source")
    assert (cache.load(KEY), folder.stat().st_mode & 0o077) == ("source", 0)
    folder.chmod(0o777)
    assert cache.load(KEY) is None
    assert not cache.store(KEY, "source")


def test_other_machines_or_versions_miss(monkeypatch):
    cache.store(KEY, "source")
    assert cache.load((*KEY, "more")) is None
    monkeypatch.setattr(cache, "_versions", lambda *_: "newer")
    assert cache.load(KEY) is None


def test_a_folder_that_cannot_be_made_costs_only_time(folder):
    folder.write_text("a file is in the way, even for root")
    assert 0 < float(output(start(2))[0]) < 2
