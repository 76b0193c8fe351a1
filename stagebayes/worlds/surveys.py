"""Cruises sample Calanus through a North Atlantic spring, year after year.

The animals in a haul have lived all their lives at its place. Their cohorts are followed from
laying through the temperatures that they met there, so nothing assumes a steady state.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator

from stagebayes._numeric import Floats
from stagebayes.worlds.forms import Simulated, Truth

STAGES = ["C1", "C2", "C3", "C4", "C5", "adult"]
COEFFICIENTS = {"C1": 966, "C2": 1137, "C3": 1429, "C4": 2166, "C5": 4083}
LAYING_TO_C1 = 5267
ALPHA = -9.11
B = -2.05

# Ranges for the log SDs of the errors in stated durations. Food slows all stages together, so the
# common error is the larger.
COMMON_ERROR = (0.1, 0.2)
STAGE_ERROR = (0.03, 0.08)

_STEP = 0.25
_AGES = np.arange(0, 365 + _STEP, _STEP)

# Places are held as shares of the way east and north across this roughly square area.
_WEST, _WIDTH = -4.0, 8.0
_SOUTH, _HEIGHT = 62.0, 4.0

_PEAK_DAY = 130  # of moulting to C1, around which the cruises are planned
_LAYING_DAY = 112
# Abundance is on a scale at which a haul of effort 1 averages a few hundred counted animals.
_PEAK_EGGS = 720
_EARLY_MORTALITY = 0.1  # of eggs and nauplii, which are never counted
_CRUISE_DAYS = 5
_PATCH_SD = np.array([0.9, 0.92, 0.95, 1.0, 1.1, 1.15])
_NEIGHBOUR_CORRELATION = [0.95, 0.93, 0.9, 0.85, 0.8]
_RESTING_SHARE = 0.4
_RESTING_MORTALITY = 0.01
_OVERWINTERED = 300


def programme(
    rng: Generator,
    *,
    years: int = 6,
    hauls: int = 60,
    mortality: Any = None,
    moving: bool = False,
    flat: bool = False,
    cruises: int | None = None,
    adults: bool = False,
    earlier: bool = False,
    diapause: bool = False,
    effect: float | None = None,
    kind: str = "counts",
    duration_error: bool = False,
) -> Simulated:
    """Take `hauls` hauls in each year, and return them with the true daily mortalities.

    - `mortality` is a number or one for each column of animals. By default the rates are drawn.
    - `moving` adds patches that last through all years, and a peak that is later in the north.
      The cruises then work northwards through the season.
    - `flat` holds egg laying constant, and the temperature constant within each year and place.
    - `cruises` fixes the number of cruises in a year, which is otherwise three or four.
    - `adults` counts this year's adults. `earlier` counts them along with overwintered ones.
    - `diapause` lets part of each cohort rest in C5. The truth is the rate of the active animals.
    - `effect` is the slope of log mortality on a column `predators`. Even 0 adds that column.
    - `kind` is "counts", which come with their effort, or "densities".
    - `duration_error` multiplies the coefficients by a common factor and a smaller one each, in
      all years alike. The truth is at the true durations.
    """
    if kind not in ("counts", "densities"):
        raise ValueError(f"kind must be 'counts' or 'densities', not {kind!r}.")
    stages = STAGES if adults or earlier else STAGES[:-1]
    rates = _rates(rng, mortality, stages)
    sites = _sites(rng, years, hauls, cruises, moving)
    coefficients = np.array([LAYING_TO_C1, *COEFFICIENTS.values()], dtype=float)
    if duration_error:
        common, each = rng.uniform(*COMMON_ERROR), rng.uniform(*STAGE_ERROR)
        coefficients *= duration_factors(rng, len(coefficients), common, each)
    # All stages respond alike to temperature, so one sum of development says when each begins.
    thresholds = np.cumsum(coefficients)
    risks = np.exp((effect or 0) * sites["predators"])
    stock = np.array(
        [
            _stock(site, thresholds, rates, risk, flat, diapause, earlier)
            for site, risk in zip(sites.itertuples(), risks, strict=True)
        ]
    )
    frame = _records(sites, flat, effect)
    density = stock * sites[["lasting"]].to_numpy() * _patchiness(rng, len(sites))
    frame[stages] = rng.poisson(density * frame[["effort"]].to_numpy())[:, : len(stages)]
    if kind == "densities":
        effort = frame.pop("effort")
        frame[stages] = frame[stages].div(effort, axis=0)
    return frame, _truth(stages, rates, coefficients[1:], frame["temperature"].to_numpy(), effect)


def duration_factors(rng: Generator, stages: int, common: float, each: float) -> Floats:
    """Draw true durations over stated ones, given the log SDs of the shared and separate errors."""
    return rng.lognormal(0, common) * rng.lognormal(0, each, stages)


def _rates(rng: Generator, mortality: Any, stages: list[str]) -> Floats:
    """Give every stage a rate. They are always drawn, so that fixing them keeps the same hauls."""
    rates = np.exp(rng.uniform(np.log(0.03), np.log(0.2), len(STAGES)))
    if mortality is None:
        return rates
    if isinstance(mortality, dict):
        mortality = [mortality[stage] for stage in stages]
    if np.ndim(mortality) and len(mortality) != len(stages):
        raise ValueError(f"mortality must be a number, or one for each of {stages}.")
    rates[: len(stages)] = mortality
    if rates.min() < 0 or rates[-1] == 0:
        raise ValueError("Mortality cannot be negative, and that of adults must be positive.")
    return rates


def _sites(
    rng: Generator, years: int, hauls: int, cruises: int | None, moving: bool
) -> pd.DataFrame:
    """Draw each haul's date and place, and the conditions in which its animals have lived."""
    sites = pd.concat(
        [_season(rng, 2001 + year, hauls, cruises, moving) for year in range(years)],
        ignore_index=True,
    )
    east, north = sites["east"].to_numpy(), sites["north"].to_numpy()
    sites["warmth"] += 0.4 * _field(rng, east, north) - 0.4 * _HEIGHT * (north - 0.5)
    sites["effort"] = rng.lognormal(0, 0.5, len(sites))
    sites["predators"] = rng.normal(size=len(sites))
    lasting = _lasting_patches(rng, east, north)
    sites["lasting"] = lasting if moving else 1.0
    if moving:
        sites["peak"] += 3 * _HEIGHT * (north - 0.5)
    return sites


