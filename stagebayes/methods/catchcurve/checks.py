"""How well a limb's catches follow a geometric decline, and whether it ends as it is said to."""

import numpy as np
from scipy.special import stdtr

from stagebayes._numeric import Floats
from stagebayes.bayes.model import POOR_FIT_TAIL
from stagebayes.methods.catchcurve.curves import Curve
from stagebayes.methods.catchcurve.equations import chapman_robson, decline, regression
from stagebayes.methods.catchcurve.limb import Limb

_FALSE_ALARMS, _FACTOR, _FEW_FISH = 0.05, 4.0, 5
_USUAL_SD, _BORROWED_DF = 0.375, 6  # of the part of a year class that its neighbours lack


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


def outlying_age(limb: Limb) -> int | None:
    """The step of a catch that is far off the line of the others from the peak on, if one is.

    The test is of externally studentised residuals, with Bonferroni's correction. Their scatter is
    moderated by what is typical of year classes.
    """
    catch = np.nan_to_num(limb.catch)
    usable = np.isfinite(limb.catch) & (limb.plus == 0) & (limb.steps >= limb.peak)
    if limb.whole:
        usable &= (catch >= _FEW_FISH) | (expected_catch(limb, limb.rough_z) >= _FEW_FISH)
    if (at := np.flatnonzero(usable & (limb.whole | (catch > 0)))).size < 4:
        return None
    counting = limb.whole / (catch[at] + 0.5)
    root = (counting + _USUAL_SD**2) ** -0.5
    basis = np.linalg.qr(np.column_stack([root, root * at]))[0]
    logs = root * np.log(catch[at] + limb.whole / 2)
    residuals, free = logs - basis @ (logs @ basis), 1 - (basis**2).sum(axis=1)
    df = len(at) - 3 + _BORROWED_DF
    scale = (residuals @ residuals - residuals**2 / free + _BORROWED_DF) / df
    t = abs(residuals) / np.sqrt(free * scale) * (abs(residuals / root / free) > np.log(_FACTOR))
    if 2 * stdtr(df, -t.max()) * len(at) > _FALSE_ALARMS:
        return None
    # Among few ages, either of two may explain the misses. A slipped digit is the likelier.
    slip = root * np.log(10)
    return int(at[(2 * slip * abs(residuals) - slip**2 * free).argmax()])
