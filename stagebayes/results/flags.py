"""The flags that any method may raise, in words. A method adds its own."""

from stagebayes.bayes.diagnostics import MAX_R_HAT, MIN_ESS
from stagebayes.plots.style import doubts_among

FLAGS = {
    "not_fitted": "There is no estimate for this group. The notes say why.",
    "rows_unused": "Some rows of the data could not be used. The notes say which, and why.",
    "scaled_counts": (
        "These whole numbers look scaled up from a subsample, and read as counts they overstate "
        "the evidence. If so, set kind to densities."
    ),
    "suspect_data": (
        "The data may not be what this analysis takes them for. Read the warning in the notes "
        "before you use this number."
    ),
    "stages_not_adjacent": (
        "By their names, these stages do not follow one another, though the method assumes that "
        "they do. The notes say why."
    ),
    "not_adult": (
        "The last stage is taken as the adult, though its name is a juvenile's. If it is not the "
        "adult, animals that moult out of it are counted as dead."
    ),
    "not_counted": "A stage of this pair was not counted here, so there is no estimate.",
    "engines_disagree": (
        "The two engines' intervals do not overlap, or one estimate is far outside the other's "
        "interval. At least one of them is wrong. The notes give the likely cause."
    ),
    "fixed": "This was given or is implied by the options, and was not estimated.",
    "negative": (
        "The estimate is below zero, and is kept. With a wide interval that is noise; with a "
        "narrow one, an assumption has failed."
    ),
    "out_of_range": (
        "The estimate is outside the range that this quantity can take, and is kept. If its "
        "interval is too, an assumption has failed."
    ),
    "on_bound": (
        "The estimate lies on a limit of its range, where a bootstrap is unreliable. "
        "Prefer the posterior."
    ),
    "undefined": (
        "These data give this quantity no finite value. Pooling stages or samples may give one."
    ),
    "cut_off": (
        "A stage was still present on the first date or the last, so part of its curve is missing "
        "and the classical estimates are biased. The posterior allows for that."
    ),
    "interpolated": (
        "A stage is missing on some dates, which a straight line bridges. The posterior needs "
        "no such bridge."
    ),
    "parametric_bootstrap": (
        "Dates with one sample cannot be resampled, so they were redrawn from a gamma "
        "distribution, with a variance estimated from the scatter of the curves."
    ),
    "one_sample": (
        "One sample cannot be resampled, so there is no bootstrap interval. Use the posterior."
    ),
    "undefined_resamples": (
        "The estimate is undefined in some resamples or draws. The interval is of the rest, and "
        "failed_share gives the share lost."
    ),
    "bootstrap_failed": (
        "The estimate is undefined in most resamples, so there is no interval. Use the posterior."
    ),
    "no_standard_error": (
        "Too few samples give this estimate for it to have a standard error, so there is no "
        "interval. Use the posterior."
    ),
    "percentile_fallback": (
        "BCa's corrections are undefined here, so this is a plain percentile interval. "
        "Prefer the posterior."
    ),
    "no_variation": (
        "Every sample or resample gives this same value, so they cannot show its uncertainty. "
        "That happens with copied rows, an exact fit, or an event that was never seen."
    ),
    "not_converged": (
        f"Do not report this posterior: it has not converged (R-hat at most {MAX_R_HAT}, ESS at "
        f"least {MIN_ESS}, no divergences). The notes say how it failed."
    ),
    "prior_dominated": (
        "The prior, more than the data, decides this posterior. State one that you can defend, "
        "and try another."
    ),
    "prior_conflict": (
        "The data pull against a prior: they point to a value that it makes unlikely, and the "
        "posterior is a compromise. Check the data and the units, and then widen that prior."
    ),
    "not_pooled": (
        "This group contradicts the method, so it was kept out of the pool, where it would drag "
        "the others. Its estimates are from its own data alone."
    ),
    "outlying": (
        "This group is much further from the formula than the others, so it has little weight in "
        "the pool and borrows little from it. Check its data."
    ),
    "borrowed": (
        "This group has no animal of this stage, or no samples around this time. So the number "
        "comes from its other data and the pool, and holds only if the group is like the others."
    ),
    "groups_left_out": (
        "Over a tenth of the groups are not in the pool, so this describes only the rest. They "
        "were chosen by their data, and may not be typical. The notes say which."
    ),
    "extrapolated": "A covariate is beyond the groups' range, where no data check the formula.",
    "poor_fit": (
        "The fitted model does not reproduce the data here, so this number may mislead. Look at "
        "the fitted figure, and at the assumptions."
    ),
}

# With one of these, a fit has given no answer to rely on.
FAILURES = ("not_fitted", "not_converged", "solver_ran_away")


def warnings_among(flags: str) -> list[str]:
    """Of a summary row's flags. That a prior decides a posterior is no sign that it is wrong."""
    return [flag for flag in doubts_among(flags) if flag != "prior_dominated"]


def codes(*cells: str) -> list[str]:
    """Those in some cells of the summary's `flags` column."""
    return [code for cell in cells for code in cell.split(";") if code]
