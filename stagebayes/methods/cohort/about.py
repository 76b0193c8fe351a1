"""The words and figures that present this method's results."""

from stagebayes.methods._shared.figures import plot_curves
from stagebayes.methods.cohort.figures import plot_survivorship
from stagebayes.methods.cohort.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Cohort analysis",
    quantities=QUANTITIES,
    flags={
        "out_of_order": (
            "This stage was caught well before a younger one, so the series is not one generation. "
            "If the species overwinters, count the time from its hatching."
        ),
        "out_of_season": (
            "These animals hatched a whole season before or after those of like groups, so they "
            "are of another generation. If the species overwinters, count the time from hatching."
        ),
        "solver_ran_away": (
            "The equations have no sensible solution for these curves: a parameter ran to its "
            "limit. Do not report these estimates. A known duration often settles it."
        ),
        "one_spread": (
            "This estimate takes one SD of entry for all stages. If durations vary between "
            "animals, that biases it, most of all in the first stage. Give a known duration, or "
            "prefer the posterior."
        ),
    },
    figures={"curves": plot_curves, "survivorship": plot_survivorship},
    classical=(
        "Cohort parameters were estimated from the stage-frequency curves (Manly 1977; Aksnes &"
        " Høisæter 1987), with the {estimator} estimator."
    ),
    bayes=(
        'The Bayesian model has {assumptions} assumptions, and a spread that is "{spread}". (With '
        'typical ones, entry is skewed and a date\'s samples share its weather, and an "auto" '
        "spread means gamma durations.) Mortality is constant within a stage."
    ),
    difference="the curves are not of the model's normal shape, or too noisy for their moments",
    formerly={"sampling": "samples", "assumptions": "exact", "outliers": "keep"},
    errors=["duration_cv", "entry_skew", "ageing", "weather"],
    references=[
        "Aksnes & Høisæter (1987), Limnol. Oceanogr. 32:514–517.",
        "Manly (1977), Res. Popul. Ecol. 18:177–186.",
    ],
)
