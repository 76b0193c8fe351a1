"""The true numbers through time: their process, and the quantities that it implies."""

from typing import NamedTuple

import numpy as np

from stagebayes._numeric import Array, Floats
from stagebayes.bayes.equation import equation
from stagebayes.methods.lefkovitch.ageing import Ladder, mean_steps
from stagebayes.methods.lefkovitch.design import Design
from stagebayes.methods.lefkovitch.equations import Rates

INITIAL_SD = 2.0  # of the log numbers at the first census, about its samples
# Each rate's mean on its linked scale, and the SD of its drift about that
LEVELS = {"survival": "logit_survival", "growth": "logit_growth", "fertility": "log_fertility"}
DRIFTS = {"survival": "drift", "growth": "drift", "fertility": "fertility_drift"}


class Dynamics(NamedTuple):
    """The three rates are by step. `founders` are the first census's log shares by substage."""

    stasis: Array
    progression: Array
    fertility: Array
    process_cv: Array
    inflow: Array
    founders: Array

    @property
    def rates(self) -> Rates:
        return Rates(self.stasis, self.progression, self.fertility)

    def ladder(self, design: Design) -> Ladder:
        inflow = self.inflow[..., None, None]
        return Ladder(self.founders, design.substages, design.censuses.parents, inflow)

    def next_logs(self, design: Design, rates: Rates, logs: Array) -> Array:
        """The mean of the next log numbers, under which the numbers' own mean is the projection."""
        projected = rates.project(
            np.exp(logs), design.censuses.parents, self.inflow[..., None, None]
        )
        return np.log(projected) - self.process_cv[..., None, None] ** 2 / 2

    def logp(self, design: Design, logs: Array) -> Array:
        """Of these log numbers, by census and stage."""
        rates = self.ladder(design).along(self.rates, logs, design.steps)
        first = _normal(logs[..., :1, :], design.approximations["guide"][0], INITIAL_SD)
        means = self.next_logs(design, rates, logs[..., :-1, :])
        return first + _normal(logs[..., 1:, :], means, self.process_cv[..., None, None])

    def draw(self, design: Design, rng: np.random.Generator) -> Floats:
        logs, ladder = (
            [rng.normal(design.approximations["guide"][:1], INITIAL_SD)],
            self.ladder(design),
        )
        for t in range(design.steps):
            rates = ladder.step(self.rates.of_step(t), logs[-1])
            logs.append(rng.normal(self.next_logs(design, rates, logs[-1]), self.process_cv))
        return np.concatenate(logs)


@equation
def reported(design: Design, dynamics: Dynamics, logs: Array) -> dict[str, Array]:
    """Each window has the mean of its steps' rates."""
    censuses, lasting = design.censuses, None
    steps = dynamics.ladder(design).along(dynamics.rates, logs, design.steps)
    averaging = np.eye(design.steps)[censuses.windows[:, :-1]].mean(axis=1)
    if design.substages > 1:
        lasting = mean_steps(averaging @ dynamics.rates.growth(), design.substages)
    found = censuses.reported(Rates(*(averaging @ each for each in steps)), lasting)
    if design.assumed.varying:
        found["step_survival"], found["step_growth"] = steps.survival(), steps.growth()
        found["step_fertility"] = steps.fertility
    return found


@equation
def forecast(design: Design, dynamics: Dynamics, logs: Array, shocks: Array) -> Array:
    """The last step's rates go on."""
    ladder, last, path = (
        dynamics.ladder(design),
        dynamics.rates.of_step(design.steps - 1),
        [logs[..., -1:, :]],
    )
    ladder.along(dynamics.rates, logs, design.steps)
    for step in range(design.censuses.forecast):
        projected = dynamics.next_logs(design, ladder.step(last, path[-1]), path[-1])
        path.append(projected + shocks[..., step : step + 1, :])
    return np.exp(np.concatenate(path[1:], axis=-2))


def _normal(value: Array, mean: Array, sd: Array) -> Array:
    return (-(((value - mean) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(axis=(-2, -1))
