"""The parts of a pooled model as the engine sees them: each group, and what is above them all."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from stagebayes._numeric import Draws
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import WEIGHT, Hierarchy
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.scopes import scope
from stagebayes.bayes.target import Sampling
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import DRAW, Quantities, Quantity
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

_OUTLYING = 0.35  # a weight; with normal deviations, under one group in a thousand falls below it


@dataclass(frozen=True)
class Overall:
    """`seed` makes every part draw the same values from the prior of what they share."""

    hierarchy: Hierarchy
    seed: int

    @property
    def quantities(self) -> Quantities:
        names = self.report({name: x[None] for name, x in self.draw_priors(1).items()})
        return {str(name): Quantity(str(name), (), "") for name in names}

    def report(self, draws: Draws) -> xr.Dataset:
        parts = [each.regression.overall(each.fitted(draws), DRAW) for each in self.hierarchy.rates]
        return xr.merge(parts)

    def observed(self) -> xr.Dataset:
        return xr.Dataset()

    def prior_ranges(self) -> list[PriorRange]:
        found = []
        for each in self.hierarchy.pooled:
            typical, stages = each.priors["typical"], each.regression.stages
            ranges = zip(stages, typical.unlinked_ranges, strict=True)
            found += [PriorRange(typical.option, stage, *ends) for stage, ends in ranges]
            parts = [n for n in ("effects", "own_sd", "step") if n in each.priors]
            others = [each.priors[name] for name in parts if each.role == "rate"]
            found += [
                PriorRange(prior.option, each.regression.quantity, *prior.ranges.reshape(-1, 2)[0])
                for prior in others
                if prior.mu.size
            ]
        return found

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        own = tuple(f"{each.name}_" for each in self.hierarchy.rates)
        priors = self.hierarchy.priors
        names = [name for name in priors if name.startswith(own) and priors[name].mu.size]
        return {name: priors[name] for name in names}, {name: draws[name] for name in names}

    def examine(self, *_: Any) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        return {}, []

    def draw_priors(self, size: int, _: Any = None) -> Draws:
        return self.hierarchy.draw(size, np.random.default_rng(self.seed))


@dataclass(frozen=True)
class InPool:
    """One group's `model`, which takes its own variables from the draws of the whole pool."""

    overall: Overall
    group: int
    model: GenerativeModel

    @property
    def quantities(self) -> Quantities:
        return self.model.quantities

    def report(self, draws: Draws) -> xr.Dataset:
        return self.model.report(self._own(draws))

    def observed(self) -> xr.Dataset:
        return self.model.observed()

    def prior_ranges(self) -> list[PriorRange]:
        pooled = {each.priors["typical"].option for each in self.overall.hierarchy.pooled}
        return [each for each in self.model.prior_ranges() if each.parameter not in pooled]

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        (above, values), (own, mine) = (
            self.overall.influential(draws),
            self.model.influential(self._own(draws)),
        )
        left = [name for name in own if name not in self._pooled]
        return {**above, **{n: own[n] for n in left}}, values | {n: mine[n] for n in left}

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        curves, remarks = self.model.examine(self._own(draws), sampling, rng)
        return curves, [*remarks, *weight_remarks(draws, self.group)]

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        above, own = self.overall.draw_priors(size), self.model.draw_priors(size, rng)
        for name, each in self._pooled.items():
            drawn = each.draw_group(above, self.group, rng)[:, each.stages[self.group]]
            own[name] = each.scale.back(drawn).reshape(own[name].shape)
        own |= self.model.draw_latent(own, rng)
        return {scope(self.group) + name: values for name, values in own.items()}

    def predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        return self.model.predictive(self._own(draws), rng)

    def log_likelihood(self, draws: Draws) -> dict[str, xr.Dataset]:
        return self.model.log_likelihood(self._own(draws))

    def log_prior(self, draws: Draws) -> xr.Dataset:
        own = self.model.log_prior(self._own(draws))
        return own.drop_vars(list(self._pooled), errors="ignore")

    @property
    def _pooled(self) -> dict[str, Any]:
        pooled = self.overall.hierarchy.pooled
        return {each.name: each for each in pooled if len(each.stages[self.group])}

    def _own(self, draws: Draws) -> Draws:
        return {name: draws[scope(self.group) + name] for name in self.model.starts_given()}


def weight_remarks(draws: Draws, group: int) -> list[Remark]:
    weight = float(np.median(draws[WEIGHT][..., group]))
    return [Diagnostic("weight", weight), *[Flag("outlying")] * (weight < _OUTLYING)]
