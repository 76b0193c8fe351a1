"""What a life table estimates, and the priors that a user may state."""

from stagebayes.bayes.prior_options import PriorOption
from stagebayes.methods._shared.growth import RATES
from stagebayes.summary.quantities import POSITIVE, SHARE, Quantity, declared

_AGE = ("age",)
GROWTH = declared(
    Quantity("R0", (), "the daughters of a newborn, over her life"),
    *RATES.values(),
    Quantity("generation_time", (), "the mean age of the mothers in a cohort"),
    Quantity("r_approx", (), "ln R0 over that generation time"),
    Quantity("cx", _AGE, "the class's share of a stable population"),
)
QUANTITIES = {
    **{name: each for name, each in GROWTH.items() if name != "cx"},
    **declared(
        Quantity("nx", _AGE, "those alive at the start of the class"),
        Quantity("dx", _AGE, "those that die in it", valid=POSITIVE),
        Quantity("qx", _AGE, "the risk of dying in it", valid=POSITIVE),
        Quantity("sx", _AGE, "the chance of surviving it", valid=SHARE),
        Quantity("lx", _AGE, "the share of newborns that reach it", valid=SHARE),
        Quantity("kx", _AGE, "its killing power, −log10 sx", valid=POSITIVE),
        Quantity("mx", _AGE, "the daughters of a female in it"),
        Quantity("Lx", _AGE, "the time that a newborn can expect to live in it"),
        Quantity("Tx", _AGE, "the same, in it and beyond"),
        Quantity("ex", _AGE, "the life that is left to those that reach it"),
    ),
    "cx": GROWTH["cx"],
}

QX = PriorOption("qx", "each risk, or their mean", (0.005, 0.9), by_stage=True, support="share")
ROUGHNESS = PriorOption("roughness", "the SD of each step in the log odds of death", (0.1, 1.5))
FECUNDITY = PriorOption("fecundity", "at each age that breeds", by_stage=True)
PRIORS = (QX, ROUGHNESS, FECUNDITY)
