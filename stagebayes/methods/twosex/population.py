"""What the generative model expects of a newborn, and so of the whole population."""

import numpy as np

from stagebayes._numeric import Array, Arrays, Floats, Namespace
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex.days import NEVER, convolved, from_each_day, padded
from stagebayes.methods.twosex.equations import Columns, Schedule, Totals, curves, parameters
from stagebayes.methods.twosex.horizons import Horizons
from stagebayes.methods.twosex.rearing import Rearing, Shares

_AT_EMERGENCE = ("female_share", "female_lag", "lateness_effect")
_NODES = np.linspace(-6, 4, 21)  # SDs of the log of a female's lasting effect


def population(values: Arrays, rearing: Rearing, horizons: Horizons, xp: Namespace) -> Columns:
    size, adult = horizons.ages, horizons.adult
    entering, present, stage_days = _immatures(values, rearing, horizons, xp)
    emerging, at = entering.pop(), np.arange(horizons.entry[-1], dtype=float)
    by_age = {**values, **{n: values[n][..., None] for n in _AT_EMERGENCE if n in values}}
    if "female_share" in values:
        female = life.female_chance(by_age, at, xp)
        sexes = [emerging * female, emerging * (1 - female)]
    else:
        sexes = [emerging]

    lives = life.adult_life(values, xp)
    alive = from_each_day(lives, xp)
    sizes = len(at), adult, size
    present += [convolved(own, alive[..., i, :], sizes, xp) for i, own in enumerate(sexes)]
    laying = life.laying(values, lives[..., 0, :], xp)
    begins, further = _eggs_by_day(laying, lives[..., 0, :], horizons, xp)
    births = convolved(sexes[0] * life.by_emergence(by_age, at, xp), further, sizes, xp)
    births = births + convolved(sexes[0], begins, sizes, xp)

    lengths = [*horizons.entry[:-1], *[len(at)] * len(sexes)]
    entries = zip([*entering, *sexes], lengths, strict=True)
    schedule = Schedule(
        _stacked(present, xp),
        _stacked([padded(own, 0, size - length, xp) for own, length in entries], xp),
        births,
        np.arange(size, dtype=float),
    )
    emerged, layers = _stacked(sexes, xp).sum(axis=-1), begins.sum(axis=-1)
    females, waited = emerged[..., 0], begins @ np.arange(adult)
    completed = [own.sum(axis=-1, keepdims=True) for own in [*entering[1:], emerging]]
    totals = Totals(
        completed=xp.concatenate(completed, axis=-1),
        stage_days=xp.concatenate(stage_days, axis=-1),
        emerged=emerged,
        emergence_ages=emerging @ at,
        adult_days=emerged * alive.sum(axis=-1),
        layers=females * layers,
        waiting_days=females * waited,
        first_egg_ages=females * waited + layers * (sexes[0] @ at),
        laying_days=females * _laying_days(values, laying, lives[..., 0, :], xp),
        days=schedule.present.sum(axis=(-2, -1)),
    )
    given = Shares(*(values.get(f"given_{n}", x) for n, x in rearing.shares._asdict().items()))
    living = schedule.present.sum(axis=-2)
    found = parameters(totals, births, living, schedule.ages, rearing, xp, given)
    return found | curves(schedule, found["r"], rearing, xp, given)


def _eggs_by_day(
    laying: life.Laying, lives: Array, horizons: Horizons, xp: Namespace
) -> tuple[Array, Array]:
    """For each female that emerges, by adult day: her first egg, and her further ones."""
    first, adult = horizons.first, horizons.adult
    begins = padded(laying.first, 0, adult - first, xp) * from_each_day(lives, xp)
    rate = convolved(laying.first * laying.by_first, laying.curve, (first, adult, adult), xp)
    return begins, laying.level[..., None] * rate * from_each_day(lives * laying.by_life, xp)


