"""The words and figures that present this method's results."""

from stagebayes.methods._shared.figures import plot_curves
from stagebayes.methods.cohort.figures import plot_survivorship
from stagebayes.methods.cohort.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Cohort analysis",
    quantities=QUANTITIES,
    flags={
        "solver_ran_away": (
            "The equations have no sensible solution for these curves: a parameter ran to its "
            "limit. Do not report these estimates. A known duration often settles it."
        ),
    },
    figures={"curves": plot_curves, "survivorship": plot_survivorship},
    classical=(
        "Cohort parameters were estimated from the stage-frequency curves (Manly 1977; Aksnes &"
        " Høisæter 1987), with the {estimator} estimator."
    ),
    bayes=(
        "In the Bayesian model, entry times are normal with {spread} spread, mortality is "
        "constant within a stage, and the samples scatter about the resulting curves with "
        "overdispersion."
    ),
    difference="the curves are not of the model's normal shape, or too noisy for their moments",
    references=[
        "Aksnes & Høisæter (1987), Limnol. Oceanogr. 32:514–517.",
        "Manly (1977), Res. Popul. Ecol. 18:177–186.",
    ],
)
