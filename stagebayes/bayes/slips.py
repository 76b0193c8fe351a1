"""Likelihoods in which a cell is now and then far off: a mistyped count, or a stray animal."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from stagebayes._checks import WARNING
from stagebayes._numeric import Array, Floats, softplus
from stagebayes.bayes.likelihoods import COUNTS, DENSITIES, Likelihood
from stagebayes.bayes.observation import Observation

_CHANCE = 1e-3  # for each cell
_FACTOR, _CONCENTRATION = 5.0, 0.3  # a slip may be anything from nothing to a hundredfold
_MOST_NAMED = 5
# For a search for the mode. Far from it every cell could be a slip, which leaves no slope.
NO_SLIPS = {"slip_chance": np.array(1e-300)}


def with_slips(observation: Observation) -> Observation:
    """Shares are left as they are, since their cells are not independent."""
    own = next((own for own, plain in SLIPPING.items() if plain is observation.likelihood), None)
    if own is None:
        return observation
    data = observation.data | {"slip_chance": np.array(_CHANCE)}
    return replace(observation, likelihood=own, data=data)


def slip_notes(
    observation: Observation,
    parameters: Sequence[Floats],
    rows: Sequence[Any],
    stages: Sequence[str],
) -> Iterator[str]:
    """Names the cells that are more likely slips than not, over the draws of `parameters`."""
    plain = SLIPPING[observation.likelihood]
    usual, slipped = _parts(plain, observation.data["observed"], *parameters)
    cells = np.argwhere(expit(slipped - usual).mean(axis=0) > 0.5)
    named = [f'row {rows[i]}, "{stages[j]}" ({observation.abundance[i, j]:g})' for i, j in cells]
    if named:
        more = f"; and {len(named) - _MOST_NAMED} more" * (len(named) > _MOST_NAMED)
        yield (
            f"{WARNING}These are far from what the other samples imply: "
            f"{'; '.join(named[:_MOST_NAMED])}{more}. The posterior gives them next to no weight, "
            "and a classical estimate uses them."
        )


def _far_off(expected: Array, present: Array, _: Array, animals: Array) -> tuple:
    mean = _FACTOR * expected + 1 / animals[..., None]
    return mean, present, np.full(1, _CONCENTRATION), animals


def _parts(plain: Likelihood, observed: Array, *arguments: Array) -> tuple:
    *parameters, chance = arguments
    usual, slipped = (plain.apart(observed, *p) for p in (parameters, _far_off(*parameters)))
    return usual + np.log1p(-chance[..., None]), slipped + np.log(chance[..., None])


def _cells(plain: Likelihood, observed: Array, *parameters: Array) -> Array:
    usual, slipped = _parts(plain, observed, *parameters)
    return np.maximum(usual, slipped) + softplus(-abs(usual - slipped))


def _random(plain: Likelihood, *arguments: Any) -> Floats:
    *parameters, chance, rng = arguments
    usual, slipped = (plain.random(*each, rng) for each in (parameters, _far_off(*parameters)))
    return np.where(rng.random(usual.shape) < chance[..., None], slipped, usual)


SLIPPING = {
    Likelihood.of_cells(
        f"slipping_{own.name}", partial(_cells, own), partial(_random, own), "(k),(k),(),(),()->(k)"
    ): own
    for own in (COUNTS, DENSITIES)
}
