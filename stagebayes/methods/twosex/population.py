"""What the generative model expects of a newborn, and so of the whole population."""

from dataclasses import replace

import numpy as np

from stagebayes._numeric import Array, Floats, cumsum, logsumexp
from stagebayes.bayes.equation import equation
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex.days import NEVER, convolved, from_each_day, padded
from stagebayes.methods.twosex.equations import Columns, Schedule, Totals, curves, parameters
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.life import Traits
from stagebayes.methods.twosex.rearing import Rearing, Shares

_AT_EMERGENCE = ("female_share", "female_lag", "lateness_effect")
_NODES = np.linspace(-6, 4, 21)  # SDs of the log of a female's lasting effect


@equation
def population(traits: Traits, given: Shares, rearing: Rearing, horizons: Horizons) -> Columns:
    size, adult = horizons.ages, horizons.adult
    entering, present, stage_days = _immatures(traits, rearing, horizons)
    emerging, at = entering.pop(), np.arange(horizons.entry[-1], dtype=float)
    timed = {name: getattr(traits, name) for name in _AT_EMERGENCE}
    by_age = traits._replace(**{n: x[..., None] for n, x in timed.items() if x is not None})
    if traits.female_share is not None:
        female = life.female_chance(by_age, at)
        sexes = [emerging * female, emerging * (1 - female)]
    else:
        sexes = [emerging]

    lives = life.adult_life(traits)
    alive = from_each_day(lives)
    sizes = len(at), adult, size
    present += [convolved(own, alive[..., i, :], sizes) for i, own in enumerate(sexes)]
    laying = life.laying(traits, lives[..., 0, :])
    begins, further = _eggs_by_day(laying, lives[..., 0, :], horizons)
    births = convolved(sexes[0] * life.by_emergence(by_age, at), further, sizes)
    births = births + convolved(sexes[0], begins, sizes)

    lengths = [*horizons.entry[:-1], *[len(at)] * len(sexes)]
    entries = zip([*entering, *sexes], lengths, strict=True)
    schedule = Schedule(
        _stacked(present),
        _stacked([padded(own, 0, size - length) for own, length in entries]),
        births,
        np.arange(size, dtype=float),
    )
    emerged, layers = _stacked(sexes).sum(axis=-1), begins.sum(axis=-1)
    females, waited = emerged[..., 0], begins @ np.arange(adult)
    completed = [own.sum(axis=-1, keepdims=True) for own in [*entering[1:], emerging]]
    totals = Totals(
        completed=np.concatenate(completed, axis=-1),
        stage_days=np.concatenate(stage_days, axis=-1),
        emerged=emerged,
        emergence_ages=emerging @ at,
        adult_days=emerged * alive.sum(axis=-1),
        layers=females * layers,
        waiting_days=females * waited,
        first_egg_ages=females * waited + layers * (sexes[0] @ at),
        laying_days=females * _laying_days(traits, laying, lives[..., 0, :]),
        days=schedule.present.sum(axis=(-2, -1)),
    )
    living = schedule.present.sum(axis=-2)
    found = parameters(totals, births, living, schedule.ages, rearing, given)
    return found | curves(schedule, found["r"], rearing, given)


def _eggs_by_day(laying: life.Laying, lives: Array, horizons: Horizons) -> tuple[Array, Array]:
    """For each female that emerges, by adult day: her first egg, and her further ones."""
    first, adult = horizons.first, horizons.adult
    begins = padded(laying.first, 0, adult - first) * from_each_day(lives)
    rate = convolved(laying.first * laying.by_first, laying.curve, (first, adult, adult))
    return begins, laying.level[..., None] * rate * from_each_day(lives * laying.by_life)


def _immatures(
    traits: Traits, rearing: Rearing, horizons: Horizons
) -> tuple[list[Array], list[Array], list[Array]]:
    """By stage: those entering it, and at last emerging; those present; and their sum of days."""
    newborn, size = np.zeros_like(traits.eggs)[..., None] + 1, horizons.ages
    if rearing.given:  # the females' own ages at emergence stand for the population's
        emerging = np.bincount(rearing.days[:, 0], minlength=horizons.entry[-1]) / len(rearing)
        waiting = 1 - np.pad(emerging, (0, size - len(emerging))).cumsum()
        return [newborn, newborn * emerging], [newborn * waiting.round(12)], [newborn]

    survival, dying = life.stage_survival(traits), life.dying(traits)
    aside = {
        name: getattr(traits, name)[..., None, :]
        for name in ("stage_days", "stage_cv", "carryover")
    }
    entering, present, stage_days = [newborn], [], []
    for j, (days, before, after) in enumerate(
        zip(horizons.stages, horizons.entry, horizons.entry[1:], strict=False)
    ):
        own = traits._replace(
            tables=replace(traits.tables, stage_day=traits.tables.stage_day[:days]), **aside
        )
        chances = life.moulting(own, np.arange(before, dtype=float)[:, None], slice(j, j + 1))
        flows = (entering[j] * survival[..., j, None])[..., None] * chances[..., 0, :]
        leaving = _arrivals(flows, before, days, after)
        # The few that would be later than any age that is worked out are spread over the rest.
        leaving = leaving * (flows.sum(axis=(-2, -1)) / (leaving.sum(axis=-1) + NEVER))[..., None]
        lost = entering[j] * (1 - survival[..., j, None])
        dead = convolved(lost, padded(dying[..., j, :days], 1, 0), (before, days + 1, size))
        change = padded(entering[j], 0, size - before) - padded(leaving, 0, size - after)
        present.append(np.maximum(cumsum(change - dead, axis=-1), NEVER))
        stage_days.append((flows.sum(axis=-2) @ np.arange(1.0, days + 1))[..., None])
        entering.append(leaving)
    return entering, present, stage_days


def _arrivals(flows: Array, ages: int, days: int, size: int) -> Array:
    """By age, from `flows` that are by the age of entry and the days in the stage."""
    day = np.arange(days)
    entry: Floats = np.arange(size)[:, None] - day - 1
    possible = (entry >= 0) & (entry < ages)
    return (flows[..., entry.clip(0, ages - 1), day + 0 * entry] * possible).sum(axis=-1)


def _laying_days(traits: Traits, laying: life.Laying, lives: Array) -> Array:
    """For each female. Unless she rests, a day's count is negative binomial."""
    living = life.since_first(traits, laying.first, lives)
    weighted = life.since_first(traits, laying.first * laying.by_first, lives * laying.by_life)
    # A day's mean over its shape is the same all along the curve.
    odds = (laying.level * traits.daily_cv**2)[..., None] * weighted / (living + NEVER)
    tries = 1 - life.resting(traits)
    shape = laying.curve / tries / traits.daily_cv[..., None] ** 2

    above, below = (each[..., None] for each in life.lasting_effect(traits))
    logs = np.sqrt(1 / above + 0.5 / above**2 + 1 / below) * _NODES
    ratio = above / (below - 1)
    density = above * logs - (above + below) * (np.log1p(ratio * np.exp(logs)) - np.log1p(ratio))
    weights = np.exp(density - logsumexp(density)[..., None])
    empty = np.exp(-shape[..., None] * np.log1p(odds[..., None] * np.exp(logs)[..., None, :]))
    lays = tries * (1 - (empty * weights[..., None, :]).sum(axis=-1))
    return living[..., 0] + (living * lays)[..., 1:].sum(axis=-1)


def _stacked(by_stage: list[Array]) -> Array:
    return np.concatenate([own[..., None, :] for own in by_stage], axis=-2)
