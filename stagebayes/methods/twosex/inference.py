"""The sampler's coordinates for the two-sex model, and its checks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Array, Arrays, Draws, Floats
from stagebayes.bayes.fused import GraphPrior
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.methods.twosex.checks import exact_shares, posterior_checks
from stagebayes.methods.twosex.coordinates import SPREADS, about_one_day, guesses
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.model import build
from stagebayes.methods.twosex.quantities import QUANTITIES
from stagebayes.methods.twosex.rearing import Rearing
from stagebayes.methods.twosex.tables import Tables
from stagebayes.summary.remarks import Remark

_BATCH = 2**21  # numbers in an array


@dataclass(frozen=True)
class TwoSexModel(GenerativeModel):
    rearing: Rearing
    horizons: Horizons

    quantities = QUANTITIES
    tunings = (Tuning(300, 0.9, 1), Tuning(600, 0.99, 1))
    shown = ("female_cv", "fertile", "given_sex_ratio", "given_survival")

    @property
    def influential_names(self) -> list[str]:
        return [name for name, prior in self.priors.items() if not isinstance(prior, GraphPrior)]

    def report(self, draws: Draws) -> xr.Dataset:
        """The curves are kept in single precision, which halves the result's size."""
        (chains, size), whole = draws["eggs"].shape, super().report
        step = max(_BATCH // (chains * self.horizons.cells), 1)
        parts = (
            whole({n: x[:, at : at + step] for n, x in draws.items()})
            for at in range(0, size, step)
        )
        curves = [name for name, own in QUANTITIES.items() if own.curve]
        return xr.concat([each.assign(each[curves].astype("f4")) for each in parts], "draw")

    def constrain(self, point: Arrays) -> tuple[dict[str, Array], list[Array]]:
        """The data fix the level of laying far better than the fecundity, which also has to
        follow the females' lives. So the coordinate is for the level.
        """
        found, terms = self.constrain_given(point, {})
        longer = self.value("egg_exposure", found) * self._tables.watched_days[0]
        return found | {"eggs": found["eggs"] * longer}, [*terms, np.log(longer)]

    def constrain_given(self, point: Arrays, given: Arrays) -> tuple[dict[str, Array], list[Array]]:
        special = {name: at for name, at in self._one_day.items() if name in point and at.any()}
        found, terms = super().constrain_given(
            {n: x for n, x in point.items() if n not in special}, given
        )
        for name, at in special.items():
            usual = self.priors[name].constrain(point[name])
            own = about_one_day(point[name], {**given, **found}[SPREADS[name]])
            found[name], term = (np.where(at, *each) for each in zip(own, usual, strict=True))
            terms.append(term)
        return found, terms

    def starts_given(self) -> Draws:
        means = {name: own for name, own in guesses(self.rearing).items() if name in self.priors}
        scores = {name: np.nan_to_num(self.priors[name].score(own)) for name, own in means.items()}
        return super().starts_given() | {
            name: np.where(self._one_day.get(name, False), 0.0, own) for name, own in scores.items()
        }

    def starts(self) -> list[Draws]:
        return [self.starts_given()]

    def review(
        self, draws: Draws, curves: Any, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield from posterior_checks(self.rearing, sampling.level)
        if not any(name.startswith("given_") for name in self.priors):
            yield from exact_shares(self.rearing)

    def with_abundance(self, abundance: Floats) -> Self:
        """Those numbers have no daily eggs, so the curve of laying is left to its prior."""
        return replace(self, resampled=abundance, new_data={"daily": 0 * self.data["daily"]})

    @cached_property
    def _tables(self) -> Tables:
        return Tables.of(self.rearing, self.horizons)

    @cached_property
    def _one_day(self) -> dict[str, Floats]:
        means = guesses(self.rearing)
        return {name: np.asarray(means[name] == 1) for name in SPREADS}


def make_model(rearing: Rearing, stated: Priors, *, typical: bool = True) -> TwoSexModel:
    return TwoSexModel(partial(build, rearing, stated, typical), rearing, Horizons.of(rearing))
