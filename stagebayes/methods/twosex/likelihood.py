"""The chance of each insect's record, and new records like it.

A row holds its days in each immature stage, and then the `COLUMNS`. Each cell's chance is given
those before it. A female's lasting effect is integrated out, so the sampler needs no variable for
each insect. The last cell also holds the chance of how her eggs fell among her days.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import gammaln

from stagebayes._numeric import Array, Floats, cumsum
from stagebayes.bayes.likelihoods import Likelihood
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex.days import NEVER, drawn
from stagebayes.methods.twosex.life import Traits
from stagebayes.methods.twosex.tables import Tables

COLUMNS = ("adult days", "is female", "is censored", "first egg", "all eggs")


@dataclass(frozen=True)
class Lives:
    """The likelihood takes the daily eggs, and then the variables that have these `names`."""

    tables: Tables
    names: tuple[str, ...]
    immatures: int

    def likelihood(self, variables: Iterable[Array]) -> Likelihood:
        own = zip(self.names, variables, strict=True)
        axes = ",".join(f"({name * each.ndim})" for name, each in own)  # none has over one
        return Likelihood.of_cells("lives", self._cells, self._random, f"(k),(k),(d),{axes}->(k)")

    def _traits(self, variables: Sequence[Array]) -> Traits:
        return Traits(self.tables, **dict(zip(self.names, variables, strict=True)))

    def _cells(self, observed: Array, _: Array, __: Array, daily: Array, *given: Array) -> Array:
        traits = self._traits(given)
        days = observed[..., : self.immatures + 1]
        adult, female, lost, first, eggs = (observed[..., i] for i in range(-len(COLUMNS), 0))
        female, lost, age = female > 0, lost > 0, days.sum(axis=-1) - adult

        lives = life.adult_life(traits)
        fitting = _ending(traits.tables.adult_day, adult, lost)
        own = np.where(fitting, np.where(female[..., None], lives[..., 0, :], lives[..., -1, :]), 0)
        lived = np.where(adult > 0, np.log(own.sum(axis=-1) + NEVER), 0)
        sex = nothing = np.zeros_like(lived)
        if traits.female_share is not None:
            chance = life.female_chance(traits, age)
            sex = np.where(adult > 0, np.log(np.where(female, chance, 1 - chance) + NEVER), 0)

        laying = life.laying(traits, lives[..., 0, :])
        at_first = _ending(traits.tables.first_day, first, first < 0)
        begins = np.where(at_first, laying.first, 0).sum(axis=-1)
        waits = 1 - np.where(traits.tables.first_day <= adult[..., None], laying.first, 0).sum(
            axis=-1
        )
        onset = np.where(female, np.log(np.where(first > 0, begins, waits) + NEVER), 0)

        factor = (own * laying.by_life).sum(axis=-1) / (own.sum(axis=-1) + NEVER)
        factor = factor * np.where(at_first, laying.by_first, 0).sum(axis=-1)
        factor = factor * life.by_emergence(traits, age)
        active = traits.tables.adult_day <= (adult - first + 1)[..., None]
        exposure = np.where(active, laying.curve, 0).sum(axis=-1)
        layer = first > 0
        shapes = _total_shapes(traits, laying.level * np.where(layer, factor, 1), exposure)
        total = _beta_negative_binomial(np.maximum(eggs - 1, 0), *shapes)
        total = np.where(layer, total + _shared_out(traits, daily, laying.curve, active), 0)

        cells = [each[..., None] for each in (lived, sex, nothing, onset, total)]
        stages = [_stages(traits, days, lost)] if self.immatures else []
        return np.concatenate([*stages, *cells], axis=-1)

    def _random(self, like: Floats, _: Floats, __: Floats, *given: Array) -> Floats:
        """Whole new insects, each of which is lost when the real one was."""
        traits, rng = self._traits(given[:-1]), given[-1]
        age = np.zeros(like.shape[:-1]) + np.zeros_like(traits.eggs)
        draw, chance = partial(_drawn_for, age.shape, rng), partial(rng.random, age.shape)
        alive, days = age == 0, []
        for j in range(self.immatures):
            lives_on = chance() < life.stage_survival(traits)[..., j]
            moults = life.moulting(traits, age[..., None], slice(j, j + 1))[..., 0, :]
            dies = life.dying(traits)[..., j, :]
            days.append(alive * np.where(lives_on, draw(moults), draw(dies)))
            alive, age = alive & lives_on, age + days[-1]
        female = alive.copy()
        if traits.female_share is not None:
            female &= chance() < life.female_chance(traits, age)
        lives = life.adult_life(traits)
        whole = alive * draw(np.where(female[..., None], lives[..., 0, :], lives[..., -1, :]))

        ends = np.cumsum(np.stack([*days, whole], axis=-1), axis=-1)
        seen = np.diff(np.minimum(ends, traits.tables.lost_at[..., None]), axis=-1, prepend=0)
        adult, female = seen[..., -1], female & (seen[..., -1] > 0)
        laying = life.laying(traits, lives[..., 0, :])
        first = draw(np.concatenate([laying.first, 0 * laying.first[..., :1]], axis=-1))
        first = first * (female & (first <= np.minimum(adult, laying.first.shape[-1])))

        def at(table: Floats, day: Floats) -> Floats:
            return (table * (np.arange(table.shape[-1]) == np.maximum(day - 1, 0)[..., None])).sum(
                -1
            )

        level = laying.level * at(laying.by_life, whole) * at(laying.by_first, first)
        level = level * life.by_emergence(traits, age)
        exposure = at(laying.curve.cumsum(axis=-1), (adult - first + 1) * (first > 0))
        size, below, above = _total_shapes(traits, level, exposure)
        rate = rng.gamma(size) * rng.gamma(above) / rng.gamma(below + 0 * size)
        eggs = (first > 0) * (1 + rng.poisson(np.fmin(rate, 1e15)))
        lost = ends[..., -1] >= traits.tables.lost_at
        return np.concatenate([seen, np.stack([female, lost, first, eggs], axis=-1)], axis=-1)


def _drawn_for(shape: tuple[int, ...], rng: np.random.Generator, chances: Floats) -> Floats:
    return drawn(np.broadcast_to(chances, (*shape, chances.shape[-1])), rng)


def _ending(days: Array, seen: Array, lost: Array) -> Array:
    """Which of the `days` a wait may have lasted: those `seen`, or more if the insect was lost."""
    return (days >= seen[..., None]) & (lost[..., None] | (days <= seen[..., None]))


def _stages(traits: Traits, days: Array, lost: Array) -> Array:
    own, completed = days[..., :-1], days[..., 1:] > 0
    cut_short = lost[..., None] & ~completed
    fitting = _ending(traits.tables.stage_day, own, cut_short)
    moults = life.moulting(traits, cumsum(own, axis=-1) - own)
    survival = life.stage_survival(traits)
    lives_on = survival * np.where(fitting, moults, 0).sum(axis=-1)
    dies = (1 - survival) * np.where(fitting, life.dying(traits), 0).sum(axis=-1)
    chance = np.where(completed | cut_short, lives_on, 0) + np.where(completed, 0, dies)
    return np.where(own > 0, np.log(chance + NEVER), 0)


def _total_shapes(traits: Traits, level: Array, exposure: Array) -> tuple[Array, Array, Array]:
    """Of a female's further eggs. The scatter from day to day adds most to a short life's."""
    above, below = life.lasting_effect(traits)
    size = 1 / (1 / above + (1 + 1 / above) * traits.daily_cv**2 / exposure)
    return size, below, level * exposure * (below - 1) / size + NEVER


def _beta_negative_binomial(count: Array, size: Array, a: Array, b: Array) -> Array:
    def log_beta(x: Array, y: Array) -> Array:
        return gammaln(x) + gammaln(y) - gammaln(x + y)

    ways = gammaln(size + count) - gammaln(size) - gammaln(count + 1)
    return ways + log_beta(a + size, b + count) - log_beta(a, b)


def _shared_out(traits: Traits, daily: Array, curve: Array, active: Array) -> Array:
    """Her further eggs fall among the days on which she does not rest, as a Dirichlet-multinomial.

    A day with none may or may not be one of rest. The sum over those cases is replaced by its
    mean-field bound, which is exact if she never rests, and if her batches are large.
    """
    rests = life.resting(traits)
    weights = curve / (1 - rests) / traits.daily_cv[..., None] ** 2
    eggs, usual = daily.sum(axis=-1), np.where(active, weights * (1 - rests), 0).sum(axis=-1)
    log_empty = -weights * np.log1p(eggs / usual)[..., None]
    unlucky = (1 - rests) * np.exp(log_empty) + NEVER
    doubtful = active & (daily <= 0) & (traits.tables.adult_day > 1)
    tried = np.where(doubtful, unlucky / (rests + unlucky), 1)
    whole = np.where(active, weights * tried, 0).sum(axis=-1)

    laid = gammaln(daily + weights) - gammaln(weights) - gammaln(daily + 1)
    none = np.where(doubtful, np.log(rests + unlucky) - tried * log_empty, 0)
    together = gammaln(whole + eggs) - gammaln(whole) - gammaln(eggs + 1)
    return np.where(daily > 0, laid + np.log1p(-rests), none).sum(axis=-1) - together
