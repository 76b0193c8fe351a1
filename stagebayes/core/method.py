"""The contract of a method. The verbs are written here, once."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar

import numpy as np

from stagebayes._checks import InputError, Unfittable, one_of, quoted
from stagebayes.bayes.model import Twin
from stagebayes.bayes.priors import Priors, checked_priors
from stagebayes.bayes.sampler import Sampling
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.call import Call
from stagebayes.core.groups import Grouping, Unusable, split
from stagebayes.core.options import plain
from stagebayes.core.run import Run
from stagebayes.data.cautions import Caution, require_one_species
from stagebayes.data.counts import StageCounts
from stagebayes.data.reading import read_counts
from stagebayes.io.files import FileOptions, Source
from stagebayes.results.result import About, Result
from stagebayes.summary.answer import Answer, Key

Data: TypeAlias = Source | StageCounts
By = str | Sequence[str] | None
VERBS = {"classical": "bootstrap", "bayes": "sample"}  # by engine
Design = TypeVar("Design")  # one group's data, as a method's engines need them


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
    _prior_aliases: ClassVar[Mapping[str, str]] = {}  # other names that they have in a model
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
        return self._run(data, ["classical"], {"by": by, **options}, resample=False)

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

    def _require(self, counts: StageCounts, engines: Sequence[str], by: Sequence[str]) -> None:
        """Raises if the call as a whole should be refused."""
        return

    def _hinted(self, by: Sequence[str]) -> dict[str, Any]:
        """What this analysis knows of the table, as further options for its reader."""
        return {}

    def _completed(self, counts: StageCounts, by: Sequence[str]) -> StageCounts:
        """The data, with whatever only this method can make of the table."""
        return counts

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        """Why each option cannot apply to these data and engines; false where it can."""
        return {}

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        """Signs that one group's samples are not what this method takes them for."""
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
        own = list(inspect.signature(cls._reader).parameters)[1:-1]
        return [n for n in own if not n.startswith("_")] + [f.name for f in fields(FileOptions)]

    def _read(self, data: Data, by: Sequence[str], reading: Mapping[str, Any]) -> StageCounts:
        reader = self._reader.__name__
        if not isinstance(data, StageCounts):
            data = self._reader(data, **reading, **self._hinted(by))
        elif type(data) is not self._data:
            raise InputError(f"{type(self).__name__} takes the data of {reader}, and not {data!r}.")
        elif reading:
            raise InputError(f"These data are read already. Give {quoted(reading)} to {reader}.")
        require_one_species(data, by)
        return self._completed(data, by)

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
        self._require(counts, engines, call.by)
        given = {name for name, value in options.items() if value is not None}
        return Run(self, call, given, counts, grouping, resample).result(engines)
