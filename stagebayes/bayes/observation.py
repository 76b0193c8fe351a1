"""One group's samples, with the likelihood that suits their kind and that likelihood's priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._numeric import Array, Arrays, softplus
from stagebayes.bayes.likelihoods import COUNTED, COUNTS, DENSITIES, UNCOUNTED, Likelihood
from stagebayes.bayes.patchy import PATCHY_COUNTED, PATCHY_UNCOUNTED
from stagebayes.bayes.prior_options import PriorOption, Priors
from stagebayes.bayes.priors import Prior

CELLS = ("row", "stage")
# The reasons for these are in docs/data.md.
SAMPLING_PRIORS = (
    PriorOption("concentration", "how alike the samples are", (1.0, 1e4)),
    PriorOption("detection", "the animals behind a sample, where that is not known", (10.0, 1e4)),
)
STAGE_FACTOR = PriorOption("concentration_factor", "each stage's, over the typical", (0.1, 10.0))
_ABUNDANCE_DEFAULTS = {"concentration": (0.5, 1e3), "detection": (2.0, 1e4)}


@dataclass(frozen=True)
class Observation:
    """`abundance` is as the user gave it, and `data["observed"]` is that times `scale`."""

    likelihood: Likelihood
    abundance: NDArray[np.float64]
    scale: NDArray[np.float64]
    data: dict[str, NDArray[Any]]
    priors: dict[str, Prior]

    def scores(self, point: Arrays) -> dict[str, Array]:
        """The prior scores at the sampler's coordinates, by a map whose Jacobian is constant."""
        scores = {}
        if self.likelihood in (UNCOUNTED, PATCHY_UNCOUNTED):
            scores = shared_scatter(point, self.priors, {"detection": (1, 1)})
        if factors := self.priors.get(STAGE_FACTOR.name):
            # The data fix only each stage's product, so the coordinate is for their geometric mean.
            logs = (factors.sigma * point[STAGE_FACTOR.name]).sum(axis=-1) / factors.mu.size
            typical = {**point, **scores}["concentration"]
            scores["concentration"] = typical - logs / self.priors["concentration"].sigma
        return scores

    def with_abundance(self, abundance: NDArray[np.float64]) -> "Observation":
        observed = {"observed": np.nan_to_num(abundance) * self.scale[:, None]}
        return replace(self, abundance=abundance, data=self.data | observed)

    def replicate(self, parameters: Sequence[NDArray], rng: np.random.Generator) -> NDArray:
        """Samples on the user's scale, with the same missing cells."""
        drawn = self.likelihood.draw(*parameters, rng=rng) / self.scale[:, None]
        return np.where(np.isnan(self.abundance), np.nan, drawn)


def shared_scatter(
    point: Arrays, priors: Mapping[str, Prior], sources: Mapping[str, tuple[float, float]]
) -> dict[str, Array]:
    """Prior scores for variances of which the data fix little but the sum: a ridge like an L.

    One is 1 / concentration, and each source's is 1 / (factor × value ** power), from its
    (factor, power). The concentration's coordinate is the sum, and each other is a way to split it.
    The Jacobian is constant.
    """
    own, scores = priors["concentration"], {}
    centres = {n: np.log(factor) + power * priors[n].mu for n, (factor, power) in sources.items()}
    rest = min([own.mu, *centres.values()]) + own.sigma * point["concentration"]
    for name, (_, power) in sources.items():
        scale = power * priors[name].sigma
        split = centres[name] - own.mu + scale * point[name]
        scores[name] = (rest + softplus(split) - centres[name]) / scale
        rest = rest + softplus(-split)
    return scores | {"concentration": (rest - own.mu) / own.sigma}


def observe_shares(abundance: NDArray, counted: NDArray | None, stated: Priors) -> Observation:
    """Only the composition of each sample is used."""
    animals = np.ones(len(abundance)) if counted is None else counted
    scale = animals / np.nansum(abundance, axis=-1)
    likelihood = UNCOUNTED if counted is None else COUNTED
    return _observation(likelihood, abundance, scale, animals, stated)


def patchy_by_stage(shared: Observation, later: Sequence[str], stated: Priors) -> Observation:
    """As `observe_shares` gave, with a concentration for each of the stages after the first.

    Their dimension is "later". The first two stages share one, since shares show only their sum.
    """
    return replace(
        shared,
        likelihood=PATCHY_COUNTED if shared.likelihood is COUNTED else PATCHY_UNCOUNTED,
        data=shared.data | {"factor_of": np.append(0, range(len(later)))},
        priors=shared.priors
        | {STAGE_FACTOR.name: STAGE_FACTOR.prior(stated, over=("later", later))},
    )


def observe_numbers(
    abundance: NDArray, effort: NDArray | None, counted: NDArray | None, stated: Priors
) -> Observation:
    """Counts come with an `effort`, and densities without."""
    ones, stated = np.ones(len(abundance)), {**_ABUNDANCE_DEFAULTS, **stated}
    if effort is not None:
        return _observation(COUNTS, abundance, ones, effort, stated)
    if counted is None:
        # `detection` is then the number of animals behind a density of the average size.
        per_average = ones / np.mean(abundance[abundance > 0])
        return _observation(DENSITIES, abundance, ones, per_average, stated)
    total = np.nansum(abundance, axis=-1)
    fraction = counted / np.where(total > 0, total, np.nan)
    fraction[total == 0] = np.nanmax(fraction)  # an empty sample is searched as fully as any
    return _observation(COUNTS, abundance, fraction, fraction, stated)


def _observation(
    likelihood: Likelihood, abundance: NDArray, scale: NDArray, animals: NDArray, ranges: Priors
) -> Observation:
    options = SAMPLING_PRIORS if likelihood in (UNCOUNTED, DENSITIES) else SAMPLING_PRIORS[:1]
    data = {
        "observed": np.nan_to_num(abundance) * scale[:, None],
        "present": np.isfinite(abundance).astype(float),
        "animals": animals,
    }
    priors = {option.name: option.prior(ranges) for option in options}
    return Observation(likelihood, abundance, scale, data, priors)
