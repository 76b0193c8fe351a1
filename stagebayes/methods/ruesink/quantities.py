"""What Ruesink's method estimates, and the priors that a user may state."""

from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import Quantity, Valid, declared

_SHARE = Valid(0, 1, below="out_of_range")
QUANTITIES = declared(
    Quantity("survival", ("pair", "time"), "through a moult, at that time", valid=_SHARE),
    Quantity("generation_survival", ("pair",), "through it, over the season", valid=_SHARE),
)

SURVIVAL = PriorOption("survival", "its mean", (0.05, 0.98), by_stage=True, support="share")
DRIFT = PriorOption("drift", "its SD over the season, as a logit", (0.05, 3.0), by_stage=True)
TIMESCALE = PriorOption("timescale", "over which survival changes")
PRIORS = (SURVIVAL, DRIFT, TIMESCALE, *SAMPLING_PRIORS)
