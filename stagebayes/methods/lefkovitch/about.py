"""The words and figures that present this method's results."""

from stagebayes.methods._shared.figures import plot_curves
from stagebayes.methods.lefkovitch.figures import plot_life_cycle
from stagebayes.methods.lefkovitch.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Inverse Lefkovitch matrix",
    quantities=QUANTITIES,
    flags={
        "gap": "A census or a cell is missing in this window. The posterior bridges it.",
        "truncated": (
            "The censuses of this window cannot tell those that stay from those that arrive, so "
            "the truncation decides this estimate. Its interval leaves that out, and is no ground "
            "for saying that a rate changed. Prefer the posterior."
        ),
        "other_step": (
            "This group's two censuses are not one of the pool's steps apart, so its survival per "
            "step would mean something else."
        ),
        "uneven_steps": "The steps are only nearly equal, and are treated as equal.",
        "short_stage": "The stage seems shorter than the step. Pool it with a neighbour using +.",
        "outside_interval": (
            "The estimate is outside its own interval, a sign of a large bias. Try bias_correction."
        ),
        "collinear": (
            "This stage and a neighbour change in proportion, so the data cannot tell those that "
            "stay from those that arrive. The estimate is only one of many that fit."
        ),
        "undersampled": (
            "More likely than not, this stage sends on more than it holds. If it is shorter than "
            "the step, pool it with a neighbour. Otherwise the gear may miss it, or animals arrive "
            "from outside: weigh the options undersampled and inflow."
        ),
    },
    figures={"curves": plot_curves, "life_cycle": plot_life_cycle},
    headline=("survival", "growth", "fertility", "lambda"),
    classical=(
        "Transition rates were estimated by the inverse matrix method (Caswell & Twombly 1989),"
        " with the {estimator} estimator and a window of {window} censuses; residual vectors "
        "were resampled whole."
    ),
    bayes=(
        "In the Bayesian state-space model, latent abundances are projected by a stage-"
        "structured matrix with lognormal process noise, and the samples scatter about them "
        "with overdispersion."
    ),
    difference=(
        "truncation and sampling error bias the regressions, and their intervals leave that out"
    ),
    formerly={"substages": 1, "assumptions": "exact", "outliers": "keep"},
    references=[
        "Caswell & Twombly (1989), in Estimation and Analysis of Insect Populations, Springer."
    ],
)
