"""The one summariser: from any engine's answer to rows with intervals, flags and diagnostics."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stagebayes.bootstrap.bca import Interval, all_tied, bca, median_and_tails
from stagebayes.bootstrap.intervals import STUDENT, VERY_FEW, expanded, percentile, student
from stagebayes.summary.answer import Answer, Errors
from stagebayes.summary.quantities import Quantities, Quantity, elements, own_dims, quantity_named
from stagebayes.summary.remarks import Diagnostic, Flag, Given, Remark, Row, Widened, Withheld

_ROUNDING = 1e-9


def summarise(answer: Answer, quantities: Quantities, level: float, kind: str = "bca") -> list[Row]:
    """A row for each element of each quantity, in the order of the answer's variables and axes.

    `kind` is that of the classical intervals.
    """
    rows: list[Row] = []
    errors = answer.errors() if answer.errors and kind in (*STUDENT, "auto") else None
    remarks = list(answer.remarks)
    if errors:
        own = errors.jackknife if kind == "jackknife" else errors.t
        remarks += [Diagnostic("se", own), Diagnostic("df", errors.df)]
    for name, variable in answer.estimates.items():
        if (quantity := quantity_named(quantities, name)) is None or not quantity.summarised:
            continue
        shape = [variable.sizes[dim] for dim in own_dims(variable)]
        columns = dict(_diagnostics(remarks, quantity.name, shape))
        measured = (
            _from_draws(answer, quantity, level)
            if "draw" in variable.dims
            else _from_bootstrap(answer, quantity, level, kind, errors)
        )
        for (index, key), numbers in zip(elements(variable), measured, strict=True):
            if quantity.curve and np.isnan(numbers[0]):
                continue
            own = {column: values[index].item() for column, values in columns.items()}
            known = {column: value for column, value in own.items() if value == value}
            rows.append(Row(*key, *numbers, known))
    return with_flags(rows, answer.remarks)


def with_flags(rows: Iterable[Row], remarks: Sequence[Remark]) -> list[Row]:
    flags = [each for each in remarks if isinstance(each, Flag)]
    given = {pair for each in remarks if isinstance(each, Given) for pair in each.rows}
    widened = [each for each in remarks if isinstance(each, Widened)]

    def flagged(row: Row) -> Row:
        if row.has_interval and (held := [x for each in widened for x in each.held(row)]):
            lower, upper = min(row.interval.lower, *held), max(row.interval.upper, *held)
            row = row._replace(interval=replace(row.interval, lower=lower, upper=upper))
        raised = [flag for flag in flags if flag.marks(row)]
        if withheld := tuple(flag.code for flag in raised if isinstance(flag, Withheld)):
            row = row._replace(estimate=np.nan, interval=Interval(), flags=withheld)
        elif (row.quantity, row.stage) in given:
            row = row._replace(interval=Interval(), flags=("fixed",))
        else:
            return row._replace(flags=(*row.flags, *(flag.code for flag in raised)))
        return row._replace(flags=(*row.flags, *(flag.code for flag in raised if flag.always)))

    return list(map(flagged, rows))


def equal_tailed(draws: ArrayLike, level: float) -> tuple[float, Interval]:
    """The median of the draws, and their equal-tailed interval. A NaN is left out, and counted."""
    draws = np.ravel(draws)
    defined = draws[~np.isnan(draws)]
    if 2 * defined.size < draws.size:
        return np.nan, Interval(flags=("undefined",))
    finite = np.isfinite(defined).all()
    at = median_and_tails(level)
    lower, median, upper = np.quantile(defined, at, method="linear" if finite else "nearest")
    if finite and all_tied(defined):
        return median, Interval(flags=("fixed",))
    if lower == np.inf:
        return median, Interval()
    if defined.size == draws.size:
        return median, Interval(lower, upper, "eti")
    return median, Interval(
        lower, upper, "eti", ("undefined_resamples",), 1 - defined.size / draws.size
    )


_Numbers = Iterator[tuple[float, Interval, tuple[str, ...]]]  # the estimate, interval and flags


def _from_draws(answer: Answer, quantity: Quantity, level: float) -> _Numbers:
    draws = answer.estimates[quantity.name].data
    for index in np.ndindex(draws.shape[2:]):
        yield *equal_tailed(draws[:, :, *index], level), ()


def _from_bootstrap(
    answer: Answer, quantity: Quantity, level: float, kind: str, errors: Errors | None
) -> _Numbers:
    name, function = quantity.limits_from or (quantity.name, None)
    estimates, resampled = answer.estimates[quantity.name].data, answer.datasets.get("bootstrap")
    centres = (answer.estimates if answer.uncorrected is None else answer.uncorrected)[name].data
    if resampled is not None:
        replicates, influence = resampled[name].data, resampled[f"{name}_influence"].data
    se, df = np.full((2, *centres.shape), np.inf)
    if errors:
        own = errors.jackknife if kind == "jackknife" else errors.t
        se, df = np.broadcast_arrays(own[name], errors.df, centres)[:2]
    lower, upper, below = quantity.valid
    for index in np.ndindex(estimates.shape):
        estimate, centre, interval = estimates[index], centres[index], Interval()
        if resampled is None or not np.isfinite(centre):
            pass
        elif errors and (kind in STUDENT or df[index] + 1 < VERY_FEW):
            middle, called = answer.estimates[name].data[index], kind.replace("auto", "t")
            interval = student(middle, float(se[index]), float(df[index]), level, called)
        elif kind == "percentile":
            interval = percentile(replicates[:, *index], level)
        else:
            interval = bca(
                centre, replicates[:, *index], influence[:, *index], expanded(level, df[index])
            )
        if function:
            ends = np.sort(function(np.array([interval.lower, interval.upper])))
            endless = ends[0] == np.inf
            interval = Interval() if endless else replace(interval, lower=ends[0], upper=ends[1])
        # An estimate outside its range keeps its interval, which shows whether that is chance.
        if lower - _ROUNDING <= estimate <= upper + _ROUNDING and interval.kind != "none":
            ends = np.clip([interval.lower, interval.upper], lower, upper)
            interval = replace(interval, lower=ends[0], upper=ends[1])
        if answer.trimmed:  # failed_share still counts them
            kept = tuple(flag for flag in interval.flags if flag != "undefined_resamples")
            interval = replace(interval, flags=kept)
        raised = [
            ("undefined", not np.isfinite(centre)),
            (below, estimate < lower - _ROUNDING),
            ("out_of_range", estimate > upper + _ROUNDING),
        ]
        yield estimate, interval, tuple(code for code, holds in raised if holds)


def _diagnostics(
    remarks: Iterable[Remark], quantity: str, shape: Sequence[int]
) -> Iterator[tuple[str, Any]]:
    for name, values in (each for each in remarks if isinstance(each, Diagnostic)):
        if not isinstance(values, Mapping):
            yield name, np.broadcast_to(values, shape)
        elif quantity in values:
            yield name, np.broadcast_to(values[quantity], shape)
