"""The chance of each insect's record, and new records like it.

A row holds its days in each immature stage, and then the `COLUMNS`. Each cell's chance is given
those before it. A female's lasting effect is integrated out, so the sampler needs no variable for
each insect. The last cell also holds the chance of how her eggs fell among her days.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Floats, Namespace
from stagebayes.bayes.likelihoods import Likelihood
from stagebayes.methods.twosex import life
from stagebayes.methods.twosex.days import NEVER, drawn

COLUMNS = ("adult days", "is female", "is censored", "first egg", "all eggs")
BY_ROW = ("daily", "lost_at")  # the data that have a row for each insect


@dataclass(frozen=True)
class Lives:
    """The likelihood takes the model's variables and data, which have these `names`, in order."""

    names: tuple[str, ...]
    immatures: int

    def likelihood(self, dimensions: Sequence[int]) -> Likelihood:
        """`dimensions` count each one's own axes."""
        own = zip(self.names, dimensions, strict=True)
        axes = (",".join(f"{name}{i}" for i in range(count)) for name, count in own)
        signature = f"(k),(k),{','.join(f'({each})' for each in axes)}->(k)"
        return Likelihood.of_cells("lives", self._cells, self._random, signature)

    def _cells(
        self, observed: Array, _: Array, __: Array, *given: Array, xp: Namespace = NUMPY
    ) -> Array:
        values = dict(zip(self.names, given, strict=True))
        days = observed[..., : self.immatures + 1]
        adult, female, lost, first, eggs = (observed[..., i] for i in range(-len(COLUMNS), 0))
        female, lost, age = female > 0, lost > 0, days.sum(axis=-1) - adult

        lives = life.adult_life(values, xp)
        fitting = _ending(values["adult_day"], adult, lost, xp)
        own = xp.where(fitting, xp.where(female[..., None], lives[..., 0, :], lives[..., -1, :]), 0)
        lived = xp.where(adult > 0, xp.log(own.sum(axis=-1) + NEVER), 0)
        sex = nothing = xp.zeros_like(lived)
        if "female_share" in values:
            chance = life.female_chance(values, age, xp)
            sex = xp.where(adult > 0, xp.log(xp.where(female, chance, 1 - chance) + NEVER), 0)

        laying = life.laying(values, lives[..., 0, :], xp)
        at_first = _ending(values["first_day"], first, first < 0, xp)
        begins = xp.where(at_first, laying.first, 0).sum(axis=-1)
        waits = 1 - xp.where(values["first_day"] <= adult[..., None], laying.first, 0).sum(axis=-1)
        onset = xp.where(female, xp.log(xp.where(first > 0, begins, waits) + NEVER), 0)

        factor = (own * laying.by_life).sum(axis=-1) / (own.sum(axis=-1) + NEVER)
        factor = factor * xp.where(at_first, laying.by_first, 0).sum(axis=-1)
        factor = factor * life.by_emergence(values, age, xp)
        active = values["adult_day"] <= (adult - first + 1)[..., None]
        exposure = xp.where(active, laying.curve, 0).sum(axis=-1)
        layer = first > 0
        shapes = _total_shapes(values, laying.level * xp.where(layer, factor, 1), exposure, xp)
        total = _beta_negative_binomial(xp.maximum(eggs - 1, 0), *shapes, xp)
        total = xp.where(layer, total + _shared_out(values, laying.curve, active, xp), 0)

        cells = [each[..., None] for each in (lived, sex, nothing, onset, total)]
        stages = [_stages(values, days, lost, xp)] if self.immatures else []
        return xp.concatenate([*stages, *cells], axis=-1)

    def _random(self, like: Floats, _: Floats, *given: Array) -> Floats:
        """Whole new insects, each of which is lost when the real one was."""
        values, rng = dict(zip(self.names, given[:-1], strict=True)), given[-1]
        age = np.zeros(like.shape[:-1]) + np.zeros_like(values["eggs"])
        draw, chance = partial(_drawn_for, age.shape, rng), partial(rng.random, age.shape)
        alive, days = age == 0, []
        for j in range(self.immatures):
            lives_on = chance() < life.stage_survival(values, NUMPY)[..., j]
            moults = life.moulting(values, age[..., None], NUMPY, slice(j, j + 1))[..., 0, :]
            dies = life.dying(values, NUMPY)[..., j, :]
            days.append(alive * np.where(lives_on, draw(moults), draw(dies)))
            alive, age = alive & lives_on, age + days[-1]
        female = alive.copy()
        if "female_share" in values:
            female &= chance() < life.female_chance(values, age, NUMPY)
        lives = life.adult_life(values, NUMPY)
        whole = alive * draw(np.where(female[..., None], lives[..., 0, :], lives[..., -1, :]))

        ends = np.cumsum(np.stack([*days, whole], axis=-1), axis=-1)
        seen = np.diff(np.minimum(ends, values["lost_at"][..., None]), axis=-1, prepend=0)
        adult, female = seen[..., -1], female & (seen[..., -1] > 0)
        laying = life.laying(values, lives[..., 0, :], NUMPY)
        first = draw(np.concatenate([laying.first, 0 * laying.first[..., :1]], axis=-1))
        first = first * (female & (first <= np.minimum(adult, laying.first.shape[-1])))

        def at(table: Floats, day: Floats) -> Floats:
            return (table * (np.arange(table.shape[-1]) == np.maximum(day - 1, 0)[..., None])).sum(
                -1
            )

        level = laying.level * at(laying.by_life, whole) * at(laying.by_first, first)
        level = level * life.by_emergence(values, age, NUMPY)
        exposure = at(laying.curve.cumsum(axis=-1), (adult - first + 1) * (first > 0))
        size, below, above = _total_shapes(values, level, exposure, NUMPY)
        rate = rng.gamma(size) * rng.gamma(above) / rng.gamma(below + 0 * size)
        eggs = (first > 0) * (1 + rng.poisson(np.fmin(rate, 1e15)))
        lost = ends[..., -1] >= values["lost_at"]
        return np.concatenate([seen, np.stack([female, lost, first, eggs], axis=-1)], axis=-1)


