"""The model's additive terms, with their priors and the columns that they multiply."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stagebayes._numeric import Array, Arrays, Floats
from stagebayes.bayes.equation import equation
from stagebayes.bayes.pooling.hierarchy import EFFECT, GROUP_SD
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.methods.survey import quantities as options
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.spans import YEAR_WAVES, Spans

_DATE_WAVES = 6
_EITHER_WAY = np.array([-1.0, 1.0])


@dataclass
class Terms:
    """A term that has a spread, named as in "cruise_sd", is standard normal, and is scaled by it.

    `sums` names the terms that add up to each haul's "abundance", "timing" and "mortality", and to
    the "spline" and the juveniles' "rates". Each has its `columns`. Those of the `cruises` have an
    index and weights instead. `warmer` is how much warmer a haul was than its cruise, in SDs.
    """

    programme: Programme
    spans: Spans
    priors: dict[str, Prior] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)
    sums: dict[str, list[str]] = field(default_factory=dict)
    columns: dict[str, Floats] = field(default_factory=dict)
    cruises: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    warmer: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def effects(self) -> dict[str, tuple[str, Floats]]:
        """By name, the term that each effect on mortality comes from, and the weights on it."""
        return {
            options.effect_name(label): (f"mortality_{i}", weights)
            for i, block in enumerate(self.programme.regressors["mortality"].blocks)
            for label, weights in zip(block.labels, block.natural, strict=True)
            if not block.random
        }

    def coefficients(self, name: str, variables: Arrays) -> Array:
        spread = f"{name}_sd"
        return variables[name] * (variables[spread][..., None] if spread in self.priors else 1)

    @equation
    def summed(self, names: list[str], variables: Arrays) -> Array:
        return sum(self.coefficients(name, variables) @ self.columns[name] for name in names)

    def total(self, of: str, variables: Arrays) -> Array:
        """One of the `sums`, or a zero for each haul."""
        names = self.sums.get(of)
        return (
            self.summed(names, self._needed(names, variables))
            if names
            else np.zeros(len(self.spans.lengths))
        )

    @equation
    def of_cruises(self, variables: Arrays) -> Array:
        """What each haul's log numbers owe to its cruise, by stage."""
        own = self.cruises.items()
        return sum(self.coefficients(n, variables)[..., at] * weights for n, (at, weights) in own)

    @equation
    def local(self, variables: Arrays) -> Array:
        """At each edge of a haul's spans, how far its place and year raise log recruitment."""
        level, tilt = (self.total(of, variables)[..., None] for of in ("abundance", "timing"))
        shapes, years = self.spans.shapes, self.programme.years
        found = level + tilt * shapes[..., 0]
        if "year_level" not in self.priors:
            return found
        at = YEAR_WAVES * years[:, None] + np.arange(YEAR_WAVES)
        waves = self.coefficients("year_timing", variables)[..., at][..., None, :]
        level = self.coefficients("year_level", variables)[..., years]
        return found + level[..., None] + (waves * shapes).sum(axis=-1)

    def _needed(self, names: list[str], variables: Arrays) -> Arrays:
        """So that a sum can be evaluated from its own variables alone."""
        return {name: each for name, each in variables.items() if name.removesuffix("_sd") in names}

    def random(self, name: str, labels: Any, spread: Prior) -> None:
        self.coords[f"{name}_of"] = list(labels)
        self.priors |= {name: Prior.standard(self.coords, f"{name}_of"), f"{name}_sd": spread}

    def fixed(self, name: str, labels: Any, each: Prior) -> None:
        self.coords[f"{name}_of"] = labels = list(labels)
        mu, sigma = (np.full(len(labels), own) for own in (each.mu, each.sigma))
        self.priors[name] = replace(each, mu=mu, sigma=sigma, dims=(f"{name}_of",))

    def add(self, to: str, name: str, columns: Floats) -> None:
        self.sums.setdefault(to, []).append(name)
        self.columns[name] = np.ascontiguousarray(columns.T)


def terms_of(programme: Programme, stated: Priors) -> Terms:
    """The cruises' terms come first, as the penalised fit needs."""
    terms = Terms(programme, Spans.of(programme))
    _cruises(terms, programme, stated)
    _warmth(terms, programme)
    _dates(terms, programme, stated)
    _formulas(terms, programme, stated)
    _recruitment(terms, programme, stated)
    _mortality(terms, programme, stated)
    return terms


def trend_prior(programme: Programme, stated: Priors) -> Prior:
    return options.TREND.prior(stated, 4 * _EITHER_WAY / programme.lifetime)


def unlisted(ends: ArrayLike, *, log: bool = False) -> Prior:
    return replace(Prior.between(ends, log=log), stated=False)


def _cruises(terms: Terms, programme: Programme, stated: Priors) -> None:
    """A cruise has a deviation for each stage, a tilt towards old or young, and a level."""
    order = np.arange(len(programme.series.stages))
    whole, every = programme.cruises[:, None] + 0 * order, np.ones(len(order))
    parts = {
        "cruise_stage": (whole * len(order) + order, every),
        "cruise_tilt": (whole, (order - order.mean()) / order.std()),
        "cruise": (whole, every),
    }
    if programme.has_adults:  # so that adults who do not fit cannot drag the juveniles
        parts["cruise_adults"] = whole, np.eye(len(order))[-1]
    for name, (index, weights) in parts.items():
        terms.random(name, range(index.max() + 1), options.CRUISE_SD.prior(stated))
        terms.cruises[name] = index, weights


