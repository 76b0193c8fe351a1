"""A command imports only what it uses."""

import subprocess
import sys

import stagebayes as sb

HEAVY = {"arviz", "matplotlib", "numba", "pymc", "scipy.interpolate", "scipy.stats"}
HEAVY |= {"dask.array", "stagebayes.methods.cohort", "stagebayes.study"}


def printed(script):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1].split()


def test_a_classical_command_leaves_the_large_libraries_alone():
    command = ["run", str(sb.example().with_suffix(".toml")), "--engine", "classical"]
    script = f"import sys; from stagebayes.cli import main; sys.argv[1:] = {command}; main()"
    loaded = {*printed(f"{script}; print(*sys.modules)")}
    assert "stagebayes.methods.vertical" in loaded
    assert not HEAVY & loaded


def test_a_blas_that_scipy_uses_later_is_also_held_to_one_thread():
    """Otherwise the rounding, and so every draw, would depend on the number of cores."""
    script = (
        "import os; os.environ['OPENBLAS_NUM_THREADS'] = '2';"
        "import threadpoolctl; from stagebayes.core.groups import one_blas_thread;"
        "one_blas_thread(); import scipy.linalg, scipy.optimize;"
        "found = threadpoolctl.threadpool_info();"
        "print(*{each['num_threads'] for each in found if each['user_api'] == 'blas'})"
    )
    assert printed(script) in (["1"], [])