def _season(
    rng: Generator, year: int, hauls: int, cruises: int | None, moving: bool
) -> pd.DataFrame:
    """Plan one year's cruises by the calendar, without knowing when its peak will come."""
    if cruises is None:
        cruises = int(rng.integers(3, 5))
    progress = np.linspace(0, 1, cruises) if cruises > 1 else np.array([0.5])
    starts = np.rint(_PEAK_DAY - 55 + 56 * progress + rng.normal(0, 4, cruises)).astype(int)
    cruise = np.arange(hauls) * cruises // hauls
    east, north = rng.uniform(size=(2, hauls))
    if moving:
        east = 0.8 * east + 0.2 * progress[cruise]
        north = 0.6 * north + 0.4 * progress[cruise]
    season = {
        "year": year,
        "day": starts[cruise] + rng.integers(_CRUISE_DAYS, size=hauls),
        "east": east,
        "north": north,
        "peak": rng.normal(_LAYING_DAY, 8),
        "height": _PEAK_EGGS * rng.lognormal(0, 0.5),
        "warmth": rng.normal(0, 0.7),
        "amplitude": 2.5 * rng.lognormal(0, 0.15),
    }
    return pd.DataFrame(season).sort_values("day", kind="stable")


def _field(rng: Generator, east: Floats, north: Floats) -> Floats:
    """Draw a smooth field with an SD near 1, whose length scale is a fifth of the area's side."""
    waves = 60
    frequency = rng.normal(0, 5, size=(2, waves))
    phase = np.column_stack([east, north]) @ frequency + rng.uniform(0, 2 * np.pi, waves)
    return np.sqrt(2 / waves) * np.cos(phase).sum(axis=1)


def _lasting_patches(rng: Generator, east: Floats, north: Floats) -> Floats:
    """Draw multipliers of abundance whose mean is 1 and whose log SD is 0.85 over the area."""
    hauls = len(east)
    # The scale is set on a grid, so that it does not depend on where the ship happened to go.
    grid = (np.indices((20, 20)).reshape(2, -1) + 0.5) / 20
    east, north = np.append(east, grid[0]), np.append(north, grid[1])
    bearing = rng.uniform(0, 2 * np.pi)
    log = _field(rng, east, north) + 2.5 * (np.sin(bearing) * east + np.cos(bearing) * north)
    patches = np.exp(0.85 * log / log[hauls:].std())
    return patches[:hauls] / patches[hauls:].mean()


def _temperature(site: Any, day: Floats, flat: bool) -> Floats:
    """Give the temperature at a place, where the sea is coldest at the start of March."""
    if flat:
        day = np.full(np.shape(day), _PEAK_DAY - 25)
    return 8 + site.warmth - site.amplitude * np.cos(2 * np.pi * (day - 60) / 365)


def _laying(site: Any, day: Floats, flat: bool) -> Floats:
    """Give the daily eggs, which rise faster than they fall and start at New Year."""
    if flat:
        return np.full(len(day), 0.48 * _PEAK_EGGS)
    width = np.where(day < site.peak, 21, 28)
    pulse = np.exp(-(((day - site.peak) / width) ** 2) / 2)
    return site.height * (0.02 + 0.98 * pulse) * (day >= 0)