def _warmth(terms: Terms, programme: Programme) -> None:
    """A haul's temperature is not all that its animals met, and goes with much else.

    So each stage follows it freely within a cruise, and the hauls' ages then say nothing false.
    """
    usual = pd.Series(programme.warmth).groupby(programme.cruises).transform("mean")
    warmth = programme.warmth - usual.to_numpy()
    if warmth.std() > 1e-9:
        terms.fixed("warmth", programme.series.stages, unlisted(2 * _EITHER_WAY))
        terms.warmer = warmth / warmth.std()


def _dates(terms: Terms, programme: Programme, stated: Priors) -> None:
    days = programme.series.times
    if programme.shows_trend:
        # The data show only the bends of this curve. They say how large its slope may be, and that
        # slope is the doubt about the common level of mortality.
        terms.random("date", range(_DATE_WAVES), options.DATE_SD.prior(stated))
        waves = cosine_basis((days - days.min()) / np.ptp(days), _DATE_WAVES)
        terms.add("abundance", "date", waves - waves.mean(axis=0))
    elif np.ptp(days):
        # With a slope of any size, the dates have no say, and the trend's prior decides.
        terms.fixed("date", ["slope"], unlisted(100 * _EITHER_WAY / programme.lifetime))
        terms.add("abundance", "date", (days - days.mean())[:, None])
    if programme.years.any():
        years = range(programme.years.max() + 1)
        terms.random("year_timing", range(YEAR_WAVES * len(years)), options.TIMING_SD.prior(stated))
        terms.random("year_level", years, options.ABUNDANCE_SD.prior(stated))


def _formulas(terms: Terms, programme: Programme, stated: Priors) -> None:
    priors = {
        "abundance": (unlisted(4 * _EITHER_WAY), options.ABUNDANCE_SD.prior(stated)),
        "timing": (unlisted(2 * _EITHER_WAY), options.TIMING_SD.prior(stated)),
        "mortality": (EFFECT.prior(stated), GROUP_SD.prior(stated)),
    }
    named = {block.name for block in programme.regressors["abundance"].blocks}
    for option, regressors in programme.regressors.items():
        for i, block in enumerate(regressors.blocks):
            # What changes mortality may go with recruitment too, and must not be mistaken for it.
            both = option == "mortality" and block.name not in named
            for to in [option, *["abundance"] * both] if block.labels else ():
                name = f"{option}_{i}" + "_level" * (to != option)
                make = terms.random if block.random else terms.fixed
                make(name, block.labels, priors[to][block.random])
                terms.add(to, name, block.columns(regressors.groups))


def _recruitment(terms: Terms, programme: Programme, stated: Priors) -> None:
    series, lifetime, spline = programme.series, programme.lifetime, terms.spans.spline
    powers, waves = spline.parts(2)
    height = np.array([0.01, 0.5]) * (np.ptp(terms.spans.births) / lifetime) ** 1.5
    terms.random("waves", range(waves.shape[1]), unlisted(height, log=True))
    count = len(programme.juveniles)
    daily = np.log(np.nanmean(series.density[:, :count]) * count / lifetime)
    terms.fixed("level", [""], unlisted(daily + 10 * _EITHER_WAY))
    terms.fixed("trend", [""], trend_prior(programme, stated))
    terms.fixed("curvature", [""], unlisted(4 * _EITHER_WAY / lifetime**2))
    terms.add("spline", "waves", waves)
    for i, name in enumerate(("level", "trend", "curvature")):
        terms.add("spline", name, powers[:, [i]])


def _mortality(terms: Terms, programme: Programme, stated: Priors) -> None:
    juveniles, days = programme.juveniles, programme.durations.mean(axis=0)
    usual = programme.lifetime / len(juveniles)
    apart = options.MORTALITY_SD.prior(stated, np.array([0.05, 1]) / usual)
    typical = options.MORTALITY.prior(stated, np.array([-1, 2]) / usual)
    terms.random("stage_deviation", juveniles, apart)
    terms.fixed("typical_mortality", [""], typical)
    # Equal and opposite losses in neighbouring stages leave every ratio much as it was. The data
    # cannot say how large those are, so their spread is not learnt from the other differences.
    zigzag = (-1) ** np.arange(len(juveniles)) / days[: len(juveniles)]
    zigzag = zigzag[:, None] / np.linalg.norm(zigzag)
    terms.fixed("zigzag", [""], options.ZIGZAG.prior(stated, _EITHER_WAY / usual))
    terms.add("rates", "stage_deviation", np.eye(len(zigzag)) - zigzag @ zigzag.T)
    terms.add("rates", "typical_mortality", np.ones_like(zigzag))
    terms.add("rates", "zigzag", zigzag)
