"""What cohort analysis estimates, and the priors that a user may state."""

from stagebayes.bayes.errors import WEATHER_SD
from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import POSITIVE, SHARE, Quantity, declared

_TIME = "in {time}s"
QUANTITIES = declared(
    Quantity("entrants", ("stage",), "the number that ever enter, for a sample", "", POSITIVE),
    Quantity("entry_time", ("stage",), "the mean time of entry", _TIME),
    Quantity("entry_sd", ("stage",), "the SD of the time of entry", _TIME, POSITIVE),
    Quantity("duration", ("juvenile",), "the time spent in the stage", _TIME, POSITIVE),
    Quantity("mortality", ("stage",), "the instantaneous rate", "per {time}", POSITIVE),
    Quantity("survival", ("juvenile",), "the share that reach the next stage", "", SHARE),
)
TIMING = ["entry_time", "entry_sd", "duration"]  # all that composition can show

# Those that may also be known. Their defaults scale with the season.
PARAMETERS = {
    each.name: each
    for each in (
        PriorOption("duration", "of each juvenile", by_stage=True),
        PriorOption("mortality", "of each stage", by_stage=True),
        PriorOption("entry_sd", "of the first stage"),
        PriorOption("entry_time", "of the first stage", support="any"),
        PriorOption("entrants", "to the first stage"),
    )
}
DURATION_CV = PriorOption("duration_cv", "between animals, if the spread grows", (0.02, 0.5))
ENTRY_SKEW = PriorOption("entry_skew", "of entry to the first stage", (0.05, 2.0))
PRIORS = (*PARAMETERS.values(), DURATION_CV, ENTRY_SKEW, WEATHER_SD, *SAMPLING_PRIORS)
