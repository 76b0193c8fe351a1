"""What the generative models share: from priors and a likelihood to an answer."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import expit

from stagebayes._numeric import NUMPY, Array, Namespace
from stagebayes.bayes.backends.fast.density import Arrays, Draws, Target
from stagebayes.bayes.diagnostics import prior_share
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.priors import Prior, prior_inputs
from stagebayes.bayes.sampler import CAREFUL, USUAL, Fit, Sampling, Tuning, fit, merge_chains
from stagebayes.bootstrap.bca import batches
from stagebayes.summary.answer import Answer, PriorRange, draws_of, posterior_answer, summarise

DRAW = ("chain", "draw")
POOR_FIT_TAIL = 0.005
_LINKS = {"logit": expit, "log": np.exp}


@dataclass(frozen=True)
class Twin(ABC):
    """One group's generative model. `coords` labels its dimensions, "row" and "stage" among them.

    Its methods take `values`, which holds the data and the variables by name: as PyTensor tensors
    in the PyMC model, and as NumPy arrays with leading axes for draws.
    """

    observation: Observation
    own_priors: dict[str, Prior]
    own_data: dict[str, NDArray[Any]]
    coords: dict[str, Any]

    method: ClassVar[str]
    data_dims: ClassVar[dict[str, tuple[str, ...]]] = {}  # these give `latent` variables a size
    tunings: ClassVar[tuple[Tuning, Tuning]] = (USUAL, CAREFUL)

    @property
    @abstractmethod
    def quantities(self) -> Sequence[str]:
        """The variables of `report` that are rows of the summary."""

    @abstractmethod
    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """The shares or abundances that the samples scatter about, by row and stage."""

    @abstractmethod
    def report(self, draws: Draws) -> xr.Dataset:
        """What the user sees of the variables' draws, which are by chain and draw."""

    def review(self, answer: Answer, fitted: Fit, level: float, rng: np.random.Generator) -> None:
        """Add the flags and datasets of this method's own checks."""
        return

    def latent(self, values: Arrays) -> dict[str, Any]:
        """Add to the PyMC model any variables that are not in `priors`."""
        return {}

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """See `Target`. By default, each coordinate is a variable's score under its prior."""
        point = {**point, **self.observation.scores(point)}
        found = {n: prior.constrain(point[n]) for n, prior in self.priors.items() if n in point}
        return {n: value for n, (value, _) in found.items()}, [term for _, term in found.values()]

    def starts(self) -> list[Draws]:
        return [{name: np.zeros(prior.shape) for name, prior in self.priors.items()}]

    def given(self, abundance: NDArray[np.float64]) -> Self:
        """This very model, priors and all, for other numbers from the same design."""
        return replace(self, observation=self.observation.given(abundance))

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        return {name: each.draw((size,), rng) for name, each in self.priors.items()}

    def prior_ranges(self) -> list[PriorRange]:
        """A variable named for its link, such as "logit_survival", is shown without it."""
        found = []
        for name, prior in self.priors.items():
            link, _, rest = name.partition("_")
            inverse: Any = _LINKS.get(link)
            ranges, name = (inverse(prior.ranges), rest) if inverse else (prior.ranges, name)
            if prior.stated:
                labels = self.coords[prior.dims[0]] if prior.dims else [""]
                own = zip(labels, ranges.reshape(-1, 2), strict=True)
                found += [PriorRange(name, str(label), *limits) for label, limits in own]
        return found

    @cached_property
    def priors(self) -> dict[str, Prior]:
        return self.own_priors | self.observation.priors

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        return self.own_data | self.observation.data

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """The arguments of the likelihood."""
        return self.observation.parameters(self.expected(values, xp), values)

    def build(self) -> Any:
        """The `pymc.Model`."""
        import pymc as pm

        from stagebayes.bayes.distributions import TENSORS, samples, variable

        dims = {"observed": ("row", "stage")} | self.data_dims
        with pm.Model(coords={dim: list(each) for dim, each in self.coords.items()}) as model:
            values = {n: pm.Data(n, each, dims=dims.get(n)) for n, each in self.data.items()}
            values |= {name: variable(name, prior) for name, prior in self.priors.items()}
            values |= self.latent(values)
            parameters = self.parameters(values, TENSORS)
            samples(self.observation.likelihood, parameters, values["observed"])
        return model

    def target(self) -> Target:
        key = (self.method, self.observation.likelihood.name, *self.priors, *self.data)
        data = self.data | prior_inputs(self.priors)
        return Target(key, self.build, data, self.starts(), self.constrain)

    def posterior(self, sampling: Sampling, rng: np.random.Generator) -> Answer:
        fitted = fit(self.target(), self.report, sampling, rng, self.tunings)
        answer = posterior_answer(fitted, self.quantities, sampling.level)
        answer.priors = self.prior_ranges()
        answer.datasets["observed_data"] = self._observed
        self._weigh_priors(answer, fitted)
        self.review(answer, fitted, sampling.level, rng)

        if "posterior_predictive" in sampling.include:
            answer.datasets["posterior_predictive"] = self._predictive(fitted.parameters, rng)
        if "log_likelihood" in sampling.include:
            answer.datasets["log_likelihood"] = self._log_likelihood(fitted.parameters)
        if "prior" in sampling.include:
            answer.datasets |= self.prior(sampling, rng).datasets
        return answer

    def prior(self, sampling: Sampling, rng: np.random.Generator) -> Answer:
        draws = self.draw_priors(sampling.chains * sampling.draws, rng)
        draws = {name: each[None] for name, each in draws.items()}
        groups = {"prior": self.report(draws), "prior_predictive": self._predictive(draws, rng)}
        groups["observed_data"] = self._observed
        rows = summarise(groups["prior"], self.quantities, sampling.level)
        return Answer(rows, groups, priors=self.prior_ranges())

    def replicate(self, draws: Draws, rng: np.random.Generator) -> Iterator[NDArray]:
        """Batches of data sets like the user's: one for each draw, with the chains merged."""
        for parameters in self._batched(draws):
            yield self.observation.replicate(parameters, rng)

    def labelled(self, variables: Mapping[str, tuple[Sequence[str], Array]]) -> xr.Dataset:
        """Draws with their dimensions after chain and draw, under this model's labels."""
        dataset = xr.Dataset({n: ((*DRAW, *dims), v) for n, (dims, v) in variables.items()})
        return dataset.assign_coords({d: self.coords[d] for d in self.coords if d in dataset.dims})

    def as_drawn(self, draws: Draws, *names: str) -> dict[str, tuple[Sequence[str], Array]]:
        """For `labelled`: those of these variables that the model has, and the likelihood's."""
        wanted = [name for name in (*names, *self.observation.priors) if name in self.priors]
        return {name: (self.priors[name].dims, draws[name]) for name in wanted}

    @property
    def weighed(self) -> dict[str, Prior]:
        """The priors whose hold on a quantity counts towards `prior_dominated`."""
        return self.own_priors

    @property
    def _observed(self) -> xr.Dataset:
        labels = {dim: self.coords[dim] for dim in ("row", "stage")}
        return xr.Dataset({"abundance": (list(labels), self.observation.abundance)}, labels)

    def _weigh_priors(self, answer: Answer, fitted: Fit) -> None:
        rows = [row for row in answer.rows if row.interval.kind != "none"]
        if not rows:
            return
        draws = (draws_of(fitted.posterior[row.key.quantity], row.key) for row in rows)
        shares = prior_share(draws, merge_chains(fitted.parameters), self.weighed)
        for row, share in zip(rows, shares, strict=True):
            row.diagnostics["prior_share"] = share
            if share > 0.5:
                row.flags.append("prior_dominated")

    def _batched(self, draws: Draws) -> Iterator[tuple[NDArray, ...]]:
        start = 0
        for size in batches(len(next(iter(draws.values()))), 8 * self.observation.abundance.size):
            some = {name: each[start : start + size] for name, each in draws.items()}
            yield self.parameters(self.data | some)
            start += size

    def _predictive(self, draws: Draws, rng: np.random.Generator) -> xr.Dataset:
        return self._by_row(draws, list(self.replicate(merge_chains(draws), rng)))

    def _log_likelihood(self, draws: Draws) -> xr.Dataset:
        logp, observed = self.observation.likelihood.logp, self.data["observed"]
        return self._by_row(draws, [logp(observed, *p) for p in self._batched(merge_chains(draws))])

    def _by_row(self, draws: Draws, parts: list[NDArray]) -> xr.Dataset:
        values = np.concatenate(parts)
        shaped = values.reshape(*next(iter(draws.values())).shape[:2], *values.shape[1:])
        return self.labelled({"abundance": (("row", "stage")[: values.ndim - 1], shaped)})
