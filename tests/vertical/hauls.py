"""Designs that the vertical tests share."""

import numpy as np
import pandas as pd

import stagebayes as sb

DURATIONS = {"C1": 3, "C2": 3.5, "C3": 4.5, "C4": 6.5, "C5": 12}
STAGES = [*DURATIONS, "adult"]
_AGES = dict(zip(STAGES, 10 * np.cumsum([1, *DURATIONS.values()]), strict=True))
BY_TEMPERATURE = sb.Vertical(temperature="temperature", development=sb.Belehradek(_AGES, 0, -1))

WBTS = {
    "stages": ["CI", "CII", "CIII", "CIV", "CV", "adult_female+adult_male"],
    "kind": "densities",
}
WBTS_DURATIONS = {"CI": 3, "CII": 3.5, "CIII": 4.5, "CIV": 6.5, "CV": 12}
WBTS_MEAN = [0.171517, 0.093418, -0.098782, -0.095027, 0.168003]


def steady_shares(rates):
    """The stage structure, from eq. 5 and 6 as the paper prints them."""
    days = list(DURATIONS.values())
    ratios = [
        (np.exp(m * young) - 1) / (1 - np.exp(-m * old))
        for m, young, old in zip(rates, days, [*days[1:], np.inf], strict=True)
    ]
    numbers = 1 / np.cumprod([1, *ratios])
    return numbers / numbers.sum()


def patchy_hauls(rates, rng, hauls=8, animals=150, concentration=50):
    shares = rng.dirichlet(concentration * steady_shares(rates), hauls)
    return pd.DataFrame(rng.multinomial(animals, shares), columns=STAGES)
