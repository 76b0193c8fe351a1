"""Each demo's model as a plain PyMC script: python plain.py METHOD.

The vertical and cohort models are written out as a PyMC user would. The others come from
`build_model`, in PyMC's own coordinates. It prints one line of JSON.
"""

import argparse
import json
import time
from pathlib import Path

import arviz_stats
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

EXAMPLES = Path(__file__).parents[1] / "stagebayes" / "examples"


def lognormal(name, low, high, **options):
    return pm.LogNormal(name, np.log(low * high) / 2, np.log(high / low) / 3.92, **options)


def vertical(counts, days=(3, 3.5, 4.5, 6.5, 12)):
    days = np.array(days)
    typical = (days + np.append(days[1:], days[-1])) / 2
    with pm.Model() as model:
        knee, low = (
            np.append(0.05 / typical[:-1], 0),
            np.append(-0.1 / typical[:-1], 0.02 / days[-1]),
        )
        ends = ((m + np.hypot(m, 2 * knee)) / 2 for m in (low, -np.log(0.02) / typical))
        excess = lognormal("excess", *ends)
        m = pm.Deterministic("mortality", excess - knee**2 / excess)
        leaving = pt.concatenate([-pt.expm1(-m[:-1] * days[1:]), [1]])
        numbers = pt.exp(-pt.cumsum(pt.concatenate([[0], pt.log(pt.expm1(m * days) / leaving)])))
        shares = numbers / numbers.sum()
        factor = lognormal("factor", 0.1, 10, shape=5)[[0, 0, 1, 2, 3, 4]]
        variance = shares / (lognormal("concentration", 1, 1e4) * factor)
        younger = pt.cumsum(shares)[:-1]
        own, others = variance[1:] / shares[1:] ** 2, pt.cumsum(variance)[:-1] / younger**2
        a, b = (
            (1 + odds) / (own + others) for odds in (shares[1:] / younger, younger / shares[1:])
        )
        mean = (a + others / (own + others)) / (a + b + 1)
        shapes = {"alpha": (a + b) * mean, "beta": (a + b) * (1 - mean)}
        pm.BetaBinomial("counts", n=counts.cumsum(axis=1)[:, 1:], observed=counts[:, 1:], **shapes)
    return model


def cohort(counts, times):
    span, peak = np.ptp(times), counts.sum(axis=1).max()
    typical = span / 12
    with pm.Model() as model:
        a = lognormal("duration", typical / 5, typical * 5, shape=5)
        low, high = (
            np.array([-np.log(s) / typical] * 5 + [x / span]) for s, x in ((0.98, 0.5), (0.02, 50))
        )
        rate, sd = lognormal("mortality", low, high), lognormal("sd", span / 100, span / 2)
        entry = pm.Normal("entry", (times[0] - span / 2 + times[-1]) / 2, 1.5 * span / 3.92)
        entry += pt.concatenate([[0], pt.cumsum(a)])
        size = pt.log(lognormal("first", peak / 5, peak * 100)) - pt.concatenate(
            [[0], pt.cumsum(rate[:-1] * a)]
        )
        age = times[:, None] - entry
        z = (age - rate * sd**2) / sd
        left = pt.concatenate(
            [pt.erfc((a / sd - z[:, :-1]) / 2**0.5), pt.zeros((len(times), 1))], 1
        )
        mean = pt.exp(size - rate * age + (rate * sd) ** 2 / 2) * (pt.erfc(-z / 2**0.5) - left) / 2
        pm.NegativeBinomial(
            "counts", mu=mean + 1e-10, alpha=lognormal("k", 0.5, 1e3), observed=counts
        )
    return model


def build(method):
    """The model, and the variable on which the peers are compared."""
    table = pd.read_csv(EXAMPLES / f"{method}.csv")
    if method == "vertical":
        return vertical(table.iloc[:, 1:].to_numpy()), "mortality"
    if method == "cohort":
        return cohort(table.iloc[:, 1:].to_numpy(), table["day"].to_numpy()), "duration"
    from stagebayes.cli.analysis import Analysis

    model = Analysis.from_toml(EXAMPLES / f"{method}.toml").models()[0].build()
    return model, {"lifetable": "qx", "catchcurve": "Z"}.get(method, "survival")


def fit(method, seed, **options):
    """The draws, and the number of divergences."""
    model, name = build(method)
    options |= {"var_names": [name]}  # the other quantities would only slow the peer down
    trace = pm.sample(
        model=model, chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False, **options
    )
    return trace.posterior[name], int(trace.sample_stats["diverging"].sum())


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("method")
    parser.add_argument("--further", type=int, default=0, help="Time so many more fits.")
    parser.add_argument("--careful", action="store_true", help="Take smaller steps.")
    asked, further = parser.parse_args(), []
    draws, divergences = fit(asked.method, 1, **{"target_accept": 0.95} if asked.careful else {})
    for seed in range(asked.further):
        start = time.perf_counter()
        fit(asked.method, seed)
        further.append(time.perf_counter() - start)
    measures = {
        "mean": draws.mean(["chain", "draw"]),
        "sd": draws.std(["chain", "draw"]),
        "ess": arviz_stats.ess(draws),
    }
    print(
        json.dumps(
            {n: np.ravel(v).tolist() for n, v in measures.items()}
            | {"name": draws.name, "further": further, "divergences": divergences}
        )
    )
