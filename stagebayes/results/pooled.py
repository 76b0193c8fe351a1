"""What a result keeps of a pool's regression, and its predictions for new rows."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bayes.pooling.hierarchy import DF, SD_OF_SCALE
from stagebayes.data.formula import Formula
from stagebayes.data.regressors import Regressors
from stagebayes.results.migration import formula_of_format_1
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.rates import Fitted, Regression

BY_GROUP = "group_log_likelihood"  # the node of each group's, with its own variables integrated out


class Part(NamedTuple):
    """One rate. `shown` is the quantity of the groups' rows that stand for it."""

    regression: Regression
    fitted: Fitted
    shown: str


@dataclass(frozen=True)
class FittedPool:
    """One engine's fits: draws; or the estimate, so many `jackknife` values, and replicates."""

    regressors: Regressors
    parts: list[Part]
    jackknife: int

    @classmethod
    def of(
        cls,
        regressors: Regressors,
        parts: Sequence[tuple[Regression, Fitted, str]],
        jackknife: int = 0,
    ) -> Self:
        own = [Part(r, fitted, shown or r.quantity) for r, fitted, shown in parts]
        return cls(regressors, own, jackknife)

    def to_dataset(self) -> xr.Dataset:
        """Users' names are in one JSON attribute, since netCDF allows too few in its own."""
        groups = self.regressors.groups
        described = {
            "formula": self.regressors.formula.text,
            "format_1": self.regressors.format_1,
            "groups": list(groups.index),
            "covariates": groups.to_dict("list"),
            "levels": {n: list(x.cat.categories) for n, x in groups.items() if x.dtype != float},
            "rates": [[r.quantity, r.link, r.stages, shown] for r, _, shown in self.parts],
            "jackknife": self.jackknife,
        }
        arrays = {
            f"{regression.quantity}_{name}": (("fit", f"{regression.quantity}_{name}_index"), each)
            for regression, fitted, _ in self.parts
            for name, each in fitted._asdict().items()
            if each.size
        }
        return xr.Dataset(arrays, attrs={"pool": json.dumps(described)})

    @classmethod
    def from_dataset(cls, dataset: xr.Dataset) -> Self:
        own = json.loads(dataset.attrs["pool"])
        kinds = {name: pd.CategoricalDtype(levels) for name, levels in own["levels"].items()}
        groups = pd.DataFrame(own["covariates"], own["groups"]).astype(kinds)
        old = own.get("format_1", True)
        formula = (formula_of_format_1 if old else Formula.of)(own["formula"])
        regressors, parts = Regressors(formula, groups, old), []
        for quantity, link, stages, shown in own["rates"]:
            empty = np.empty((dataset.sizes["fit"], 0))
            arrays = (np.asarray(dataset.get(f"{quantity}_{n}", empty)) for n in Fitted._fields)
            parts.append(
                Part(Regression(quantity, link, stages, regressors), Fitted(*arrays), shown)
            )
        return cls(regressors, parts, own["jackknife"])

    def deviations(
        self, part: Part, row: pd.DataFrame, engine: str, rng: np.random.Generator
    ) -> Floats:
        """By fit and stage: those of a new group, and of any level that no group has."""
        sd, blocks = part.fitted.sd, self.regressors.blocks
        # The classical regression takes deviations as normal.
        scores = (
            rng.normal(size=sd.shape) if engine == "classical" else rng.standard_t(DF, sd.shape)
        )
        found = sd * scores / (1 if engine == "classical" else SD_OF_SCALE)
        unseen = self.regressors.unseen(row)[0, [block.random for block in blocks]]
        levels = np.sqrt(part.fitted.term_sd**2 @ unseen)
        return found + levels[:, None] * rng.normal(size=sd.shape)


def fitted_pools(tree: xr.DataTree) -> Mapping[str, FittedPool]:
    """By engine."""
    return {
        name.removeprefix("pool_"): FittedPool.from_dataset(node.to_dataset())
        for name, node in tree.children.items()
        if name.startswith("pool_")
    }


def from_replicates(values: xr.Dataset, jackknife: int) -> Answer:
    """`values` are by "replicate", in the order of a classical `FittedPool`."""
    estimate, left_out, drawn = (
        values.isel(replicate=at)
        for at in (slice(1), slice(1, 1 + jackknife), slice(1 + jackknife, None))
    )
    if not jackknife:
        return classical_answer(estimate)
    answer = classical_answer(estimate, drawn, left_out)
    errors = answer.errors
    assert errors is not None

    def widened() -> object:
        """The jackknife cannot see the doubt about random levels, which the replicates hold."""
        own = errors()
        return own._replace(jackknife={n: np.fmax(own.t[n], e) for n, e in own.jackknife.items()})

    return replace(answer, errors=widened)  # type: ignore[arg-type]
