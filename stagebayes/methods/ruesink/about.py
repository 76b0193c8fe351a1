"""The words and figures that present this method's results."""

from stagebayes.methods._shared.figures import plot_curves
from stagebayes.methods.ruesink.classical import FEW_DATES
from stagebayes.methods.ruesink.figures import plot_cumulative
from stagebayes.methods.ruesink.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Ruesink's time-varying survival",
    quantities=QUANTITIES,
    flags={
        "few_dates": (
            f"A stage was seen on fewer than {FEW_DATES} dates, which is too few. Pool it with a "
            "neighbour, or sample more often."
        ),
        "imprecise": (
            "A stage's standard error, as a percentage of its mean, is more than twice the number "
            "of dates on which it was seen. Take more samples."
        ),
        "few_moults": "Too few animals moult at this time for the data to show their survival.",
        "blurred": (
            "Survival changes within this window, so its average is not the survival at this time. "
            "Prefer the posterior, or give a smaller half_width."
        ),
    },
    figures={"curves": plot_curves, "cumulative": plot_cumulative},
    classical=(
        "Survival through each moult was estimated with the {estimator} estimator. (The cumulative "
        "one compares the entries to and exits from each stage, after Ruesink 1975. The surface "
        "is a smooth density over age and time, after Wood 1994.)"
    ),
    bayes=(
        "In the Bayesian model, a smooth rate of entry is thinned at each moult by a smooth "
        "survival that shrinks towards a constant, with a CV of {duration_cv:g} in each "
        "duration and {shared_duration_cv:g} in all together, and the samples scatter with "
        "overdispersion."
    ),
    difference="the two engines smooth survival over different spans of time",
    errors=["shared_duration_factor", "duration_factor"],
    references=["Ruesink (1975), Ecology 56:244–247.", "Wood (1994), Ecol. Monogr. 64:23–44."],
    formerly={
        "estimator": "cumulative",
        "assumptions": "exact",
        "outliers": "keep",
        "shared_duration_cv": 0.0,
    },
)
