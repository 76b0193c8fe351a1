"""The vertical and cohort demos in JAGS, with the same priors."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

MODELS = {
    "vertical": """
        for (i in 1:5) {
            excess[i] ~ dlnorm(mu[i], tau[i])
            mortality[i] <- excess[i] - knee[i]^2 / excess[i]
            factor[i] ~ dlnorm(mu[6 + i], tau[6 + i])
        }
        concentration ~ dlnorm(mu[6], tau[6])
        n[1] <- 1
        for (i in 1:4) {
            n[i + 1] <- n[i] * (1 - exp(-mortality[i] * a[i + 1])) / (exp(mortality[i] * a[i]) - 1)
        }
        n[6] <- n[5] / (exp(mortality[5] * a[5]) - 1)
        for (i in 1:6) { v[i] <- n[i] * sum(n) / (concentration * factor[max(i - 1, 1)]) }
        for (i in 1:5) {
            others[i] <- sum(v[1:i]) / sum(n[1:i])^2
            both[i] <- others[i] + v[i + 1] / n[i + 1]^2
            share[i] <- n[i + 1] / sum(n[1:(i + 1)])
            k[i] <- 1 / (both[i] * share[i] * (1 - share[i]))
            centre[i] <- (k[i] * share[i] + others[i] / both[i]) / (k[i] + 1)
            for (h in 1:length(y[, 1])) {
                p[h, i] ~ dbeta(k[i] * centre[i], k[i] * (1 - centre[i]))
                y[h, i + 1] ~ dbin(p[h, i], total[h, i + 1])
            }
        }
    """,
    "cohort": """
        for (i in 1:5) { duration[i] ~ dlnorm(mu[i], tau[i]) }
        for (i in 1:6) { rate[i] ~ dlnorm(mu[5 + i], tau[5 + i]) }
        sd ~ dlnorm(mu[12], tau[12])
        first ~ dnorm(mu[13], tau[13])
        entrants ~ dlnorm(mu[14], tau[14])
        k ~ dlnorm(mu[15], tau[15])
        entry[1] <- first
        size[1] <- log(entrants)
        for (i in 1:5) {
            entry[i + 1] <- entry[i] + duration[i]
            size[i + 1] <- size[i] - rate[i] * duration[i]
            stay[i] <- duration[i] / sd
        }
        stay[6] <- 1000
        for (d in 1:length(t)) { for (i in 1:6) {
            z[d, i] <- (t[d] - entry[i]) / sd - rate[i] * sd
            m[d, i] <- 1e-10 + (phi(z[d, i]) - phi(z[d, i] - stay[i])) *
                exp(size[i] - rate[i] * (t[d] - entry[i]) + (rate[i] * sd)^2 / 2)
            y[d, i] ~ dnegbin(k / (k + m[d, i]), k)
        } }
    """,
}
MONITORED = {"vertical": "mortality", "cohort": "duration"}


def dump(values):
    lines = []
    for name, value in values.items():
        array = np.asarray(value)
        text = f"c({', '.join(map(str, array.ravel('F').tolist()))})"
        lines.append(
            f"{name} <- "
            + (f"structure({text}, .Dim = c{array.shape})" if array.ndim > 1 else text)
        )
    return "\n".join(lines) + "\n"


def fit(result, draws):
    """The draws, and the seconds for four chains on one core. It starts where our fit ended."""
    ends, counts = result.priors[["lower", "upper"]].to_numpy(copy=True), result.data.values
    normal = (result.priors["parameter"] == "entry_time").to_numpy()
    if result.method == "vertical":
        days = np.array(list(result.options["durations"].values()))
        knee = np.append(0.1 / (days[1:] + days[:-1]), 0)
        ends[:5] = (ends[:5] + np.hypot(ends[:5], 2 * knee[:, None])) / 2
    ends[~normal] = np.log(ends[~normal])
    data = {"mu": ends.mean(axis=1), "tau": (3.92 / np.ptp(ends, axis=1)) ** 2, "y": counts}
    name, table = MONITORED[result.method], result.table("bayes")
    start = {name: table[name].dropna()}
    if result.method == "vertical":
        data |= {"a": days, "knee": knee, "total": counts.cumsum(axis=1)}
        start = {"excess": start[name]}
    else:
        data["t"] = result.data.dataset["time"].values
        first = table.iloc[0]
        start |= {
            "rate": table["mortality"],
            "sd": first.entry_sd,
            "first": first.entry_time,
            "entrants": first.entrants,
        }

    with tempfile.TemporaryDirectory() as folder:
        files = {"model": f"model {{{MODELS[result.method]}}}", "data": dump(data)}
        files |= {
            f"start{i}": dump(start) + f'.RNG.name <- "base::Mersenne-Twister"\n.RNG.seed <- {i}\n'
            for i in range(1, 5)
        }
        starts = "".join(f'parameters in "start{i}", chain({i})\n' for i in range(1, 5))
        files["script"] = (
            f'model in "model"\ndata in "data"\ncompile, nchains(4)\n{starts}initialize\n'
            f"update 500\nmonitor {name}\nupdate {draws}\ncoda *\nexit\n"
        )
        for file, text in files.items():
            Path(folder, file).write_text(text)
        began = time.perf_counter()
        subprocess.run(["jags", "script"], cwd=folder, check=True, capture_output=True)
        seconds = time.perf_counter() - began
        chains = [
            np.loadtxt(Path(folder, f"CODAchain{i}.txt"))[:, 1].reshape(-1, draws).T
            for i in range(1, 5)
        ]
    return xr.DataArray(chains, dims=("chain", "draw", "element")), seconds