def _stock(
    site: Any,
    thresholds: Floats,
    rates: Floats,
    risk: float,
    flat: bool,
    diapause: bool,
    earlier: bool,
) -> Floats:
    """Add up each stage's survivors on the day of a haul, with mortality from C1 times `risk`."""
    days = site.day - _AGES
    development = _running_total((_temperature(site, days, flat) - ALPHA) ** -B)
    spent = _days_in_stages(development, thresholds)
    recruits = _laying(site, days, flat) * np.exp(-_EARLY_MORTALITY * (_AGES - spent.sum(axis=0)))
    resting = _RESTING_SHARE if diapause else 0.0

    stock = _by_stage(recruits * np.exp(-risk * rates @ spent), development, thresholds)
    stock[4:] *= 1 - resting
    if diapause:
        lost = rates[:4] @ spent[:4] + _RESTING_MORTALITY * spent[4:].sum(axis=0)
        dormant = _by_stage(recruits * np.exp(-risk * lost), development, thresholds)
        stock[4] += resting * dormant[4:].sum()
    if earlier:
        stock[5] += _overwintered(site, days, risk * rates[5])
    return stock


def _running_total(daily: Floats) -> Floats:
    """Integrate from the day of the haul back to each cohort's laying, by trapezoids."""
    return np.append(0, np.cumsum(daily[1:] + daily[:-1]) * _STEP / 2)


def _days_in_stages(development: Floats, thresholds: Floats) -> Floats:
    """Find how long each cohort has spent in each stage, given its development so far."""
    # A cohort entered a stage when the development still ahead of it was its total less the
    # threshold. For a stage not yet reached that is negative, and interpolation gives 0 days ago.
    days_ago = np.interp(development - thresholds[:, None], development, _AGES)
    return -np.diff(days_ago, axis=0, append=0)


def _by_stage(survivors: Floats, development: Floats, thresholds: Floats) -> Floats:
    """Share the cohorts among the stages, splitting those that are in the middle of a moult."""
    total = _running_total(survivors)
    return np.diff(np.interp(thresholds, development, total), append=total[-1])


def _overwintered(site: Any, days: Floats, rate: float) -> float:
    """Count the parents, who moult some weeks before the peak and then die as other adults do."""
    lead, sd = 27, 20
    arrivals = np.exp(-(((days - site.peak + lead) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))
    return _OVERWINTERED * _running_total(arrivals * np.exp(-rate * _AGES))[-1]


def _patchiness(rng: Generator, hauls: int) -> Floats:
    """Draw each haul's multipliers. Their mean is 1, since patches only move animals about."""
    z = rng.normal(size=(hauls, len(STAGES)))
    for stage, rho in enumerate(_NEIGHBOUR_CORRELATION, start=1):
        z[:, stage] = rho * z[:, stage - 1] + np.sqrt(1 - rho**2) * z[:, stage]
    return np.exp(_PATCH_SD * z - _PATCH_SD**2 / 2)


def _records(sites: pd.DataFrame, flat: bool, effect: float | None) -> pd.DataFrame:
    """Keep only what the people on the ship could have written down."""
    frame = sites[["year", "day"]].assign(
        lon=_WEST + _WIDTH * sites["east"],
        lat=_SOUTH + _HEIGHT * sites["north"],
        temperature=_temperature(sites, sites["day"], flat),
        effort=sites["effort"],
    )
    return frame if effect is None else frame.assign(predators=sites["predators"])


def _truth(
    stages: list[str],
    rates: Floats,
    coefficients: Floats,
    temperature: Floats,
    effect: float | None,
) -> Truth:
    """List each stage's rate, and the single rate that stands for each neighbouring pair."""
    rate = dict(zip(STAGES, rates.tolist(), strict=True))
    days = coefficients * np.mean((temperature - ALPHA) ** B)
    duration = dict(zip(STAGES, [*days, np.inf], strict=True))
    truth: Truth = {("stage_mortality", stage, None): rate[stage] for stage in stages}
    for a, b in pairwise(stages):
        truth["mortality", f"{a}/{b}", None] = pair_rate(
            (rate[a], rate[b]), (duration[a], duration[b])
        )
    if effect is not None:
        truth["mortality:predators", "", None] = float(effect)
    return truth


def pair_rate(rates: tuple[float, float], durations: Sequence[float]) -> float:
    """Find the one rate that gives the same steady-state ratio as these two rates do."""
    if rates[0] == rates[1]:
        return rates[0]
    target = _steady_ratio(rates, durations)
    # The ratio rises with either rate, so the answer lies between the two.
    return scipy.optimize.brentq(
        lambda m: _steady_ratio((m, m), durations) - target, min(rates), max(rates)
    )


def _steady_ratio(rates: tuple[float, float], durations: Sequence[float]) -> float:
    """Give the ratio of a stage to the next (Aksnes and Ohman 1996). Only the truth uses this."""
    (m, n), (young, old) = rates, durations
    before = np.expm1(m * young) / m if m else young
    after = -np.expm1(-n * old) / n if n else old
    return before / after
