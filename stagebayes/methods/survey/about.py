"""The words and figures that present this method's results."""

from stagebayes.bayes.errors import ERRORS
from stagebayes.bootstrap.intervals import VERY_FEW
from stagebayes.methods._shared.from_hauls import WITHOUT_ERRORS
from stagebayes.methods.survey import figures
from stagebayes.methods.survey.classical import MANY_ZEROS
from stagebayes.methods.survey.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Surveys through a season",
    quantities=QUANTITIES,
    flags={
        "trend_assumed": (
            "The dates cannot tell a trend in recruitment from mortality, as with one cruise, or "
            "places that were each visited once. So the common level of mortality rests on the "
            "prior of the trend, whose middle the classical engine takes as exact."
        ),
        "place_ignored": (
            "The hauls move as the season goes on, and the analysis does not allow for place. A "
            "difference between places would be taken for a trend, and so bias mortality."
        ),
        "accumulates": (
            "Very probably no positive mortality explains this pair: the older stage is too "
            "common, as with diapause or a net that misses the younger. The number is not a "
            "mortality. p_contradiction gives the probability."
        ),
        "earlier_generation": (
            "The adults on the first date were too many to be this season's recruits. The model "
            "lets them die off, but if more of them kept arriving, this rate is too low."
        ),
        "circular": (
            "The durations come from this temperature too, so part of its effect is built in by "
            "the development curve. The notes say how much."
        ),
        "no_age": (
            "Adults have no fixed age, so the regression has no estimate for their pair. Use the "
            "posterior."
        ),
        "samples_left_out": (
            "Zeros and missing cells have no log, so the regression leaves them out; n counts the "
            "cells that it used. The posterior uses the zeros."
        ),
        "zeros_left_out": (
            f"Over {MANY_ZEROS:.0%} of a pair's cells are zeros, which the regression leaves out. "
            "That makes a rare stage look commoner than it is. Prefer the posterior."
        ),
        "few_samples": (
            f"With fewer than {VERY_FEW} blocks, the bootstrap interval that was asked for is too "
            "narrow."
        ),
    },
    figures={
        "mortality": figures.plot_mortality,
        "recruitment": figures.plot_recruitment,
        "fit": figures.plot_fit,
        "effects": figures.plot_effects,
        "residuals": figures.plot_residuals,
    },
    needs={"recruitment": "fitted", "effects": "fitted_effects", "residuals": "mapped"},
    classical=(
        "Mortality of each pair of stages was minus the slope of log abundance over duration on "
        "age, in a regression with a penalised spline of the recruitment date, random effects "
        'of year, and the terms "{abundance}" (Kvile et al. 2016), where "auto" is a smooth of '
        "any positions. Zeros were left out, and blocks of hauls were resampled whole."
    ),
    bayes=(
        "In the Bayesian model, each stage's number was a smooth recruitment curve times survival, "
        'integrated over its ages. The curve varied by year and by the terms "{abundance}", '
        'mortality by stage and by "{mortality}", and its other assumptions were {assumptions}. '
        "Errors had CVs of {shared_duration_cv:g} in all durations together, {duration_cv:g} in "
        "each, and {catchability_cv:g} in catchability from stage to stage; and durations had one "
        "of {individual_cv:g} between animals. Cruises had random effects, and a haul's stages had "
        "correlated lognormal patchiness."
    ),
    difference="the regression leaves out zeros, and gives each pair its own recruitment curve",
    references=["Kvile et al. (2016), J. Plankton Res. 38."],
    headline=["mortality"],
    formerly=WITHOUT_ERRORS,
    errors=list(ERRORS),
)
