"""The published estimators, and their bootstrap."""

import numpy as np
import xarray as xr

from stagebayes._checks import Unfittable
from stagebayes.inference.bca import Resampling
from stagebayes.inference.numeric import Floats
from stagebayes.methods.catchcurve.equations import chapman_robson, regression
from stagebayes.methods.catchcurve.limb import Limb
from stagebayes.results.answer import Answer, classical_answer, labelled_replicates


def classical(limb: Limb, name: str, resampling: Resampling | None) -> Answer:
    if name == "chapman-robson" and np.isnan(limb.catch).any():
        raise Unfittable(
            f"Chapman–Robson needs the catch at age {limb.ages[np.isnan(limb.catch)][0]:g}, "
            "which is missing. Fill it in, or use a regression."
        )
    catch = np.nan_to_num(limb.catch)

    def estimate(catches: Floats) -> xr.Dataset:
        with np.errstate(divide="ignore", invalid="ignore"):
            if name == "chapman-robson":
                z, survival = chapman_robson(catches, limb.steps)
            else:
                z, _ = regression(catches, limb.steps, name == "weighted")
                survival = np.exp(-z)
        found = {"Z": z / limb.step, "S": survival ** (1 / limb.step)}
        return labelled_replicates({key: ([], each) for key, each in found.items()}, {})

    estimates = estimate(catch[None])
    if resampling is None:
        answer = classical_answer(estimates)
    elif limb.whole:
        fish = resampling.rng.multinomial(
            int(catch.sum()), catch / catch.sum(), resampling.resamples
        )
        drawn = estimate(fish.astype(float))
        stretch = _overdispersion(limb, estimates["Z"].item()) ** 0.5
        centre = estimates.isel(replicate=0)
        drawn["Z"] = centre["Z"] + stretch * (drawn["Z"] - centre["Z"])
        drawn["S"] = centre["S"] * (drawn["S"] / centre["S"]) ** stretch
        jackknife = estimate((catch - np.eye(len(catch)))[catch > 0])
        answer = classical_answer(estimates, drawn, jackknife, resampling, catch[catch > 0])
        if stretch > 1:
            answer.notes.append(
                f"The catches scatter {stretch:.2f} times as much as counts would, and the "
                "bootstrap of fish is widened by that."
            )
    else:
        jackknife = estimate((catch * (1 - np.eye(len(catch))))[catch > 0])
        drawn = estimate(_with_new_residuals(limb, resampling))
        answer = classical_answer(estimates, drawn, jackknife, resampling)
        answer.notes.append("The catches are not counts, so the bootstrap resamples residuals.")

    if name != "chapman-robson":
        with np.errstate(divide="ignore", invalid="ignore"):
            _, error = regression(catch, limb.steps, name == "weighted")
        answer.rows[0].diagnostics["se"] = error / limb.step
        if empty := int((catch == 0).sum()):
            answer.flag("ages_left_out")
            answer.notes.append(
                f"The regression left out {empty} of the ages, which have no catch."
            )
    if answer.rows[0].estimate < 0:
        answer.rows[0].flags.append("negative")
        answer.rows[1].flags.append("out_of_range")
    return answer


def _overdispersion(limb: Limb, z: float) -> float:
    """Pearson's statistic for each degree of freedom, and at least 1 (Smith et al. 2012)."""
    known = ~np.isnan(limb.catch)
    expected = np.exp(-z * limb.step * limb.steps[known])
    expected *= limb.catch[known].sum() / expected.sum()
    if (enough := expected >= 1).sum() < 3:
        return 1.0
    pearson = ((limb.catch[known] - expected) ** 2 / expected)[enough].sum()
    return max(1.0, pearson / (enough.sum() - 2))


def _with_new_residuals(limb: Limb, resampling: Resampling) -> Floats:
    seen = limb.catch > 0
    logs, drawn = np.log(limb.catch[seen]), np.zeros((resampling.resamples, len(seen)))
    line = np.polyval(np.polyfit(limb.steps[seen], logs, 1), limb.steps[seen])
    residuals = (logs - line) * np.sqrt(len(logs) / max(len(logs) - 2, 1))
    drawn[:, seen] = np.exp(line + resampling.rng.choice(residuals, (len(drawn), len(logs))))
    return drawn
