"""The prior that ties the groups together.

On the scale of its link, a group's rate is the formula plus a deviation. Part of the deviation is
common to the group's stages, and part is each stage's own. Its variance is divided by the group's
`weight`, which makes the deviations Student's t: an odd group gets a low weight, and little say.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtrit

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes import autoregression
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.data.formula import Formula
from stagebayes.data.regressors import Regressors
from stagebayes.summary.rates import LINKS, Fitted, Link, Pooling, Regression

# The reasons for these are in docs/pooling.md.
EFFECT = PriorOption("effect", "of one SD of a covariate, or of a level", (-2, 2), support="any")
GROUP_SD = PriorOption("group_sd", "each spread between groups or levels", (0.03, 1.5))
POOL_PRIORS = (EFFECT, GROUP_SD)
DF = 6
SD_OF_SCALE = float(stdtrit(DF, ndtr(1)))  # two groups in three lie within so many scales
WEIGHT = "group_weight"
_BORROWED_SD, _STAGE_FACTOR = (0.1, 2.0), (0.5, 2.0)

Role = Literal["shared", "borrowed", "rate"]


@dataclass(frozen=True)
class Pooled:
    """One variable of the groups' models. `scale` takes it to where its prior is normal.

    `stages` are each group's, as positions among the regression's. `priors` are by their parts'
    names: "typical", "effects", "term_sd", "own_sd", "sd_factor", "common_sd", and the "step"
    between the typical rates of neighbouring stages.
    """

    name: str
    role: Role
    scale: Link
    regression: Regression
    design: Floats
    stages: list[Floats]
    priors: dict[str, Prior]

    @property
    def size(self) -> int:
        return len(self.regression.stages)

    def part(self, values: Arrays, part: str) -> Array:
        return values[f"{self.name}_{part}"]

    def coefficients(self, values: Arrays) -> Array:
        parts = [self.part(values, part) for part in ("typical", "effects", "levels")]
        return np.concatenate(parts, axis=-1)

    @cached_property
    def loadings(self) -> Floats:
        """By stage and part of the deviation: each stage's own, and then the common one."""
        return np.column_stack([np.eye(self.size), np.ones(self.size) * (self.size > 1)])

    def variances(self, values: Arrays) -> Array:
        """Of those parts, at a weight of 1."""
        own = self.part(values, "own_sd")[..., None]
        if self.size == 1:
            return np.concatenate([own**2, 0 * own], axis=-1)
        own = own * self.part(values, "sd_factor")
        return np.concatenate([own, self.part(values, "common_sd")[..., None]], axis=-1) ** 2

    def resemblance(self, values: Arrays) -> list[Array]:
        """The terms that tie the typical rates together, if they borrow from one another."""
        if "step" not in self.priors:
            return []
        prior = self.priors["typical"]
        scores = (self.part(values, "typical") - prior.mu) / prior.sigma
        return [autoregression.resemblance(scores, self.part(values, "step"), prior.sigma[0])]

    def draw_typical(self, values: Draws) -> Floats:
        """From `values` in which the stages' are independent."""
        prior, own = self.priors["typical"], self.part(values, "typical")
        if "step" not in self.priors:
            return own
        decay, scale = autoregression.persistence(self.part(values, "step"), prior.sigma[0])
        shocks = own - prior.mu
        shocks[:, :-1] *= scale[:, None] / prior.sigma[0]
        return prior.mu + autoregression.autoregressive(
            shocks, decay, autoregression.lags(self.size)
        )

    def fitted(self, values: Arrays) -> Fitted:
        sd = SD_OF_SCALE * np.sqrt(self.variances(values) @ self.loadings.T)
        return Fitted(self.coefficients(values), sd, self.part(values, "term_sd"))

    def draw_group(self, values: Draws, group: int, rng: np.random.Generator) -> Floats:
        """On its normal scale, with every stage."""
        mean = self.coefficients(values) @ self.design[group].T
        if self.role == "shared":
            return mean
        variances = self.variances(values)
        if self.role == "rate":
            variances = variances / values[WEIGHT][..., [group]]
        return mean + rng.normal(0, np.sqrt(variances)) @ self.loadings.T


