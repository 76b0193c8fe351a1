"""Catches at age from a simulated fishery, and simulated samples of real stocks' catches.

The real catches and assessments are by ICES working groups, compiled by L. Kell
(laurieKell/icesdata).
"""

from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit


def fishery(rng):
    """One year's simulated catch, with logistic selectivity and autocorrelated year classes.

    Z is the total mortality of fully selected fish. Younger ones are fished less, and so die
    more slowly. The table runs from age 1 to the oldest fish aged, with no plus group.
    """
    z = rng.uniform(0.2, 1.0)
    natural = z * rng.uniform(0.2, 0.6)
    half, to_95 = rng.uniform(1.5, 4.5), rng.uniform(0.5, 2.0)
    ages = np.arange(1, int(half + to_95 + rng.uniform(5, 8) / z) + 1)
    fishing = (z - natural) * expit(np.log(19) * (ages - half) / to_95)
    total = natural + fishing

    sd, rho = rng.uniform(0.31, 1.13), rng.uniform(0.12, 0.75)
    strength = rng.normal(0, sd, len(ages))
    for i in range(1, len(ages)):
        strength[i] = rho * strength[i - 1] + np.sqrt(1 - rho**2) * strength[i]

    alive = np.exp(strength - (total.cumsum() - total))
    caught = alive * fishing / total * -np.expm1(-total)
    fish = int(np.exp(rng.uniform(np.log(300), np.log(3000))))
    catch = np.trim_zeros(rng.multinomial(fish, caught / caught.sum()), "b")
    return pd.DataFrame({"age": ages[: len(catch)], "catch": catch}), {"Z": z}


@cache
def _usable_years(path):
    """The years with a whole catch, short of each assessment's last four."""
    rows = pd.read_csv(path).sort_values(["stock", "year", "age"])
    rows = rows[rows.year <= rows.groupby("stock").year.transform("max") - 4]
    year = [rows.stock, rows.year]
    whole = (rows.catch >= 0).groupby(year).transform("all")
    return rows[whole & (rows.catch.groupby(year).transform("sum") > 0)]


def assessed_year(rng, path, fish=1000):
    """A simulated sample of `fish` from the real catch of a random stock, in a random year.

    Z is the assessment's, averaged over the ages past the peak of that year's whole catch (not
    the sample's) and weighted by that catch, as a catch curve's evidence is. The plus group
    counts in the average, but cannot be the peak. An assessed Z is a reference, and not the
    truth: it is a model's estimate from the same catches, with natural mortality assumed.
    """
    rows = _usable_years(path)
    stock = str(rng.choice(sorted(rows.stock.unique())))
    rows = rows[rows.stock == stock]
    year = int(rng.choice(rows.year.unique()))
    rows = rows[rows.year == year]

    plus = rows.plus_group == 1
    limb = rows[rows.age > rows.age[rows.catch[~plus].idxmax()]]
    z = float(np.average(limb.Z, weights=limb.catch))
    ages = [f"{age}+" if last else str(age) for age, last in zip(rows.age, plus, strict=True)]
    catch = rng.multinomial(fish, rows.catch / rows.catch.sum())
    return pd.DataFrame({"age": ages, "catch": catch}), {"Z": z, "stock": stock, "year": year}
