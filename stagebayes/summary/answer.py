"""What one engine found for one group, as labelled datasets."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes.bootstrap.bca import influence_sums
from stagebayes.summary.remarks import Remark

Further = Callable[[Collection[str]], dict[str, xr.Dataset]]


class PriorRange(NamedTuple):
    parameter: str
    stage: str
    lower: float
    upper: float


@dataclass(frozen=True)
class Answer:
    """`estimates` has a variable for each quantity: its point values, or its draws by chain.

    `datasets` are groups of the ArviZ tree, by name; "bootstrap" gives the classical intervals.
    `further` makes, when it is asked, the groups that `include` may name. `uncorrected` are the
    values about which the replicates were drawn, where the estimates were since corrected for bias.
    The replicates are `trimmed` if the method drops its outliers as a matter of course.
    """

    estimates: xr.Dataset
    datasets: Mapping[str, xr.Dataset] = field(default_factory=dict)
    remarks: tuple[Remark, ...] = ()
    priors: tuple[PriorRange, ...] = ()
    further: Further | None = None
    uncorrected: xr.Dataset | None = None
    trimmed: bool = False

    def remarked(self, remarks: Iterable[Remark]) -> Self:
        return replace(self, remarks=(*self.remarks, *remarks))

    @property
    def notes(self) -> list[str]:
        return [each for each in self.remarks if isinstance(each, str)]


def classical_answer(
    estimates: xr.Dataset,
    replicates: xr.Dataset | None = None,
    jackknife: xr.Dataset | None = None,
    weights: NDArray | None = None,
) -> Answer:
    """From datasets by replicate, of which `estimates` has one.

    The jackknife leaves out each unit in turn. `weights` count the units that each stands for.
    """
    points = estimates.isel(replicate=0)
    if replicates is None or jackknife is None:
        return Answer(points)

    def influence(values: NDArray) -> Any:
        return (
            np.apply_along_axis(influence_sums, 0, values, weights) if values.size else values[:2]
        )

    sums = {
        f"{name}_influence": (("power", *each.dims), influence(jackknife[name].data))
        for name, each in points.items()
    }
    return Answer(points, {"bootstrap": replicates.assign(sums).assign_coords(power=[2, 3])})
