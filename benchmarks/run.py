"""Speed and memory beside the peers, as ratios within one run: python run.py [short | PART ...]."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace
from functools import partial
from pathlib import Path

import arviz_stats
import jags
import numpy as np
import pandas as pd
import reading
import rearing
import release
import surveys
from scipy import optimize, stats

import stagebayes as sb
from stagebayes.bayes.backends.fast.tracing import TracedTarget
from stagebayes.cli.analysis import Analysis
from stagebayes.core.registry import METHODS

HERE = Path(__file__).parent
SURVEYS = release.SURVEYS
DURATIONS = {"C1": 3, "C2": 3.5, "C3": 4.5, "C4": 6.5, "C5": 12}
VERTICAL = sb.Vertical(durations=DURATIONS)
# The peers' vertical model has no assumed errors, so posteriors are compared without them.
LIKE_THE_PEERS = {"vertical": {"assumptions": "exact"}}
QUIET = {"seed": 1, "progress": False}
# A child's peak memory starts at its parent's, so a small process stands between.
LAUNCHER = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print("", resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)"""


def timed(work, repeats=1):
    """The median seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def process(*arguments, caches=None):
    """Seconds, standard output and peak megabytes of a Python process."""
    own = {
        "STAGEBAYES_CACHE": f"{caches}/ours",
        "NUMBA_CACHE_DIR": f"{caches}/numba",
        "PYTENSOR_FLAGS": f"base_compiledir={caches}/pytensor",
    }
    run = partial(
        subprocess.run,
        [sys.executable, "-c", LAUNCHER, sys.executable, *arguments],
        env=os.environ | (own if caches else {}),
        capture_output=True,
        check=True,
    )
    seconds, done = timed(run)
    return seconds, done.stdout, int(done.stderr.split()[-1]) / 1024


def demo(method, **options):
    analysis = Analysis.from_toml(sb.example(method).with_suffix(".toml"))
    reading = {n: v for n, v in analysis.options.items() if n in analysis.method._reading()}
    return replace(analysis._method, **LIKE_THE_PEERS.get(method, {})).sample(
        analysis.file, **reading, **QUIET, **options
    )


def gap(draws, mean, sd, ess):
    """The largest difference between two posterior means, in Monte Carlo errors."""
    own_mean, own_sd = (np.ravel(f(["chain", "draw"])) for f in (draws.mean, draws.std))
    error = np.sqrt(own_sd**2 / np.ravel(arviz_stats.ess(draws)) + np.square(sd) / ess)
    varies = own_sd > 1e-9
    return np.max(np.abs(own_mean - mean)[varies] / error[varies])


def whole_command(method):
    with tempfile.TemporaryDirectory() as caches:
        command = ["-m", "stagebayes", "run", sb.example(method).with_suffix(".toml")]
        ours = [process(*command, caches=caches)[0] for _ in range(2)]
        theirs = [process(HERE / "plain.py", method, caches=caches) for _ in range(2)]
    plain = json.loads(theirs[1][1])
    draws = demo(method).idata["posterior"][plain["name"]]
    varies = np.ravel(draws.std(["chain", "draw"])) > 1e-9
    print(
        f"{method}: cold {ours[0]:.1f} / {theirs[0][0]:.1f} s = {ours[0] / theirs[0][0]:.2f};",
        f"warm {ours[1]:.1f} / {theirs[1][0]:.1f} s = {ours[1] / theirs[1][0]:.2f};",
        f"least ESS {np.ravel(arviz_stats.ess(draws))[varies].min():.0f} / "
        f"{np.array(plain['ess'])[varies].min():.0f};",
        agreement(draws, plain),
    )
    if plain["divergences"]:  # its means may be biased
        careful = json.loads(process(HERE / "plain.py", method, "--careful")[1])
        print("  with smaller steps,", agreement(draws, careful))


def agreement(draws, plain):
    apart = gap(draws, plain["mean"], plain["sd"], plain["ess"])
    return f"means differ by {apart:.1f} MC errors; the peer has {plain['divergences']} divergences"


def further_fits():
    """A further data set in the same process; and all the Atlantic Zone surveys."""
    plain = np.mean(
        json.loads(process(HERE / "plain.py", "vertical", "--further=10")[1])["further"]
    )
    demo("vertical")
    ours, _ = timed(lambda: VERTICAL.sample(VERTICAL.simulate().data, **QUIET), 10)
    print(f"a further vertical fit: {ours:.2f} / {plain:.2f} s = {ours / plain:.3f}")
    if not SURVEYS.exists():
        print("The Atlantic Zone data are not beside the checkout.")
        return
    stages = ",".join(f"Cfin_C{numeral}" for numeral in ("I", "II", "III", "IV", "V", "VI"))
    flags = (
        f"--stages {stages} --kind densities --temperature T0_50 --development calanus-finmarchicus"
    )
    flags += " --by REGION,TRANSECT,YEAR,SEASON --seed 1 --format json"
    seconds, out, peak = process("-m", "stagebayes", "vertical", SURVEYS, *flags.split())
    summary = pd.DataFrame(json.loads(out)).query("engine == 'bayes'")
    fitted = summary.dropna(subset="estimate").groupby("group")["flags"].first()
    print(
        f"surveys: {seconds:.0f} s / (531 × {plain:.2f} s) = "
        f"{seconds / 531 / plain:.3f}; {peak:.0f} MB;",
        f"{len(fitted)} of {summary['group'].nunique()} fitted, "
        f"{1 - fitted.str.contains('not_converged').mean():.1%} pass the gate",
    )


def against_jags():
    if not shutil.which("jags"):
        print("JAGS is not installed.")
        return
    for method, name in jags.MONITORED.items():
        demo(method)
        seconds, result = timed(partial(demo, method, cores=1))
        ours, (theirs, their_seconds) = result.idata["posterior"][name], jags.fit(result, 2000)
        rates = [
            float(arviz_stats.ess(d).min()) / s
            for d, s in ((ours, seconds), (theirs, their_seconds))
        ]
        apart = gap(
            ours,
            theirs.mean(["chain", "draw"]).values,
            theirs.std(["chain", "draw"]).values,
            arviz_stats.ess(theirs).values,
        )
        print(
            f"{method}: ESS a second {rates[0]:.0f} / {rates[1]:.0f} = {rates[0] / rates[1]:.1f}; "
            f"means differ by {apart:.1f} MC errors"
        )


def bootstrap():
    hauls, days = pd.read_csv(sb.example()).iloc[:, 1:], [*DURATIONS.values(), np.inf]

    def theirs():
        for i in range(5):

            def miss(m, ratio, young=days[i], old=days[i + 1]):
                return np.expm1(m * young) / (-np.expm1(-m * old) if old < np.inf else 1) - ratio

            def mean(young, old):
                return np.mean([optimize.brentq(miss, -2.1, 2, (ratio,)) for ratio in young / old])

            stats.bootstrap(
                hauls.iloc[:, i : i + 2].T.to_numpy(), mean, paired=True, n_resamples=5000
            )

    ours, peer = timed(lambda: VERTICAL.bootstrap(hauls, **QUIET), 5)[0], timed(theirs)[0]
    print(f"BCa: SciPy {peer:.2f} s / ours {ours:.3f} s = {peer / ours:.0f}")


def peak_memory(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    ruesink = sb.Ruesink(durations={"larva": 10, "pupa": 8})
    # A fixed span with more classes in it, so that the oldest are not all empty.
    risks = [[2 / ages] * (ages - 1) + [1] for ages in (10, 100)]
    for method, rows, designs in (
        (VERTICAL, "hauls", [{"hauls": n} for n in (50, 500)]),
        (sb.Cohort(), "replicates", [{"replicates": n} for n in (2, 20)]),
        (sb.Cohort(), "dates", [{"times": np.linspace(0, 120, n)} for n in (41, 410)]),
        (ruesink, "replicates", [{"replicates": n} for n in (2, 20)]),
        (ruesink, "dates", [{"times": np.linspace(0, 130, n)} for n in (27, 270)]),
        (sb.Lefkovitch(), "replicates", [{"replicates": n} for n in (3, 30)]),
        (sb.Lefkovitch(), "censuses", [{"censuses": n} for n in (12, 120)]),
        (sb.LifeTable(), "ages", [{"qx": qx} for qx in risks]),
        (sb.CatchCurve(), "ages", [{"oldest": n, "Z": 4 / n, "fish": 30 * n} for n in (10, 100)]),
    ):
        small, large = (
            [
                partial(method.compare, method.simulate(seed=seed, **design).data, **QUIET)
                for seed in range(21, 26)  # one second attempt would decide a single ratio
            ]
            for design in designs
        )
        small[0]()  # compiles
        times = np.array(
            [[timed(fit)[0] for fit in pair] for pair in zip(small, large, strict=True)]
        )
        print(
            f"{type(method).__name__}, 10 times the {rows}:",
            f"{times[:, 1].sum() / times[:, 0].sum():.1f} times the time",
            f"(each {(times[:, 1] / times[:, 0]).round(1)}),",
            f"{peak_memory(large[0]) / peak_memory(small[0]):.1f} the memory",
            flush=True,
        )


def state_space():
    method, times = sb.Lefkovitch(), []
    for censuses in (24, 240):
        model = method._models(method.simulate(censuses=censuses, seed=1).data, {})[""]
        density = TracedTarget(model.target()).density
        times.append(timed(partial(density.function(), density.centre), 500)[0])
    print(f"10 times the censuses: {times[1] / times[0]:.1f} times the cost of a gradient")

    method.sample(method.simulate(censuses=6, seed=1).data, draws=20, **QUIET)
    seconds, vertical = [], []
    for seed in range(10):
        seconds.append(timed(partial(method.sample, method.simulate(seed=seed).data, **QUIET))[0])
        vertical.append(timed(partial(demo, "vertical"), 3)[0])
    ratios = np.sort(seconds) / np.median(vertical)
    print(
        f"state-space fits of 24 censuses: median {np.median(seconds):.1f} s =",
        f"{np.median(ratios):.0f} vertical fits; mean {ratios.mean():.0f}; each {ratios.round()}",
    )


def pools():
    script = (
        "import sys, stagebayes as sb; method = sb.Vertical(durations={'A': 3, 'B': 5, 'C': 8});"
        "design = {'groups': int(sys.argv[1]), 'effects': {'x': 0.2}};"
        "data = method.simulate(hauls=3, pool=design, seed=1).data;"
        "method.sample(data, by='group', pool='~ x', seed=1)"
    )
    process("-c", script, "6")  # compiles
    few, many = (process("-c", script, groups) for groups in ("20", "200"))
    print(
        f"pool, 10 times the groups: {many[0] / few[0]:.1f} times the time ({many[0]:.0f} s),",
        f"and {many[2] / few[2]:.1f} times the memory ({many[2]:.0f} MB)",
    )


def pooled_surveys():
    """The Atlantic Zone surveys in one pool, beside version 0.1's fits of each alone."""
    script = (
        "import sys; sys.path.insert(0, sys.argv[2]); import stagebayes as sb;"
        "method = sb.Vertical(temperature='T0_50', development='calanus-finmarchicus');"
        "stages = [f'Cfin_C{numeral}' for numeral in 'I II III IV V VI'.split()];"
        "result = method.sample(sys.argv[1], stages=stages, kind='densities', seed=1,"
        "by=['REGION', 'TRANSECT', 'YEAR', 'SEASON'], **dict(zip(['pool'], sys.argv[3:])));"
        "rows = result.summary(); missed = rows[rows['flags'].str.contains('not_converged')];"
        "overall = rows[rows['group'] == ''];"
        "print('misses' if '' in set(missed['group']) else 'passes', 'the gate at attempt',"
        "overall['attempts'].max(), '; groups that miss it:', missed['group'].nunique())"
    )
    if not SURVEYS.exists():
        return print(f"pooled_surveys needs {SURVEYS.name}")
    apart = process("-c", script, SURVEYS, release.installed(release.COMMIT))
    formula = "~ T0_50 + SEASON + (1 | REGION) + (1 | YEAR)"
    seconds, gate, megabytes = process("-c", script, SURVEYS, HERE.parent, formula)
    return print(
        f"surveys: pooled {seconds:.0f} / apart {apart[0]:.0f} s = {seconds / apart[0]:.2f},",
        f"in {megabytes:.0f} MB; the pool {gate.decode().strip()}",
    )


