"""What both engines need of a call with `pool`, and the rows that describe all its groups."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes.core.call import Call
from stagebayes.core.contract import Contract
from stagebayes.core.groups import Grouping
from stagebayes.core.pooling.estimates import below_zero, rough_rows
from stagebayes.data.counts import Samples
from stagebayes.data.covariates import of_groups, without
from stagebayes.data.formula import Formula
from stagebayes.data.regressors import Regressors
from stagebayes.plots.style import doubts_among
from stagebayes.results.assembly import Answers, Summarised
from stagebayes.results.pooled import FittedPool
from stagebayes.summary.answer import Answer
from stagebayes.summary.disagreement import disagreements
from stagebayes.summary.quantities import Quantity
from stagebayes.summary.rates import Pooling
from stagebayes.summary.remarks import Flag, Remark
from stagebayes.summary.rows import summarise, with_flags

_TAKEN = ("sd", "stage_sd", "typical")  # "mortality:sd" must have one meaning
_MANY = 0.1  # of the groups; leaving out more changes what the others stand for
_COMMON = 1 / 3  # a fault in one stage of so many groups is in their regression too
# These are about one group's noise, which is what pooling averages out.
_OF_ONE_GROUP = {"few_samples", "one_sample", "no_variation", "animals_resampled", "negative"}
_OF_ONE_GROUP |= {"percentile_fallback", "out_of_range", "on_bound", "prior_dominated", "undefined"}
_OF_ONE_GROUP |= {"few_animals", "bound_only", "outlying", "borrowed"}
_DIFFERENCE = "the engines weight the groups differently"


class Regressed(NamedTuple):
    """One engine's `answer` for all the groups, what `predict` needs, and its `members`."""

    answer: Answer
    fitted: FittedPool
    members: Sequence[str]


@dataclass(frozen=True)
class Pool:
    """`designs` are of the groups that can be fitted in a pool.

    Those `contradicting` the method are kept out by both engines, and have a flag for it.
    The `regressors` are of the rest.
    """

    method: Contract
    call: Call
    counts: Samples
    grouping: Grouping
    designs: dict[str, Any]
    pooling: Pooling
    contradicting: dict[str, Flag]
    regressors: Regressors
    notes: list[str]

    @classmethod
    def of(cls, method: Contract, call: Call, counts: Samples, grouping: Grouping) -> Self:
        formula = Formula.of(call.pool)
        if taken := [name for name in formula.columns if name in _TAKEN]:
            raise InputError(f'pool: the summary has its own use for "{taken[0]}". Rename it.')
        designs, refusals = {}, []
        for group in grouping.samples:
            try:
                designs[group] = method._group_design(counts, grouping, group, thin=True)
            except Unfittable as refusal:
                refusals.append(refusal)
        if not designs:
            raise InputError(f"{counts._source}: no group can be pooled. {refusals[0]}")
        pooling = method._pooling(counts, designs)
        staged = any(method._about.quantities[rate.quantity].dims for rate in pooling.rates)
        if not staged and any(term.by_stage for term in formula.terms):
            raise InputError("pool: this method's rate has no stages. Leave stage out of it.")

        usable = {group: grouping.samples[group] for group in designs}
        covariates, notes = of_groups(counts._covariates, usable, formula)
        every = _estimable(formula, covariates, grouping)
        contradicting = _contradicting(method, pooling, designs, every)
        regressors = _estimable(formula, without(covariates, list(contradicting)), grouping)
        if any(term.over and term.factors for term in formula.terms):
            notes.append("The pool takes random slopes as independent of random intercepts.")
        own = designs, pooling, contradicting, regressors, notes
        return cls(method, call, counts, grouping, *own)

    @property
    def groups(self) -> list[str]:
        """Those in the pool."""
        return list(self.regressors.groups.index)

    def alone(self, group: str) -> Any:
        """The design that it has without a pool. Raises `Unfittable` if it is too thin for one."""
        return self.method._group_design(self.counts, self.grouping, group)

    def overall(self, regressed: Mapping[str, Regressed], found: Answers) -> dict[str, Summarised]:
        """By engine. `found` are the groups' own rows."""
        own = {}
        for engine, (answer, _, members) in regressed.items():
            names = list(map(str, answer.estimates))
            answer = answer.remarked(self._remarks(engine, names, members, found))
            quantities = {name: Quantity(name, (), "") for name in names}
            rows = summarise(answer, quantities, self.call.level, self.method.interval)
            own[engine] = Summarised(answer, rows)
        if not {"classical", "bayes"} <= {*own}:
            return own
        both = own["classical"].rows, own["bayes"].rows
        said = disagreements(*both, _DIFFERENCE, self.method._assumes_errors)
        return {
            e: Summarised(a.remarked(said), with_flags(rows, said)) for e, (a, rows) in own.items()
        }

    def marked(self, found: Answers) -> Answers:
        """With flags on the groups that are kept out."""
        marked = dict(found)
        for group, why in self.contradicting.items():
            flags = [why, Flag("not_pooled")]
            marked[group] = {
                engine: own._replace(rows=with_flags(own.rows, flags))
                for engine, own in found[group].items()
            }
        return marked

    def _remarks(
        self, engine: str, names: list[str], members: Sequence[str], found: Answers
    ) -> Iterator[Remark]:
        yield from self.method._pool_remarks(self.counts, self.regressors, names)
        yield from self.pooling.remarks
        every = self.grouping.samples
        if left := [group for group in every if group not in members]:
            yield (
                f"The {engine} engine pools {len(members)} of {len(every)} groups. It leaves "
                f"out {quoted(left, 8)}, which contradict the method or have no estimate."
            )
        if len(left) > _MANY * len(every):
            yield Flag("groups_left_out")
        for rate in self.pooling.rates:
            mine = [name for name in names if name.partition(":")[0] == rate.quantity]
            rows = [
                row
                for group in members
                for row in found[group][engine].rows
                if row.quantity == (rate.classical or rate.quantity)
                and row.estimate == row.estimate
            ]
            for stage in dict.fromkeys(row.stage for row in rows):
                flags = [row.flags for row in rows if row.stage == stage]
                for code, count in sorted(Counter(c for own in flags for c in {*own}).items()):
                    share = count / len(flags)
                    if share > _MANY and code in self.pooling.biasing:
                        yield Flag(self.pooling.biasing[code], quantities=mine, stages=[stage, ""])
                    if share > _COMMON and code not in _OF_ONE_GROUP and doubts_among(code):
                        yield Flag(code, quantities=mine, stages=[stage, ""])


