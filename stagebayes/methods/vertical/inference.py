"""The sampler's coordinates for the vertical model, and the checks of its posterior."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import ClassVar, Self

import numpy as np

from stagebayes._checks import Unfittable
from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.autoregression import INNOVATIONS, OLDEST, STEP
from stagebayes.bayes.errors import ERRORS, resting_notes
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import STAGE_FACTOR
from stagebayes.bayes.recruitment import NOISE_FACTOR
from stagebayes.bayes.target import CAREFUL, USUAL, Factors, Sampling, Target, Tuning
from stagebayes.methods.vertical import checks, coordinates
from stagebayes.methods.vertical.assumptions import (
    Assumptions,
    Departures,
    departures,
    error_variance,
    rate_prior,
    signed_rate,
)
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.model import build
from stagebayes.methods.vertical.quantities import (
    MALE_FACTOR,
    QUANTITIES,
    RATIO_SLOPE,
    TAYLOR_EXPONENT,
)
from stagebayes.methods.vertical.shear import ADDITIVE, SHEARED, Shear
from stagebayes.summary.answer import PriorRange
from stagebayes.summary.remarks import Diagnostic, Flag, Remark, flags_if

_CONTRADICTED = 0.9  # the probability of a rate below zero that counts as a contradiction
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
    influential_priors: ClassVar[tuple[str, ...]] = ("excess", OLDEST, MALE_FACTOR.name)

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        additive = any(name in point for name in ADDITIVE)
        errors = {name: point[name] for name in SHEARED if name in point and additive}
        steps: dict[str, Callable] = {"trend": coordinates.trend, "excess": coordinates.excess}
        if additive or OLDEST in point:
            del steps["trend"]
        if not additive:
            steps["duration_factor"] = coordinates.duration_factors
        steps["resting_exchange"] = coordinates.exchange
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
        chain = replace(self.hauls, abundance=abundance[:, : len(self.hauls.stages)])
        return replace(self, resampled=abundance, hauls=chain)

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        remarks, breeding = self._of_pairs(draws, rng), self.hauls.breeding
        yield from map(self.hauls.extended, remarks) if breeding else remarks
        laid = breeding and breeding.production is not None
        if laid and np.mean(self.value("egg_mortality", draws) < 0) > _CONTRADICTED:
            yield Flag("contradicts_steady_state", quantities=["egg_mortality"])

    def _of_pairs(self, draws: Draws, rng: np.random.Generator) -> Iterator[Remark]:
        pairs, (chances, resting, _, contradicted, piled) = (
            np.array(self.hauls.pairs),
            self.departures,
        )
        if self.assumed.rates in ("likely positive", "either"):
            own = self.value("mortality", draws)
            chances, piled = (own < 0).mean(axis=(0, 1)), checks.piles_up(own)
            contradicted = chances > _CONTRADICTED
        elif self.assumed.rates == "positive":  # the pool has kept out those that contradict
            contradicted = piled = np.zeros(len(pairs), bool)
        yield Diagnostic("p_contradiction", {"mortality": chances})
        for code, marked in {"contradicts_steady_state": contradicted, "piles_up": piled}.items():
            if marked.any():  # a rate by stage leans on its neighbours, so one spoils them all
                yield Flag(code, stages=[*pairs[marked].tolist(), *self.hauls.stages])
        if resting and not self.assumed.errors.named:
            yield from resting_notes(self.value("resting_surplus", draws), resting)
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
            possible = np.isfinite(self.value("log_ratio", draws)).all(axis=1)
            kept.append({name: each[possible] for name, each in draws.items()})
            if sum(len(each["concentration"]) for each in kept) >= size:
                return {n: np.concatenate([each[n] for each in kept])[:size] for n in draws}
        raise Unfittable(
            "Under this prior, the adults' mortality hardly ever outweighs the fall in recruitment."
            " Widen the prior of mortality, or correct the trend."
        )

    def prior_ranges(self) -> list[PriorRange]:
        """The rates' come first, in their own units."""
        prior, floor, knee = rate_prior(self.hauls, self.assumed)
        labels = self.coords["stage" if self.assumed.by_stage else "pair"]
        ends = signed_rate(prior.ranges.reshape(-1, 2).T, floor, knee)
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
        hauls, (_, floor, knee) = self.hauls, rate_prior(self.hauls, self.assumed)
        size, young = len(hauls.stages), np.arange(len(hauls.pairs))
        own: dict[str, Array] = {
            **self.data,
            **{n: self.data[n][..., :size] for n in ("present", "factor_of") if n in self.data},
            "floor": floor,
            "knee": knee,
            "young": young,
            "old": young + self.assumed.by_stage,
            "stated_trend": np.array(hauls.trend),
            "rests_in": np.equal.outer(self.departures.resting, hauls.stages) * 1.0
            if self.departures.resting
            else None,
        }
        errors = error_variance(hauls, self.assumed)
        return {**own, **coordinates.approximations(hauls, own, self.priors, errors)}

    @cached_property
    def _shear(self) -> Shear:
        variance = self.hauls.ratio_variance + self._approximations["errors"]
        return Shear.of(self, self.hauls, self._approximations, variance)

    def _predictors(self, variables: Arrays) -> Array:
        """The log ratios at the mean durations, their slopes, and the logs of the scatter."""
        shares = np.log(self.value("share", variables))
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
        return {**self._approximations, **values}


def make_model(hauls: Hauls, assumed: Assumptions) -> VerticalModel:
    found = departures(hauls, assumed)
    return VerticalModel(partial(build, hauls, assumed, found), hauls, assumed, found)