def studies():
    script = (
        "import sys, stagebayes as sb; method = sb.Vertical(durations={'A': 3, 'B': 5});"
        "sb.Study(method, {'mean': method.bootstrap}, "
        "replicates=int(sys.argv[1])).run(cores=int(sys.argv[2])).table()"
    )
    few, one, two = (
        process("-c", script, *size) for size in (("200", "1"), ("2000", "1"), ("2000", "2"))
    )
    print(
        f"study: {few[2]:.0f} MB for 200 replicates, {one[2]:.0f} MB for 2,000; two cores are "
        f"{one[0] / two[0]:.2f} times as fast"
    )


PARTS = dict(release.PARTS)
PARTS |= {
    name: partial(whole_command, name) for name in METHODS if name not in ("survey", "twosex")
}
PARTS["twosex"] = partial(rearing.compare, process)
PARTS["survey"] = partial(surveys.compare, process)
PARTS["reading"] = reading.compare
PARTS |= {
    each.__name__: each
    for each in (
        further_fits,
        against_jags,
        bootstrap,
        scaling,
        state_space,
        pools,
        pooled_surveys,
        studies,
    )
}

if __name__ == "__main__":
    for part in release.PARTS if sys.argv[1:] == ["short"] else sys.argv[1:] or PARTS:
        PARTS[part]()
        sys.stdout.flush()
