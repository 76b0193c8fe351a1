"""The true numbers through time, as one PyMC distribution."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from stagebayes._numeric import Arrays
from stagebayes.bayes.tensors import TENSORS
from stagebayes.methods.lefkovitch.ageing import Ladder
from stagebayes.methods.lefkovitch.dynamics import INITIAL_SD, next_logs, step_rates
from stagebayes.methods.lefkovitch.equations import Rates

_OTHERS = ("process_cv", "inflow", "parents", "founders", "initial", "guide")


def state(values: Arrays, substages: int, steps: int) -> Any:
    """The log numbers less their `guide`. Each census scatters about the last one's projection."""
    given = {"inflow": pt.zeros(()), "founders": pt.zeros((1, 1)), **values}
    return pm.CustomDist(
        "state",
        *step_rates(values, TENSORS),
        *(given[name] for name in _OTHERS),
        logp=partial(_logp, substages=substages, steps=steps),
        random=partial(_random, substages=substages),
        support_point=lambda _, __, *parameters: pt.zeros_like(parameters[-1]),
        signature="(t,k),(t,j),(t,p),(),(),(p),(a,s),(k),(c,k)->(c,k)",
        class_name="state",
        dims=("census", "stage"),
    )


def _named(parameters: tuple[Any, ...]) -> tuple[Rates, Arrays]:
    return Rates(*parameters[:3]), dict(zip(_OTHERS, parameters[3:], strict=True))


def _logp(value: Any, *parameters: Any, substages: int, steps: int) -> Any:
    rates, values = _named(parameters)
    logs = value + values["guide"]
    rates = Ladder(values, substages, TENSORS).along(rates, logs, steps)
    start = pm.Normal.dist(values["initial"], INITIAL_SD)
    process = pm.Normal.dist(next_logs(rates, logs[:-1], values, TENSORS), values["process_cv"])
    return pm.logp(start, logs[0]).sum() + pm.logp(process, logs[1:]).sum()


def _random(
    *parameters: NDArray, substages: int, rng: np.random.Generator, size: Any = None
) -> NDArray:
    rates, values = _named(tuple(map(np.asarray, parameters)))
    logs: list[Any] = [rng.normal(values["initial"][None], INITIAL_SD)]
    ladder = Ladder(values, substages)
    for t in range(len(rates.stasis)):
        projected = next_logs(ladder.step(rates.of_step(t), logs[-1]), logs[-1], values)
        logs.append(rng.normal(projected, values["process_cv"]))
    return np.concatenate(logs) - values["guide"]
