"""Signs that a cohort is not as the options describe it."""

import numpy as np

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.model import GenerativeModel
from stagebayes.data.cautions import Caution
from stagebayes.data.counts import StageCounts

_WIDENING_TAIL = 0.02
_NUDGE = 0.05  # of a variable's posterior SD; and a CV of the durations
_QUIET_STEPS = 6


def widens(model: GenerativeModel, draws: Draws, replicated: Floats) -> bool:
    """Whether the later stages' curves are wider than one SD of entry for all can make them.

    It is a score test: the misses, along the change that varying durations would make to the curves
    and that no other variable can. Seasons `replicated` from the posterior give its scale.
    """
    centre = {name: np.median(each, axis=0) for name, each in draws.items()}
    nudged = [
        centre | {name: centre[name] + _NUDGE * each.std(axis=0) * unit}
        for name, each in draws.items()
        for unit in np.eye(centre[name].size)
    ]
    roots = np.sqrt(np.concatenate([model.observation.abundance[None], replicated]))
    typical, scale = roots[1:].mean(axis=0), roots[1:].std(axis=0) + 1e-300
    weight = np.nan_to_num((replicated > 0).mean(axis=0) * typical / scale)

    def logs(values: Draws) -> Floats:
        return np.log(model.expected(model.data | values) + 1e-300)

    varying = centre | {"duration_cv": np.array(_NUDGE)}
    *others, own = (((logs(v) - logs(centre)) * weight).ravel() for v in [*nudged, varying])
    own = own - np.transpose(others) @ np.linalg.lstsq(np.transpose(others), own)[0]
    scores = np.nan_to_num((roots - typical) / scale).reshape(len(roots), -1) @ own
    return bool((scores[1:] >= scores[0]).mean() < _WIDENING_TAIL)


def recount_cautions(counts: StageCounts) -> list[Caution]:
    """Independent samples would sometimes rise by chance, where the true decline is slow."""
    whole = np.isfinite(counts.values).all(axis=1) & np.isfinite(counts._times)
    if counts.kind != "counts" or not whole.any():
        return []
    totals = counts.values[whole][np.argsort(counts._times[whole], kind="stable")].sum(axis=1)
    later = totals[totals.argmax() :]
    falls = -np.diff(later)
    quiet = (falls < np.sqrt(later[1:])) & (later[1:] >= 10)
    if (falls < 0).any() or quiet.sum() < _QUIET_STEPS:
        return []
    words = (
        "The total never rises after its peak, as it would by chance in independent "
        'samples. If the same animals were counted on each date, set sampling to "census".'
    )
    return [Caution(words, "recounted")]
