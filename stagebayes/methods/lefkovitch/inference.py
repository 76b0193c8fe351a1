"""The state-space model's choice of substages, its sampler's coordinates, and its checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import subsample
from stagebayes.bayes.target import Coordinates, Sampling, Tuning
from stagebayes.methods._shared.fitted import bands, poor_curves
from stagebayes.methods.lefkovitch import checks, coordinates, pace
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.design import Assumptions, Design
from stagebayes.methods.lefkovitch.dynamics import LEVELS
from stagebayes.methods.lefkovitch.model import build
from stagebayes.methods.lefkovitch.quantities import (
    CATCHABILITY,
    QUANTITIES,
)
from stagebayes.methods.lefkovitch.screening import Screened, best_ladder, screen
from stagebayes.summary.remarks import Diagnostic, Remark


@dataclass(frozen=True)
class LefkovitchModel(GenerativeModel):
    """The graph was built for the `design`, and is fitted to the `censuses`."""

    design: Design
    censuses: Censuses
    guess: Draws  # where a ladder's timing is right, since there can be other modes

    quantities = QUANTITIES
    tunings = (Tuning(120, 0.96, 1, pilot=True, depth=8), Tuning(300, 0.993, 2, depth=8))
    shown = ("process_cv", "drift", "fertility_drift")
    influential_priors = (*LEVELS.values(), "catchability", "inflow")

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._constrained(
            {**point, **coordinates.noises(point, self._constants, self.priors)}, {}
        )

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        return self._constrained(point, given)

    def starts_given(self) -> Draws:
        return self.starts()[0]

    def _constrained(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        own = [name for name in point if name in LEVELS.values() or name.endswith("_waves")]
        values, jacobian = super().constrain_given(
            {n: v for n, v in point.items() if n in self.priors and n not in own}, given
        )
        values |= given
        rates, stretches = coordinates.rates(self, point, self._constants | values)
        values |= rates
        values["state"], stretch = coordinates.states(
            self, self.design, point["state"], self._constants | values
        )
        return values, [*jacobian, *stretches, stretch]

    def starts(self) -> list[Draws]:
        own = self.guess | {"state": np.zeros_like(self.data["guide"])}
        return [start | own for start in super().starts()]

    def coordinates(self) -> Coordinates:
        return replace(super().coordinates(), states=self.data["guide"].size)

    def draw_priors(self, size: int, rng: np.random.Generator) -> Draws:
        draws = {name: each.draw((size,), rng) for name, each in self.priors.items()}
        draws = pace.dependent(draws, rng) if self.design.assumed.one_pace else draws
        return draws | self.draw_latent(draws, rng)

    def draw_latent(self, draws: Draws, rng: np.random.Generator) -> Draws:
        noise = rng.standard_normal((len(draws["process_cv"]), *self.data["guide"].shape))
        with np.errstate(over="ignore", invalid="ignore"):
            state, _ = coordinates.states(
                self, self.design, noise, self._constants | draws, informed=False
            )
        return {"state": state}

    def with_abundance(self, abundance: Array) -> Self:
        censuses = replace(self.censuses, series=self.censuses.series.with_abundance(abundance))
        guide = replace(self.design, censuses=censuses).approximations["guide"]
        return replace(self, resampled=abundance, censuses=censuses, new_data={"guide": guide})

    def curves(self, draws: Draws, level: float) -> xr.Dataset:
        caught = {"abundance": self.value("caught", subsample(draws, 500))}
        return bands(caught, self.censuses.times, self.censuses.series.stages, level)

    def review(
        self, draws: Draws, curves: xr.Dataset, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        replicated = np.concatenate(list(self.replicate(subsample(draws, 500), rng)))
        yield poor_curves(self.censuses.series, replicated)
        yield Diagnostic("substages", self.design.substages)
        if self.design.substages > 1 and self.design.assumed.substages is None:
            yield (
                "The stages are of too nearly fixed a length for the paper's matrix, so the "
                f"posterior gives each juvenile {self.design.substages} substages."
            )
        if not (self.design.assumed.undersampled or self.design.assumed.inflow):
            priors = {**self.design.assumed.priors, CATCHABILITY.name: checks.EITHER_WAY}
            assumed = replace(
                self.design.assumed, undersampled=self.coords["juvenile"], priors=priors
            )
            freed = _model(
                replace(self.design, censuses=self.censuses, assumed=assumed), self.guess
            )
            yield from checks.undersampling(freed, sampling, rng)

    @cached_property
    def _constants(self) -> dict[str, Array]:
        return self.data | coordinates.constants(replace(self.design, censuses=self.censuses))


def make_model(censuses: Censuses, assumed: Assumptions) -> LefkovitchModel:
    def fit(substages: int) -> Screened:
        return screen(Design(censuses, assumed, substages))

    if assumed.substages != 1:
        best = fit(assumed.substages) if assumed.substages else best_ladder(fit)
        if best.substages > 1:
            guess = {name: best.scores[name] for name in ("logit_growth", "founders")}
            return _model(Design(censuses, assumed, best.substages), guess)
    return _model(Design(censuses, assumed, 1), {})


def _model(design: Design, guess: Draws) -> LefkovitchModel:
    return LefkovitchModel(partial(build, design), design, design.censuses, guess)
