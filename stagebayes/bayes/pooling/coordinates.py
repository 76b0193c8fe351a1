"""From the sampler's coordinates to the whole hierarchy, with its log density.

In them the posterior is nearly a standard normal. The spreads come first; then the coefficients,
given the spreads; and then each group, given both.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy

from stagebayes._numeric import Array, Draws, Floats
from stagebayes.bayes.centring import Centring, Sketch, Spread, covariance_of
from stagebayes.bayes.pooling.hierarchy import DF, WEIGHT, Hierarchy, Pooled
from stagebayes.bayes.pooling.members import Seen
from stagebayes.bayes.softplus import WIDE, Bend

_WEIGHT_SD = 0.65  # of a log weight in a posterior, roughly


class Usual(NamedTuple):
    """Where the posterior lies: the spreads' prior scores, their SDs, and the log weights."""

    scores: Floats
    sds: Floats
    log_weights: Floats


class State(NamedTuple):
    """`values` are all that is above the groups. `pooled` is by group, and `rest` their own z."""

    values: Draws
    pooled: Array
    rest: Array
    terms: list[Array]


def spread_priors(hierarchy: Hierarchy) -> dict:
    return {name: prior for name, prior in hierarchy.priors.items() if prior.log}


def _is_mostly_common(each: Pooled, spreads: Draws) -> bool:
    """Whether the stages' own deviations are smaller than their common one, and need no bends.

    The common part is then placed last. A block allows for the later ones at their usual spreads
    only, and the data fix a large spread far better than a small one.
    """
    if each.role == "shared":
        return False
    *own, common = np.sqrt(each.variances(spreads))
    return bool(max(own) < min(common, WIDE))


