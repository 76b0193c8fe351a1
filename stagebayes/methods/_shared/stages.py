"""What the methods for counts of life stages share."""

from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, by_stage, one_of, quoted
from stagebayes.core.alternatives import OFF, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option
from stagebayes.data.counts import StageCounts
from stagebayes.io.names import PHASE, spelled, stage_rank

Catchability = Mapping[str, float] | None
_YOUNG = {(PHASE["nauplius"], i) for i in range(7)} | {(PHASE["copepodite"], i) for i in (1, 2, 3)}


def can_rest(stage: str) -> bool:
    """Unless its name is that of a young copepod."""
    return stage_rank(stage) not in _YOUNG


def catchability_option() -> Any:
    return option(
        None, "by_stage", "How well the gear catches a stage, relative to 1.", check=by_stage
    )


def catchabilities(stated: Catchability, stages: Sequence[str]) -> NDArray[np.float64]:
    given = {
        one_of("catchability", spelled(s, stages) or s, stages): q
        for s, q in (stated or {}).items()
    }
    return np.array([given.get(stage, 1.0) for stage in stages])


def other_catchabilities(
    catchability: NDArray[np.float64], design: Callable[[NDArray[np.float64]], Any]
) -> list[Alternative]:
    """The gear catches each stage so much better or worse than the one before."""
    steps = np.arange(len(catchability))
    return [
        Alternative("catchability", f"{change} a stage", design=design(catchability * by**steps))
        for change, by in OFF.items()
    ]


def unusable_samples(counts: StageCounts, catchability: Catchability) -> Unusable:
    catchabilities(catchability, counts.stages)  # a stage that is misspelt fails the whole call
    reasons = {"every stage is missing": np.isnan(counts.values).all(axis=1)}
    if counts._counted is not None:
        caught = np.nansum(counts.values, axis=1) > 0
        reasons["the number counted is missing"] = np.isnan(counts._counted) & caught
    return reasons


def counted_stages(abundance: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A stage with no number in any sample was not counted, which is not to say never seen."""
    return np.isfinite(abundance).sum(axis=0) > 0


def require_counted(stages: Sequence[str], abundance: NDArray[np.float64]) -> None:
    if uncounted := np.array(stages)[~counted_stages(abundance)].tolist():
        raise Unfittable(
            f"{quoted(uncounted)} was not counted in any sample, and this method cannot do without "
            'it. If its empty cells mean none, set blank to "zero"; or else change the stages.'
        )


def require_every_stage(stages: Sequence[str], abundance: NDArray[np.float64]) -> None:
    require_counted(stages, abundance)
    if unseen := np.array(stages)[np.nansum(abundance, axis=0) == 0].tolist():
        raise Unfittable(
            f"No animal of {quoted(unseen)} was seen. Pool it with a neighbour using +, or leave "
            "it off the end of the stages."
        )


def pair_names(stages: Sequence[str]) -> list[str]:
    pairs = [f"{young}/{old}" for young, old in pairwise(stages)]
    if len({*pairs, *stages}) < len(pairs) + len(stages):
        raise InputError('Joined by "/", the stages\' names are not unique. Rename a stage.')
    return pairs
