"""Simulated net hauls from a population that breaks every assumption a little, all at once.

The stated durations are wrong, animals differ in their durations, recruitment wanders and drifts,
and hauls are patchy. Each call draws the sizes of these errors from `RANGES`. A keyword with the
name of a size fixes it, and 0 turns that error off.
"""

from itertools import pairwise

import numpy as np
import pandas as pd
import scipy
from numpy.random import Generator

from stagebayes._numeric import Floats
from stagebayes.worlds.forms import Each, Simulated, Truth
from stagebayes.worlds.hauls import DURATIONS, STAGES
from stagebayes.worlds.surveys import COMMON_ERROR, STAGE_ERROR, duration_factors, pair_rate

RANGES = {
    "common_error": COMMON_ERROR,  # log SD of the factor on all the mean durations
    "stage_error": STAGE_ERROR,  # log SD of each stage's own factor
    "duration_cv": (0.11, 0.25),  # between animals
    "recruitment_cv": (0.3, 1.0),  # between days
    "recruitment_correlation": (0.3, 0.9),  # of the logs, from one day to the next
    "trend_sd": (0.003, 0.012),  # of the daily slope of log recruitment
    "patchiness": (0.3, 0.8),  # log SD of a stage's multiplier in a haul
    "patch_correlation": (0.3, 0.9),  # between neighbouring stages
}

_LEVEL = (0.04, 0.15)
_ROUGHNESS = (0.1, 0.3)
_JAGGED = (0.015, 0.3)  # over sixteenfold wide, so that one of the two moves always fits
_SITE_SD = 0.25
_WARMTH = np.linspace(0.6, 1.6, 11)

_PER_DAY = 20
_HISTORY_DAYS = 800
_TREND_DAYS = 90


def field(
    rng: Generator,
    *,
    hauls: int = 12,
    animals: int = 150,
    rates: str = "smooth",
    mortality: Each | None = None,
    resting: float = 0,
    report_resting: bool = False,
    **fixed: float,
) -> Simulated:
    """Count `animals` in each haul, by stage. All the hauls share one history of recruitment.

    - `rates` is "smooth", "zigzag" (fourfold up and down in turn), "step" (one fourfold step) or
      "jagged" (fourfold up or down at random).
    - `mortality` replaces the drawn rates with a number, or with one for each stage.
    - `resting` is the share of the C5 in the water that is in diapause. They are added to the
      active animals, whose rates are the truth. `report_resting` adds the share to the truth.
    """
    if not 0 <= resting < 1:
        raise ValueError(f"resting must be at least 0 and below 1, not {resting}.")
    sizes = error_sizes(rng, **fixed)
    durations = _durations(rng, sizes)
    daily = _rates(rng, rates)
    if mortality is not None:
        daily[:] = mortality
    if daily.min() < 0 or daily[-1] == 0:
        raise ValueError("Mortality cannot be negative, and that of adults must be positive.")
    stock = _stock(rng, daily, durations, sizes)
    stock[STAGES.index("C5")] /= 1 - resting
    truth = _truth(daily, durations)
    if report_resting:
        truth["resting_share", "C5", None] = float(resting)
    return pd.DataFrame(catch(rng, stock, hauls, animals, sizes), columns=STAGES), truth


def two_sites(
    rng: Generator, *, hauls: int = 12, animals: int = 150, rates: str = "smooth", **fixed: float
) -> Simulated:
    """Take `hauls` hauls at each of the sites "a" and "b". The truth is a's rates minus b's.

    The sites have the same true durations, and their own rates and histories of recruitment.
    """
    sizes = error_sizes(rng, **fixed)
    durations = _durations(rng, sizes)
    frames, truths = [], []
    for site in "ab":
        daily = _rates(rng, rates)
        counts = catch(rng, _stock(rng, daily, durations, sizes), hauls, animals, sizes)
        frames.append(pd.DataFrame(counts, columns=STAGES).assign(site=site))
        truths.append(_truth(daily, durations))
    a, b = truths
    return pd.concat(frames, ignore_index=True)[["site", *STAGES]], {k: a[k] - b[k] for k in a}


def many_sites(
    rng: Generator,
    *,
    sites: int = 30,
    hauls: int = 3,
    animals: int = 150,
    effect: float = 0.3,
    **fixed: float,
) -> Simulated:
    """Take `hauls` hauls at each site, where log mortality has the slope `effect` on a column `x`.

    The sites have the same true durations. Each has its own history of recruitment, and one
    deviation for all its rates. The pairs' truths are those of x = 0 and no deviation.
    """
    sizes = error_sizes(rng, **fixed)
    durations = _durations(rng, sizes)
    typical = _rates(rng, "smooth")
    frames = []
    for site, x in enumerate(rng.normal(size=sites), start=1):
        daily = typical * rng.lognormal(effect * x, _SITE_SD)
        counts = catch(rng, _stock(rng, daily, durations, sizes), hauls, animals, sizes)
        frames.append(pd.DataFrame(counts, columns=STAGES).assign(site=f"s{site:02}", x=x))
    truth = _truth(typical, durations)
    truth["mortality:x", "", None] = float(effect)
    return pd.concat(frames, ignore_index=True)[["site", "x", *STAGES]], truth