def with_overall(tree: xr.DataTree, regressed: Mapping[str, Regressed]) -> xr.DataTree:
    """The draws of the overall rows join the groups', and each regression has a node."""
    nodes = {name: node.to_dataset() for name, node in tree.children.items()}
    for engine, (answer, fitted, _) in regressed.items():
        nodes[f"pool_{engine}"] = fitted.to_dataset()
        if name := {"bayes": "posterior", "prior": "prior"}.get(engine):
            # The groups have the rate's plain name, and netCDF allows no slash in one.
            own = {
                str(n).replace("/", "_") if ":" in str(n) else f"{n}:typical": draws
                for n, draws in answer.estimates.items()
            }
            nodes[name] = nodes[name].assign(own)
    return xr.DataTree.from_dict(nodes)


def _estimable(formula: Formula, covariates: pd.DataFrame, grouping: Grouping) -> Regressors:
    regressors = Regressors(formula, covariates)
    try:
        regressors.require_estimable()
    except InputError as error:
        left = len(grouping.samples) - len(covariates)
        why = f" That is without {left} groups that contradict the method or cannot be fitted."
        raise InputError(f"{error}{why * bool(left)}") from None
    return regressors


def _contradicting(
    method: Contract, pooling: Pooling, designs: Mapping[str, Any], regressors: Regressors
) -> dict[str, Flag]:
    """The posterior cannot decide this: a thin group may pass a contradiction off as patchiness."""
    found = {}
    if pooling.below_zero:
        rows = {group: rough_rows(method, design) for group, design in designs.items()}
        below = below_zero(pooling.rates[-1], rows)
        found = {group: Flag(pooling.below_zero, stages=own) for group, own in below.items()}
    if pooling.at_fault:
        columns = [
            block.columns(regressors.groups) for block in regressors.blocks if not block.smooth
        ]
        found |= pooling.at_fault(np.column_stack([np.ones(len(designs)), *columns]))
    return found
