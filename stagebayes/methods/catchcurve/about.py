"""The words and figures that present this method's results."""

from stagebayes.methods.catchcurve.figures import plot_catch_curve
from stagebayes.methods.catchcurve.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Catch curve",
    quantities=QUANTITIES,
    flags={
        "ages_left_out": (
            "A regression on the log catch cannot use an age with none, so it flattens the curve. "
            "The posterior keeps those ages."
        ),
        "two_ages": (
            "A line through two ages cannot show how much year classes differ, so any interval "
            "holds counting error alone. Prefer the posterior."
        ),
    },
    figures={"catch_curve": plot_catch_curve},
    classical=(
        "Total mortality was estimated from the catch curve (Ricker 1975), with a {selectivity} "
        "selectivity. (A flat one is fitted by the {estimator} estimator, and a logistic one by "
        "quasi-likelihood.)"
    ),
    bayes=(
        "In the Bayesian model, the stock declines exponentially with age, selectivity is "
        "{selectivity}, and the catches scatter with overdispersion, empty ages and any plus group "
        "included."
    ),
    difference=(
        "the catches stray from one straight line, and the two engines weight the ages differently"
    ),
    formerly={"selectivity": "flat", "assumptions": "exact", "outliers": "keep"},
    errors=["trend", "recruitment_noise", "half_selected", "selectivity_width"],
    headline=("Z", "S", "A"),
    references=["Ricker (1975), Bull. Fish. Res. Board Can. 191."],
)
