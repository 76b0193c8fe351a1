"""What a survey estimates, and the priors that a user may state."""

from stagebayes.bayes.correlated import PATCHINESS
from stagebayes.bayes.errors import RESTING, RESTING_SHARE
from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import POSITIVE, Quantity, declared

_RATE = "per {time}"
QUANTITIES = declared(
    Quantity(
        "mortality", ("pair",), "the rate that two neighbouring stages share", _RATE, POSITIVE
    ),
    Quantity("stage_mortality", ("stage",), "each stage's own rate", _RATE, POSITIVE),
    RESTING_SHARE,
    Quantity("recruitment", ("time",), "entrants to the first stage, in a typical year", _RATE),
)

# The reasons for these are in the model card.
MORTALITY = PriorOption("mortality", "the juveniles' typical rate", support="any")
MORTALITY_SD = PriorOption("mortality_sd", "between the juvenile stages")
ZIGZAG = PriorOption("zigzag", "how far neighbouring rates alternate", support="any")
ADULT_MORTALITY = PriorOption("adult_mortality", "the adults' rate")
TREND = PriorOption("trend", "the mean slope of log recruitment", support="any")
ABUNDANCE_SD = PriorOption("abundance_sd", "of log abundance, between years or places", (0.03, 3))
TIMING_SD = PriorOption("timing_sd", "of the log curve's shape, between years or places", (0.03, 3))
CRUISE_SD = PriorOption("cruise_sd", "of what a cruise's hauls share", (0.01, 1))
DATE_SD = PriorOption("date_sd", "of what all stages share on a date, in every year", (0.01, 0.5))
CONSERVED = PriorOption(
    "conserved",
    "1 if patchiness keeps the mean, and 0 if the median",
    (0.002, 0.998),
    support="share",
)
PRIORS = (
    *(MORTALITY, MORTALITY_SD, ZIGZAG, ADULT_MORTALITY, TREND, ABUNDANCE_SD, TIMING_SD, CRUISE_SD),
    *(DATE_SD, CONSERVED, PATCHINESS, RESTING, SAMPLING_PRIORS[1]),
)


def effect_name(label: str) -> str:
    """netCDF and PyMC allow no slash in a name."""
    return f"mortality:{label}".replace("/", "_")
