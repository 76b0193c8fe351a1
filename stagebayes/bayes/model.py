"""The base class of our generative models.

Such a model is written once, as functions of `values`: its data and its variables, by name. Those
are PyTensor tensors when the PyMC model is built, and NumPy arrays with leading axes when draws are
reported and checked. So a fit whose compiled model is cached never has to import PyMC.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.priors import Prior, prior_inputs
from stagebayes.bayes.sampler import merge_chains, subsample
from stagebayes.bayes.slips import SLIPPING, slip_notes
from stagebayes.bayes.target import CAREFUL, USUAL, Coordinates, Sampling, Target, Template, Tuning
from stagebayes.bootstrap.bca import batches
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.quantities import DRAW, Quantities, labelled
from stagebayes.summary.remarks import Remark

POOR_FIT_TAIL = 0.005
CELLS = ("row", "stage")


@dataclass(frozen=True)
class GenerativeModel(ABC):
    """One group's model. `coords` labels its dimensions, "row" and "stage" among them."""

    observation: Observation
    own_priors: dict[str, Prior]
    own_data: dict[str, NDArray[Any]]
    coords: dict[str, Any]

    quantities: ClassVar[Quantities]
    shown: ClassVar[tuple[str, ...]] = ()  # the variables that the posterior keeps, if it has them
    data_dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # these give `latent` variables a size
    # The priors whose hold on a quantity counts towards `prior_dominated`; by default, all its own
    influential_priors: ClassVar[tuple[str, ...]] = ()
    tunings: ClassVar[tuple[Tuning, Tuning]] = (USUAL, CAREFUL)

    @abstractmethod
    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """The shares or abundances that the samples scatter about, by row and stage."""

    @abstractmethod
    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        """The quantities that this design has, in the order of the summary."""

    def latent(self, values: Arrays) -> dict[str, Any]:
        """Add to the PyMC model any random variables that are not in `priors`."""
        return {}

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """The arguments of the likelihood."""
        return self.observation.parameters(self.expected(values, xp), values)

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

    def with_abundance(self, abundance: NDArray[np.float64]) -> Self:
        """This very model, priors and all, for other numbers from the same design."""
        return replace(self, observation=self.observation.with_abundance(abundance))

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return self.own_priors | self.observation.priors

    @property
    def structure(self) -> tuple[str, ...]:
        """Whatever shapes its graph, beside the names of its priors and data."""
        return ()

    @property
    def holding(self) -> list[str]:
        """Those of the `influential_priors` that this design has."""
        return [name for name in self.influential_priors or self.own_priors if name in self.priors]

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        return self.own_data | self.observation.data

    def build(self, given: Arrays | None = None) -> Any:
        """The `pymc.Model`, with every reported quantity under its own name.

        Any tensors that are `given` take the place of the variables of their names.
        """
        import pymc as pm

        from stagebayes.bayes.tensors import TENSORS

        model, values = self._without_quantities(given)
        for name, tensor in self.reported(values, TENSORS).items():
            if tensor is not values.get(name):
                dims = self.quantities[name].dims_among(self.coords)
                pm.Deterministic(name, TENSORS.zeros_like(0.0) + tensor, model, dims)
        return model

    def coordinates(self) -> Coordinates:
        return Coordinates(self.starts(), self.constrain, self.tunings)

    def target(self) -> Target:
        own, likelihood = type(self), self.observation.likelihood.name
        key = (own.__name__, likelihood, *self.structure, *self.priors, *self.data)
        inputs = self.data | prior_inputs(self.priors)
        general = Template(key, lambda: self._without_quantities(any_size=True)[0], inputs)
        # Anyone else's model is translated afresh, so that it is checked against PyMC each time.
        ours = own.__module__.startswith("stagebayes.")
        return Target(
            lambda: self._without_quantities()[0], self.coordinates(), general if ours else None
        )

    def report(self, draws: Draws) -> xr.Dataset:
        kept = [name for name in (*self.shown, *self.observation.priors) if name in self.priors]
        found = labelled(self.reported(self.data | draws), self.quantities, self.coords, DRAW)
        return found.assign(self._labelled({n: (self.priors[n].dims, draws[n]) for n in kept}))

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
        return {n: self.priors[n] for n in self.holding}, {n: draws[n] for n in self.holding}

    def examine(
        self, draws: Draws, sampling: Sampling, rng: np.random.Generator
    ) -> tuple[dict[str, xr.Dataset], list[Remark]]:
        curves = self.curves(draws, sampling.level)
        remarks = list(self.review(draws, curves, sampling, rng))
        if self.observation.likelihood in SLIPPING:
            some = self.parameters(self.data | subsample(draws, 50))
            remarks += slip_notes(self.observation, some, *(self.coords[dim] for dim in CELLS))
        return {} if curves is None else {"fitted": curves}, remarks

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws = {name: each.draw((size,), rng) for name, each in self.priors.items()}
        return draws | self.draw_latent(draws, rng)

    def draw_latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        """The `latent` variables, given draws of the others."""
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

    def _without_quantities(
        self, given: Arrays | None = None, *, any_size: bool = False
    ) -> tuple[Any, Arrays]:
        """They leave the density as it is, so a sampler does without them.

        PyTensor compiles better code for shapes that it knows. Only the cache needs `any_size`.
        """
        import pymc as pm

        from stagebayes.bayes.tensors import TENSORS, data, samples, variable

        dims = {"observed": CELLS} | self.data_dims
        with pm.Model(
            coords={dim: list(each) for dim, each in self.coords.items()}, model=None
        ) as model:
            values = {n: data(n, each, dims.get(n), any_size) for n, each in self.data.items()}
            values |= given or {}
            values |= {
                n: variable(n, p, any_size) for n, p in self.priors.items() if n not in values
            }
            values |= self.latent(values)
            parameters = self.parameters(values, TENSORS)
            samples(self.observation.likelihood, parameters, values["observed"])
        return model, values

    def _labelled(self, variables: Mapping[str, tuple[Sequence[str], Array]]) -> xr.Dataset:
        dataset = xr.Dataset({n: ((*DRAW, *dims), v) for n, (dims, v) in variables.items()})
        return dataset.assign_coords({d: self.coords[d] for d in self.coords if d in dataset.dims})

    def _batched(self, draws: Draws) -> Iterator[tuple[NDArray, ...]]:
        start = 0
        for size in batches(len(next(iter(draws.values()))), 8 * self.observation.abundance.size):
            some = {name: each[start : start + size] for name, each in draws.items()}
            yield self.parameters(self.data | some)
            start += size

    def _by_row(self, draws: Draws, parts: list[NDArray]) -> xr.Dataset:
        values = np.concatenate(parts)
        shaped = values.reshape(*next(iter(draws.values())).shape[:2], *values.shape[1:])
        return self._labelled({"abundance": (CELLS[: values.ndim - 1], shaped)})
