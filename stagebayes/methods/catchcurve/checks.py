"""How well a limb's catches follow a geometric decline, and whether it ends as it is said to."""

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.bayes.model import POOR_FIT_TAIL
from stagebayes.methods.catchcurve.curves import Curve
from stagebayes.methods.catchcurve.equations import chapman_robson, decline, regression
from stagebayes.methods.catchcurve.limb import Limb

_FULLY_SELECTED = 0.9


def expected_catch(limb: Limb, z: float) -> Floats:
    """At a mortality of `z` for each step, and 0 where the catch is missing."""
    shape = decline(z, limb.steps, limb.plus) * np.isfinite(limb.catch)
    return shape * np.nansum(limb.catch) / shape.sum()


def overdispersion(limb: Limb, z: float) -> float:
    """Pearson's statistic for each degree of freedom, and at least 1 (Smith et al. 2012)."""
    expected = expected_catch(limb, z)
    if (enough := expected >= 1).sum() < 3:
        return 1.0
    pearson = ((limb.catch - expected)[enough] ** 2 / expected[enough]).sum()
    return max(1.0, pearson / (enough.sum() - 2))


def counting_error(limb: Limb, z: float) -> float:
    """The standard error of `z` that counting so many fish leaves, at best."""
    expected = expected_catch(limb, z)
    ages = limb.steps + (limb.plus / np.expm1(z) if limb.ending == "open" else 0)
    return float((expected @ (ages - np.average(ages, weights=expected)) ** 2) ** -0.5)


def z_if_cut(limb: Limb) -> float | None:
    """For each step, if older fish seem to be missing from a closed limb and that matters."""
    closed, cut = (chapman_robson(limb.catch, limb.steps, end)[0] for end in ("closed", "cut"))
    if limb.ending != "closed" or not np.isfinite(cut):
        return None
    spread = overdispersion(limb, float(cut))
    missing = expected_catch(limb, float(cut))[-1] / np.expm1(cut) if cut > 0 else np.inf
    matters = closed - cut > counting_error(limb, float(cut)) * np.sqrt(spread)
    # Fewer than five missing fish could be chance.
    return float(cut) if missing > 5 * spread and matters else None


def piles_up(limb: Limb) -> bool:
    """True if the last catch is far above the line of the others, as an unmarked plus group is."""
    if limb.ending != "closed" or (limb.catch[:-1] > 0).sum() < 3:
        return False
    line = regression(np.nan_to_num(limb.catch[:-1]), limb.steps[:-1], weighted=False)
    expected, ages = np.exp(line.fitted[-1] - line.z), (limb.catch[:-1] > 0).sum()
    scatter = line.error**2 * (ages + 1) * (ages + 2) * ages / 12
    noise = np.sqrt(scatter + limb.whole / max(expected, 1))
    return bool(limb.catch[-1] > max(expected, limb.whole) * max(1.5, np.exp(3 * noise)))


def bends(limb: Limb, *, logistic: bool) -> bool:
    """True if the log catches curve away from the fitted line, or from the fitted dome."""
    curve = Curve.fitted(limb, logistic=logistic)
    return bool(np.isfinite(curve.at).all() and curve.bend_chance() < 2 * POOR_FIT_TAIL)


def still_recruiting(limb: Limb) -> tuple[float, float] | None:
    """The first age's selectivity and Z for a step, if the rising limb shows that they matter."""
    both = limb.both or limb
    if np.isfinite(both.catch).sum() < 7:
        return None
    dome, line = Curve.fitted(both, logistic=True), Curve.fitted(limb, logistic=False)
    if np.isnan([*dome.at, *line.at]).any() or not dome.beats_a_line():
        return None
    first = dome.selected(dome.at)[np.searchsorted(both.ages, limb.ages[0] - 1e-9)]
    matters = dome.at[1] - line.at[1] > counting_error(limb, float(line.at[1])) / 2
    return (first, dome.at[1]) if first < _FULLY_SELECTED and matters else None
