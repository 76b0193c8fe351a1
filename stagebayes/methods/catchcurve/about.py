"""The words and figures that present this method's results."""

from stagebayes.methods.catchcurve.figures import plot_catch_curve
from stagebayes.results.result import About

ABOUT = About(
    title="Catch curve",
    units=dict.fromkeys(("Z", "S"), "per unit of age"),
    flags={
        "ages_left_out": (
            "A regression on the log catch cannot use an age with none, so it flattens the curve. "
            "The posterior keeps those ages."
        ),
    },
    figures={"catch_curve": plot_catch_curve},
    classical=(
        "Total mortality was estimated from the descending limb of the catch curve (Ricker "
        "1975), with the {estimator} estimator."
    ),
    bayes=(
        "In the Bayesian model, the expected catch declines exponentially with age, and the "
        "catches scatter about it with overdispersion, empty ages included."
    ),
    references=["Ricker (1975), Bull. Fish. Res. Board Can. 191."],
)
