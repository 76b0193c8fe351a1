"""The generative model: steady-state stage shares, about which the hauls scatter.

A pair's ratio comes from the rates at `young` and `old`. Those are one rate where mortality is
resolved by pair, and two where it is resolved by stage, so one graph serves both.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from stagebayes._checks import Unfittable
from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import observe_shares
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.bayes.target import Sampling
from stagebayes.methods._shared.stages import counted_stages, require_every_stage
from stagebayes.methods.vertical import checks, coordinates
from stagebayes.methods.vertical.equations import log_ratio, shared_loss, stage_shares
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import MORTALITY, QUANTITIES
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.remarks import Flag, Remark, flags_if

_RELEASED_FLOOR, _RELEASED_SIGMA = -20.0, 0.1  # mortality × duration is then near Normal(0, 2)


@dataclass(frozen=True)
class Assumptions:
    by_stage: bool
    duration_cv: float
    trend_sd: float
    priors: Priors


@dataclass(frozen=True)
class VerticalModel(GenerativeModel):
    """Each mortality is its `floor` plus its `excess`. Only a `released` pair's floor is not 0."""

    hauls: Hauls
    by_stage: bool
    released: Sequence[int]

    quantities = QUANTITIES
    shown = ("trend", "duration_factor")
    influential_priors = ("excess",)

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return stage_shares(_log_ratios(values, xp), values["catchability"], xp)

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        steps = {
            "trend": coordinates.trend,
            "excess": coordinates.excess,
            "duration_factor": coordinates.duration_factors,
        }
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in steps})
        for name in [name for name in steps if name in point]:
            values[name], stretch = steps[name](
                point[name], {**self.data, **self._approximations, **values}
            )
            jacobian.append(stretch)
        return values, jacobian

    def with_abundance(self, abundance: Array) -> Self:
        counted = counted_stages(abundance)
        require_every_stage(np.array(self.hauls.stages)[counted].tolist(), abundance[:, counted])
        return replace(
            super().with_abundance(abundance), hauls=replace(self.hauls, abundance=abundance)
        )

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        values = self._at_mean_durations(values)
        rates, ratios = values["floor"] + values["excess"], _log_ratios(values, xp)[..., 0, :]
        found = {"mortality": rates}
        if self.by_stage:
            days, trend = _true_durations(values, xp)[..., 0, :], values["trend"][..., None]
            near = (rates[..., values["young"]] + rates[..., values["old"]]) / 2 + trend
            found["mortality"] = shared_loss(ratios, days, near, xp) - trend
            found["stage_mortality"] = rates[..., : len(self.hauls.stages)]
        return found | {"share": stage_shares(ratios, values["catchability"], xp)}

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        pairs, stages = np.array(self.hauls.pairs), self.hauls.stages
        for pair in self.released:
            yield Flag("contradicts_steady_state", stages=[pairs[pair], *stages[pair : pair + 2]])
        yield Flag("poor_fit", stages=pairs[checks.poorly_fitted(self, draws, rng)].tolist())
        shares = self.data["observed"]
        copied = len(shares) > 1 and np.allclose(shares, shares[0], 1e-9, 0)
        yield from flags_if(no_variation=copied and self.hauls.counted is None)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws under which the adults would pile up without end are rejected."""
        kept: list[Draws] = []
        for _ in range(200):
            draws = super().draw_priors(size, rng)
            with np.errstate(invalid="ignore"):
                possible = np.isfinite(_log_ratios(self._at_mean_durations(draws))).all(axis=(1, 2))
            kept.append({name: each[possible] for name, each in draws.items()})
            if sum(len(each["excess"]) for each in kept) >= size:
                return {n: np.concatenate([each[n] for each in kept])[:size] for n in draws}
        raise Unfittable(
            "Under this prior, the adults' mortality hardly ever outweighs the fall in recruitment."
            " Widen the prior of mortality, or correct the trend."
        )

    def prior_ranges(self) -> list[PriorRange]:
        ranges = super().prior_ranges()
        for i, floor in enumerate(self.data["floor"]):
            ranges[i] = ranges[i]._replace(
                lower=floor + ranges[i].lower, upper=floor + ranges[i].upper
            )
        return ranges

    @cached_property
    def _approximations(self) -> Arrays:
        return coordinates.approximations(self.hauls, self.data, self.priors)

    def _at_mean_durations(self, values: Arrays) -> Arrays:
        return {**self.data, **values, "durations": self.hauls.mean_durations[None]}


def make_model(hauls: Hauls, assumed: Assumptions) -> VerticalModel:
    """A short fit first finds the pairs that contradict the steady state."""
    shared = {name: stated for name, stated in assumed.priors.items() if name != MORTALITY.name}
    by_pair = replace(assumed, by_stage=False, priors=shared)
    free = _with_released(hauls, by_pair, range(len(hauls.pairs)))
    return _with_released(hauls, assumed, checks.contradicted_pairs(free))


def _with_released(hauls: Hauls, assumed: Assumptions, released: Sequence[int]) -> VerticalModel:
    """The pairs at `released` get a signed rate of their own."""
    days = hauls.mean_durations
    juveniles = len(hauls.juveniles)
    juvenile = np.minimum(np.arange(len(days)), juveniles - 1)  # the adult borrows its forerunner's
    pair_days = (days[juvenile][:-1] + days[juvenile][1:]) / 2

    young = np.arange(len(hauls.pairs))
    if assumed.by_stage:
        dim, rates, scale, old = "stage", list(hauls.stages), days[juvenile], young + 1
    else:
        dim, rates, scale, old = "pair", list(hauls.pairs), pair_days, young.copy()
    default = -np.log(STAGE_SURVIVAL) / scale[:, None]
    stated = MORTALITY.prior(assumed.priors, default, over=(dim, rates))

    if assumed.by_stage and released:
        dim, rates = "rate", rates + [hauls.pairs[i] for i in released]
    floor = np.zeros(len(rates))
    mu, sigma = np.resize(stated.mu, len(rates)), np.resize(stated.sigma, len(rates))
    for pair in released:
        at = young[pair] = old[pair] = rates.index(hauls.pairs[pair])
        floor[at] = _RELEASED_FLOOR / pair_days[pair]
        mu[at], sigma[at] = np.log(-floor[at]), _RELEASED_SIGMA

    priors = {"excess": replace(stated, mu=mu, sigma=sigma, dims=(dim,))}
    data: dict[str, Any] = {
        "durations": hauls.durations,
        "catchability": hauls.catchability,
        "floor": floor,
    }
    data |= {"young": young, "old": old}
    if assumed.trend_sd:
        priors["trend"] = Prior(np.array(hauls.trend), np.array(assumed.trend_sd), log=False)
    else:
        data["trend"] = np.array(hauls.trend)
    if assumed.duration_cv:
        priors["duration_factor"] = Prior.factor(assumed.duration_cv, juveniles, "juvenile")
        data["juvenile_index"] = juvenile
    coords = {"row": hauls.rows, "stage": hauls.stages, "pair": hauls.pairs, dim: rates}
    observation = observe_shares(hauls.abundance, hauls.counted, assumed.priors)
    coords["juvenile"] = hauls.juveniles
    return VerticalModel(observation, priors, data, coords, hauls, assumed.by_stage, released)


def _true_durations(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By haul and stage."""
    given = values["durations"]
    if "duration_factor" not in values:
        return given
    factor = values["duration_factor"][..., values["juvenile_index"]][..., None, :]
    adult = xp.isinf(given)
    return xp.where(adult, given, xp.where(adult, 1.0, given) * factor)  # no gradient through inf


def _log_ratios(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By haul and pair."""
    loss = values["floor"] + values["excess"] + values["trend"][..., None]
    young, old = (loss[..., values[which]][..., None, :] for which in ("young", "old"))
    durations = _true_durations(values, xp)
    return log_ratio(young, old, durations[..., :-1], durations[..., 1:], xp)
