"""The generative model: stage shares near a steady state, about which the hauls scatter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from stagebayes._checks import Unfittable
from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Floats, Namespace
from stagebayes.bayes.autoregression import INNOVATIONS, OLDEST, STEP
from stagebayes.bayes.components.catch import placed_exchange, resting_notes, resting_share
from stagebayes.bayes.components.recruitment import NOISE_FACTOR
from stagebayes.bayes.errors import ERRORS
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import STAGE_FACTOR, Observation, observe_shares, patchy_by_stage
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.target import CAREFUL, USUAL, Factors, Sampling, Target, Tuning
from stagebayes.methods._shared.steady_state import shared_loss
from stagebayes.methods.vertical import checks, coordinates
from stagebayes.methods.vertical.equations import (
    active_ratios,
    as_published,
    caught_ratios,
    rates,
    stage_shares,
    true_durations,
)
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.inputs import (
    Assumptions,
    Departures,
    departures,
    error_variance,
    inputs_of,
)
from stagebayes.methods.vertical.quantities import QUANTITIES, RATIO_SLOPE, TAYLOR_EXPONENT
from stagebayes.methods.vertical.shear import ADDITIVE, SHEARED, Shear
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, flags_if

CONTRADICTED = 0.9  # the probability of a rate below zero that counts as a contradiction
_UNSEEN = 1e-4  # a share so small that no haul could show its scatter
_MANY_HAULS = 300  # with fewer, NUTS takes only seconds
_ALONG_A_RIDGE = Tuning(400, 0.95, 2, pilot=True)  # rates by stage trade off with their neighbours
_WITH_ERRORS = Tuning(300, 0.95, 1)
_IN_A_POOL = Tuning(300, 0.94, 1)  # from 0.95 a pool is wary of walls, and its spreads mix slowly


@dataclass(frozen=True)
class VerticalModel(GenerativeModel):
    hauls: Hauls
    assumed: Assumptions
    departures: Departures

    quantities = QUANTITIES
    shown: ClassVar[tuple[str, ...]] = (
        *ERRORS,
        NOISE_FACTOR,
        *(each.name for each in (STEP, TAYLOR_EXPONENT, RATIO_SLOPE)),
    )
    influential_priors: ClassVar[tuple[str, ...]] = ("excess", OLDEST)

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        return stage_shares(caught_ratios(values, xp), values["catchability"], xp)

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """In a pool, a stage's variance goes as a power of its share (Taylor 1961).

        The likelihood alone makes that power 1. If a stage then scatters less where it is rare
        than that allows, its share is pulled up there, and so every effect towards zero.
        """
        shares, present, concentration, animals = super().parameters(values, xp)
        if TAYLOR_EXPONENT.name in self.priors:
            own = (shares * values["each_haul"]).sum(axis=-2, keepdims=True)
            rarity = xp.log((values["typical_shares"] + _UNSEEN) / (own + _UNSEEN))
            exponent = values[TAYLOR_EXPONENT.name][..., None, None]
            concentration = concentration * xp.exp((exponent - 1) * rarity)
        return shares, present, concentration, animals

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        additive = any(name in point for name in ADDITIVE)
        errors = {name: point[name] for name in SHEARED if name in point and additive}
        steps: dict[str, Callable] = {"trend": coordinates.trend, "excess": coordinates.excess}
        if additive or OLDEST in point:
            del steps["trend"]
        if not additive:
            steps["duration_factor"] = coordinates.duration_factors
        steps["resting_exchange"] = placed_exchange
        later = {*steps, *errors, OLDEST, INNOVATIONS}
        values, jacobian = super().constrain({n: v for n, v in point.items() if n not in later})
        if OLDEST in point:
            own, stretches = self._shear.borrowing(point, self._given(values))
            values, jacobian = values | own, jacobian + stretches
        for name in [name for name in steps if name in point]:
            values[name], stretch = steps[name](point[name], self._given(values))
            jacobian.append(stretch)
        own, stretches = self._shear.errors(errors, self._given(values)) if errors else ({}, [])
        return values | own, jacobian + stretches

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        noise = {name: each for name, each in point.items() if name == "recruitment_noise"}
        others = {name: each for name, each in point.items() if name not in noise}
        values, jacobian = super().constrain_given(others, given)
        own, more = (
            self._shear.errors(noise, self._given({**given, **values})) if noise else ({}, [])
        )
        return values | own, jacobian + more

    @property
    def tunings(self) -> tuple[Tuning, Tuning]:  # type: ignore[override]
        if self.assumed.by_stage and self.assumed.rates != "positive":
            return _ALONG_A_RIDGE, CAREFUL
        if not self._has_errors:
            return USUAL, CAREFUL
        return _IN_A_POOL if self.assumed.rates == "positive" else _WITH_ERRORS, CAREFUL

    def target(self) -> Target:
        def log_prior(values: Arrays) -> list[Array]:
            return [prior.logp(values[name]) for name, prior in self.priors.items()]

        factors = Factors(log_prior, self._predictors, len(self.hauls.rows) >= _MANY_HAULS)
        return replace(super().target(), factors=factors)

    def with_abundance(self, abundance: Array) -> Self:
        return replace(
            super().with_abundance(abundance), hauls=replace(self.hauls, abundance=abundance)
        )

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        values = self._at_mean_durations(values)
        found = {"mortality": (own := rates(values, xp))}
        if self.assumed.by_stage:
            ratios = active_ratios(as_published(values), xp)[..., 0, :]
            days, trend = true_durations(values, xp)[..., 0, :], values["stated_trend"]
            young, old = own[..., :-1], own[..., 1:]
            found["mortality"] = shared_loss(ratios, days, (young + old) / 2 + trend, xp) - trend
            found["stage_mortality"] = own
            weight = xp.sigmoid(active_ratios(values, xp)[..., 0, :])
            found["combined_mortality"] = old + (young - old) * weight
        if self.assumed.named and self.assumed.resting:
            found["resting_share"] = resting_share(values, xp)
        return found | {"share": self.expected(values, xp)[..., 0, :]}

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        pairs, (chances, resting, _, contradicted, piled) = (
            np.array(self.hauls.pairs),
            self.departures,
        )
        if self.assumed.rates in ("likely positive", "either"):
            own = self.reported(self.data | draws)["mortality"]
            chances, piled = (own < 0).mean(axis=(0, 1)), checks.piles_up(own)
            contradicted = chances > CONTRADICTED
        elif self.assumed.rates == "positive":  # the pool has kept out those that contradict
            contradicted = piled = np.zeros(len(pairs), bool)
        yield Diagnostic("p_contradiction", {"mortality": chances})
        for code, marked in {"contradicts_steady_state": contradicted, "piles_up": piled}.items():
            if marked.any():  # a rate by stage leans on its neighbours, so one spoils them all
                yield Flag(code, stages=[*pairs[marked].tolist(), *self.hauls.stages])
        if resting and not self.assumed.named:
            yield from resting_notes(draws, resting)
        pairs = np.append(pairs, self.coords["stage"][len(self.hauls.stages) :])  # and any males
        yield Flag("poor_fit", stages=pairs[checks.poorly_fitted(self, draws, rng)].tolist())
        yield Flag("very_patchy", stages=pairs[checks.very_patchy(self, draws)].tolist())
        shares = self.data["observed"]
        copied = len(shares) > 1 and np.allclose(shares, shares[0], 1e-9, 0)
        yield from flags_if(no_variation=copied and self.hauls.counted is None)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        """Draws under which the adults would pile up without end are rejected."""
        kept: list[Draws] = []
        for _ in range(200):
            draws = super().draw_priors(size, rng)
            with np.errstate(invalid="ignore"):
                possible = np.isfinite(active_ratios(self._at_mean_durations(draws))).all(
                    axis=(1, 2)
                )
            kept.append({name: each[possible] for name, each in draws.items()})
            if sum(len(each["concentration"]) for each in kept) >= size:
                return {n: np.concatenate([each[n] for each in kept])[:size] for n in draws}
        raise Unfittable(
            "Under this prior, the adults' mortality hardly ever outweighs the fall in recruitment."
            " Widen the prior of mortality, or correct the trend."
        )

    def prior_ranges(self) -> list[PriorRange]:
        """The rates' come first, in their own units."""
        name = "excess" if "excess" in self.priors else OLDEST
        labels, prior = self.coords["stage" if self.assumed.by_stage else "pair"], self.priors[name]
        ends = rates({"knee": 0.0, **self.data, "excess": prior.ranges.reshape(-1, 2).T})
        others = [each for each in super().prior_ranges() if each.parameter != prior.option]
        return [
            PriorRange(prior.option, n, *x) for n, x in zip(labels, ends.T, strict=False)
        ] + others

    @property
    def _has_errors(self) -> bool:
        return any(name in self.priors for name in (*ADDITIVE, OLDEST, "resting_log_odds"))

    @cached_property
    def _approximations(self) -> Arrays:
        """Of the chain of pairs, without any stage that stands beside it."""
        size, errors = len(self.hauls.stages), error_variance(self.hauls, self.assumed.errors)
        own: dict[str, Array] = {
            n: self.data[n][..., :size] for n in ("present", "factor_of") if n in self.data
        }
        return {
            **own,
            **coordinates.approximations(self.hauls, self.data | own, self.priors, errors),
        }

    @cached_property
    def _shear(self) -> Shear:
        variance = self.hauls.ratio_variance + self._approximations["errors"]
        return Shear.of(self.hauls, self.priors, self._at_mean_durations({}), variance)

    def _predictors(self, variables: Arrays) -> Array:
        """The log ratios at the mean durations, their slopes, and the logs of the scatter."""
        shares = np.log(self.expected(self._at_mean_durations(variables))[..., 0, :])
        own = variables["concentration"][..., None] * variables.get(STAGE_FACTOR.name, 1.0)
        found = [shares[..., :-1] - shares[..., 1:], np.log(own)]
        if "detection" in variables:  # the data fix the sum of the two variances
            animals = variables["detection"][..., None]
            found[1:] = np.log(1 / own + 1 / animals), np.log(animals)
        if RATIO_SLOPE.name in variables:
            found.append(variables[RATIO_SLOPE.name])
        return np.concatenate(found, axis=-1)

    def _given(self, values: Arrays) -> Arrays:
        """What a step of `constrain` may read."""
        return self._at_mean_durations({**self._approximations, **values})

    def _at_mean_durations(self, values: Arrays) -> Arrays:
        mean = {"durations": self.hauls.mean_durations[None], "relative_duration": np.zeros(1)}
        return {**self.data, **values, **mean}


def make_model(
    hauls: Hauls, assumed: Assumptions, typical_shares: Floats | None = None
) -> VerticalModel:
    """In a pool, each stage's concentration is the one that it has at the `typical_shares`."""
    found = departures(hauls, assumed)
    own = inputs_of(hauls, assumed, found)
    observation = observed(hauls.abundance, hauls.counted, hauls.stages, assumed.priors)
    if typical_shares is not None and STAGE_FACTOR.name in observation.priors:
        own.priors[TAYLOR_EXPONENT.name] = TAYLOR_EXPONENT.prior(assumed.priors)
        own.data.update(typical_shares=typical_shares, each_haul=np.array(1 / len(hauls.rows)))
    return VerticalModel(observation, own.priors, own.data, own.coords, hauls, assumed, found)


def observed(
    abundance: Floats, counted: Floats | None, stages: list[str], stated: Priors
) -> Observation:
    shared = observe_shares(abundance, counted, stated)
    return patchy_by_stage(shared, stages[1:], stated) if len(stages) > 2 else shared
