"""What the inverse matrix method estimates, and the priors that a user may state."""

from stagebayes.bayes.observation import SAMPLING_PRIORS
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.summary.quantities import Quantity, Valid, declared

_STEP, _TIME = "per step", "in {time}s"
_STAGE, _JUVENILE, _PARENT = (("time", dim) for dim in ("stage", "juvenile", "parent"))
_SHARE, _POSITIVE = Valid(0, 1, "out_of_range"), Valid(0, below="out_of_range")
ENTRIES = {"stasis": _STAGE, "progression": _JUVENILE, "fertility": _PARENT}  # of the matrix

QUANTITIES = declared(
    Quantity("survival", _STAGE, "the share that survive a step", _STEP, _SHARE),
    Quantity("growth", _JUVENILE, "the share of those that moult", _STEP, _SHARE),
    Quantity("duration", _JUVENILE, "a survivor's time in the stage", _TIME, _POSITIVE),
    Quantity("stasis", _STAGE, "the share that survive and stay", _STEP, _SHARE),
    Quantity("progression", _JUVENILE, "the share that survive and moult", _STEP, _SHARE),
    Quantity("fertility", _PARENT, "recruits to the first stage, for each", _STEP, _POSITIVE),
    Quantity("lambda", ("time",), "the population's growth", _STEP, _POSITIVE),
    Quantity("stable_stage", _STAGE, "its share of a stable population", valid=_POSITIVE),
    Quantity("reproductive_value", _STAGE, "relative to the first stage's", valid=_POSITIVE),
    Quantity("stage_survival", _JUVENILE, "the share that reach the next stage", valid=_POSITIVE),
    Quantity("R0", ("time",), "the offspring of a recruit, over its life", valid=_POSITIVE),
    Quantity("generation_time", ("time",), "ln R0 / ln λ", _TIME, _POSITIVE),
    *(
        Quantity(f"{kind}_{name}", dims, meaning)
        for name, dims in ENTRIES.items()
        for kind, meaning in (
            ("sensitivity", f"the slope of λ on {name}"),
            ("elasticity", "the same, in proportion"),
        )
    ),
    Quantity("forecast", ("future_time", "stage"), "the numbers to come", valid=_POSITIVE),
    Quantity("catchability", ("undersampled",), "how well the gear catches the stage"),
    Quantity("inflow", (), "recruits from outside", _STEP, _POSITIVE),
    Quantity("step_survival", ("step_time", "stage"), "in one step", summarised=False),
    Quantity("step_growth", ("step_time", "juvenile"), "in one step", summarised=False),
    Quantity("step_fertility", ("step_time", "parent"), "in one step", summarised=False),
)

SURVIVAL = PriorOption("survival", "its mean", (0.1, 0.98), by_stage=True, support="share")
GROWTH = PriorOption("growth", "its mean", (0.05, 0.8), by_stage=True, support="share")
FERTILITY = PriorOption("fertility", "its mean", by_stage=True)
DRIFT = PriorOption("drift", "the SD of survival and growth through time, as logits", (0.05, 1.0))
FERTILITY_DRIFT = PriorOption("fertility_drift", "that of log fertility", (0.1, 2.0))
PROCESS_CV = PriorOption("process_cv", "the noise in each step", (0.03, 0.3))
CATCHABILITY = PriorOption("catchability", "of an undersampled stage", (0.2, 2.0), by_stage=True)
INFLOW = PriorOption("inflow", "in each step")
PRIORS = (
    *(SURVIVAL, GROWTH, FERTILITY, DRIFT, FERTILITY_DRIFT, PROCESS_CV, CATCHABILITY, INFLOW),
    *SAMPLING_PRIORS,
)
