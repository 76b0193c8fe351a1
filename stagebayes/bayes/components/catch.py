"""Why a stage's catch differs from its number of active animals: the gear, and diapause."""

from collections.abc import Sequence

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import partly_centred
from stagebayes.summary.quantities import SHARE, Quantity

RESTING = PriorOption("resting_share", "of a stage, in diapause", (0.01, 0.95), support="share")
RESTING_SHARE = Quantity(
    "resting_share", ("resting_stage",), "of a stage's animals, in diapause", valid=SHARE
)
COMMON = "common_resting_log_odds"
_MAY_REST = (4e-5, 0.9)  # one chance in five that over a fifth rest
_EXCHANGE = 0.7
_OF_A_RATIO = 4.0  # roughly the precision that the rates and other errors leave a log ratio
_EVIDENT = 0.2  # a median share that is worth a note


def catchability_errors(stages: Sequence[str], cv: float) -> Inputs:
    """Each stage is caught better or worse than the one before it, by a lognormal factor."""
    if not cv:
        return Inputs()
    later = len(stages) - 1
    return Inputs(
        {"catchability_factor": Prior.factor(cv, later, "caught_stage")},
        {"caught_from": np.triu(np.ones((later, len(stages))), 1)},
        {"caught_stage": list(stages[1:])},
    )


def resting_animals(
    stages: Sequence[str], resting: Sequence[str], stated: Priors, *, expected: bool, exchange: bool
) -> Inputs:
    """A share of each `resting` stage neither develops nor counts in its rate.

    Unless that is `expected`, the share is probably next to nothing. Animals that enter diapause
    leave the later stages short, and those that wake add to them. That `exchange` is a lognormal
    factor on those stages. It mostly lies between the active share and its inverse, which are its
    values if that share of the moults goes into diapause, and if all wake at the active pace.
    """
    if not resting:
        return Inputs()
    default, coords = None if expected else _MAY_REST, {"resting_stage": list(resting)}
    odds = RESTING.prior(stated, default, over=("resting_stage", list(resting)), link="logit")
    member = np.equal.outer(resting, stages) * 1.0
    found, later = (
        Inputs({"resting_log_odds": odds}, {"rests_in": member}, coords),
        member.cumsum(1) - member,
    )
    if not (exchange and later.any()):
        return found
    return found | Inputs(
        {"resting_exchange": Prior.standard(coords, *coords)}, {"rests_before": later}
    )


def common_resting(resting: Sequence[str], stated: Priors, *, expected: bool) -> Inputs:
    """For a pool: a share that rests in every group, beside any further share in each."""
    own = resting_animals(resting, resting, stated, expected=expected, exchange=False).priors
    return Inputs({COMMON: own["resting_log_odds"]} if own else {})


def log_catch(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By stage, the log of what is caught over what the stated catchability gives; or None."""
    parts = []
    if "catchability_factor" in values:
        parts.append(xp.log(values["catchability_factor"]) @ values["caught_from"])
    if "resting_log_odds" in values:
        surplus = _surplus(values, xp)
        parts.append(surplus @ values["rests_in"])
        if "resting_exchange" in values:
            parts.append(
                (_EXCHANGE * surplus * values["resting_exchange"]) @ values["rests_before"]
            )
    return sum(parts[1:], parts[0]) if parts else None


def placed_exchange(point: Array, values: Arrays) -> tuple[Array, Array]:
    """`resting_exchange` at the sampler's coordinate, partly centred; and the log Jacobian."""
    scale = _EXCHANGE * _surplus(values, NUMPY)
    return partly_centred(point, scale, _OF_A_RATIO * values["rests_before"].any(axis=1))


def resting_share(values: Arrays, xp: Namespace = NUMPY) -> Array:
    return -xp.expm1(-_surplus(values, xp))


def _surplus(values: Arrays, xp: Namespace) -> Array:
    """The log of all the animals over the active ones."""
    own = xp.softplus(values["resting_log_odds"])
    return own + xp.softplus(values[COMMON]) if COMMON in values else own


def resting_notes(draws: Arrays, stages: Sequence[str]) -> list[str]:
    """For the `stages` that the user did not name, if the posterior has many of them at rest."""
    shares = np.median(resting_share(draws).reshape(-1, len(stages)), axis=0)
    return [
        f'"{stage}" is too common for its neighbours, so the posterior has about {share:.0%} of it '
        "at rest in diapause. The rates are those of the active animals."
        for stage, share in zip(stages, shares, strict=True)
        if share > _EVIDENT
    ]
