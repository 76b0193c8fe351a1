"""Hauls with known truth. The stage structure comes from quadrature, not from the equations."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, get_args

import numpy as np
import pandas as pd
import scipy
from numpy.typing import NDArray

from stagebayes._checks import InputError, number, one_of, whole_number
from stagebayes.bayes.recruitment import ratio_noise
from stagebayes.data.counts import Kind
from stagebayes.data.reading import read_counts
from stagebayes.methods._shared.simulation import each_stage
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods.vertical.breeding_options import BreedingOptions
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.quantities import Key

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)
_LAID = 30.0  # eggs a female a day, where the option names a column


class Bred(NamedTuple):
    """The method's options, with the true mortality of the eggs and of the males."""

    options: BreedingOptions
    eggs: float
    males: float


def simulate_hauls(
    stages: list[str],
    durations: NDArray[np.float64],
    mortality: float | Sequence[float] | Mapping[str, float] | None,
    *,
    by_stage: bool,
    trends: NDArray[np.float64],
    recruitment: tuple[float, float],
    catchability: NDArray[np.float64],
    breeding: Bred,
    hauls: int,
    animals: int,
    concentration: float,
    kind: Kind,
    columns: Mapping[str, NDArray[np.float64]],
    seed: int | None,
) -> Simulation:
    """`durations` are by stage, or by haul and stage. `columns` are added to the data.

    `trends` are by pair. `recruitment` is its CV and its memory. One error from it is shared
    by all the hauls.
    """
    hauls, animals = whole_number("hauls", hauls, 1), whole_number("animals", animals, 1)
    one_of("kind", kind, get_args(Kind))
    if concentration != math.inf:
        number("concentration", concentration, "positive")
    durations = np.atleast_2d(durations)
    if len(durations) not in (1, hauls) or np.isnan(durations).any():
        raise InputError("temperature must be one value that development covers, or one a haul.")
    days, pairs = durations.mean(axis=0), pair_names(stages)
    mortality = np.log(10) / days[:-1].sum() if mortality is None else mortality
    rates = each_stage("mortality", mortality, stages if by_stage else pairs, "any")
    trend = trends[-1]
    if np.isinf(days[-1]) and rates[-1] + trend <= 0:
        raise InputError("The adults' mortality plus the trend must be positive. Raise either.")

    young, old = (rates[:-1], rates[1:]) if by_stage else (rates, rates)
    steps = [
        [
            _growth(y + trends[i], o + trends[i], *own[i : i + 2])
            for i, (y, o) in enumerate(zip(young, old, strict=True))
        ]
        for own in durations
    ]
    standing = catchability[: len(stages)] * np.cumprod(np.insert(steps, 0, 1.0, axis=1), axis=1)
    rng, present = np.random.default_rng(seed), standing
    if recruitment[0]:
        bias, spread = ratio_noise(days, (young + old) / 2 + trends, *recruitment)
        present = standing * np.exp(-np.cumsum([0, *(bias + spread @ rng.normal(size=len(pairs)))]))
    every = [*stages, *(breeding.options.sexes or ())[1:]]
    if breeding.options:
        true = present / catchability[: len(stages)]
        present = catchability * _bred(true, breeding, rates[-1] + trend, trend, durations[:, 0])
        columns = {**columns, **dict.fromkeys(breeding.options.columns, np.array(_LAID))}
    shares = np.broadcast_to(present / present.sum(axis=1, keepdims=True), (hauls, len(every)))
    if concentration != math.inf:
        shares = np.array([rng.dirichlet(concentration * own) for own in shares])
    caught = rng.multinomial(animals, shares)
    scale: dict[str, Any] = {
        "counts": 1,
        "composition": 1 / animals,
        "densities": rng.lognormal(3, 0.5, (hauls, 1)),
    }
    frame = pd.DataFrame(caught * scale[kind], columns=every)
    for name, column in columns.items():
        frame[name] = np.broadcast_to(column, hauls)
    data = read_counts(frame, stages=every, kind=kind)
    data.dataset.attrs["source"] = "simulated hauls"

    truth = {
        Key("mortality", pair): _shared_rate(young[i], old[i], trends[i], *days[i : i + 2])
        for i, pair in enumerate(pairs)
    }
    if by_stage:
        truth |= {Key("stage_mortality", s): rate for s, rate in zip(stages, rates, strict=True)}
        true = (standing / catchability[: len(stages)]).mean(axis=0)
        combined = ((rates * true)[:-1] + (rates * true)[1:]) / (true[:-1] + true[1:])
        truth |= {Key("combined_mortality", p): m for p, m in zip(pairs, combined, strict=True)}
    if breeding.options.egg_production is not None:  # the eggs have their own rate
        truth = {key: own for key, own in truth.items() if key.stage not in (pairs[0], stages[0])}
        truth[Key("egg_mortality")] = breeding.eggs
    for sex, rate in zip(breeding.options.sexes or (), (rates[-1], breeding.males), strict=False):
        truth[Key("adult_mortality", sex)] = rate
    return Simulation(data, truth_table(truth))


def _bred(
    standing: NDArray, breeding: Bred, adult_loss: float, trend: float, egg_days: NDArray
) -> NDArray:
    """The stages' numbers, with the adults by sex, and the eggs that the females leave."""
    own, standing = breeding.options, standing.copy()
    females = own.sex_ratio * standing[:, -1]
    if own.egg_production is not None:
        laid = females * (_LAID if own.columns else own.egg_production)
        standing[:, 0] = laid * [_alive(breeding.eggs + trend, days) for days in egg_days]
    if not own.sexes:
        return standing
    recruits = standing[:, -1] / _alive(adult_loss, math.inf)
    males = (1 - own.sex_ratio) * recruits * _alive(breeding.males + trend, math.inf)
    return np.column_stack([standing[:, :-1], females, males])


def _alive(loss: float, duration: float) -> float:
    """The survivors of one recruit a day, summed over their ages within a stage."""
    span = duration if math.isfinite(duration) else 40 / loss
    return float(_WEIGHTS @ np.exp(-loss * span * (_NODES + 1) / 2)) * span / 2


def _growth(young_loss: float, old_loss: float, young: float, old: float) -> float:
    """The older stage's numbers over the younger's."""
    return math.exp(-young_loss * young) * _alive(old_loss, old) / _alive(young_loss, young)


def _shared_rate(first: float, second: float, trend: float, young: float, old: float) -> float:
    """The one rate that gives two stages the ratio that their own rates do."""
    if math.isclose(first, second):
        return first
    aim = _growth(first + trend, second + trend, young, old)
    least = max(min(first, second) + trend, 1e-12 if math.isinf(old) else -math.inf)
    return (
        scipy.optimize.brentq(
            lambda x: _growth(x, x, young, old) - aim, least, max(first, second) + trend
        )
        - trend
    )
