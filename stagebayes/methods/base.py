"""The contract of a method. The verbs are written here, once."""

import inspect
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache, partial
from importlib.metadata import version
from platform import python_version
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from rich.console import Console

from stagebayes._checks import InputError, Unfittable, names, one_of, quoted
from stagebayes._version import __version__
from stagebayes.data.counts import StageCounts, look_scaled
from stagebayes.data.files import FileOptions, Source
from stagebayes.data.reading import read_counts
from stagebayes.inference.bca import Resampling
from stagebayes.inference.priors import Priors, checked_priors
from stagebayes.inference.sampler import Sampling
from stagebayes.methods.call import Call
from stagebayes.methods.groups import Grouping, Unusable, each_group, split
from stagebayes.methods.options import plain
from stagebayes.methods.twin import Twin
from stagebayes.results.answer import Answer, Key, Row
from stagebayes.results.assembly import Answers, arviz_tree, group_notes, prior_table, summary_table
from stagebayes.results.flags import FLAGS
from stagebayes.results.result import About, Record, Result

Data: TypeAlias = Source | StageCounts
By = str | Sequence[str] | None
Design = TypeVar("Design")  # one group's data, as a method's engines need them

_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "xarray",
    "pymc",
    "pytensor",
    "numba",
    "nutpie",
    "arviz-stats",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Method(ABC, Generic[Design]):
    """A published estimator and its generative twin."""

    priors: Priors = field(default_factory=dict)

    _name: ClassVar[str]
    _about: ClassVar[About]
    _prior_names: ClassVar[tuple[str, ...]]
    _staged_priors: ClassVar[tuple[str, ...]] = ()
    _signed_priors: ClassVar[tuple[str, ...]] = ()
    _share_priors: ClassVar[tuple[str, ...]] = ()
    _data: ClassVar[type[StageCounts]] = StageCounts
    _reader: ClassVar[Callable[..., StageCounts]] = staticmethod(read_counts)
    _resamples: ClassVar[int] = 5000

    def __post_init__(self) -> None:
        kinds = self._prior_names, self._staged_priors, self._signed_priors
        self._keep(priors=checked_priors(self.priors, *kinds))
        for each in fields(self):
            if isinstance(choices := each.metadata.get("form"), tuple):
                one_of(each.name, getattr(self, each.name), choices)
            elif choices == "switch" and not isinstance(getattr(self, each.name), bool):
                raise InputError(f"{each.name} must be true or false.")
        for name in {*self._share_priors} & {*self.priors}:
            stated = self.priors[name]
            if np.max(list(stated.values()) if isinstance(stated, Mapping) else stated) >= 1:
                raise InputError(f"The prior of {name} is for a share, so must end below 1.")

    def estimate(self, data: Data, *, by: By = None, **options: Any) -> Result:
        """The published point estimates. See `compare` for the options."""
        return self._run(data, ["classical"], {"level": 0.95, "by": by, **options}, resample=False)

    def bootstrap(
        self,
        data: Data,
        *,
        by: By = None,
        level: float = 0.95,
        seed: int | None = None,
        **options: Any,
    ) -> Result:
        """The published estimates, with BCa intervals. See `compare` for the options."""
        return self._run(data, ["classical"], dict(options, by=by, level=level, seed=seed))

    def sample(
        self,
        data: Data,
        *,
        by: By = None,
        level: float = 0.95,
        seed: int | None = None,
        **options: Any,
    ) -> Result:
        """The posterior of the generative model. See `compare` for the options."""
        return self._run(data, ["bayes"], dict(options, by=by, level=level, seed=seed))

    def compare(
        self,
        data: Data,
        *,
        by: By = None,
        level: float = 0.95,
        seed: int | None = None,
        **options: Any,
    ) -> Result:
        """The published estimates with their BCa intervals, beside the posterior.

        Parameters
        ----------
        data
            What `read_counts` returns; or a path or a DataFrame, with any of its options.
        by
            Columns that split the samples into groups, each analysed on its own.
        level
            The probability of both engines' intervals.
        seed
            Fixes every number, on any number of cores. Without one, see `result.seed`.
        resamples : int, default 5000, or 2000 where each needs a solver
            Bootstrap replicates.
        draws, chains : int, default 1000 and 4
            Posterior draws in each chain, and chains.
        include : list of "prior", "posterior_predictive" and "log_likelihood"
            Further groups for `result.idata`.
        cores : int, default all
        progress : bool, default True
            Report progress on standard error.
        """
        return self._run(data, ["classical", "bayes"], dict(options, by=by, level=level, seed=seed))

    def prior_predictive(
        self,
        data: Data,
        *,
        by: By = None,
        level: float = 0.95,
        seed: int | None = None,
        **options: Any,
    ) -> Result:
        """What the priors imply for a design like that of these data. See `compare` for options."""
        return self._run(data, ["prior"], dict(options, by=by, level=level, seed=seed))

    def build_model(self, data: Data, **reading: Any) -> Any:
        """The `pymc.Model` of the usable samples, to inspect, change or sample yourself."""
        return self._whole_twin(data, reading).build()

    def __reduce__(self) -> tuple[Any, ...]:
        # The read-only mappings cannot be copied or sent to another process as they are.
        return partial(type(self), **plain(self)), ()

    def _keep(self, **checked: Any) -> None:
        """Replace options by their checked forms, while the method is being made."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        """Why this engine cannot answer for these data and options, if that is so."""
        return None

    @property
    def _covariates(self) -> list[str]:
        """The columns that the options name, which are therefore not stages."""
        return []

    def _notes(self, counts: StageCounts, engines: Sequence[str]) -> list[str]:
        """What the user should know about these options with these data."""
        return []

    @abstractmethod
    def _unusable(self, counts: StageCounts) -> Unusable:
        """The samples that cannot be used. Raises if the options do not suit the data."""

    @abstractmethod
    def _design(self, counts: StageCounts) -> Design:
        """One group's usable samples. Raises `Unfittable` if neither engine can analyse them."""

    @abstractmethod
    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        """The rows that a group has in the summary, even if it cannot be fitted."""

    @abstractmethod
    def _classical(self, design: Design, resampling: Resampling | None) -> Answer: ...

    @abstractmethod
    def _twin(self, design: Design) -> Twin: ...

    def _bayes(self, design: Design, sampling: Sampling, rng: np.random.Generator) -> Answer:
        return self._twin(design).posterior(sampling, rng)

    @classmethod
    def _reading(cls) -> list[str]:
        """The names of the reader's options."""
        return list(inspect.signature(cls._reader).parameters)[1:-1] + [
            f.name for f in fields(FileOptions)
        ]

    def _read(self, data: Data, by: Sequence[str], reading: Mapping[str, Any]) -> StageCounts:
        reader = self._reader.__name__
        if not isinstance(data, StageCounts):
            if "covariates" in self._reading():
                others = [*names("covariates", reading.get("covariates")), *by, *self._covariates]
                reading = {**reading, "covariates": list(dict.fromkeys(others))}
            return self._reader(data, **reading)
        if type(data) is not self._data:
            raise InputError(f"{type(self).__name__} takes the data of {reader}, and not {data!r}.")
        if reading:
            raise InputError(f"These data are read already. Give {quoted(reading)} to {reader}.")
        return data

    def _whole_twin(self, data: Data, reading: Mapping[str, Any]) -> Twin:
        """Of all the usable samples, as one group."""
        for name in reading:
            one_of("option", name, self._reading())
        counts = self._read(data, [], reading)
        grouping = split(counts, [], self._unusable(counts))
        if why := self._unsuited(counts, "bayes"):
            raise InputError(f"There is no model here: {why}.")
        return self._twin(self._group(counts, grouping, ""))

    def _group(self, counts: StageCounts, grouping: Grouping, group: str) -> Design:
        if not len(grouping.samples[group]):
            reasons = grouping.unused.loc[grouping.unused["group"] == group, "reason"].unique()
            raise Unfittable(
                f"No row of {quoted(counts.stages)} can be used, because {', or '.join(reasons)}. "
                "Check the data and the stages."
            )
        return self._design(counts._take(grouping.samples[group]))

    def _run(
        self, data: Data, engines: list[str], options: Mapping[str, Any], *, resample: bool = True
    ) -> Result:
        call, reading = Call.split(options, self._resamples, self._reading())
        counts = self._read(data, call.by, reading)
        grouping = split(counts, call.by, self._unusable(counts))
        unsuited = {
            engine: f"The {engine} engine gives no answer here: {why}."
            for engine in engines
            if (why := self._unsuited(counts, engine))
        }
        if not (engines := [engine for engine in engines if engine not in unsuited]):
            raise InputError(" ".join(unsuited.values()))

        console = Console(stderr=True, quiet=not call.progress, highlight=False)
        workers = min(call.cores, len(grouping.samples))
        stop = threading.Event()
        sampling = Sampling(
            call.draws,
            call.chains,
            math.ceil(call.cores / workers),
            call.level,
            frozenset(call.include),
            console.print,
            stop,
        )

        def answer(design: Design, group: str, engine: str) -> Answer:
            rng = call.rng(group, engine)
            if engine == "classical":
                resampling = Resampling(call.resamples, call.level, rng) if resample else None
                return self._classical(design, resampling)
            if engine == "prior":
                return self._twin(design).prior(sampling, rng)
            return self._bayes(design, sampling, rng)

        def analyse(group: str) -> dict[str, Answer]:
            design = cache(partial(self._group, counts, grouping, group))
            answers, refusals = {}, []
            for engine in engines:
                try:
                    answers[engine] = answer(design(), group, engine)
                except Unfittable as refusal:
                    refusals.append(refusal)
                    rows = [Row(key, flags=["not_fitted"]) for key in self._keys(counts, engine)]
                    answers[engine] = Answer(rows, notes=[str(refusal)])
            if not group and len(refusals) == len(engines):
                raise InputError(f"{counts._source}: {refusals[0]}")
            return answers

        sizes = {group: len(samples) for group, samples in grouping.samples.items()}
        answers = each_group(analyse, sizes, workers, console, stop)
        _add_observations(answers, counts, grouping)
        own = {n: v for n, v in plain(call).items() if n not in ("cores", "progress")}
        record = Record(
            method=self._name,
            title=self._about.title,
            units={
                name: unit.format(time=counts._time_unit)
                for name, unit in self._about.units.items()
            },
            options=plain(self) | own,
            level=call.level,
            seed=call.seed if resample else None,
            versions=_versions(),
            flags={**self._about.flags, **FLAGS},
            notes=counts._notes
            + list(unsuited.values())
            + self._notes(counts, engines)
            + grouping.notes
            + group_notes(answers),
        )
        tables = {
            "summary": summary_table(answers, call.level),
            "priors": prior_table(answers),
            "unused": grouping.unused,
        }
        return Result(arviz_tree(answers), counts, tables, record)


def _add_observations(answers: Answers, counts: StageCounts, grouping: Grouping) -> None:
    """Give each answer the data that it saw, and the flags that those deserve."""
    scaled = counts.kind == "counts" and look_scaled(counts.values)
    incomplete = set(grouping.unused["group"])
    for group, engines in answers.items():
        used = grouping.samples[group]
        observed = xr.Dataset(
            {"abundance": (("row", "stage"), counts.values[used])},
            {"row": counts._rows[used], "stage": counts.stages},
        )
        for answer in engines.values():
            if "not_fitted" not in answer.rows[0].flags:
                answer.datasets.setdefault("observed_data", observed)
            if scaled:
                answer.flag("scaled_counts")
            if group in incomplete:
                answer.flag("rows_unused")


@cache
def _versions() -> dict[str, str]:
    libraries = {name: version(name) for name in _LIBRARIES}
    return {"stagebayes": __version__, "python": python_version(), **libraries}
