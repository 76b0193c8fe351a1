"""The words and figures that present this method's results."""

from stagebayes.bayes.errors import ERRORS
from stagebayes.bootstrap.intervals import VERY_FEW
from stagebayes.methods._shared.from_hauls import WITHOUT_ERRORS
from stagebayes.methods.vertical.figures import plot_composition
from stagebayes.methods.vertical.quantities import QUANTITIES
from stagebayes.results.about import About

ABOUT = About(
    title="Vertical life table",
    quantities=QUANTITIES,
    flags={
        "contradicts_steady_state": (
            "Very probably no positive mortality explains this ratio: the older stage is too "
            "common, as with diapause, a passing cohort or a net that misses the younger. The "
            "number is not this pair's mortality. p_contradiction gives the probability."
        ),
        "piles_up": (
            "A stage of this pair is too common for its neighbours, as when it lasts longer than "
            "was stated. So the hauls do not give this pair's mortality. Check that duration, and "
            "how well the gear catches the younger stage."
        ),
        "not_steady": (
            "The hauls span weeks, and their abundance has a trend, which this method takes for "
            "mortality. Use Survey."
        ),
        "circular": (
            "The durations come from this temperature too, so part of its effect is built in by "
            "the development curve. The notes say how much."
        ),
        "never_caught": (
            "No animal of a stage of this pair was caught, so there is no ratio to solve. The "
            "posterior gives a bound."
        ),
        "bound_only": (
            "A stage of this pair was never caught or not counted, so the data at most bound this "
            "rate, and the prior decides the rest. The notes say which limit to report."
        ),
        "samples_left_out": (
            "Hauls where a zero or a missing cell leaves this pair's estimate undefined are left "
            "out of it; n counts the rest. The posterior uses the zeros."
        ),
        "estimators_differ": (
            "The mean of the hauls' own estimates is far from the estimate from their pooled "
            "shares. Zeros, a rare stage or a patchy one have probably biased it. Prefer the "
            "posterior."
        ),
        "very_patchy": (
            "A stage of this pair is far patchier than the others. Its mean rests on a few rich "
            "hauls, so this interval is probably too narrow."
        ),
        "zeros_left_out": (
            "Over a tenth of the groups lose hauls to zeros or gaps. Zeros are commonest where "
            "mortality is high, so this tends to be too small. Prefer the posterior."
        ),
        "few_samples": (
            f"With fewer than {VERY_FEW} hauls, the bootstrap interval that was asked for is too "
            "narrow."
        ),
        "animals_resampled": (
            "Resampling the hauls gave one value only, so the animals within them were resampled "
            "too. The interval shows counting error, and not patchiness."
        ),
    },
    figures={"composition": plot_composition},
    classical=(
        "Mortality of each pair of stages was estimated by the vertical life table (Aksnes & "
        "Ohman 1996), with a trend in recruitment of {trend}. The estimator was {estimator!r}, of "
        "the mean of the hauls' own estimates ('mean'), one from their sum ('pooled'), or the "
        "second where zeros would cost over a tenth of the hauls ('auto'). Hauls were resampled "
        "whole."
    ),
    bayes=(
        "In the Bayesian model, the hauls' stage compositions scatter with overdispersion about "
        "the shares of Aksnes & Ohman (1996), with mortality resolved by {resolution}. Its other "
        "assumptions were {assumptions}. Errors had CVs of {shared_duration_cv:g} in all durations "
        "together, {duration_cv:g} in each, {catchability_cv:g} in catchability from stage to "
        "stage, and {recruitment_cv:g} in daily recruitment; and durations had one of "
        "{individual_cv:g} between animals."
    ),
    difference=(
        "only the posterior allows for diapause and errors in the assumptions, and the engines "
        "weight patchy hauls differently"
    ),
    formerly={**WITHOUT_ERRORS, "recruitment_cv": 0.0},
    errors=list(ERRORS),
    composition="share",
    unidentified=["stage_mortality", "combined_mortality"],
    references=["Aksnes & Ohman (1996), Limnol. Oceanogr. 41:1461–1469."],
)
