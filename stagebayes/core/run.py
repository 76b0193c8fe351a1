"""One call of a verb: every engine on every group, gathered into a `Result`."""

import math
import threading
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property, partial
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from rich.console import Console

from stagebayes._checks import WARNING, InputError, Unfittable
from stagebayes._version import __version__
from stagebayes.bayes.sampler import Sampling
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.call import Call
from stagebayes.core.groups import Grouping, each_group
from stagebayes.core.idle import idle_call, idle_options, idle_priors
from stagebayes.core.options import plain
from stagebayes.data.cautions import Caution, design_notes, spelling_cautions
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.results.assembly import arviz_tree, group_notes, prior_table, summary_table
from stagebayes.results.flags import FLAGS
from stagebayes.results.result import Record, Result
from stagebayes.summary.answer import Answer, Row
from stagebayes.summary.disagreement import flag_disagreements

if TYPE_CHECKING:
    from stagebayes.core.method import Method

_LIBRARIES = "numpy scipy pandas xarray pymc pytensor numba nutpie arviz-stats"


@dataclass(frozen=True)
class Run:
    method: "Method"
    call: Call
    given: Collection[str]  # the options of the call that the user gave
    counts: StageCounts
    grouping: Grouping
    resample: bool

    def result(self, asked: list[str]) -> Result:
        method, counts, call = self.method, self.counts, self.call
        unsuited = {
            engine: f"The {engine} engine gives no answer here: {why}."
            for engine in asked
            if (why := method._unsuited(counts, engine))
        }
        if not (engines := [engine for engine in asked if engine not in unsuited]):
            raise InputError(" ".join(unsuited.values()))

        sizes = {group: len(samples) for group, samples in self.grouping.samples.items()}
        analyse, stop = partial(self._analyse, engines), self._sampling.stop
        answers = each_group(analyse, sizes, self._workers, self._console, stop)
        tables = {
            "summary": summary_table(answers, call.level),
            "priors": prior_table(answers),
            "unused": self.grouping.unused,
        }
        tree = arviz_tree(answers)
        drawn = tree["bootstrap"].sizes["replicate"] if "bootstrap" in tree else 0
        notes = [
            *counts._notes,
            *design_notes(counts, call.by),
            *dict.fromkeys(caution.note for caution in self._spellings.values()),
            *unsuited.values(),
            *method._notes(counts, engines),
            *self.grouping.notes,
            *group_notes(answers),
            *idle_options(method, engines, method._idle(counts, engines)),
            *idle_priors(method.priors, tables["priors"], method._prior_aliases),
            *idle_call(self.given, engines, call.resamples if self.resample else None, drawn),
        ]
        return Result(tree, counts, tables, self._record(notes))

    @property
    def _workers(self) -> int:
        return min(self.call.cores, len(self.grouping.samples))

    @cached_property
    def _console(self) -> Console:
        return Console(stderr=True, quiet=not self.call.progress, highlight=False, markup=False)

    @cached_property
    def _sampling(self) -> Sampling:
        call, cores = self.call, math.ceil(self.call.cores / self._workers)
        extras = frozenset(call.include), self._console.print, threading.Event()
        return Sampling(call.draws, call.chains, cores, call.level, *extras)

    def _analyse(self, engines: list[str], group: str) -> dict[str, Answer]:
        """An engine that refuses is flagged, unless that leaves the user with nothing."""
        design = cache(partial(self.method._group, self.counts, self.grouping, group))
        answers, refusals = {}, []
        for engine in engines:
            try:
                answers[engine] = self._answer(design(), group, engine)
                if "observed_data" not in answers[engine].datasets:
                    answers[engine].datasets["observed_data"] = self._observed(group)
            except Unfittable as refusal:
                refusals.append(refusal)
                keys = self.method._keys(self.counts, engine)
                answers[engine] = Answer([Row(key, flags=["not_fitted"]) for key in keys])
                answers[engine].notes.append(str(refusal))
            if self._scaled:
                answers[engine].flag("scaled_counts")
            if (self.grouping.unused["group"] == group).any():
                answers[engine].flag("rows_unused")
        cautions = self._cautions(group)
        if not group and len(refusals) == len(engines):
            # A warning is often the cause of the refusal, and there is no result to carry it.
            causes = [*self._warnings, *(caution.note for caution in cautions)]
            raise InputError(" ".join([f"{self.counts._source}: {refusals[0]}", *causes]))
        for answer in answers.values():
            if self._warnings or group in self._spellings:
                answer.flag("suspect_data")
            for caution in cautions:
                answer.notes.append(caution.note)
                answer.flag(caution.flag, caution.stages)
        if {"classical", "bayes"} <= {*answers}:
            flag_disagreements(
                answers["classical"], answers["bayes"], self.method._about.difference
            )
        return answers

    def _cautions(self, group: str) -> list[Caution]:
        # The rows that cannot be used are evidence too, such as those of a net with one stage.
        own = self.counts._take(np.flatnonzero(self._labels == group))
        return self.method._cautions(own)

    @cached_property
    def _labels(self) -> NDArray[np.object_]:
        return self.counts._labels(self.call.by)

    @cached_property
    def _spellings(self) -> dict[str, Caution]:
        return spelling_cautions(self.counts, self.call.by)

    @cached_property
    def _warnings(self) -> list[str]:
        return [note for note in self.counts._notes if note.startswith(WARNING)]

    def _answer(self, design: Any, group: str, engine: str) -> Answer:
        rng = self.call.rng(group, engine)
        if engine == "classical":
            resampling = Resampling(self.call.resamples, self.call.level, rng)
            return self.method._classical(design, resampling if self.resample else None)
        if engine == "prior":
            return self.method._twin(design).prior(self._sampling, rng)
        return self.method._bayes(design, self._sampling, rng)

    @cached_property
    def _scaled(self) -> bool:
        return self.counts.kind == "counts" and look_scaled(self.counts.values)

    def _observed(self, group: str) -> xr.Dataset:
        counts, used = self.counts, self.grouping.samples[group]
        labels = {"row": counts._rows[used], "stage": counts.stages}
        return xr.Dataset({"abundance": (list(labels), counts.values[used])}, labels)

    def _record(self, notes: list[str]) -> Record:
        about, unit = self.method._about, self.counts._time_unit
        call = {n: value for n, value in plain(self.call).items() if n not in ("cores", "progress")}
        return Record(
            method=self.method._name,
            title=about.title,
            units={name: each.format(time=unit) for name, each in about.units.items()},
            options=plain(self.method) | call,
            level=self.call.level,
            seed=self.call.seed if self.resample else None,
            versions=_versions(),
            flags={**about.flags, **FLAGS},
            notes=notes,
        )


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES.split()}
    return {"stagebayes": __version__, "python": python_version(), **libraries}