class PoolCoordinates:
    def __init__(
        self,
        hierarchy: Hierarchy,
        seen: Sequence[Seen],
        usual: Usual,
        draws: Floats,
        *,
        wary: bool = False,
    ) -> None:
        """`draws` are of the pooled variables, by group and draw, with NaN where one is absent."""
        self._wary = wary
        self._hierarchy, self._usual, pooled = hierarchy, usual, hierarchy.pooled
        sketch = Sketch(*map(np.stack, zip(*(each.sketch for each in seen), strict=True)))
        spreads, (groups, size) = self._spreads(usual.scores), sketch.pull.shape
        self._mostly_common = {each.name for each in pooled if _is_mostly_common(each, spreads)}
        deviations = self._deviations(spreads, np.exp(usual.log_weights))
        errors = np.stack([each.log_errors for each in seen])
        sketch, deviations = self._bent(sketch, deviations, draws, errors)
        self._groups = Centring.in_turn(sketch, deviations)

        design = np.stack(
            [scipy.linalg.block_diag(*(each.design[g] for each in pooled)) for g in range(groups)]
        )
        precision, pull = sketch.blurred(covariance_of(deviations, size))
        flat = design.reshape(groups * size, -1)
        whole = flat.T @ (precision @ design).reshape(flat.shape), pull.ravel() @ flat
        self._ends = np.cumsum([0, *(each.design.shape[-1] for each in pooled)])
        self._coefficients = Centring.in_turn(
            Sketch(whole[0][None], whole[1][None]), self._coefficient_blocks(spreads)
        )
        self._sizes = [len(usual.scores), *(step.size for step in self._coefficients)]
        self.above = sum(self._sizes)  # the coordinates that belong to no one group
        self._sizes += [groups, *(step.size for step in self._groups)]
        self.size = sum(self._sizes)

    def state(self, point: Array) -> State:
        """It may have leading axes. Whatever follows the first `size` coordinates is the `rest`."""
        ends, leading = np.cumsum([0, *self._sizes]).tolist(), point.shape[:-1]
        parts = (point[..., start:end] for start, end in pairwise(ends))
        scores = self._usual.scores + self._usual.sds * next(parts)
        values, terms = self._spreads(scores), [-(scores**2) / 2]

        coefficients = np.broadcast_to(self._prior("mu"), (*leading, 1, self._ends[-1]))
        for step, (_, own, _) in zip(
            self._coefficients, self._coefficient_blocks(values), strict=True
        ):
            coefficients, _, term = step.moved(coefficients, next(parts), own)
            terms.append(term)

        means = []
        for each, start in zip(self._hierarchy.pooled, self._ends, strict=False):
            own = coefficients[..., 0, start : start + each.design.shape[-1]]
            fixed = (each.regression.term_of < 0).sum()
            split = own[..., : each.size], own[..., each.size : fixed], own[..., fixed:]
            names = (f"{each.name}_{part}" for part in ("typical", "effects", "levels"))
            values |= dict(zip(names, split, strict=True))
            terms += each.resemblance(values)
            flat = each.design.reshape(-1, own.shape[-1])
            means.append(np.reshape(own @ flat.T, (*leading, *each.design.shape[:2])))

        log_weights = self._usual.log_weights + _WEIGHT_SD * next(parts)
        values[WEIGHT] = np.exp(log_weights)
        terms.append(DF / 2 * (log_weights - values[WEIGHT]))
        # The sketches are of the unbent variables, in which the likelihood is more nearly normal.
        unbent, shifts = np.concatenate(means, axis=-1), []
        for step, (_, own, _) in zip(
            self._groups, self._deviations(values, values[WEIGHT]), strict=True
        ):
            unbent, shift, term = step.moved(unbent, next(parts), own, wary=self._wary)
            shifts.append(shift)
            terms.append(term)
        return State(values, sum(shifts, unbent), point[..., self.size :], terms)

    def usual(self, values: Draws) -> Usual:
        """From draws whose chains are merged."""
        own = spread_priors(self._hierarchy).items()
        scores = np.column_stack([prior.score(values[name]) for name, prior in own])
        return Usual(scores.mean(0), scores.std(0).clip(0.02), np.log(values[WEIGHT]).mean(0))

    def _bent(
        self, sketch: Sketch, deviations: list[Spread], draws: Floats, log_errors: Floats
    ) -> tuple[Sketch, list[Spread]]:
        """With a bend in each stage's own deviation of a rate that is on the log scale."""
        hierarchy, found = self._hierarchy, list(deviations)
        wanted = np.diagonal(sketch.precision, axis1=1, axis2=2).copy()
        for each, place in zip(hierarchy.pooled, hierarchy.places, strict=True):
            logged = each.role == "rate" and each.regression.link == "log"
            if not logged or each.name in self._mostly_common or draws.shape[1] == 1:
                continue
            for stage in np.arange(place.start, place.stop)[:, None]:
                i = max(i for i, block in enumerate(found) if block.loadings[:, stage].any())
                sd, information = np.sqrt(found[i].usual_variances), wanted[:, stage]
                if (bend := Bend.of(draws[..., stage], log_errors[:, stage], sd)).used.any():
                    found[i] = found[i]._replace(bend=bend)
                    wanted[:, stage] = np.where(
                        bend.used, bend.information(information, sd), information
                    )
        return sketch.with_diagonal(wanted, np.nan_to_num(draws.mean(axis=1))), found

    def _spreads(self, scores: Array) -> Draws:
        found, start = {}, 0
        for name, prior in spread_priors(self._hierarchy).items():
            own = scores[..., start : (start := start + prior.mu.size)]
            found[name] = prior.at(own if prior.shape else own[..., 0])
        return found

    def _deviations(self, spreads: Draws, weights: Array) -> list[Spread]:
        """For each variable that scatters: the part common to its stages, and each one's own.

        The stages' spreads vary apart. In one block, whose axes mix the stages, the deviations
        could follow only their common scale, and each spread would meet a funnel.
        """
        hierarchy, found = self._hierarchy, []
        shrunk, same = 1 / weights[..., None], np.ones((weights.shape[-1], 1))
        for each, place in zip(hierarchy.pooled, hierarchy.places, strict=True):
            if each.role != "shared":
                own = each.variances(spreads)[..., None, :] * (
                    shrunk if each.role == "rate" else same
                )
                stages = np.eye(hierarchy.places[-1].stop)[place]
                apart = [Spread(stages[[i]], own[..., [i]]) for i in range(each.size)]
                common = [Spread(stages.sum(0, keepdims=True), own[..., -1:])] * (each.size > 1)
                found += apart + common if each.name in self._mostly_common else common + apart
        return found

    def _prior(self, parameter: str) -> Floats:
        """Of every coefficient, with zero for the levels."""
        found = np.zeros(self._ends[-1])
        for each, start in zip(self._hierarchy.pooled, self._ends, strict=False):
            own = np.append(*(getattr(each.priors[n], parameter) for n in ("typical", "effects")))
            found[start : start + len(own)] = own
        return found

    def _coefficient_blocks(self, spreads: Draws) -> list[Spread]:
        """Each random term's, and then all the others."""
        found, every = [], np.eye(self._ends[-1])
        for each, start in zip(self._hierarchy.pooled, self._ends, strict=False):
            for term in range(len(each.regression.terms)):
                at = start + np.flatnonzero(each.regression.term_of == term)
                sds = each.part(spreads, "term_sd")[..., None, [term] * len(at)]
                found.append(Spread(every[at], sds**2))
        fixed = np.flatnonzero(self._prior("sigma"))
        return [*found, Spread(every[fixed], self._prior("sigma")[None, fixed] ** 2)]
