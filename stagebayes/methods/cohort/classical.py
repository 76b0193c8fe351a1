"""The published estimators, with their bootstrap and their flags."""

from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._checks import quoted
from stagebayes.bootstrap.bca import Resampling
from stagebayes.methods._shared.curve_bootstrap import bootstrap_curves
from stagebayes.methods.cohort import baselines
from stagebayes.methods.cohort.season import Season, quantities
from stagebayes.methods.cohort.solver import Solver
from stagebayes.summary.answer import Answer, labelled_replicates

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
    solver = Solver(season, one_sigma, by_median)

    def solved(curves: NDArray[np.float64]) -> baselines.Estimates:
        found = quantities(solver(curves))
        return {n: each for n, each in found.items() if not (by_median and n == "entry_sd")}

    def estimator(curves: NDArray[np.float64]) -> xr.Dataset:
        with np.errstate(all="ignore"):  # a resample may lack a stage, and is then undefined
            estimate = partial(_CLOSED_FORM[name], season) if name in _CLOSED_FORM else solved
            return labelled_replicates(estimate(curves), labels)

    answer = bootstrap_curves(season.series, estimator, resampling)
    if name not in _CLOSED_FORM:
        _flag_bounds(answer, solver)
    if name not in ("knm", "mean-median"):
        answer.fix(_given(season))
    for row in answer.rows:
        if row.estimate < 0 and row.key.quantity != "entry_time":
            row.flags.append("negative")
        if row.estimate > 1 + 1e-9 and row.key.quantity == "survival":
            row.flags.append("out_of_range")
    used = {"rigler-cooley": stages[:-1], "mean-median": stages[-1:]}.get(name, stages)
    if cut := [stage for stage in season.series.cut_off(season.cumulative) if stage in used]:
        answer.flag("cut_off")
        answer.notes.append(f"The season cuts off the curve of {quoted(cut)}.")
    return answer


def _given(season: Season) -> set[tuple[str, str]]:
    """The quantities and stages that were known beforehand."""
    unknowns, given = season.unknowns, set()
    for name, own in unknowns.stated.items():
        by_stage = unknowns.slots[name] if name == "mortality" else unknowns.stages
        for stage, label, loss in zip(unknowns.stages, by_stage, unknowns.by_survival, strict=True):
            if label in own or (name == "entry_sd" and own):
                given.add(("survival" if name == "mortality" and loss else name, stage))
    return given


def _flag_bounds(answer: Answer, solver: Solver) -> None:
    rates = dict(zip(solver.unknowns.stages, solver.unknowns.slots["mortality"], strict=True))
    for name, label, is_zero in solver.bounded:
        if not is_zero:
            answer.flag("solver_ran_away")
            answer.notes.append(f'The solver ran to its limit for the {name} of "{label}".')
            continue
        for row in answer.rows:
            if row.key.quantity in ("mortality", "survival") and rates[row.key.stage] == label:
                row.flags.append("on_bound")
