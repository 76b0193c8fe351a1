"""Programmes of many thin surveys, from the simulators that share no code with the models."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import stagebayes as sb
from stagebayes.worlds import catches, censuses, cohorts, hauls, seasons

EFFECT, SD = 0.08, 0.25  # of a degree, and between groups, on the scale of the link


class Kind(NamedTuple):
    """`survey` takes a generator and a group's shift, and gives its table and its true rates."""

    method: sb.Vertical
    rate: str
    survey: Callable
    groups: int
    reading: dict = {}  # noqa: RUF012


def few_hauls(rng, shift):
    return hauls.survey(rng, mortality=0.1 * np.exp(shift), hauls=3)


def small_catch(rng, shift):
    return catches.catch(rng, Z=0.5 * np.exp(shift), fish=80, selectivity=None)


def small_cohort(rng, shift):
    risks = expit(logit([0.3, 0.15, 0.2, 0.3, 0.4]) + shift)
    lived = (rng.random((25, len(risks))) > risks).cumprod(axis=1)
    frame = pd.DataFrame({"age": range(len(risks) + 1), "alive": [25, *lived.sum(axis=0)]})
    return frame, {("qx", str(age), None): risk for age, risk in enumerate(risks)}


def sparse_season(rng, shift):
    days = np.array([6, 5, 8, 7]) * np.exp(shift)
    frame, truth = cohorts.field(rng, duration_cv=0, durations=days, entrants=40, every=9, days=90)
    return frame, {key: value for key, value in truth.items() if key[0] == "duration"}


def noisy_moults(rng, shift):
    survival = seasons.flat(expit(shift))
    frame, _ = seasons.season(rng, survival=survival, step=13, replicates=1, cv=0.4)
    return frame, {("generation_survival", "A/B", None): expit(shift)}


def short_pulse(rng, shift):
    survival = expit(logit([0.85, 0.75, 0.8, 0.75]) + shift)
    frame, truth = censuses.pulse(rng, survival=survival, censuses=7, replicates=1, cv=0.2)
    return frame, {
        (q, stage, None): value for (q, stage, _), value in truth.items() if q == "survival"
    }


# These programmes keep every assumption.
AS_PUBLISHED = sb.Vertical(
    durations=hauls.DURATIONS, assumptions="exact", estimator="mean", interval="bca"
)
TIMED = {"time": "time"}
KINDS = {
    "vertical": Kind(AS_PUBLISHED, "mortality", few_hauls, 60),
    "catchcurve": Kind(
        sb.CatchCurve(ages=(0, 20), assumptions="exact"), "Z", small_catch, 15, {"catch": "catch"}
    ),
    "lifetable": Kind(
        sb.LifeTable(assumptions="exact"), "qx", small_cohort, 15, {"alive": "alive"}
    ),
    "cohort": Kind(sb.Cohort(mortality="shared"), "duration", sparse_season, 8, TIMED),
    "ruesink": Kind(
        sb.Ruesink(durations=seasons.DURATIONS, at=[60]), "survival", noisy_moults, 8, TIMED
    ),
    "lefkovitch": Kind(sb.Lefkovitch(window="all", substages=1), "survival", short_pulse, 8, TIMED),
}


def programme(name, seed, groups=None):
    """The table, and each survey's truth. Temperature has an effect, and salinity has none."""
    kind, rng = KINDS[name], np.random.default_rng([19, seed])
    frames, truths = [], {}
    for survey in range(1, 1 + (groups or kind.groups)):
        own = {"survey": survey, "temperature": rng.uniform(4, 16), "salinity": rng.normal(33, 1)}
        shift = EFFECT * (own["temperature"] - 10) + rng.normal(0, SD)
        frame, truths[str(survey)] = kind.survey(rng, shift)
        frames.append(frame.assign(**own))
    return pd.concat(frames, ignore_index=True), truths


def verb(name, which, **options):
    kind = KINDS[name]
    usual = {"by": "survey", "seed": 1, "progress": False, **kind.reading}
    return partial(getattr(kind.method, which), **usual | options)
