"""What a catch curve estimates, and the priors that a user may state."""

from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import POSITIVE, SHARE, Quantity, declared

QUANTITIES = declared(
    Quantity("Z", (), "total mortality, as an instantaneous rate", "per unit of age", POSITIVE),
    Quantity("S", (), "the share that survive", "per unit of age", SHARE),
    Quantity("A", (), "the share that die, 1 − S", "per unit of age", SHARE),
    Quantity("selectivity_50", (), "the age at which the gear takes half", "in units of age"),
    Quantity("selectivity_95", (), "and at which it takes 95%", "in units of age"),
)

Z = PriorOption("Z", "total mortality; the default is for each step of age", (0.02, 4.0))
HALF = PriorOption("selectivity_50", "with a logistic selectivity", support="any")
WIDTH = PriorOption("selectivity_width", "from that age to the one at 95%")
HALF_SELECTED = "half_selected"  # under the quantity's name, it would always be in the summary
PRIORS = (Z, HALF, WIDTH, *SAMPLING_PRIORS)
