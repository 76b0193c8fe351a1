"""A pool that is sampled as one PyMC model, as `build_model` gave it or as the user changed it."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from pytensor.graph.traversal import ancestors

from stagebayes._checks import InputError, quoted
from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.edited import EditedModel, as_edited
from stagebayes.bayes.fused import prior_of
from stagebayes.bayes.graphs import Graphs
from stagebayes.bayes.interpreter import evaluate
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import DF, WEIGHT, Hierarchy
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.scopes import scope, scope_of
from stagebayes.bayes.target import Coordinates, Target, Tuning

_TUNINGS = Tuning(400, 0.95, 1, pilot=True), Tuning(1000, 0.99, 3)
_WEIGHT = Prior.factor(np.sqrt(2 / DF))  # near enough to its gamma prior, for a coordinate


class EditedPool:
    """`originals` are all the groups of the `model`, whether they are in the `hierarchy` or not."""

    def __init__(
        self, model: Any, hierarchy: Hierarchy, originals: Mapping[str, GenerativeModel]
    ) -> None:
        self._model, self._hierarchy = model, hierarchy
        self._sizes = {name: prior.mu.size for name, prior in hierarchy.priors.items()}
        self._sizes |= {
            f"{p.name}_levels": (p.regression.term_of >= 0).sum() for p in hierarchy.pooled
        }
        self._sizes[WEIGHT] = len(hierarchy.models)
        if lacking := [n for n, size in self._sizes.items() if size and n not in model.named_vars]:
            raise InputError(
                f"model lacks {quoted(lacking, 4)}. Start from build_model, with the same data, by "
                "and pool."
            )
        stems = tuple(f"{each.name}_" for each in hierarchy.pooled)
        above = [n for n in model.named_vars if n in self._sizes or _is_score(n, stems)]
        self.parts = {
            group: as_edited(model, original, scope(i), above, self._pooled(group))
            for i, (group, original) in enumerate(originals.items())
        }

    def above(self, draws: Draws) -> Draws:
        """The hierarchy's own variables."""
        named = [name for name, size in self._sizes.items() if size]
        graphs = dict(zip(named, self._graphs.of([self._model[n] for n in named]), strict=True))
        none = np.zeros((*next(iter(draws.values())).shape[:2], 0))
        return dict.fromkeys(self._sizes, none) | self._graphs.at(graphs, draws)

    def target(self) -> Target:
        """Each group keeps the coordinates that it has in a pool, if it still can."""
        model, parts = self._model, [p for p in self.parts.values() if isinstance(p, EditedModel)]
        shared = [rv for rv in model.free_RVs if not scope_of(rv.name)]
        priors = {rv.name: prior for rv in shared if (prior := prior_of(model, rv))}
        priors[WEIGHT] = _WEIGHT
        pooled = [model[part.scope + name] for part in parts for name in part.pooled]
        needed = set(ancestors(pooled, blockers=model.free_RVs)) & set(model.free_RVs)
        if not all(part.has_same_variables for part in parts) or {x.name for x in needed} - {
            *priors
        }:
            return Target(lambda: model)
        own = {
            part: {n: x for n, x in part.original.starts_given().items() if n not in part.pooled}
            for part in parts
        }

        def constrain(point: Arrays) -> tuple[dict[str, Array], list[Array]]:
            found = {name: prior.constrain(point[name]) for name, prior in priors.items()}
            values, jacobian = {n: x for n, (x, _) in found.items()}, [j for _, j in found.values()]
            rates = iter(evaluate(pooled, {model[name]: x for name, x in values.items()}))
            for part, names in own.items():
                given = {name: next(rates) for name in part.pooled}
                placed, terms = part.original.constrain_given(
                    {n: point[part.scope + n] for n in names}, given
                )
                values |= {part.scope + name: placed[name] for name in names}
                jacobian += terms
            return values, jacobian

        start = {name: np.zeros(prior.shape) for name, prior in priors.items()}
        start[WEIGHT] = np.zeros(self._sizes[WEIGHT])
        start |= {part.scope + name: x for part, each in own.items() for name, x in each.items()}
        return Target(lambda: model, Coordinates([start], constrain, _TUNINGS))

    @cached_property
    def _graphs(self) -> Graphs:
        return Graphs(self._model)

    def _pooled(self, group: str) -> list[str]:
        if group not in self._hierarchy.models:
            return []
        i = list(self._hierarchy.models).index(group)
        return [each.name for each in self._hierarchy.pooled if len(each.stages[i])]


def _is_score(name: str, stems: tuple[str, ...]) -> bool:
    return name.startswith(stems) and name.endswith(
        ("_deviations", "_level_scores", "_resemblance")
    )
