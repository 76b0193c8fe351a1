"""The published estimators, and their bootstrap."""

from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from stagebayes._checks import Unfittable
from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling, tails
from stagebayes.methods.catchcurve.checks import (
    counting_error,
    expected_catch,
    overdispersion,
)
from stagebayes.methods.catchcurve.curves import Curve
from stagebayes.methods.catchcurve.equations import Line, chapman_robson, regression
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.methods.catchcurve.quantities import QUANTITIES
from stagebayes.summary.answer import Answer, Errors, classical_answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, flags_if

SCALED = (
    "Chapman–Robson needs whole numbers of fish, and this catch is scaled. Give the counts, or set "
    'estimator to "auto".'
)


def classical(limb: Limb, name: str, resampling: Resampling | None) -> Answer:
    with np.errstate(divide="ignore", invalid="ignore"):  # a resample may have a single age
        if name == "chapman-robson":
            return _geometric(limb, resampling)
        return _regression(limb, name == "weighted", resampling)


def logistic(limb: Limb, resampling: Resampling | None) -> Answer:
    """Both limbs at once (Thorson & Prager 2011). The replicates are catches drawn from the fit."""
    curve = Curve.fitted(limb, logistic=True)
    if np.isnan(curve.at).any() or curve.spare < 1:
        raise Unfittable(
            "No logistic selectivity can be fitted to these catches: it needs five ages with fish, "
            'and a rising limb. Set selectivity to "flat".'
        )

    def reported(at: Floats) -> xr.Dataset:
        half = limb.ages[0] + limb.step * at[:, 2]
        ages = {"selectivity_50": half, "selectivity_95": half + limb.step * np.exp(at[:, 3])}
        return _rates(limb, at[:, 1]).assign(labelled(ages, QUANTITIES, {}))

    remarks = flags_if(on_bound=np.isclose(curve.at, curve.bounds).any())
    if resampling is None:
        return classical_answer(reported(curve.at[None])).remarked(remarks)
    catch = np.nan_to_num(limb.catch)[None]
    drawn = curve.refitted(curve.replicated(resampling.resamples, resampling.rng))
    left_out = np.vstack([curve.refitted(catch, i) for i in limb.steps[limb.catch >= 0]])
    estimates, replicates, jackknife = map(reported, (curve.at[None], drawn, left_out))
    answer = classical_answer(estimates, replicates, jackknife, df=curve.spare)
    return answer.remarked([*remarks, "The bootstrap draws catches about the fitted curve."])


def _geometric(limb: Limb, resampling: Resampling | None) -> Answer:
    catch = limb.catch
    if not limb.whole:
        raise Unfittable(SCALED)
    if np.isnan(catch).any():
        raise Unfittable(
            f"Chapman–Robson needs the catch at age {limb.ages[np.isnan(catch)][0]:g}, "
            "which is missing. Fill it in, or use a regression."
        )
    z, survival = chapman_robson(catch[None], limb.steps, limb.ending)
    estimates = _rates(limb, z, survival)
    answer, remarks = classical_answer(estimates), list[Remark]()
    if resampling is not None:
        drawn, kept = chapman_robson(_fish(catch, catch.sum(), resampling), limb.steps, limb.ending)
        stretch = overdispersion(limb, z[0]) ** 0.5
        replicates = _rates(
            limb, z + stretch * (drawn - z), survival * (kept / survival) ** stretch
        )
        jackknife = _rates(limb, *chapman_robson(_each_left_out(catch), limb.steps, limb.ending))
        # Once the scatter of the ages sets the width, it is they that give the degrees of freedom.
        df = (expected_catch(limb, z[0]) >= 1).sum() - 2 if stretch > 1 else None
        fish = catch[catch > 0]
        answer = classical_answer(estimates, replicates, jackknife, fish, df=df, stretch=stretch)
        if stretch > 1:
            remarks.append(
                f"The catches scatter {stretch:.2f} times as much as counts would, and the "
                "bootstrap of fish is widened by that."
            )
    return answer.remarked(remarks)


