"""The published estimators, with their bootstrap and their flags."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import quoted
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods._shared.curve_bootstrap import bootstrap_curves
from stagebayes.methods.cohort import baselines
from stagebayes.methods.cohort.animals import bootstrap_animals
from stagebayes.methods.cohort.quantities import QUANTITIES
from stagebayes.methods.cohort.season import Season, reported
from stagebayes.methods.cohort.solver import Solver
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Flag, Given, Remark, Row, Widened, flags_if

_CLOSED_FORM = {
    "rigler-cooley": baselines.rigler_cooley,
    "knm": baselines.kiritani_nakasuji_manly,
    "mean-median": baselines.mean_median,
}
ESTIMATORS = ("moments", "hairston-twombly", *_CLOSED_FORM)


def classical(season: Season, name: str, one_sigma: bool, resampling: Resampling | None) -> Answer:
    stages, by_median = season.series.stages, name == "hairston-twombly"
    labels = {
        "stage": stages,
        "juvenile": stages[:-1],
        "earlier": stages[:-2],
        "adult": stages[-1:],
    }
    solver, reach = Solver(season, one_sigma, by_median), baselines.REACH.get(name, {})
    quantities = {n: replace(q, dims=reach.get(n, q.dims)) for n, q in QUANTITIES.items()}

    def estimator(curves: NDArray[np.float64]) -> xr.Dataset:
        with np.errstate(all="ignore"):  # a resample may lack a stage, and is then undefined
            found = (
                _CLOSED_FORM[name](season, curves)
                if name in _CLOSED_FORM
                else reported(solver(curves))
            )
        if by_median:
            del found["entry_sd"]
        return labelled(found, quantities, labels)

    bootstrap = bootstrap_animals if season.census else bootstrap_curves
    answer, remarks = bootstrap(season.series, estimator, resampling), list[Remark]()
    if name not in _CLOSED_FORM:
        remarks += _on_bounds(solver)
    remarks.append(Widened(partial(_within_resolution, season.resolution)))
    remarks += flags_if(one_spread=one_sigma and season.spread != "equal")
    if name not in ("knm", "mean-median"):
        remarks.append(Given(_given(season)))
    used = {"rigler-cooley": stages[:-1], "mean-median": stages[-1:]}.get(name, stages)
    if cut := [stage for stage in season.series.cut_off(season.cumulative) if stage in used]:
        remarks += [Flag("cut_off"), f"The season cuts off the curve of {quoted(cut)}."]
    return answer.remarked(remarks)


def _within_resolution(half: float, row: Row) -> list[float]:
    if row.quantity == "duration":
        return [max(row.estimate - half, 0), row.estimate + half]
    return [row.estimate - half, row.estimate + half] * (row.quantity == "entry_time")


def _given(season: Season) -> set[tuple[str, str]]:
    """The quantities and stages that were known beforehand."""
    unknowns, given = season.unknowns, set()
    for name, own in unknowns.stated.items():
        by_stage = unknowns.slots[name] if name == "mortality" else unknowns.stages
        for stage, label, loss in zip(unknowns.stages, by_stage, unknowns.by_survival, strict=True):
            if label in own or (name == "entry_sd" and own):
                given.add(("survival" if name == "mortality" and loss else name, stage))
    return given


def _on_bounds(solver: Solver) -> Iterator[Remark]:
    rates = dict(zip(solver.unknowns.stages, solver.unknowns.slots["mortality"], strict=True))
    for name, label, is_zero in solver.bounded:
        if is_zero:
            stages = [stage for stage in rates if rates[stage] == label]
            yield Flag("on_bound", quantities=("mortality", "survival"), stages=stages)
        else:
            yield Flag("solver_ran_away")
            yield f'The solver ran to its limit for the {name} of "{label}".'
