"""The base class of our generative models: a PyMC model, and what else a method knows of it."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes.observation import CELLS, Observation
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.sampler import merge_chains, subsample
from stagebayes.bayes.slips import SLIPPING, slip_notes
from stagebayes.bayes.target import CAREFUL, USUAL, Coordinates, Sampling, Target, Tuning
from stagebayes.bootstrap.bca import batches
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import DRAW, Quantities, labelled
from stagebayes.summary.remarks import Remark

if TYPE_CHECKING:
    from stagebayes.bayes.fused import FusedModel

POOR_FIT_TAIL = 0.005


@dataclass(frozen=True)
class GenerativeModel:
    """One group's model. `build` returns the `pymc.Model`, whose samples are named "abundance".

    Its priors, quantities, likelihood and predictive draws are all read from that graph. A subclass
    adds what no graph can say: the sampler's coordinates, the checks, and the figures' curves.
    `resampled` numbers, and any `new_data`, take the place of those that the graph was built with.
    """

    build: Callable[[], Any]
    resampled: Floats | None = field(default=None, kw_only=True)
    new_data: Arrays = field(default_factory=dict, kw_only=True)

    quantities: ClassVar[Quantities]
    shown: ClassVar[tuple[str, ...]] = ()  # the variables that the posterior keeps, if it has them
    # The priors whose influence on a quantity counts towards `prior_dominated`
    influential_priors: ClassVar[tuple[str, ...]] = ()
    tunings: ClassVar[tuple[Tuning, Tuning]] = (USUAL, CAREFUL)

    def __post_init__(self) -> None:
        _ = self.graph  # a prior that is misstated is refused now

    def __getstate__(self) -> dict[str, Any]:
        """Another process builds its own graph."""
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """See `Coordinates`. By default, each coordinate is a variable's score under its prior."""
        point = {**point, **self.observation.scores(point)}
        return GenerativeModel.constrain_given(
            self, {n: point[n] for n in self.priors if n in point}, {}
        )

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """As `constrain`, for the variables that are left once a pool has `given` the others."""
        found = {name: self.priors[name].constrain(each) for name, each in point.items()}
        return {n: value for n, (value, _) in found.items()}, [term for _, term in found.values()]

    def starts_given(self) -> Draws:
        """A guess at the mode, in the coordinates of `constrain_given`."""
        return {name: np.zeros(prior.shape) for name, prior in self.priors.items()}

    def starts(self) -> list[Draws]:
        """Guesses at the mode. A variable that is left out gets PyMC's own transform."""
        return [GenerativeModel.starts_given(self)]

    def curves(self, draws: Draws, level: float) -> xr.Dataset | None:
        """The bands that its figures draw."""
        return None

    def review(
        self, draws: Draws, curves: Any, sampling: Sampling, rng: np.random.Generator
    ) -> Iterable[Remark]:
        """The outcome of this method's own checks."""
        return ()

    def with_abundance(self, abundance: Floats) -> Self:
        """This very model, priors and all, for other numbers from the same design."""
        return replace(self, resampled=abundance)

    @cached_property
    def graph(self) -> "FusedModel":
        from stagebayes.bayes.fused import FusedModel  # the classical engine needs no PyMC

        return FusedModel(self.build)

    @cached_property
    def observation(self) -> Observation:
        own = self.graph.model["abundance"].tag.observation
        return own if self.resampled is None else own.with_abundance(self.resampled)

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        return {**self.graph.data, **self.observation.data, **self.new_data}

    @property
    def priors(self) -> dict[str, Prior]:
        return self.graph.priors

    @property
    def coords(self) -> dict[str, list[Any]]:
        return self.graph.coords

    @property
    def influential_names(self) -> list[str]:
        """Those of the `influential_priors` that this design has."""
        return [name for name in self.influential_priors if name in self.priors]

    def value(self, name: str, given: Arrays) -> Array:
        """Of a named variable, from those that it depends on. Any leading axes count the draws."""
        return self._values([self.graph.model[name]], given)[0]

    def parameters(self, given: Arrays, name: str = "abundance", skip: int = 0) -> list[Array]:
        """Of the likelihood, or of another variable's distribution."""
        return self._values(self.graph.parameters(name)[skip:], given)

    def expected(self, given: Arrays) -> Array:
        """The shares or abundances that the samples scatter about, by row and stage."""
        return self._values(self.graph.parameters("abundance")[:1], given)[0]

    def reported(self, given: Arrays) -> dict[str, Array]:
        """The quantities that this design has, in the order of the summary."""
        model = self.graph.model
        own = {name: model[name] for name in self.quantities if name in model.named_vars}
        return dict(zip(own, self._values([*own.values()], given), strict=True))

    def coordinates(self) -> Coordinates:
        return Coordinates(self.starts(), self.constrain, self.tunings)

    def coordinates_with_evidence(self, on: Collection[str]) -> Coordinates:
        """For a user's model, which has further data `on` these variables."""
        return self.coordinates()

    def target(self) -> Target:
        own = self.coordinates()
        whole = all(rv.name in own.starts[0] for rv in self.graph.model.free_RVs)
        return Target(self._with_data, own, self._logp if whole else None)

    def report(self, draws: Draws) -> xr.Dataset:
        kept = [name for name in (*self.shown, *self.observation.priors) if name in self.priors]
        model, leading = self.graph.model, next(iter(draws.values())).shape[:2]
        every = {  # a quantity that is known has no draws of its own
            name: x if np.ndim(x) > model[name].ndim else np.full((*leading, *np.shape(x)), x)
            for name, x in self.reported(draws).items()
        }
        found = labelled(every, self.quantities, self.coords, DRAW)
        axes = {name: [f"{name}_dim_{i}" for i in range(draws[name].ndim - 2)] for name in kept}
        own = {name: (self.priors[name].dims or axes[name], draws[name]) for name in kept}
        return found.assign(self._labelled(own))

    def observed(self) -> xr.Dataset:
        labels = {dim: self.coords[dim] for dim in CELLS}
        return xr.Dataset({"abundance": (CELLS, self.observation.abundance)}, labels)

    def prior_ranges(self) -> list[PriorRange]:
        return [
            PriorRange(prior.option or name, str(label), *limits)
            for name, prior in self.priors.items()
            if prior.stated
            for label, limits in zip(
                self.coords[prior.dims[0]] if prior.dims else [""],
                prior.unlinked_ranges.reshape(-1, 2),
                strict=True,
            )
        ]

    def influential(self, draws: Draws) -> tuple[Mapping[str, Prior], Draws]:
        names = self.influential_names
        return {n: self.priors[n] for n in names}, {n: draws[n] for n in names}

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        curves = self.curves(draws, sampling.level)
        remarks = list(self.review(draws, curves, sampling, rng))
        if self.observation.likelihood in SLIPPING:
            some = self.parameters(subsample(draws, 50))
            remarks += slip_notes(self.observation, some, *(self.coords[dim] for dim in CELLS))
        return {} if curves is None else {"fitted": curves}, remarks

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws = {name: each.draw((size,), rng) for name, each in self.priors.items()}
        return draws | self.draw_latent(draws, rng)

    def draw_latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The variables that have no prior of their own, given draws of the others."""
        return {}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Iterator[NDArray]:
        """Batches of data sets like the user's, for draws whose chains are merged."""
        for parameters in self._batched(draws):
            yield self.observation.replicate(parameters, rng)

    def predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        return self._by_row(draws, list(self.replicate(merge_chains(draws), rng)))

    def log_likelihood(self, draws: Draws) -> dict[str, xr.Dataset]:
        by_cell, observed = self.observation.likelihood.by_cell, self.data["observed"]
        parts = [by_cell(observed, *each) for each in self._batched(merge_chains(draws))]
        cells = [np.where(self.data["present"] > 0, part, np.nan) for part in parts]
        return {
            "log_likelihood": self._by_row(draws, [part.sum(axis=-1) for part in parts]),
            "cell_log_likelihood": self._by_row(draws, cells),
        }

    def log_prior(self, draws: Draws) -> xr.Dataset:
        """Of the stated priors alone. The others are a model's structure, such as its waves."""
        stated = {name: prior for name, prior in self.priors.items() if prior.stated}
        logs = {name: prior.logp(draws[name]) for name, prior in stated.items()}
        return self._labelled({n: ((), x.sum(tuple(range(2, x.ndim)))) for n, x in logs.items()})

    def _values(self, variables: Sequence[Any], given: Arrays) -> list[Array]:
        return self.graph.values(variables, {**self.data, **given})

    def _logp(self, given: Arrays) -> Array:
        return self.graph.logp({**self.data, **given})

    def _with_data(self) -> Any:
        model = self.build()
        for name in self.graph.data:
            model.set_data(name, self.data[name])
        return model

    def _labelled(self, variables: Mapping[str, tuple[Sequence[str], Array]]) -> xr.Dataset:
        dataset = xr.Dataset({n: ((*DRAW, *dims), v) for n, (dims, v) in variables.items()})
        return dataset.assign_coords({d: self.coords[d] for d in self.coords if d in dataset.dims})

    def _batched(self, draws: Draws) -> Iterator[list[NDArray]]:
        start = 0
        for size in batches(len(next(iter(draws.values()))), 8 * self.observation.abundance.size):
            some = {name: each[start : start + size] for name, each in draws.items()}
            yield self.parameters(some)
            start += size

    def _by_row(self, draws: Draws, parts: list[NDArray]) -> xr.Dataset:
        values = np.concatenate(parts)
        shaped = values.reshape(*next(iter(draws.values())).shape[:2], *values.shape[1:])
        return self._labelled({"abundance": (CELLS[: values.ndim - 1], shaped)})