def warm_and_cold(
    rng: Generator, *, hauls: int = 100, animals: int = 150, **fixed: float
) -> Simulated:
    """Take hauls in waters of different `temperature`, to which the durations are in inverse ratio.

    The stated durations are those at 10 degrees. Mortality rises as a power of temperature, which
    is drawn from 0 to 1. The truth is the rates at the hauls' mean durations.
    """
    sizes = error_sizes(rng, **fixed)
    durations, daily, power = _durations(rng, sizes), _rates(rng, "smooth"), rng.random()
    warmth, history = rng.choice(_WARMTH, hauls), rng.integers(2**32)
    counts = np.empty((hauls, len(STAGES)), int)
    for each in np.unique(warmth):
        stock = _stock(np.random.default_rng(history), daily * each**power, durations / each, sizes)
        counts[warmth == each] = catch(rng, stock, np.sum(warmth == each), animals, sizes)
    slowness = np.mean(1 / warmth)
    frame = pd.DataFrame(counts, columns=STAGES).assign(temperature=10 * warmth)
    return frame, _truth(daily / slowness**power, durations * slowness)


def error_sizes(rng: Generator, **fixed: float) -> dict[str, float]:
    """Give each error a size. All are drawn, so that fixing one leaves the others as they were."""
    if unknown := sorted(fixed.keys() - RANGES.keys()):
        raise TypeError(f"Unknown settings {unknown}. The sizes of errors are {[*RANGES]}.")
    return {name: rng.uniform(*bounds) for name, bounds in RANGES.items()} | fixed


def recruitment(rng: Generator, days: int, sizes: dict[str, float]) -> Floats:
    """Draw relative daily recruitment, from the latest day backwards."""
    wander = _autoregression(rng, (days,), sizes["recruitment_correlation"])
    # The trend lasts a season. A decline without end could outweigh the deaths of old adults.
    drift = rng.normal(0, sizes["trend_sd"]) * np.minimum(np.arange(days), _TREND_DAYS)
    return np.exp(np.sqrt(np.log1p(sizes["recruitment_cv"] ** 2)) * wander - drift)


def catch(
    rng: Generator, stock: Floats, hauls: int, animals: int, sizes: dict[str, float]
) -> np.ndarray:
    """Count a fixed number of animals in each patchy haul. Stages of like age gather together."""
    patches = _autoregression(rng, (hauls, len(stock)), sizes["patch_correlation"])
    local = stock * np.exp(sizes["patchiness"] * patches)
    return rng.multinomial(animals, local / local.sum(axis=1, keepdims=True))


def _autoregression(rng: Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Draw standard normals that are correlated along the last axis."""
    z = rng.normal(size=shape)
    z[..., 1:] *= np.sqrt(1 - correlation**2)
    return scipy.signal.lfilter([1], [1, -correlation], z)


def _durations(rng: Generator, sizes: dict[str, float]) -> Floats:
    """Draw the true mean durations."""
    factors = duration_factors(rng, len(DURATIONS), sizes["common_error"], sizes["stage_error"])
    return factors * [*DURATIONS.values()]


def _rates(rng: Generator, pattern: str) -> Floats:
    """Draw a daily mortality for each stage."""
    level = np.exp(rng.uniform(*np.log(_LEVEL)))
    stage = np.arange(len(STAGES))
    jump = rng.choice([-1, 1]) * np.log(4)
    if pattern == "smooth":
        log = np.cumsum(rng.normal(0, rng.uniform(*_ROUGHNESS), len(stage)))
    elif pattern == "zigzag":
        log = jump * (stage % 2)
    elif pattern == "step":
        log = jump * (stage >= rng.integers(1, len(stage)))
    elif pattern == "jagged":
        rates = [level]
        for _ in stage[1:]:
            moves = [rates[-1] / 4, rates[-1] * 4]
            rates.append(rng.choice([rate for rate in moves if _JAGGED[0] <= rate <= _JAGGED[1]]))
        return np.array(rates)
    else:
        raise ValueError(f"rates must be 'smooth', 'zigzag', 'step' or 'jagged', not {pattern!r}.")
    return level * np.exp(log - log.mean())


def _stock(rng: Generator, rates: Floats, durations: Floats, sizes: dict[str, float]) -> Floats:
    """Draw a history of recruitment, and add up its survivors in each stage."""
    recruits = np.repeat(recruitment(rng, _HISTORY_DAYS, sizes), _PER_DAY)
    return _occupancy(rates, durations, sizes["duration_cv"]) @ recruits / _PER_DAY


def _occupancy(rates: Floats, durations: Floats, cv: float) -> Floats:
    """Give the chance that a recruit is alive and in each stage, in each step of age."""
    steps = _HISTORY_DAYS * _PER_DAY
    starts = np.arange(steps) / _PER_DAY
    middles = starts + 0.5 / _PER_DAY
    entering = np.append(1.0, np.zeros(steps - 1))
    chances = []
    for rate, duration in zip(rates, [*durations, np.inf], strict=True):
        staying = _unmoulted(middles, duration, cv)
        chances.append(
            scipy.signal.fftconvolve(entering, staying * np.exp(-rate * middles))[:steps]
        )
        moulting = -np.diff(staying, prepend=1) * np.exp(-rate * starts)
        entering = scipy.signal.fftconvolve(entering, moulting)[:steps]
    # The transforms leave rounding errors of either sign.
    return np.maximum(chances, 0)


def _unmoulted(days: Floats, mean: float, cv: float) -> Floats:
    """Give the share of animals whose stage would last longer than these days."""
    if cv == 0 or np.isinf(mean):
        # Splitting the step of the moult keeps the mean duration from being rounded to the grid.
        return np.clip((mean - days) * _PER_DAY + 0.5, 0, 1)
    return scipy.special.gammaincc(cv**-2, days / (mean * cv**2))


def _truth(rates: Floats, durations: Floats) -> Truth:
    """Give the single rate that stands for each neighbouring pair, at the true mean durations."""
    pairs = zip(pairwise(STAGES), pairwise(rates), pairwise([*durations, np.inf]), strict=True)
    return {("mortality", f"{a}/{b}", None): float(pair_rate(m, d)) for (a, b), m, d in pairs}