def _regression(limb: Limb, weighted: bool, resampling: Resampling | None) -> Answer:
    remarks: list[Remark] = []
    if limb.ending == "open":
        limb = replace(limb, ages=limb.ages[:-1], catch=limb.catch[:-1], ending="cut")
        remarks.append("The regression leaves out the plus group, which is not on its line.")
    catch = np.nan_to_num(limb.catch)
    if (catch > 0).sum() < 2:
        raise Unfittable("A regression needs a catch at two ages before the plus group.")
    line = regression(catch, limb.steps, weighted)
    estimates = _rates(limb, line.z[None])
    answer, points = classical_answer(estimates), int((catch > 0).sum())
    if resampling is not None and np.isfinite(line.z):
        answer = _resampled_line(limb, line, weighted, resampling)
        answer = replace(answer, errors=partial(_line_errors, limb, line, weighted))
        remarks += flags_if(two_ages=not np.isfinite(line.error))
    remarks.append(Diagnostic("se", {"Z": line.error / limb.step}))
    if empty := len(catch) - points:
        remarks.append(Flag("ages_left_out"))
        remarks.append(f"The regression left out {empty} of the ages, which have no catch.")
    if light := int(((catch > 0) & (line.fitted <= 0)).sum()) * weighted:
        remarks.append(f"{light} ages get next to no weight, as their catch is 1 or less.")
    return answer.remarked(remarks)


def _resampled_line(limb: Limb, line: Line, weighted: bool, resampling: Resampling) -> Answer:
    catch, estimates = np.nan_to_num(limb.catch), _rates(limb, line.z[None])
    # A line through few points knows its scatter poorly, for which Student's t allows.
    tail, spare = tails(resampling.level)[1], line.used.sum() - 2
    error = line.error * stdtrit(max(spare, 1), tail) / ndtri(tail)
    even, gaps = not error > counting_error(limb, float(line.z)), not catch.all()
    if not (limb.whole and (even or gaps)):
        if not np.isfinite(error):
            return classical_answer(estimates)
        drawn, jackknife = (_rates(limb, z) for z in _new_residuals(line, error, resampling))
        said = "The bootstrap resamples residuals, to the regression's standard error."
        return classical_answer(estimates, drawn, jackknife).remarked([said])

    # An empty age would stay empty in every resample, and hide the bias that it causes.
    # So fish then come from the curve that fits best, and their errors are about its Z.
    truth = chapman_robson(catch, limb.steps, "cut")[0] if gaps else line.z
    source = expected_catch(limb, float(truth)) if gaps else catch
    z, left_out = (
        regression(each, limb.steps, weighted).z
        for each in (_fish(source, catch.sum(), resampling), _each_left_out(catch))
    )
    stretch = 1 if even else max(1, error / np.std(z[np.isfinite(z)]))
    drawn = _rates(limb, line.z + stretch * (z - truth))
    answer = classical_answer(estimates, drawn, _rates(limb, left_out), catch[catch > 0])
    widened = ", and is widened to the regression's standard error" * bool(stretch > 1)
    return answer.remarked([f"The bootstrap resamples fish{widened}."])


def _line_errors(limb: Limb, line: Line, weighted: bool) -> Errors:
    """The regression's own standard error, and that from leaving out each age."""
    catch, ages = np.nan_to_num(limb.catch), int(line.used.sum())
    with np.errstate(divide="ignore", invalid="ignore"):
        left_out = regression((catch * (1 - np.eye(len(catch))))[catch > 0], limb.steps, weighted).z
    survival = np.exp(-line.z / limb.step)
    t, jackknife = (
        {"Z": error, "S": survival * error, "A": survival * error}
        for error in np.array([line.error, left_out.std() * np.sqrt(len(left_out) - 1)]) / limb.step
    )
    return Errors(t, jackknife, ages - 2)


def _rates(limb: Limb, z: Floats, survival: Floats | None = None) -> xr.Dataset:
    """For a unit of age, from those for a step."""
    survival = (np.exp(-z) if survival is None else survival) ** (1 / limb.step)
    found = {"Z": z / limb.step, "S": survival, "A": 1 - survival}
    return labelled(found, QUANTITIES, {})


def _fish(catch: Floats, fish: float, resampling: Resampling) -> Floats:
    rng, shares = resampling.rng, catch / catch.sum()
    return rng.multinomial(int(fish), shares, resampling.resamples).astype(float)


def _each_left_out(catch: Floats) -> Floats:
    return (catch - np.eye(len(catch)))[catch > 0]


def _new_residuals(line: Line, error: float, resampling: Resampling) -> tuple[Floats, Floats]:
    """Replicates of Z with an SD of `error`, and its value with each residual at each age."""
    influence, residuals = line.influence[line.used], line.residuals[line.used]
    # Either sign is as likely, or three ages would give too few distinct replicates.
    residuals = np.append(residuals, -residuals)
    moved = resampling.rng.choice(residuals, (resampling.resamples, len(influence))) @ influence
    spread = residuals.std() * np.linalg.norm(influence)
    return line.z + moved * error / spread, line.z + np.outer(influence, residuals).ravel()
