"""What the vertical life table estimates, and the priors that a user may state."""

from stagebayes.bayes.autoregression import STEP
from stagebayes.bayes.errors import RESTING, RESTING_SHARE
from stagebayes.bayes.observation import SAMPLING_PRIORS, STAGE_FACTOR
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import POSITIVE, Quantity, declared

QUANTITIES = declared(
    Quantity(
        "mortality", ("pair",), "the rate that two neighbouring stages share", "per day", POSITIVE
    ),
    Quantity("stage_mortality", ("stage",), "each stage's own rate", "per day", POSITIVE),
    Quantity(
        "combined_mortality", ("pair",), "two stages' rates, weighted by their numbers", "per day"
    ),
    RESTING_SHARE,
    Quantity("share", ("stage",), "of the catch, at the mean durations", summarised=False),
    Quantity("adult_mortality", ("sex",), "of the females, and of the males", "per day", POSITIVE),
    Quantity("egg_mortality", (), "from the eggs that are laid and found", "per day", POSITIVE),
)

MORTALITY = PriorOption("mortality", "of each pair, or of each stage", by_stage=True)
TAYLOR_EXPONENT = PriorOption(
    "taylor_exponent", "how a stage's variance follows its share in a pool", (1, 2), support="any"
)
RATIO_SLOPE = PriorOption(
    "ratio_slope", "of a log ratio, on a haul's durations over their mean", (-4, 4), support="any"
)
MALE_FACTOR = PriorOption("male_factor", "the males' mortality over the females'", (0.1, 20))
PRIORS = (
    MORTALITY,
    STEP,
    RESTING,
    *SAMPLING_PRIORS,
    STAGE_FACTOR,
    TAYLOR_EXPONENT,
    RATIO_SLOPE,
    MALE_FACTOR,
)