@dataclass(frozen=True)
class Hierarchy:
    """The groups' `models`, and the variables that they pool, with the shared ones first."""

    models: Mapping[str, GenerativeModel]
    pooled: list[Pooled]

    @classmethod
    def of(
        cls,
        models: Mapping[str, GenerativeModel],
        pooling: Pooling,
        regressors: Regressors,
        stated: Priors,
    ) -> Self:
        own, rows = list(models.values()), regressors.groups.loc[list(models)]
        plain = Regressors(Formula("~ 1", ()), rows)
        wanted: list[tuple[str, Role, str, str, Regressors]] = [
            *((name, "shared", name, "identity", plain) for name in pooling.shared),
            *((name, "borrowed", name, "identity", plain) for name in pooling.borrowed),
            *((r.variable, "rate", r.quantity, r.link, regressors) for r in pooling.rates),
        ]
        pooled = []
        for name, role, quantity, link, columns in wanted:
            if labels := list(dict.fromkeys(s for model in own for s in _stages(model, name))):
                regression = Regression(quantity, link, _in_order(labels, own, name), columns)
                pooled.append(each := _pooled(name, role, regression, rows, own, stated))
                if role == "rate" and pooling.neighbours and len(labels) > 1:
                    each.priors["step"] = autoregression.STEP.prior(stated)
        return cls(models, pooled)

    @property
    def rates(self) -> list[Pooled]:
        return [each for each in self.pooled if each.role == "rate"]

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return {f"{p.name}_{part}": each for p in self.pooled for part, each in p.priors.items()}

    @cached_property
    def places(self) -> list[slice]:
        """Of each variable's stages, among those of all the variables."""
        ends = np.cumsum([0, *(each.size for each in self.pooled)]).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    def present(self, group: int) -> Floats:
        """The positions among those that this group's model has."""
        parts = zip(self.places, self.pooled, strict=True)
        return np.concatenate([place.start + each.stages[group] for place, each in parts])

    def above(self, draws: Draws) -> Draws:
        """Those that belong to no one group."""
        names = [*self.priors, *(f"{each.name}_levels" for each in self.pooled)]
        return {name: draws[name] for name in names}

    def draw(self, size: int, rng: np.random.Generator) -> Draws:
        """From the prior of all that is above the groups."""
        found = {name: prior.draw((size,), rng) for name, prior in self.priors.items()}
        for each in self.pooled:
            found[f"{each.name}_typical"] = each.draw_typical(found)
            terms = each.regression.term_of[each.regression.term_of >= 0]
            found[f"{each.name}_levels"] = rng.normal(0, each.part(found, "term_sd")[:, terms])
        return found | {WEIGHT: rng.gamma(DF / 2, 2 / DF, (size, len(self.models)))}


def _stages(model: GenerativeModel, name: str) -> list[str]:
    if name not in model.priors:
        return []
    dims = model.priors[name].dims
    return list(map(str, model.coords[dims[0]])) if dims else [""]


def _in_order(labels: list[str], models: Sequence[GenerativeModel], name: str) -> list[str]:
    """As in the group that has the most, since another may start late."""
    longest = max((_stages(model, name) for model in models), key=len)
    return list(dict.fromkeys([*longest, *labels]))


def _pooled(
    name: str,
    role: Role,
    regression: Regression,
    rows: pd.DataFrame,
    models: Sequence[GenerativeModel],
    stated: Priors,
) -> Pooled:
    """The typical value's prior is the one that a group would have alone, or the median such."""
    first = next(model.priors[name] for model in models if name in model.priors)
    scale = "logit" if isinstance(first, BetaPrior) else "log" if first.log else "identity"
    labels = pd.Index(regression.stages)
    stages = [labels.get_indexer(_stages(model, name)) for model in models]
    ends = np.full((len(models), len(labels), 2), np.nan)
    for i, model in enumerate(models):
        if len(stages[i]):
            ends[i, stages[i]] = LINKS[scale].forth(model.priors[name].ranges).reshape(-1, 2)
    typical = Prior.between(np.nanmedian(ends, axis=0), log=False)
    link = first.link or scale.replace("identity", "")
    priors = {"typical": replace(typical, option=first.option or name, link=link)}

    # A time has no natural unit, so the width of its own prior gives it one.
    unit = 1.0 if link else float(typical.sigma.mean()) / 2

    def repeated(option: PriorOption, count: int | None) -> Prior:
        ranges = unit * option.ranges(stated, [""])[0]
        return option.between(ranges if count is None else np.tile(ranges, (count, 1)), ())

    priors["effects"] = repeated(EFFECT, (regression.term_of < 0).sum() - len(labels))
    priors["term_sd"] = repeated(GROUP_SD, len(regression.terms))
    if role != "shared":
        nuisance = replace(Prior.between(_BORROWED_SD), stated=False)
        priors["own_sd"] = repeated(GROUP_SD, None) if role == "rate" else nuisance
    if role != "shared" and len(labels) > 1:
        factors = Prior.between(np.tile(_STAGE_FACTOR, (len(labels), 1)))
        priors |= {"sd_factor": replace(factors, stated=False), "common_sd": priors["own_sd"]}
    return Pooled(name, role, LINKS[scale], regression, regression.design(rows), stages, priors)