def _drawn_for(shape: tuple[int, ...], rng: np.random.Generator, chances: Floats) -> Floats:
    return drawn(np.broadcast_to(chances, (*shape, chances.shape[-1])), rng)


def _ending(days: Array, seen: Array, lost: Array, xp: Namespace) -> Array:
    """Which of the `days` a wait may have lasted: those `seen`, or more if the insect was lost."""
    return (days >= seen[..., None]) & (lost[..., None] | (days <= seen[..., None]))


def _stages(values: Arrays, days: Array, lost: Array, xp: Namespace) -> Array:
    own, completed = days[..., :-1], days[..., 1:] > 0
    cut_short = lost[..., None] & ~completed
    fitting = _ending(values["stage_day"], own, cut_short, xp)
    moults = life.moulting(values, xp.cumsum(own, axis=-1) - own, xp)
    survival = life.stage_survival(values, xp)
    lives_on = survival * xp.where(fitting, moults, 0).sum(axis=-1)
    dies = (1 - survival) * xp.where(fitting, life.dying(values, xp), 0).sum(axis=-1)
    chance = xp.where(completed | cut_short, lives_on, 0) + xp.where(completed, 0, dies)
    return xp.where(own > 0, xp.log(chance + NEVER), 0)


def _total_shapes(
    values: Arrays, level: Array, exposure: Array, xp: Namespace
) -> tuple[Array, Array, Array]:
    """Of a female's further eggs. The scatter from day to day adds most to a short life's."""
    above, below = life.lasting_effect(values, xp)
    size = 1 / (1 / above + (1 + 1 / above) * values["daily_cv"] ** 2 / exposure)
    return size, below, level * exposure * (below - 1) / size + NEVER


def _beta_negative_binomial(count: Array, size: Array, a: Array, b: Array, xp: Namespace) -> Array:
    def log_beta(x: Array, y: Array) -> Array:
        return xp.gammaln(x) + xp.gammaln(y) - xp.gammaln(x + y)

    ways = xp.gammaln(size + count) - xp.gammaln(size) - xp.gammaln(count + 1)
    return ways + log_beta(a + size, b + count) - log_beta(a, b)


def _shared_out(values: Arrays, curve: Array, active: Array, xp: Namespace) -> Array:
    """Her further eggs fall among the days on which she does not rest, as a Dirichlet-multinomial.

    A day with none may or may not be one of rest. The sum over those cases is replaced by its
    mean-field bound, which is exact if she never rests, and if her batches are large.
    """
    daily, rests = values["daily"], life.resting(values)
    weights = curve / (1 - rests) / values["daily_cv"][..., None] ** 2
    eggs, usual = daily.sum(axis=-1), xp.where(active, weights * (1 - rests), 0).sum(axis=-1)
    log_empty = -weights * xp.log1p(eggs / usual)[..., None]
    unlucky = (1 - rests) * xp.exp(log_empty) + NEVER
    doubtful = active & (daily <= 0) & (values["adult_day"] > 1)
    tried = xp.where(doubtful, unlucky / (rests + unlucky), 1)
    whole = xp.where(active, weights * tried, 0).sum(axis=-1)

    laid = xp.gammaln(daily + weights) - xp.gammaln(weights) - xp.gammaln(daily + 1)
    none = xp.where(doubtful, xp.log(rests + unlucky) - tried * log_empty, 0)
    together = xp.gammaln(whole + eggs) - xp.gammaln(whole) - xp.gammaln(eggs + 1)
    return xp.where(daily > 0, laid + xp.log1p(-rests), none).sum(axis=-1) - together
