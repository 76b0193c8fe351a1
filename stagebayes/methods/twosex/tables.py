"""What is fixed in the model of one treatment's insects: its days, and its bases over them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.bayes.smooth import cosines
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.rearing import Rearing

_WAVES, _CURVE_SD = 6, 3.0


@dataclass(frozen=True)
class Tables:
    adult_day: Floats  # the days of adult life, from 1
    first_day: Floats  # those on which the first egg may be laid
    life_score: Floats  # of each length of adult life, for its effect on laying
    first_score: Floats  # and of each day of the first egg
    basis: Floats  # of the log curve of laying, by day since that egg
    watched_days: Floats  # the share of the layers' days that were each of those
    lead: Floats  # the adult day, by that day and by the day of the first egg
    lead_exists: Floats
    lost_at: Floats  # by insect, the age beyond which it could not have been seen
    stage_day: Floats  # the days of an immature stage, from 1
    longest: Floats  # by stage
    usual_start: Floats
    emergence_mean: Floats  # of all the adults, and of the females
    emergence_sd: Floats

    @classmethod
    def of(cls, rearing: Rearing, horizons: Horizons) -> Self:
        days, first_days = (np.arange(1.0, size + 1) for size in (horizons.adult, horizons.first))
        layers = rearing.first_egg > 0
        first, lived = rearing.first_egg[layers], rearing.days[layers, -1]
        watched = (days <= (lived - first + 1)[:, None]).sum(axis=0) + (days == 1) * (
            not layers.any()
        )

        # Laying changes fastest at its start, and is held level beyond the last day that was seen.
        span = np.minimum((days - 1) / max(np.count_nonzero(watched) - 1, 1), 1)
        frequency = np.arange(1, _WAVES + 1)
        waves = _CURVE_SD * cosines(np.sqrt(span), frequency) * frequency**-1.5
        lead = np.arange(horizons.adult)[:, None] + np.arange(horizons.first)
        life = rearing.days[:, -1] if rearing.given else rearing.life
        starts = np.ma.masked_array(rearing.starts, rearing.by_sex == 0)[:, : len(rearing.stages)]
        emergence = [
            rearing.starts[among, -1] if among.any() else rearing.life
            for among in (rearing.adult, rearing.female)
        ]
        return cls(
            adult_day=days,
            first_day=first_days,
            life_score=_score(days, lived),
            first_score=_score(first_days, first),
            basis=np.column_stack([_CURVE_SD * span, days == 1, waves]),
            watched_days=watched / watched.sum(),
            lead=lead.clip(max=horizons.adult - 1),
            lead_exists=lead < horizons.adult,
            lost_at=np.where(rearing.censored, life, horizons.ages).astype(float),
            stage_day=np.arange(1.0, max(horizons.stages, default=0) + 1),
            longest=np.array(horizons.stages, float),
            usual_start=starts.mean(axis=0).filled(rearing.life.max()).clip(1),
            emergence_mean=np.array([ages.mean() for ages in emergence]),
            emergence_sd=np.array([np.sqrt(ages.var() + 0.25) for ages in emergence]),
        )


def daily_eggs(rearing: Rearing, horizons: Horizons) -> Floats:
    """By insect and by day since her first egg, which is left out."""
    daily = np.zeros((len(rearing), horizons.adult))
    insect, day = np.nonzero(rearing.eggs)
    daily[insect, day + 1 - rearing.first_egg[insect]] = rearing.eggs[insect, day]
    daily[:, 0] -= rearing.first_egg > 0
    return daily


def _score(days: Floats, seen: Floats) -> Floats:
    """From −1 to 1, so that an effect cannot run away beyond the days that were seen."""
    return np.tanh((days - seen.mean()) / (2 * seen.std() + 1)) if seen.size else 0 * days
