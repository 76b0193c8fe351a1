"""Egg mortality from egg production, and the adults' mortality by sex (Ohman et al. 2002).

The chain of pairs ends with the females, as if they were all the adults, caught less well by the
sex ratio. The males stand beside it.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from stagebayes._numeric import Array, Floats, newton
from stagebayes.bayes.equation import equation


class Breeding(NamedTuple):
    """`sex_ratio` is the females' share at the last moult. Arrays are by haul.

    `production` is the eggs that a female lays in a day. `sexes` names the females and the `males`.
    """

    sex_ratio: float
    production: Floats | None = None
    sexes: tuple[str, ...] = ()
    males: Floats | None = None
    male_catchability: float = 1.0


@equation
def egg_loss(eggs: Array, laid: Array, duration: Array) -> Array:
    """The loss at which so many `eggs` remain, if so many are `laid` a day."""
    with np.errstate(all="ignore"):  # with no eggs, or no females, there is none
        logs = np.log(left := eggs / (laid * duration))
        return (
            newton(lambda x: np.log(exprel(-x)) - logs, 1 / left - 1 - logs, 1e-6 / left) / duration
        )


def male_loss(female_loss: Array, females: Array, males: Array, sex_ratio: Array) -> Array:
    """Each sex is as common as its recruits over its loss."""
    return female_loss * females / males * (1 - sex_ratio) / sex_ratio
