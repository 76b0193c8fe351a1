"""Speed beside version 0.1, which is installed from its commit. Both run with warm caches."""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import arviz_stats
import jags
import numpy as np

import stagebayes as sb

ROOT = Path(__file__).parents[1]
SURVEYS = ROOT.parent / "shared" / "data" / "azmp_calanus.csv"
COMMIT = "06c101e"
DEMOS = ("vertical", "cohort", "lefkovitch", "ruesink", "lifetable", "catchcurve")
STAGES = ["C1", "C2", "C3", "C4", "C5", "adult"]
WARMTH = {"temperature": "temperature", "development": "calanus-finmarchicus"}
SERIES = """import json, sys, time, stagebayes as sb
method, found = sb.Lefkovitch(), []
options = dict(time="time", kind="densities", seed=1, progress=False)
method.sample(sys.argv[1], draws=20, **options)
for file in sys.argv[1:]:
    start = time.perf_counter()
    rows = method.sample(file, **options).summary()
    seconds, ess = time.perf_counter() - start, rows[["ess_bulk", "ess_tail"]].min().min()
    found.append([seconds, float(ess), int(rows["attempts"].max())])
print(json.dumps(found))"""
_WORK = tempfile.TemporaryDirectory()  # it is removed when the process ends
WORK = Path(_WORK.name)


@cache
def installed(commit=None):
    """The folder of that commit's package, or of this checkout's, compiled as pip would."""
    folder = WORK / (commit or "ours")
    if commit:
        archive = WORK / "release.tar"
        subprocess.run(["git", "-C", ROOT, "archive", "-o", archive, commit], check=True)
        shutil.unpack_archive(archive, folder)
    else:
        shutil.copytree(ROOT / "stagebayes", folder / "stagebayes")
    compileall.compile_dir(folder / "stagebayes", quiet=1)
    return folder


def python(commit, *arguments):
    """The seconds and the standard output of a process that finds that package first."""
    folder = installed(commit)
    caches = {"STAGEBAYES_CACHE": str(folder / "cache")}
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | caches,
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, done.stdout


def command(commit, *words):
    return python(commit, "-m", "stagebayes", *words)


def medians(*runs, repeats):
    """They take turns, so that a busy spell slows them all. The first turn warms the caches."""
    return np.median([[run() for run in runs] for _ in range(repeats + 1)][1:], axis=0)


def ratio(name, ours, theirs, more=""):
    print(f"{name}: {ours:.2f} / {theirs:.2f} s = {ours / theirs:.2f}{more}", flush=True)


def start_up():
    analysis = sb.example().with_suffix(".toml")
    ours, imports = medians(
        lambda: command(None, "run", analysis, "--engine", "classical")[0],
        lambda: python(None, "-c", "import numpy, pandas, xarray")[0],
        repeats=9,
    )
    ratio("a classical command, beside importing NumPy, pandas and xarray", ours, imports)
    if not shutil.which("jags"):
        return print("JAGS is not installed.")
    durations = {"C1": 3, "C2": 3.5, "C3": 4.5, "C4": 6.5, "C5": 12}
    result = sb.Vertical(durations=durations).sample(sb.example(), stages=STAGES, seed=1)
    long = 5000
    draws = round(long * 1000 / float(arviz_stats.ess(jags.fit(result, long)[0]).min()))
    ours, theirs = medians(
        lambda: command(None, "demo")[0], lambda: jags.fit(result, draws)[1], repeats=5
    )
    ess = f"; our least ESS is {result.summary()['ess_bulk'].min():.0f}"
    return ratio("the vertical demo, beside JAGS's run to an ESS of 1,000", ours, theirs, ess)


def demos():
    for name in DEMOS:
        runs = [lambda c=commit, n=name: command(c, "demo", n)[0] for commit in (None, COMMIT)]
        ratio(f"{name} demo", *medians(*runs, repeats=1))


def _hauls(count):
    """A file of simulated densities, with temperatures."""
    temperature = np.random.default_rng(1).uniform(2, 10, count)
    design = {"stages": STAGES, "hauls": count, "kind": "densities", "temperature": temperature}
    frame = sb.Vertical(**WARMTH).simulate(**design, seed=1).data.to_frame()
    frame.to_csv(file := WORK / f"hauls-{count}.csv", index=False)
    return file, "--stages", ",".join(STAGES), "--temperature", "temperature"


def _survey(commit, *words):
    """Its seconds, and how it went."""
    usual = "--development calanus-finmarchicus --kind densities --seed 1 --format json"
    seconds, out = command(commit, "vertical", *words, *usual.split())
    rows = [row for row in json.loads(out) if row["engine"] == "bayes"]
    attempts = {row["group"]: round(row["attempts"]) for row in rows}
    missed = any("not_converged" in row["flags"] for row in rows)
    return seconds, f"attempts {list(attempts.values())}{', and it misses the gate' * missed}"


def _beside(name, *words):
    for commit in (None, COMMIT):
        _survey(commit, *_hauls(8))  # compiles
    (ours, how), (theirs, their_how) = (_survey(commit, *words) for commit in (None, COMMIT))
    ratio(name, ours, theirs, f"; {how} / {their_how}")


def seasons():
    if not SURVEYS.exists():
        return print(f"seasons needs {SURVEYS.name}")
    stages = ",".join(f"Cfin_C{numeral}" for numeral in ("I", "II", "III", "IV", "V", "VI"))
    words = "--stages", stages, "--temperature", "T0_50", "--by", "SEASON"
    return _beside("the Atlantic Zone hauls by season", SURVEYS, *words)


def large_survey():
    _beside("1,300 simulated hauls", *_hauls(1300))
    ratio("5,000 hauls beside 500", *(_survey(None, *_hauls(count))[0] for count in (5000, 500)))


def matrix():
    files = [WORK / f"series-{seed}.csv" for seed in range(10)]
    for seed, file in enumerate(files):
        sb.Lefkovitch().simulate(seed=seed).data.to_frame().to_csv(file, index=False)
    ours, theirs = (
        np.array(json.loads(python(commit, "-c", SERIES, *files)[1])).T for commit in (None, COMMIT)
    )
    more = f"; the median least ESS is {np.median(ours[1]):.0f} / {np.median(theirs[1]):.0f}"
    more += f"; second attempts {(ours[2] > 1).sum()} / {(theirs[2] > 1).sum()}"
    ratio("ten matrix fits", ours[0].sum(), theirs[0].sum(), more)


PARTS = {each.__name__: each for each in (start_up, demos, seasons, large_survey, matrix)}
