"""Where the two engines give different answers, and the likely cause."""

import math
from collections.abc import Sequence

from stagebayes._checks import quoted
from stagebayes.summary.remarks import Flag, Remark, Row

# The flags that point to a cause, on either engine's row
_CAUSES = {
    ("not_converged", "solver_ran_away"): "one engine did not converge",
    (
        "samples_left_out",
    ): "the classical estimate leaves out hauls with zeros, which the posterior uses",
    ("very_patchy",): "one stage is far patchier than the others, which biases a mean of ratios",
    ("ages_left_out",): "the regression leaves out ages with zero catch, which the posterior uses",
    ("negative", "out_of_range", "on_bound", "no_variation"): (
        "the classical estimate is on or beyond a bound that the posterior keeps within"
    ),
    ("prior_dominated",): "the prior, more than the data, decides the posterior",
    ("poor_fit", "contradicts_steady_state"): "the model is a poor fit to these data",
    ("truncated",): "the truncation, more than the data, decides the classical estimate",
    ("one_spread", "spread_grows"): "the stages do not share one spread of entry times",
    ("prior_conflict",): "the data pull against a prior",
    ("cut_off",): "the season cuts off a curve, which biases the classical estimate",
    ("ends_early",): "the table ends early, which the engines treat differently",
    ("few_moults",): "few animals moult at that time, so the classical ratio is mostly noise",
    ("few_samples",): "there are too few samples for a bootstrap",
    ("suspect_data", "scaled_counts"): "the data may not be what they are taken for",
}


def disagreements(
    classical: Sequence[Row], bayes: Sequence[Row], otherwise: str, assumed_errors: bool
) -> list[Remark]:
    """A flag for both rows of each such pair. `otherwise` is the cause where no flag shows one."""
    posterior = {repr(row.key): row for row in bayes}
    by_cause: dict[str, list[Row]] = {}
    for row in classical:
        other = posterior.get(repr(row.key))
        if other is None or not _disagree(row, other, assumed_errors):
            continue
        flags = {flag for each in (row, other) for flag in (*each.flags, *each.interval.flags)}
        causes = [words for codes, words in _CAUSES.items() if flags & {*codes}]
        by_cause.setdefault("; and ".join(causes or [otherwise]), []).append(row)
    keys = {repr(row.key) for rows in by_cause.values() for row in rows}
    notes = (
        f"The engines disagree on {quoted(map(_name, rows), 6)}. The likely cause: {cause}."
        for cause, rows in by_cause.items()
    )
    return [Flag("engines_disagree", where=lambda row: repr(row.key) in keys), *notes]


def _disagree(classical: Row, bayes: Row, assumed_errors: bool) -> bool:
    """The intervals do not overlap, or one estimate is a whole width outside the other's.

    Sampling error alone is no yardstick for a posterior that has assumed errors too.
    """
    a, b = classical.interval, bayes.interval
    far = _far(classical, bayes) or (not assumed_errors and _far(bayes, classical))
    return a.lower > b.upper or b.lower > a.upper or far


def _far(row: Row, other: Row) -> bool:
    """An interval from a handful of samples, moults or insects is no yardstick."""
    few = "few_samples" in other.flags or {"few_moults", "few_insects"} & {*row.flags, *other.flags}
    if few or not math.isfinite(row.estimate):
        return False
    lower, upper = float(other.interval.lower), float(other.interval.upper)
    return max(lower - row.estimate, row.estimate - upper) > upper - lower


def _name(row: Row) -> str:
    quantity, stage, time = row.key
    return " ".join(filter(None, [quantity, stage, "" if math.isnan(time) else f"at {time:g}"]))