def _immatures(
    values: Arrays, rearing: Rearing, horizons: Horizons, xp: Namespace
) -> tuple[list[Array], list[Array], list[Array]]:
    """By stage: those entering it, and at last emerging; those present; and their sum of days."""
    newborn, size = xp.zeros_like(values["eggs"])[..., None] + 1, horizons.ages
    if rearing.given:  # the females' own ages at emergence stand for the population's
        emerging = np.bincount(rearing.days[:, 0], minlength=horizons.entry[-1]) / len(rearing)
        waiting = 1 - np.pad(emerging, (0, size - len(emerging))).cumsum()
        return [newborn, newborn * emerging], [newborn * waiting.round(12)], [newborn]

    survival, dying = life.stage_survival(values, xp), life.dying(values, xp)
    aside = {name: values[name][..., None, :] for name in ("stage_days", "stage_cv", "carryover")}
    entering, present, stage_days = [newborn], [], []
    for j, (days, before, after) in enumerate(
        zip(horizons.stages, horizons.entry, horizons.entry[1:], strict=False)
    ):
        own = {**values, **aside, "stage_day": values["stage_day"][:days]}
        chances = life.moulting(own, np.arange(before, dtype=float)[:, None], xp, slice(j, j + 1))
        flows = (entering[j] * survival[..., j, None])[..., None] * chances[..., 0, :]
        leaving = _arrivals(flows, before, days, after, xp)
        # The few that would be later than any age that is worked out are spread over the rest.
        leaving = leaving * (flows.sum(axis=(-2, -1)) / (leaving.sum(axis=-1) + NEVER))[..., None]
        lost = entering[j] * (1 - survival[..., j, None])
        dead = convolved(lost, padded(dying[..., j, :days], 1, 0, xp), (before, days + 1, size), xp)
        change = padded(entering[j], 0, size - before, xp) - padded(leaving, 0, size - after, xp)
        present.append(xp.maximum(xp.cumsum(change - dead, axis=-1), NEVER))
        stage_days.append((flows.sum(axis=-2) @ np.arange(1.0, days + 1))[..., None])
        entering.append(leaving)
    return entering, present, stage_days


def _arrivals(flows: Array, ages: int, days: int, size: int, xp: Namespace) -> Array:
    """By age, from `flows` that are by the age of entry and the days in the stage."""
    day = np.arange(days)
    entry: Floats = np.arange(size)[:, None] - day - 1
    possible = (entry >= 0) & (entry < ages)
    return (flows[..., entry.clip(0, ages - 1), day + 0 * entry] * possible).sum(axis=-1)


def _laying_days(values: Arrays, laying: life.Laying, lives: Array, xp: Namespace) -> Array:
    """For each female. Unless she rests, a day's count is negative binomial."""
    living = life.since_first(values, laying.first, lives, xp)
    weighted = life.since_first(values, laying.first * laying.by_first, lives * laying.by_life, xp)
    # A day's mean over its shape is the same all along the curve.
    odds = (laying.level * values["daily_cv"] ** 2)[..., None] * weighted / (living + NEVER)
    tries = 1 - life.resting(values)
    shape = laying.curve / tries / values["daily_cv"][..., None] ** 2

    above, below = (each[..., None] for each in life.lasting_effect(values, xp))
    logs = xp.sqrt(1 / above + 0.5 / above**2 + 1 / below) * _NODES
    ratio = above / (below - 1)
    density = above * logs - (above + below) * (xp.log1p(ratio * xp.exp(logs)) - xp.log1p(ratio))
    weights = xp.exp(density - xp.logsumexp(density, axis=-1, keepdims=True))
    empty = xp.exp(-shape[..., None] * xp.log1p(odds[..., None] * xp.exp(logs)[..., None, :]))
    lays = tries * (1 - (empty * weights[..., None, :]).sum(axis=-1))
    return living[..., 0] + (living * lays)[..., 1:].sum(axis=-1)


def _stacked(by_stage: list[Array], xp: Namespace) -> Array:
    return xp.concatenate([own[..., None, :] for own in by_stage], axis=-2)
