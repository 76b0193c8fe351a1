"""What a method must provide, and what it may. `Method` adds the verbs."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, ClassVar, Generic, TypeAlias, TypeVar, cast

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, Unfittable, one_of, quoted
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import POOL_PRIORS
from stagebayes.bayes.posterior import Model
from stagebayes.bayes.prior_options import PriorOption, Priors, checked_priors
from stagebayes.bootstrap.bca import Resampling
from stagebayes.bootstrap.intervals import INTERVALS, IntervalKind
from stagebayes.core.alternatives import Alternative
from stagebayes.core.groups import Grouping, Unusable
from stagebayes.core.options import option, plain
from stagebayes.data.cautions import Caution, require_one_species
from stagebayes.data.counts import Samples, StageCounts
from stagebayes.data.hints import Hints
from stagebayes.data.reading import read_counts
from stagebayes.data.regressors import Regressors
from stagebayes.io.file_options import FILE_OPTIONS
from stagebayes.io.stacking import Sources
from stagebayes.results.about import About
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling
from stagebayes.summary.remarks import Remark

Data: TypeAlias = Sources | Samples
Counts = TypeVar("Counts", bound=Samples)  # what the method's reader returns
Design = TypeVar("Design")  # one group's data, as the method's engines need them


@dataclass(frozen=True, kw_only=True, eq=False)
class Contract(ABC, Generic[Counts, Design]):
    """A method's fields are its options. The names here are private only to its users."""

    priors: Priors = field(default_factory=dict)
    interval: IntervalKind = option("bca", INTERVALS, "The classical interval.", "classical")

    _name: ClassVar[str]
    _about: ClassVar[About]
    _prior_options: ClassVar[Sequence[PriorOption]] = ()
    _container: ClassVar[type[Samples]] = StageCounts
    _reader: ClassVar[Callable[..., Samples]] = staticmethod(read_counts)
    _roles: ClassVar[tuple[str, ...]] = ()  # the columns of `read_ages` that it takes
    _resamples: ClassVar[int] = 5000

    def __post_init__(self) -> None:
        self._keep(priors=checked_priors(self.priors, (*self._prior_options, *POOL_PRIORS)))
        for each in fields(self):
            value, form = getattr(self, each.name), each.metadata.get("form")
            if isinstance(form, tuple):
                one_of(each.name, value, form)
            elif form == "switch" and not isinstance(value, bool):
                raise InputError(f"{each.name} must be true or false.")
            elif value is not None and (check := each.metadata.get("check")):
                self._keep(**{each.name: check(each.name, value)})

    def __reduce__(self) -> tuple[Any, ...]:
        # The read-only mappings cannot be copied or sent to another process as they are.
        return partial(type(self), **plain(self)), ()

    @abstractmethod
    def _design(self, counts: Counts) -> Design:
        """From one group's usable samples. Raises `Unfittable` if no engine can analyse them."""

    @abstractmethod
    def _classical(self, design: Design, resampling: Resampling | None) -> Answer:
        """The published estimates; and with `resampling`, their replicates."""

    @abstractmethod
    def _make_model(self, design: Design) -> Any:
        """A `pymc.Model` that has the quantities by name, or a `GenerativeModel`."""

    def _remarks(self, design: Design) -> Iterable[Remark]:
        """What holds for the answers of both engines."""
        return ()

    def _unusable(self, counts: Counts) -> Unusable:
        """The samples that cannot be used. Raises if the options do not suit the data."""
        return {"a number is missing": np.isnan(counts.values).any(axis=1)}

    def _keys(self, counts: Counts, engine: str) -> list[Key]:
        """The rows of a group that cannot be fitted."""
        return [Key(name) for name, each in self._about.quantities.items() if each.summarised]

    def _unsuited(self, counts: Counts, engine: str) -> str | None:
        """Why this engine cannot answer for these data and options, if that is so."""
        return None

    def _require(self, counts: Counts, engines: Sequence[str], by: Sequence[str]) -> None:
        """Raises if the call as a whole should be refused."""
        return

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        """What this analysis knows of the table, as further options for its reader."""
        return {"_hints": Hints(by)} if self._container is StageCounts else {}

    def _resolved(self) -> dict[str, Any]:
        """The values of the options that others decide, for the result's record."""
        return {}

    def _usual_groups(self, counts: Counts) -> list[str]:
        """The columns that make the groups, if `by` names none."""
        return []

    def _completed(self, counts: Counts, by: Sequence[str]) -> Counts:
        """The data, with whatever only this method can make of the table."""
        return counts

    def _idle(self, counts: Counts, engines: Sequence[str]) -> dict[str, Any]:
        """Why each option cannot apply to these data and engines; false where it can."""
        return {}

    def _cautions(self, counts: Counts) -> list[Caution]:
        """Signs that one group's samples are not what this method takes them for."""
        return []

    @property
    def _assumes_errors(self) -> bool:
        """Whether the posterior includes errors that the classical interval leaves out."""
        return False

    def _notes(self, counts: Counts, engines: Sequence[str]) -> list[str]:
        """What the user should know about these options with these data."""
        return []

    def _alternatives(self, counts: Counts, design: Design) -> Iterable[Alternative]:
        """For `Result.sensitivity`, of one group. Its priors are moved without being listed."""
        return ()

    def _pooling(self, counts: Counts, designs: Mapping[str, Design]) -> Pooling:
        """What its groups pool. Raises if these options or groups' designs do not allow it."""
        raise InputError(f"{type(self).__name__} has no rates to pool. Leave out pool.")

    def _thin_design(self, counts: Counts) -> Design:
        """As `_design`, for a group that will borrow what its own data cannot show."""
        return self._design(counts)

    def _pooled_models(self, designs: Mapping[str, Design]) -> Mapping[str, GenerativeModel]:
        """The models of the groups in a pool."""
        return {group: self._make_model(design) for group, design in designs.items()}

    def _contradicting_model(self, design: Design) -> GenerativeModel:
        """The model of a group that a pool keeps out."""
        return self._make_model(design)

    def _pool_remarks(
        self, counts: Counts, regressors: Regressors, quantities: Sequence[str]
    ) -> Iterable[Remark]:
        """On the rows that describe all the groups, which have these `quantities`."""
        return ()

    def _simulating(self, rates: Mapping[str, pd.Series]) -> dict[str, Any]:
        """The arguments of `simulate` for a group that has these pooled rates, by stage."""
        return {name: own.tolist() for name, own in rates.items()}

    def _keep(self, **checked: Any) -> None:
        """Replace options by their checked forms, while the method is being made."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def _reading(cls) -> list[str]:
        """The names of the reader's options."""
        own = list(inspect.signature(cls._reader).parameters)[1:-1]
        return [n for n in own if not n.startswith("_")] + list(FILE_OPTIONS)

    def _read(
        self, data: Data, by: Sequence[str], reading: Mapping[str, Any], pooled: Sequence[str] = ()
    ) -> Counts:
        """The columns that a pool names are not taken for stages."""
        reader = self._reader.__name__
        hints = {
            n: own._replace(columns=[*own.columns, *pooled]) for n, own in self._hints(by).items()
        }
        if not isinstance(data, Samples):
            data = self._reader(data, **reading, **hints)
        elif not isinstance(data, self._container):
            raise InputError(f"{type(self).__name__} takes the data of {reader}, and not {data!r}.")
        elif reading:
            raise InputError(f"These data are read already. Give {quoted(reading)} to {reader}.")
        data = data._with_calendar(
            [*by, *pooled, *(c for own in hints.values() for c in own.columns)]
        )
        require_one_species(data, by)
        if pooled:  # so that no note calls them unused
            roles = [*data._listed("roles"), *data._covariates.present(*pooled)]
            data = type(data)(data.dataset.assign_attrs(roles="\n".join(dict.fromkeys(roles))))
        return self._completed(cast("Counts", data), by)

    def _group_design(
        self, counts: Counts, grouping: Grouping, group: str, *, thin: bool = False
    ) -> Design:
        if not len(grouping.samples[group]):
            reasons = grouping.unused.loc[grouping.unused["group"] == group, "reason"].unique()
            raise Unfittable(
                f"No row of {quoted(counts._columns)} can be used, because "
                f"{', or '.join(reasons)}. Check the data and the stages."
            )
        return (self._thin_design if thin else self._design)(counts._take(grouping.samples[group]))

    def _model(self, design: Design) -> Model:
        """In the form that the engine takes."""
        if isinstance(made := self._make_model(design), GenerativeModel):
            return made
        from stagebayes.bayes.plain import PlainModel  # slow to import

        return PlainModel(made, self._about.quantities)
