"""The generative model's variables, with their priors and the data that they multiply."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stagebayes._numeric import Floats
from stagebayes.bayes.components.inputs import Inputs
from stagebayes.bayes.pooling.hierarchy import EFFECT, GROUP_SD
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import STAGE_SURVIVAL, Prior
from stagebayes.bayes.smooth import cosine_basis
from stagebayes.methods.survey import quantities as options
from stagebayes.methods.survey.programme import Programme
from stagebayes.methods.survey.spline import Spline

_ADULT_SPANS = (0.15, 0.3, 0.55)  # shares of the time since the first date; the young count most
_KNOTS = 4  # intervals in the time that the juvenile stages take
_DATE_WAVES, _YEAR_WAVES, _TIMES = 6, 4, 12
_EITHER_WAY = np.array([-1.0, 1.0])


@dataclass
class Terms:
    """A term that has a spread, named as in "cruise_sd", is standard normal, and is scaled by it.

    `sums` names the terms that add up to each haul's "abundance", "timing" and "mortality", and to
    the "spline" and the juveniles' "rates". Each has its columns in `data`. Those of the "cruises"
    have an index and weights instead.
    """

    priors: dict[str, Prior] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)
    sums: dict[str, list[str]] = field(default_factory=dict)

    def random(self, name: str, labels: Any, spread: Prior) -> None:
        self.coords[f"{name}_of"] = list(labels)
        self.priors |= {name: Prior.standard(self.coords, f"{name}_of"), f"{name}_sd": spread}

    def fixed(self, name: str, labels: Any, each: Prior) -> None:
        self.coords[f"{name}_of"] = labels = list(labels)
        mu, sigma = (np.full(len(labels), own) for own in (each.mu, each.sigma))
        self.priors[name] = replace(each, mu=mu, sigma=sigma, dims=(f"{name}_of",))

    def add(self, to: str, name: str, columns: Floats) -> None:
        self.sums.setdefault(to, []).append(name)
        self.data[f"{name}_columns"] = np.ascontiguousarray(columns.T)


def terms_of(programme: Programme, stated: Priors, errors: Inputs) -> Terms:
    """The cruises' terms come first, as the rough fit needs."""
    series, terms = programme.series, Terms()
    terms.coords |= {"row": series.rows, "stage": series.stages, "pair": programme.pairs}
    terms.data["catchability"] = series.catchability
    _cruises(terms, programme, stated)
    _warmth(terms, programme)
    _dates(terms, programme, stated)
    _formulas(terms, programme, stated)
    _recruitment(terms, programme, stated)
    _mortality(terms, programme, stated)
    terms.priors["conserved"] = options.CONSERVED.prior(stated)
    terms.priors |= errors.priors
    terms.data |= errors.data
    terms.coords |= errors.coords
    return terms


def trend_prior(programme: Programme, stated: Priors) -> Prior:
    return options.TREND.prior(stated, 4 * _EITHER_WAY / programme.lifetime)


def _unstated(ends: ArrayLike, *, log: bool = False) -> Prior:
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
        terms.data |= {f"{name}_index": index, f"{name}_weights": weights}
    terms.sums["cruises"] = list(parts)


def _warmth(terms: Terms, programme: Programme) -> None:
    """A haul's temperature is not all that its animals met, and goes with much else.

    So each stage follows it freely within a cruise, and the hauls' ages then say nothing false.
    """
    usual = pd.Series(programme.warmth).groupby(programme.cruises).transform("mean")
    warmth = programme.warmth - usual.to_numpy()
    if warmth.std() > 1e-9:
        terms.fixed("warmth", programme.series.stages, _unstated(2 * _EITHER_WAY))
        terms.data["warmer"] = warmth / warmth.std()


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
        terms.fixed("date", ["slope"], _unstated(100 * _EITHER_WAY / programme.lifetime))
        terms.add("abundance", "date", (days - days.mean())[:, None])
    if programme.years.any():
        terms.data["year_index"], years = programme.years, range(programme.years.max() + 1)
        terms.data["year_waves"] = _YEAR_WAVES * programme.years[:, None] + np.arange(_YEAR_WAVES)
        terms.random(
            "year_timing", range(_YEAR_WAVES * len(years)), options.TIMING_SD.prior(stated)
        )
        terms.random("year_level", years, options.ABUNDANCE_SD.prior(stated))


def _formulas(terms: Terms, programme: Programme, stated: Priors) -> None:
    priors = {
        "abundance": (_unstated(4 * _EITHER_WAY), options.ABUNDANCE_SD.prior(stated)),
        "timing": (_unstated(2 * _EITHER_WAY), options.TIMING_SD.prior(stated)),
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
    series, lifetime, lived = programme.series, programme.lifetime, np.diff(programme.ages)
    # A cohort is dated by its laying, plus the time that the average haul's took to be counted.
    ages = programme.egg_ages - programme.egg_ages[:, 0].mean()
    juvenile = series.times[:, None] - ages
    if programme.has_adults:
        terms.data["elapsed"] = elapsed = series.times - series.times.min()
        ages = np.hstack([ages, ages[:, -1:] + np.outer(elapsed, np.cumsum(_ADULT_SPANS))])
        lived = np.hstack([lived, np.outer(elapsed, _ADULT_SPANS)])
        usual = np.nanmean(series.density[:, -1])
        terms.priors["first_adults"] = _unstated([usual / 1000, usual * 10], log=True)
    births = series.times[:, None] - ages
    spline = Spline(births, lifetime / _KNOTS)
    first, last = np.quantile(juvenile, [0.02, 0.98])
    times = np.unique(np.linspace(first, last, _TIMES).round(int(lifetime < 20)))
    terms.coords["time"], terms.data["time_basis"] = times, spline.basis(times).T
    terms.data |= {"lengths": np.diff(ages), "lived": lived}
    # A later curve is lower at first and higher at last, as the first of these waves is. Waves add
    # up, where a shift would multiply the curve's slope and give the sampler a funnel.
    shapes = -cosine_basis((births - births.min()) / np.ptp(births), _YEAR_WAVES)
    terms.data["shapes"] = shapes - shapes.mean(axis=(0, 1))
    terms.data["grid"] = grid = np.linspace(juvenile.min(), juvenile.max(), 100)
    terms.data["grid_basis"] = spline.basis(grid).T
    for at, dates in {"edge": births, "middle": (births[:, 1:] + births[:, :-1]) / 2}.items():
        terms.data[f"{at}_index"], terms.data[f"{at}_weights"] = spline.near(dates)
    terms.data["edge_slopes"] = spline.near(births, 1)[1]

    powers, waves = spline.parts(2)
    height = np.array([0.01, 0.5]) * (np.ptp(births) / lifetime) ** 1.5
    terms.random("waves", range(waves.shape[1]), _unstated(height, log=True))
    count = len(programme.juveniles)
    daily = np.log(np.nanmean(series.density[:, :count]) * count / lifetime)
    terms.fixed("level", [""], _unstated(daily + 10 * _EITHER_WAY))
    terms.fixed("trend", [""], trend_prior(programme, stated))
    terms.fixed("curvature", [""], _unstated(4 * _EITHER_WAY / lifetime**2))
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
    spans = np.arange(terms.data["lengths"].shape[1])
    terms.data |= {"mean_durations": days, "stage_of_span": spans.clip(max=len(days) - 1)}
    terms.data["juvenile_index"] = np.arange(len(juveniles))
    if programme.has_adults:
        terms.priors["adult_mortality"] = options.ADULT_MORTALITY.prior(
            stated, -np.log(STAGE_SURVIVAL) / usual
        )
