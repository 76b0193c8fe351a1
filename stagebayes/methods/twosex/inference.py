"""The generative model: its priors and data, from one treatment's insects."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Floats, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import Observation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.bayes.smooth import cosines
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex import quantities as stated_as
from stagebayes.methods.twosex.checks import exact_shares, posterior_checks
from stagebayes.methods.twosex.coordinates import SPREADS, about_one_day, guesses
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.likelihood import BY_ROW, COLUMNS, Lives
from stagebayes.methods.twosex.population import population
from stagebayes.methods.twosex.quantities import QUANTITIES
from stagebayes.methods.twosex.rearing import Rearing
from stagebayes.summary.remarks import Remark

_WAVES, _CURVE_SD = 6, 3.0
_BATCH = 2**21  # numbers in an array


@dataclass(frozen=True)
class TwoSexModel(GenerativeModel):
    """Each insect is a row."""

    rearing: Rearing
    horizons: Horizons

    quantities = QUANTITIES
    tunings = (Tuning(300, 0.9, 1), Tuning(600, 0.99, 1))
    shown = ("female_cv", "fertile", "given_sex_ratio", "given_survival")

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        """The likelihood takes the variables themselves, so this only gives a row its shape."""
        return values["present"]

    def parameters(self, values: Arrays, xp: Namespace = NUMPY) -> tuple[Array, ...]:
        """Each variable gains an axis for the rows."""
        own = (values[n][..., None, *[slice(None)] * p.mu.ndim] for n, p in self.priors.items())
        return self.expected(values), values["present"], *own, *(values[n] for n in self.own_data)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        with np.errstate(all="ignore"):  # a prior may allow a population that cannot grow
            return population(values, self.rearing, self.horizons, xp)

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
        values = self.data | found
        exposure = life.laying(values, life.adult_life(values, NUMPY)[..., 0, :], NUMPY).exposure
        longer = exposure * self.data["watched_days"][0]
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
        data = self.own_data | {"daily": 0 * self.own_data["daily"]}
        return replace(super().with_abundance(abundance), own_data=data)

    @property
    def structure(self) -> tuple[str, ...]:
        return (str(len(self.horizons.stages)),)

    @cached_property
    def _one_day(self) -> dict[str, Floats]:
        means = guesses(self.rearing)
        return {name: np.asarray(means[name] == 1) for name in SPREADS}


def make_model(rearing: Rearing, stated: Priors, *, typical: bool = True) -> TwoSexModel:
    horizons = Horizons.of(rearing)
    priors, data = _adult_priors(rearing, stated), _adult_data(rearing, horizons)
    if not rearing.given:
        priors |= _immature_priors(rearing, stated)
        data |= _immature_data(rearing, horizons)
    elif typical:
        priors |= _given_priors(rearing)

    stages = rearing.stages[: len(horizons.stages)]
    own = rearing.female, rearing.censored, rearing.first_egg, rearing.eggs.sum(axis=1)
    table = np.column_stack([rearing.days[:, -1 - len(stages) :], *own]).astype(float)
    dimensions = [prior.mu.ndim for prior in priors.values()]
    dimensions += [each.ndim - (name in BY_ROW) for name, each in data.items()]
    likelihood = Lives((*priors, *data), len(stages)).likelihood(dimensions)
    seen = {"observed": table, "present": np.ones_like(table)}
    observation = Observation(likelihood, table, np.ones(len(table)), seen, {})
    coords = rearing.labels | {"row": rearing.rows, "stage": [*stages, *COLUMNS]}
    coords["wave"] = list(range(data["basis"].shape[1]))
    return TwoSexModel(observation, priors, data, coords, rearing, horizons)


def _adult_priors(rearing: Rearing, stated: Priors) -> dict[str, Prior]:
    sexes = "sex", rearing.sexes
    return {
        "adult_days": stated_as.LONGEVITY.prior(stated, over=sexes),
        "adult_cv": stated_as.LONGEVITY_CV.prior(stated, over=sexes),
        "life_skew": _structural(BetaPrior.between((0.05, 0.95))),
        "fertile": stated_as.FERTILE.prior(stated),
        "first_egg": stated_as.FIRST_EGG.prior(stated),
        "first_cv": _structural(Prior.between((0.08, 1.5))),
        "eggs": stated_as.FECUNDITY.prior(stated),
        "female_cv": stated_as.FEMALE_CV.prior(stated),
        "heavy_tail": _structural(BetaPrior.between((0.03, 0.9))),
        "daily_cv": stated_as.DAILY_CV.prior(stated),
        "rest": _structural(BetaPrior.between((0.002, 0.9))),
        "pause": _structural(BetaPrior.between((0.005, 0.995))),
        "waves": Prior.standard({"wave": range(_WAVES + 2)}, "wave"),
        "life_effect": Prior.standard({}),
        "delay_effect": Prior.standard({}),
    }


def _immature_priors(rearing: Rearing, stated: Priors) -> dict[str, Prior]:
    stages, each = ("immature", rearing.stages), Prior.standard(rearing.labels, "immature")
    priors = {
        "stage_days": stated_as.DURATION.prior(stated, over=stages),
        "stage_cv": stated_as.DURATION_CV.prior(stated, over=stages),
        "carryover": replace(each, sigma=each.sigma * 0.7),
        "survival": stated_as.SURVIVAL.prior(stated),
        "risk_shares": each,
        "lateness_effect": Prior.standard({}),
        "death_time": _structural(Prior.between((0.25, 2))),
        "death_cv": _structural(Prior.between((0.2, 1.5))),
    }
    if len(rearing.sexes) > 1:
        priors["female_share"] = stated_as.SEX_RATIO.prior(stated)
        priors["female_lag"] = Prior.standard({})
    return priors


def _given_priors(rearing: Rearing) -> dict[str, Prior]:
    """As if each share were counted in the cohort that these females are the survivors of."""
    sex_ratio, survival = rearing.shares
    counted = {
        "sex_ratio": (sex_ratio, len(rearing)),
        "survival": (survival, len(rearing) / sex_ratio),
    }
    return {
        f"given_{name}": BetaPrior(np.array(kept + 0.5), np.array(kept * (1 / share - 1) + 0.5))
        for name, (share, kept) in counted.items()
        if share < 1
    }


def _structural(prior: Prior) -> Prior:
    return replace(prior, stated=False)


def _adult_data(rearing: Rearing, horizons: Horizons) -> dict[str, Floats]:
    days, first_days = (np.arange(1.0, size + 1) for size in (horizons.adult, horizons.first))
    layers = rearing.first_egg > 0
    first, lived = rearing.first_egg[layers], rearing.days[layers, -1]
    daily = np.zeros((len(rearing), horizons.adult))
    insect, day = np.nonzero(rearing.eggs)
    daily[insect, day + 1 - rearing.first_egg[insect]] = rearing.eggs[insect, day]
    daily[:, 0] -= layers
    watched = (days <= (lived - first + 1)[:, None]).sum(axis=0) + (days == 1) * (not layers.any())

    # Laying changes fastest at its start, and is held level beyond the last day that was seen.
    span = np.minimum((days - 1) / max(np.count_nonzero(watched) - 1, 1), 1)
    frequency = np.arange(1, _WAVES + 1)
    waves = _CURVE_SD * cosines(np.sqrt(span), frequency) * frequency**-1.5
    lead = np.arange(horizons.adult)[:, None] + np.arange(horizons.first)
    life = rearing.days[:, -1] if rearing.given else rearing.life
    return {
        "adult_day": days,
        "first_day": first_days,
        "life_score": _score(days, lived),
        "first_score": _score(first_days, first),
        "basis": np.column_stack([_CURVE_SD * span, days == 1, waves]),
        "watched_days": watched / watched.sum(),
        "lead": lead.clip(max=horizons.adult - 1),
        "lead_exists": 1.0 * (lead < horizons.adult),
        "daily": daily,
        "lost_at": np.where(rearing.censored, life, horizons.ages).astype(float),
    }


def _immature_data(rearing: Rearing, horizons: Horizons) -> dict[str, Floats]:
    starts = np.ma.masked_array(rearing.starts, rearing.by_sex == 0)[:, : len(rearing.stages)]
    emergence = [
        rearing.starts[among, -1] if among.any() else rearing.life
        for among in (rearing.adult, rearing.female)
    ]
    return {
        "stage_day": np.arange(1.0, max(horizons.stages) + 1),
        "longest": np.array(horizons.stages, float),
        "usual_start": starts.mean(axis=0).filled(rearing.life.max()).clip(1),
        "emergence_mean": np.array([ages.mean() for ages in emergence]),
        "emergence_sd": np.array([np.sqrt(ages.var() + 0.25) for ages in emergence]),
    }


def _score(days: Floats, seen: Floats) -> Floats:
    """From −1 to 1, so that an effect cannot run away beyond the days that were seen."""
    return np.tanh((days - seen.mean()) / (2 * seen.std() + 1)) if seen.size else 0 * days
