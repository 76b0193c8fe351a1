"""What the methods for counts of life stages share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, by_stage, one_of, quoted
from stagebayes.core.groups import Unusable
from stagebayes.core.method import Method
from stagebayes.core.options import option
from stagebayes.data.cautions import Caution, life_cycle_cautions, sample_cautions
from stagebayes.data.counts import StageCounts
from stagebayes.data.hints import Hints
from stagebayes.io.names import spelled

Design = TypeVar("Design")


@dataclass(frozen=True, kw_only=True, eq=False)
class StageMethod(Method[Design]):
    catchability: Mapping[str, float] | None = option(
        None, "by_stage", "How well the gear catches a stage, relative to 1."
    )

    _timed = True  # false if the samples' times play no part

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.catchability is not None:
            self._keep(catchability=by_stage("catchability", self.catchability))

    @property
    def _covariates(self) -> list[str]:
        """The columns that the options name, which are therefore not stages."""
        return []

    @property
    def _stated_stages(self) -> list[str]:
        """Those that the options give durations for, in their order."""
        return []

    def _hinted(self, by: Sequence[str]) -> dict[str, Any]:
        return {"_hints": Hints(by, self._covariates, self._stated_stages)}

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        return [*life_cycle_cautions(counts), *sample_cautions(counts, timed=self._timed)]

    def _unusable(self, counts: StageCounts) -> Unusable:
        self._catchability(counts.stages)
        reasons = {"every stage is missing": np.isnan(counts.values).all(axis=1)}
        if counts._counted is not None:
            caught = np.nansum(counts.values, axis=1) > 0
            reasons["the number counted is missing"] = np.isnan(counts._counted) & caught
        return reasons

    def _catchability(self, stages: Sequence[str]) -> NDArray[np.float64]:
        given = {
            one_of("catchability", spelled(s, stages) or s, stages): q
            for s, q in (self.catchability or {}).items()
        }
        return np.array([given.get(stage, 1.0) for stage in stages])


def counted_stages(abundance: NDArray[np.float64]) -> NDArray[np.bool_]:
    """A stage with no number in any sample was not counted, which is not to say never seen."""
    return np.isfinite(abundance).sum(axis=0) > 0


def require_every_stage(stages: Sequence[str], abundance: NDArray[np.float64]) -> None:
    if uncounted := np.array(stages)[~counted_stages(abundance)].tolist():
        raise Unfittable(
            f"{quoted(uncounted)} was not counted in any sample, and this method cannot do without "
            'it. If its empty cells mean none, set blank to "zero"; or else change the stages.'
        )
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
