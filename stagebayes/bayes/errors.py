"""The errors that a posterior assumes: their typical sizes, and the variables that hold them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stagebayes._numeric import Floats, softplus
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import Prior
from stagebayes.summary.quantities import SHARE, Quantity

# The sources of these are in models/vertical/README.md.
TYPICAL = {
    "duration_cv": 0.08,
    "shared_duration_cv": 0.15,
    "individual_cv": 0.16,
    "catchability_cv": 0.05,
    "recruitment_cv": 0.3,
    "mother_cv": 0.7,  # see models/lifetable/README.md
    "recruitment_correlation": 0.5,  # of year classes; see models/catchcurve/README.md
}
# These two are in units of the juveniles' mean duration, so that days and weeks give one answer.
TYPICAL_MEMORY, TYPICAL_TREND_SD = 1.0, 0.06

WEATHER_SD = PriorOption("weather_sd", "of the log catch, between dates", (0.03, 1.0))
RESTING = PriorOption("resting_share", "of a stage, in diapause", (0.01, 0.95), support="share")
RESTING_SHARE = Quantity(
    "resting_share", ("resting_stage",), "of a stage's animals, in diapause", valid=SHARE
)
COMMON = "common_resting_log_odds"
EXCHANGE = 0.7  # the SD of what diapause does to the later stages' logs, over its own log factor
_MAY_REST = (4e-5, 0.9)  # one chance in five that over a fifth rest
_EVIDENT = 0.2  # a median share that is worth a note


class Error(NamedTuple):
    """A variable of the posterior, as a `source` in the budget.

    `linear` takes it to the scale on which the rates follow it most nearly in a straight line.
    Groups that are analysed together have the same error, if it is `shared`.
    """

    source: str
    linear: Callable[[Floats], Floats] = np.log
    shared: bool = False


ERRORS = {
    "shared_duration_factor": Error("shared_duration", shared=True),
    "duration_factor": Error("duration", shared=True),
    "catchability_factor": Error("catchability", shared=True),
    "recruitment_noise": Error("recruitment", np.asarray),
    "trend": Error("trend", np.asarray),
    "half_selected": Error("selectivity", np.asarray),
    "selectivity_width": Error("selectivity"),
    "weather": Error("weather", np.asarray),
    "duration_cv": Error("individuals"),
    "mother_noise": Error("mothers", np.asarray),
    "birth_noise": Error("mothers", np.asarray),
    "growth_rate": Error("trend", np.asarray),
    "given_sex_ratio": Error("sex_ratio"),
    "given_survival": Error("survival"),
    "later_life": Error("later_life"),
    "later_fecundity": Error("later_life", np.asarray),
    "ageing": Error("ageing"),
    "entry_skew": Error("entry"),
    "resting_log_odds": Error("resting", softplus),
    COMMON: Error("resting", softplus, shared=True),
    "resting_exchange": Error("resting", np.asarray),
    "anomaly": Error("contradiction", np.asarray),
    "production_factor": Error("egg_production", shared=True),
    "sex_ratio": Error("sex_ratio", shared=True),
}
SHARED = tuple(name for name, each in ERRORS.items() if each.shared)


def resting_prior(resting: Sequence[str], stated: Priors, *, expected: bool = True) -> Prior:
    """Of the log odds of diapause. Unless it is `expected`, the share is probably negligible."""
    default = None if expected else _MAY_REST
    return RESTING.prior(stated, default, over=("resting_stage", list(resting)), link="logit")


def resting_notes(surplus: Floats, stages: Sequence[str]) -> list[str]:
    """For the `stages` that the user did not name, from the draws of their `resting_surplus`."""
    shares = np.median(-np.expm1(-surplus).reshape(-1, len(stages)), axis=0)
    return [
        f'"{stage}" is too common for its neighbours, so the posterior has about {share:.0%} of it '
        "at rest in diapause. The rates are those of the active animals."
        for stage, share in zip(stages, shares, strict=True)
        if share > _EVIDENT
    ]
