"""One generation of an insect: a simulated season, and real animals whose fates are known.

The mosquitoes (Aedes sierrensis) were reared by L. Couper, J. Farner, K. Lyberger, A. Lee and
E. Mordecai (lcouper/MosquitoThermalAdaptation). The hornworms (Manduca sexta) were followed in
the field by M. E. Moore (melmoore/Ms-Cc_field_temp_manip).
"""

from pathlib import Path

import numpy as np
import pandas as pd

STAGES = ["L1", "L2", "L3", "L4", "pupa", "adult"]
ANIMALS = 20_000


def _noise(rng, cv, size):
    """Gamma factors with a mean of 1."""
    return rng.gamma(cv**-2, cv**2, size)


def _dates(last, count):
    """Whole days, evenly spread from day 0."""
    return np.linspace(0, max(last, count - 1), count).round().astype(int)


def _samples(rng, stages, edges, days, replicates, weather=1.0):
    """Patchy counts of animals that are in stage j from `edges[:, j]` to `edges[:, j + 1]`."""
    passed = np.array([np.searchsorted(np.sort(edge), days, "right") for edge in edges.T])
    present = (passed[:-1] - passed[1:]).T
    effort = rng.uniform(40, 200) / present.sum(axis=1).max()
    mean = np.repeat(present * effort * weather, replicates, axis=0)
    patches = _noise(rng, rng.uniform(0.1, 0.3), (len(mean), 1))
    table = pd.DataFrame(rng.poisson(mean * patches), columns=stages)
    table.insert(0, "day", np.repeat(days, replicates))
    return table


def season(rng):
    """A simulated season, with skewed entry, gamma durations, and weather shared within a date.

    A duration is the mean time that the stage takes if death does not intervene. The animals
    that survive it are a little quicker. Sampling ends when nearly all would be adults.
    """
    means = np.append(rng.uniform(3, 7, 4), rng.uniform(6, 12))
    mortality = rng.uniform(0.01, 0.06)
    shape, spread = rng.uniform(2, 5), rng.uniform(3, 7)
    entry = rng.gamma(shape, spread / np.sqrt(shape), ANIMALS)
    durations = means * _noise(rng, rng.uniform(0.3, 0.4), (ANIMALS, len(means)))
    moults = np.column_stack([entry, durations]).cumsum(axis=1)
    death = entry + rng.exponential(1 / mortality, ANIMALS)
    edges = np.column_stack([np.minimum(moults, death[:, None]), death])

    days = _dates(np.quantile(moults[:, -1], 0.99), rng.integers(12, 21))
    weather = _noise(rng, rng.uniform(0.15, 0.4), (len(days), 1))
    table = _samples(rng, STAGES, edges, days, rng.integers(3, 6), weather)
    duration = dict(zip(STAGES[:-1], means.tolist(), strict=True))
    return table, {"duration": duration, "mortality": mortality}


def _group(path, group):
    rows = pd.read_csv(path)
    return rows[rows.group == group].drop(columns="group").reset_index(drop=True)


def _scored(path, duration, mortality):
    """Keep what can be scored. Hornworms were seen for only part of L3, and collected in L5."""
    if Path(path).name.startswith("hornworm"):
        duration, mortality = duration[["L4"]], mortality[["L3", "L4"]]
    return {"duration": duration.dropna().to_dict(), "mortality": mortality.to_dict()}


def census(path, group):
    """Real daily counts of the same animals, from a *_counts.csv, and their own records' rates.

    A duration is the mean of those that moulted, less half a day for the first stage, as a moult
    is dated by the first check after it. Mortality is deaths over recorded days at risk.
    Censored animals leave the counts, and look like deaths there.
    """
    path = Path(path)
    rates = _group(path.with_name(path.name.replace("_counts", "_truth")), group)
    rates.loc[0, "mean_duration"] -= 0.5
    rates = rates.set_index("stage")
    return _group(path, group), _scored(path, rates.mean_duration, rates.mortality)


def resampled(rng, path, group):
    """Simulated field samples of real life histories, from a *_individuals.csv.

    The durations and deaths are real. The birth dates, patchiness and sampling are simulated.
    Recorded days are taken as exact, so the truth has no half-day correction. Animals censored
    before the last stage are left out of both the samples and the truth. Those censored in the
    last stage vanish then, and that stage is not scored.
    """
    rows = _group(path, group)
    stages = list(rows.stage.unique())
    lost = rows.id[(rows.outcome == "censored") & (rows.stage != stages[-1])]
    rows = rows[~rows.id.isin(lost)].assign(days=lambda r: r.exit - r.enter)
    stays = rows.pivot(index="id", columns="stage", values="days")[stages].fillna(0)
    duration = rows[rows.outcome == "moulted"].groupby("stage").days.mean().reindex(stages)
    deaths = (rows.outcome == "died").groupby(rows.stage).sum()[stages]
    truth = _scored(path, duration, deaths / stays.sum())

    births = rng.beta(3, 4, ANIMALS) * rng.uniform(0.8, 1.6) * duration.sum()
    lives = rng.choice(stays.to_numpy(), ANIMALS)
    edges = np.column_stack([births, lives]).cumsum(axis=1)
    days = _dates(np.quantile(edges[:, -1], 0.99), rng.integers(15, 21))
    return _samples(rng, stages, edges, days, 3), truth
