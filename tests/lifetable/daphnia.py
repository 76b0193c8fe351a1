"""Small cohorts drawn from real water fleas (Daphnia and Ceriodaphnia).

The females were reared by Suh and Schroeder in the Strauss laboratory
(ktschro/2022-thermal-zoop-experiments). Their lives are real, and only the draw is simulated.

- A treatment is a species at one temperature regime and food level, infected females included.
- A female is alive up to and including `last_age`. Offspring recorded after it are dropped.
- An age at which a living female was not observed, such as 0 to 3, counts as no offspring.
- The experiments ended at 41 to 48 days, so all records stop at 40, and survivors are censored
  there. R0 and r are those of ages 0 to 40.
- A female censored at an age is alive and breeds at that age, and then leaves those at risk.
  The truth uses Kaplan-Meier survival, so she does not count as a death.
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

AGES = np.arange(41)
BROODS = [f"age{age}" for age in AGES]


def _by_age(rows):
    last = rows.last_age.to_numpy()[:, None]
    return pd.DataFrame(
        {
            "age": AGES,
            "alive": (last >= AGES).sum(axis=0),
            "offspring": rows[BROODS].sum().to_numpy(int),
            "censored": (last == AGES)[rows.died == 0].sum(axis=0),
        }
    )


def _truth(rows):
    table = _by_age(rows)
    age, alive, offspring, censored = table[table.alive > 0].to_numpy().T
    survival = np.append(1, np.cumprod(alive[1:] / (alive - censored)[:-1]))
    births = survival * offspring / alive
    return {"r": brentq(lambda r: births @ np.exp(-r * age) - 1, -1, 2), "R0": float(births.sum())}


@cache
def _treatments(path):
    raw = pd.read_csv(path)
    last = raw.last_age.clip(upper=AGES[-1])
    died = raw.died.where(raw.last_age <= AGES[-1], 0)
    broods = raw.reindex(columns=BROODS).fillna(0).where(last.to_numpy()[:, None] >= AGES)
    rows = pd.concat([last, died, broods], axis=1)
    return [group for _, group in rows.groupby([raw.species, raw.temp_id, raw.resource])]


def females(rng, path, size=20):
    """A row for each female drawn: `last_age`, `died`, and her offspring at `age0`, `age1`...

    Ages after her last are blank. The truth is that of her whole treatment.
    """
    treatments = _treatments(path)
    rows = treatments[rng.integers(len(treatments))]
    return rows.iloc[rng.integers(len(rows), size=size)].reset_index(drop=True), _truth(rows)


def cohort(rng, path, size=20):
    """The same draw as `females`, totalled by age, to age 40 or the first age with none alive."""
    rows, truth = females(rng, path, size)
    return _by_age(rows).head(rows.last_age.max() + 2), truth
