"""One call of a verb: every engine on every group, gathered into a `Result`."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from importlib.metadata import version
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from rich.console import Console

from stagebayes._checks import WARNING, InputError, Unfittable
from stagebayes._version import __version__
from stagebayes.bayes.posterior import Model
from stagebayes.bayes.target import Sampling
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core import strategies
from stagebayes.core.call import DRAWS, Call
from stagebayes.core.contract import Contract
from stagebayes.core.groups import Grouping, each_group, one_blas_thread
from stagebayes.core.options import plain
from stagebayes.core.pooling.classical import with_pool
from stagebayes.core.pooling.pool import Pool, Regressed, with_overall
from stagebayes.core.pooling.posterior import PoolPosterior
from stagebayes.core.progress import watched
from stagebayes.core.unused_options import idle_call, idle_options, idle_priors
from stagebayes.data.cautions import Caution, design_notes, spelling_cautions
from stagebayes.data.counts import Samples, StageCounts, look_scaled
from stagebayes.data.not_counted import uncounted_patterns
from stagebayes.results.about import Record
from stagebayes.results.assembly import (
    Answers,
    Summarised,
    arviz_tree,
    group_notes,
    prior_table,
    summary_table,
)
from stagebayes.results.flags import FLAGS
from stagebayes.results.pooled import BY_GROUP
from stagebayes.results.result import Result
from stagebayes.results.thinning import thinned
from stagebayes.summary.answer import Answer
from stagebayes.summary.disagreement import disagreements
from stagebayes.summary.remarks import Flag, Remark, Row
from stagebayes.summary.rows import summarise, with_flags

_LARGE = 300  # samples in the average group
_LIBRARIES = "numpy scipy pandas xarray pymc pytensor numba nutpie arviz-stats"
_EDITED = "the classical engine knows nothing of your changes to the model"

Together = Mapping[str, Callable[[], Answer]]  # for the groups that one fit holds


@dataclass(frozen=True)
class Run:
    method: Contract
    call: Call
    given: Collection[str]  # the options of the call that the user gave
    counts: Samples
    grouping: Grouping
    resample: bool

    def result(self, asked: list[str]) -> Result:
        method, counts, call = self.method, self.counts, self.call
        method._require(counts, asked, call.by)
        unsuited = {
            engine: f"The {engine} engine gives no answer here: {why}."
            for engine in asked
            if (why := method._unsuited(counts, engine))
        }
        if not (engines := [engine for engine in asked if engine not in unsuited]):
            raise InputError(" ".join(unsuited.values()))

        pool = self._pool
        sizes = {group: len(samples) for group, samples in self.grouping.samples.items()}
        together, regressed = self._together(engines[-1])
        analyse = partial(self._analyse, engines, together)
        found: Answers = each_group(
            analyse, sizes, self._workers, self._console, self._sampling.stop
        )
        tree = arviz_tree(
            {g: [each.answer.datasets for each in own.values()] for g, own in found.items()}
        )
        further = {
            group: each.answer.further
            for group, own in found.items()
            for each in own.values()
            if each.answer.further
        }
        if pool:
            found, regressed = with_pool(pool, found, regressed, self.resample)
            tree = with_overall(tree, regressed)
        tables = {
            "summary": summary_table(found, call.level),
            "priors": prior_table(found),
            "unused": self.grouping.unused,
        }
        drawn = tree["bootstrap"].sizes["replicate"] if "bootstrap" in tree else 0
        if "classical" in regressed and regressed["classical"].fitted.jackknife:
            drawn = call.resamples
        idle = method._idle(counts, engines)
        idle["interval"] = not drawn and "nothing was resampled"
        notes = [
            *counts._notes,
            *design_notes(counts, call.by),
            *dict.fromkeys(caution.note for caution in self._spellings.values()),
            *unsuited.values(),
            *method._notes(counts, engines),
            *self.grouping.notes,
            *(pool.notes if pool else ()),
            *group_notes(found),
            *idle_options(method, engines, idle),
            *idle_priors(method.priors, tables["priors"]),
            *idle_call(self.given, engines, call.resamples if self.resample else None, drawn),
        ]
        tree = thinned(tree, method._about.curves) if method._about.thinned else tree
        return Result(tree, counts, tables, self._record(notes, tables["summary"]), further)

    def models(self) -> dict[str, Model]:
        """Of the groups that can be fitted."""
        if why := self.method._unsuited(self.counts, "bayes"):
            raise InputError(f"There is no model here: {why}.")
        found, refusals = {}, []
        for group in self.grouping.samples:
            try:
                found[group] = self.method._model(self._design(group))
            except Unfittable as refusal:
                refusals.append(refusal)
        if not found:
            raise InputError(f"{self.counts._source}: {refusals[0]}")
        return found

    def pooled_model(self) -> Any:
        return self._pool_posterior.build()

    @cached_property
    def _pool(self) -> Pool | None:
        if self.call.pool is None:
            return None
        return Pool.of(self.method, self.call, self.counts, self.grouping)

    @property
    def _pool_posterior(self) -> PoolPosterior:
        assert self._pool is not None
        sampling = replace(self._sampling, cores=self.call.cores)
        return PoolPosterior(self._pool, sampling, self._console)

    @property
    def _workers(self) -> int:
        """Large groups each get a core for every chain, so that a slow one leaves none idle."""
        sizes = [len(samples) for samples in self.grouping.samples.values()]
        each = self.call.chains if sum(sizes) >= _LARGE * len(sizes) else 1
        return min(math.ceil(self.call.cores / each), len(sizes))

    @cached_property
    def _console(self) -> Console:
        return Console(stderr=True, quiet=not self.call.progress, highlight=False, markup=False)

    @cached_property
    def _sampling(self) -> Sampling:
        call, cores = self.call, math.ceil(self.call.cores / self._workers)
        asked = call.draws or DRAWS, call.chains, cores, call.level, call.backend
        return Sampling(*asked, fixed=call.draws is not None, announce=self._console.print)

    def _design(self, group: str, thin: bool = False) -> Any:
        return self.method._group_design(self.counts, self.grouping, group, thin=thin)

    def _together(self, engine: str) -> tuple[Together, dict[str, Regressed]]:
        """The answers of a model that holds many groups: the user's, or a pool with its own."""
        if engine == "classical" or (self.call.model is None and not self._pool):
            return {}, {}
        sampling, rng = replace(self._sampling, cores=self.call.cores), self.call.rng("", engine)
        with one_blas_thread():
            if self._pool:
                answers, regressed = self._pool_posterior.answers(engine)
                return answers, {engine: regressed}
            with watched(sampling, self._console) as sampling:
                found = strategies.together(self.call.model, self.models(), engine, sampling, rng)
        return {group: partial(found.__getitem__, group) for group in found}, {}

    def _analyse(self, engines: list[str], together: Together, group: str) -> dict[str, Summarised]:
        """An engine that refuses is flagged, unless that leaves the user with nothing."""
        design, about = cache(partial(self._design, group)), self.method._about
        cautions = self._cautions(group)
        own = cache(lambda thin: list(self.method._remarks(design(thin))))
        shared, found, refusals = list(self._remarks(group, cautions)), {}, []
        for engine in engines:
            try:
                thin = bool(self._pool) and engine != "classical" and group in together
                answer = self._answer(design(thin), group, engine, together)
                answer = _with_own(answer, [] if engine == "prior" else own(thin)).remarked(shared)
                rows = summarise(answer, about.quantities, self.call.level, self.method.interval)
            except Unfittable as refusal:
                refusals.append(refusal)
                answer = Answer(xr.Dataset(), remarks=(Flag("not_fitted"), str(refusal), *shared))
                keys = self.method._keys(self.counts, engine)
                rows = with_flags((Row(*key) for key in keys), answer.remarks)
            found[engine] = Summarised(answer, rows)
        if not group and len(refusals) == len(engines):
            # A warning is often the cause of the refusal, and there is no result to carry it.
            causes = [*self._warnings, *(caution.note for caution in cautions)]
            raise InputError(" ".join([f"{self.counts._source}: {refusals[0]}", *causes]))
        # A group's own estimate and its pooled one are meant to differ.
        if {"classical", "bayes"} <= {*found} and not (self._pool and group in together):
            usual = _EDITED if self.call.model else about.difference
            both = found["classical"].rows, found["bayes"].rows
            said = disagreements(*both, usual, self.method._assumes_errors)
            found = {
                engine: Summarised(answer.remarked(said), with_flags(rows, said))
                for engine, (answer, rows) in found.items()
            }
        return found

    def _answer(self, design: Any, group: str, engine: str, together: Together) -> Answer:
        method, rng = self.method, self.call.rng(group, engine)
        if engine == "classical":
            resampling = Resampling(self.call.resamples, self.call.level, rng)
            answer = method._classical(design, resampling if self.resample else None)
            more = {"observed_data": self._observed(group)}
        else:
            answer = together[group]() if group in together else self._apart(design, engine, rng)
            include = [*self.call.include, *[BY_GROUP] * ("log_likelihood" in self.call.include)]
            more = answer.further(include) if answer.further else {}
        return replace(answer, datasets={**answer.datasets, **more})

    def _apart(self, design: Any, engine: str, rng: np.random.Generator) -> Answer:
        """Where there are several groups, their own bar shows the progress."""
        alone, sampling = len(self.grouping.samples) == 1, self._sampling
        with watched(sampling, self._console) if alone else nullcontext(sampling) as sampling:
            return strategies.apart(self.method._model(design), engine, sampling, rng)

    def _remarks(self, group: str, cautions: list[Caution]) -> Iterator[Remark]:
        """On the data themselves."""
        raised = {
            "scaled_counts": self._scaled,
            "rows_unused": (self.grouping.unused["group"] == group).any(),
            "suspect_data": self._warnings or group in self._spellings,
        }
        yield from (Flag(code, always=True) for code, holds in raised.items() if holds)
        for caution in cautions:
            yield Flag(caution.flag, stages=caution.stages or None, always=True)
            yield caution.note

    def _cautions(self, group: str) -> list[Caution]:
        # The rows that cannot be used are evidence too, such as those of a net with one stage.
        own = self._labels == group
        uncounted = [caution for caution, rows in self._uncounted if (rows & own).any()]
        return [*self.method._cautions(self.counts._take(np.flatnonzero(own))), *uncounted]

    @cached_property
    def _uncounted(self) -> list[tuple[Caution, NDArray[np.bool_]]]:
        return uncounted_patterns(self.counts) if isinstance(self.counts, StageCounts) else []

    @cached_property
    def _labels(self) -> NDArray[np.object_]:
        return self.counts._labels(self.call.by)

    @cached_property
    def _spellings(self) -> dict[str, Caution]:
        return spelling_cautions(self.counts, self.call.by)

    @cached_property
    def _warnings(self) -> list[str]:
        return [note for note in self.counts._notes if note.startswith(WARNING)]

    @cached_property
    def _scaled(self) -> bool:
        counts = self.counts
        counted = isinstance(counts, StageCounts) and counts.kind == "counts"
        return counted and look_scaled(counts.values)

    def _observed(self, group: str) -> xr.Dataset:
        counts, used = self.counts, self.grouping.samples[group]
        labels = {"row": counts._rows[used], "stage": counts._columns}
        return xr.Dataset({"abundance": (list(labels), counts.values[used])}, labels)

    def _record(self, notes: list[str], summary: pd.DataFrame) -> Record:
        about, time = self.method._about, self.counts._time_unit
        options = plain(self.method) | self.method._resolved() | plain(self.call.recorded)
        if len(ran := {*summary.get("backend", ())} - {""}) == 1:
            options["backend"] = ran.pop()
        return Record(
            method=self.method._name,
            title=about.title,
            units={n: q.unit.format(time=time) for n, q in about.quantities.items() if q.unit},
            options=options,
            level=self.call.level,
            seed=self.call.seed if self.resample else None,
            versions=_versions(),
            flags={**about.flags, **FLAGS},
            notes=notes,
        )


def _with_own(answer: Answer, own: list[Remark]) -> Answer:
    """The method's conventions are said before what an engine found under them."""
    said = [each for each in own if isinstance(each, str)]
    others = [each for each in own if not isinstance(each, str)]
    return replace(answer, remarks=(*said, *answer.remarks, *others))


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES.split()}
    return {"stagebayes": __version__, "python": python_version(), **libraries}
