"""What a catch curve estimates, and the priors that a user may state."""

from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import POSITIVE, SHARE, Quantity, declared

QUANTITIES = declared(
    Quantity("Z", (), "total mortality, as an instantaneous rate", "per unit of age", POSITIVE),
    Quantity("S", (), "the share that survive", "per unit of age", SHARE),
    Quantity("A", (), "the share that die, 1 − S", "per unit of age", SHARE),
)

Z = PriorOption("Z", "total mortality; the default is for each step of age", (0.02, 4.0))
PRIORS = (Z, *SAMPLING_PRIORS)
