"""Hauls of real life histories. Durations and deaths are real; births and hauls are simulated.

The mosquitoes (Aedes sierrensis) were reared by L. Couper, J. Farner, K. Lyberger, A. Lee and
E. Mordecai. The hornworms (Manduca sexta) were followed in the field by M. E. Moore.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from stagebayes.worlds.field_hauls import catch, error_sizes, recruitment
from stagebayes.worlds.surveys import pair_rate

BIRTHS = 200_000
ORIGINS = ["population", "plot_id", "treat_para", "treat_heat"]


def cases(folder):
    """The usable (name, individuals) sets. At the hottest temperature too few larvae moult."""
    mosquitoes = pd.read_csv(Path(folder) / "aedes_individuals.csv")
    found = [(f"aedes {t}", rows) for t, rows in mosquitoes.groupby("group") if t != "32.18C"]
    return [*found, ("hornworm", pd.read_csv(Path(folder) / "hornworm_field_individuals.csv"))]


def hauls_from(individuals, rng, *, hauls=12, animals=150, borrowed=False, **fixed):
    """The table, the stated durations, and the truth for each pair.

    With `borrowed`, one population, plot or treatment states the durations, and the other animals
    give the hauls and the truth. `fixed` sets the sizes of recruitment's and patches' errors.

    Hornworms are born on the day that they were first seen, so their L3 is only the part that was
    watched. Its stated duration is of that part too.
    """
    sizes = error_sizes(rng, **fixed)
    records, stages = _records(individuals)
    lenders = records
    if borrowed:
        origin = records[rng.choice([name for name in ORIGINS if name in records])]
        lends = origin == rng.choice(origin.unique())
        lenders, records = records[lends], records[~lends]
    stock = _stock(records, stages, rng, sizes)
    table = pd.DataFrame(catch(rng, stock, hauls, animals, sizes), columns=stages)
    return table, _durations(lenders, stages), _truth(records, stages)


def _records(individuals):
    """The rows of the stages that were watched to their end, and those stages in order."""
    if individuals["group"].nunique() != 1:
        raise ValueError("Give the individuals of one group.")
    # The hornworms were collected in L5, so neither its length nor its numbers mean anything.
    records = individuals[individuals["stage"] != "L5"]
    # An animal that was lost would pass for dead in the hauls, and not in the truth.
    records = records[~records["id"].isin(records.loc[records["outcome"] == "censored", "id"])]
    born = records.groupby("id")["enter"].transform("min")
    records = records.assign(enter=records["enter"] - born, exit=records["exit"] - born)
    stages = [*records.groupby("stage")["enter"].mean().sort_values().index]
    # Events are seen half a day late on average. That cancels, except in the first stage.
    late = 0.5 * (records["stage"] == stages[0])
    return records.assign(days=records["exit"] - records["enter"] - late), stages


def _stock(records, stages, rng, sizes):
    """The numbers in each stage today, of animals drawn whole and born on staggered dates."""
    exits = records.pivot(index="id", columns="stage", values="exit")[stages].to_numpy(float)
    days = int(np.nanmax(exits))
    births = recruitment(rng, days, sizes)
    age = rng.choice(days, BIRTHS, p=births / births.sum()) + rng.uniform(size=BIRTHS)
    # One delay for all of an animal's events keeps them in order.
    exits = rng.choice(exits, BIRTHS) - rng.uniform(size=(BIRTHS, 1))
    # A stage that was never reached has no exit, and so is never still to be left.
    ahead = age[:, None] < exits
    return np.bincount(ahead.argmax(axis=1)[ahead.any(axis=1)], minlength=len(stages))


def _durations(records, stages):
    means = records[records["outcome"] == "moulted"].groupby("stage")["days"].mean()
    return {stage: float(means[stage]) for stage in stages if stage != "adult"}


def _truth(records, stages):
    deaths = (records["outcome"] == "died").groupby(records["stage"]).sum()
    rate = deaths / records.groupby("stage")["days"].sum()
    days = _durations(records, stages) | {"adult": np.inf}
    return {
        ("mortality", f"{a}/{b}", None): float(pair_rate((rate[a], rate[b]), (days[a], days[b])))
        for a, b in pairwise(stages)
    }
