"""NUTS on all the groups at once, at a cost in proportion to their number."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.backends.fast.density import Density
from stagebayes.bayes.backends.fast.nuts import run_nuts
from stagebayes.bayes.backends.fast.tape import Tape
from stagebayes.bayes.backends.fast.whitening import curvature, power
from stagebayes.bayes.diagnostics import AMPLE_ESS, MIN_ESS
from stagebayes.bayes.mixing import least_ess
from stagebayes.bayes.pooling.coordinates import PoolCoordinates, Usual, spread_priors
from stagebayes.bayes.pooling.hierarchy import WEIGHT, Hierarchy
from stagebayes.bayes.pooling.importance_resampling import is_slow, refreshed
from stagebayes.bayes.pooling.members import Member
from stagebayes.bayes.sampler import merge_chains
from stagebayes.bayes.scopes import scope
from stagebayes.bayes.target import ATTEMPTS, LEARNING, SHORTER, Chains, Sampling, Tuning

# Each pilot's draws improve the coordinates for the next run.
_PILOTS = [
    (15, Tuning(50, 0.8, 1, depth=5, jitter=0.05)),
    (60, Tuning(60, 0.8, 1, depth=6, jitter=0.3)),
]
_PROBES = 4
_WARY = 0.95  # a model that needs steps so short has walls in its likelihood
_LONG_STEPS = 0.9  # a target acceptance rate
_MOST_THIN, _MOST_REFRESHES = 5, 8
_SMALL = 100  # groups, up to which even very short steps take little time
_BATCH = 2**20  # numbers at a time


class PoolSampler:
    """`alone` are guesses at each group's variables, which may be empty.

    `each` iterates over a list, and may show its progress.
    """

    backend, library, extends = "fast", "nutpie", True

    def __init__(
        self,
        hierarchy: Hierarchy,
        alone: Sequence[Draws],
        sampling: Sampling,
        each: Callable[[list], Iterable],
    ) -> None:
        self.notes: list[str] = []
        self._values: Draws = {}
        self._stats: Draws = {}
        self._hierarchy, self._sampling, self._each = hierarchy, sampling, each
        models = list(enumerate(hierarchy.models.values()))
        self.members = [Member(hierarchy, i, model) for i, model in each(models)]
        # A model that needs short steps alone needs them here too.
        accept = models[0][1].tunings[0].target_accept
        self._tuning = Tuning(120, accept, 1, depth=8, jitter=1.0)
        self._wary, self._shortened = accept >= _WARY, False
        self._length = 1  # the iterations behind each draw that is kept
        count = sum(prior.mu.size for prior in spread_priors(hierarchy).values())
        usual = Usual(np.zeros(count), np.full(count, 0.3), np.zeros(len(models)))
        self.points = [mode[None, None] for mode in self._modes(alone)]  # by group, chain and draw
        self._adapt(usual)

    def run(self, attempt: int, rng: np.random.Generator) -> Chains:
        for draws, pilot in () if attempt else _PILOTS:
            self._sampling.begin(LEARNING)
            self._sample(replace(self._sampling, draws=draws, chains=2), pilot, rng)
            self._adapt(self._coordinates.usual(merge_chains(self._values)))
        self._sampling.begin(ATTEMPTS[attempt])
        if attempt:
            self._again(rng)
        else:
            self._sample(self._sampling, self._tuning, rng)
        self._refresh(rng)
        variables = dict(self._values)
        for i, (member, points) in enumerate(zip(self.members, self.points, strict=True)):
            variables |= {scope(i) + name: x for name, x in member.variables(points).items()}
        return Chains(variables, self._stats)

    def _again(self, rng: np.random.Generator) -> None:
        """With shorter steps if the last run diverged. Otherwise it adds to its draws."""
        points, values, stats = self.points, self._values, self._stats
        diverged = bool(stats["diverging"].any())
        self._wary |= diverged
        self._adapt(self._coordinates.usual(merge_chains(values)))
        # After a divergence, the slow groups have yet to try their own moves, which cost far less.
        members = zip(self.members, points, strict=True)
        left = [own for member, own in members if not (diverged and is_slow(member, own))]
        least = min(map(least_ess, [*left, *self._hierarchy.above(values).values()]))
        thin, draws = max(math.ceil(min(AMPLE_ESS / least, _MOST_THIN)), 1), self._sampling.draws
        if diverged:
            long = self._tuning.target_accept < _LONG_STEPS and len(self.members) <= _SMALL
            care = 15 if long else 5
            self._tuning = self._tuning.shorter(SHORTER if self._shortened else care)
            self._shortened, self._length = True, thin
            self._sample(self._sampling, replace(self._tuning, thin=thin), rng)
            return

        # Old and new draws are thinned alike, to as many as before.
        added = max(thin - 1, 1) if self._length == 1 else _MOST_THIN
        old = draws * self._length // (self._length + added)
        kept, self._length = np.arange(old) * draws // old, self._length + added
        longer = replace(self._tuning, thin=self._length)
        self._sample(replace(self._sampling, draws=draws - old), longer, rng)

        def joined(old: Floats, new: Floats) -> Floats:
            return np.concatenate([old[:, kept], new], axis=1)

        # A log density has an arbitrary constant, which changed with the coordinates.
        offset = self._stats["lp"].mean() - stats["lp"].mean()
        stats = stats | {"lp": stats["lp"] + offset, "energy": stats["energy"] - offset}
        self.points = list(map(joined, points, self.points))
        self._values = {name: joined(values[name], new) for name, new in self._values.items()}
        self._stats = {name: joined(stats[name], new) for name, new in self._stats.items()}

    def _refresh(self, rng: np.random.Generator) -> None:
        """A few slow groups then need not make all the others run longer."""
        above = self._hierarchy.above(self._values).values()
        if self._stats["diverging"].any() or min(map(least_ess, above)) < MIN_ESS:
            return  # the fault is the whole pool's

        def further(i: int, own: np.random.Generator) -> None:
            for _ in range(_MOST_REFRESHES):
                if not is_slow(self.members[i], self.points[i]):
                    return
                self.points[i], self._values[WEIGHT][..., i] = refreshed(
                    self._hierarchy, i, self.members[i], self.points[i], self._values, own
                )

        self._sampling.begin("Sampling any slow groups further")
        streams = enumerate(rng.spawn(len(self.members)))
        with ThreadPoolExecutor(self._sampling.cores) as threads:
            try:
                for task in self._each([threads.submit(further, *each) for each in streams]):
                    task.result()
            finally:
                threads.shutdown(cancel_futures=True)

    def _modes(self, alone: Sequence[Draws]) -> list[Floats]:
        """Near where each group lies `alone`, or else near the others.

        Only the rates may move from there. At a mode, a flexible model would find no scatter.
        """
        means, sds = [], []
        for each in self._hierarchy.pooled:
            prior, guesses = each.priors["typical"], np.full((len(alone), each.size), np.nan)
            for guess, stages, own in zip(guesses, each.stages, alone, strict=True):
                if each.name in own and own[each.name].size == len(stages):
                    guess[stages] = each.scale.forth(own[each.name])
            known = np.ma.masked_invalid(guesses)
            centre = np.ma.median(known, axis=0).filled(prior.mu)
            means.append(np.where(np.isnan(guesses) | (each.role == "shared"), centre, guesses))
            spread = np.maximum(known.std(axis=0).filled(prior.sigma) / 2, prior.sigma / 8)
            sds.append(spread if each.role == "rate" else prior.sigma / 100)
        centres = zip(self.members, np.hstack(means), strict=True)
        return [member.mode(mean, np.concatenate(sds)) for member, mean in centres]

    def _adapt(self, usual: Usual) -> None:
        seen = [
            member.seen_from(np.concatenate(points))
            for member, points in zip(self.members, self.points, strict=True)
        ]
        some = [np.concatenate(points[:, :: -(-points.shape[1] // 100)]) for points in self.points]
        draws = np.full((len(seen), len(some[0]), self._hierarchy.places[-1].stop), np.nan)
        for own, member, points in zip(draws, self.members, some, strict=True):
            own[:, member.present] = points[:, : len(member.present)]
        self._coordinates = PoolCoordinates(self._hierarchy, seen, usual, draws, wary=self._wary)
        size = self._coordinates.size + sum(member.own_size for member in self.members)
        tape = Tape(size)
        state = self._coordinates.state(tape.point)
        inputs = np.concatenate(self._inputs(state.pooled, state.rest))
        program = tape.finish(sum(np.sum(term) for term in state.terms), inputs)
        self._density = Density(
            program, np.zeros(size), np.empty((0, size), np.float32), tuple(s.density for s in seen)
        )
        if len(some[0]) > 1:  # spreads and coefficients trade off in ways that no sketch shows
            above = self._coordinates.above
            probes = np.random.default_rng(0).normal(0, 0.8, (_PROBES, size))
            probes[:, :above] = 0
            own = curvature(self._density, probes, range(above))[:, :above]
            axes = np.pad(power(own, -0.5), [(0, 0), (0, size - above)])
            self._density = self._density.whitened(np.zeros(size), axes)

    def _inputs(self, pooled: Floats, rest: Floats) -> list[Floats]:
        """The z of each member's density."""
        ends = np.cumsum([0, *(member.own_size for member in self.members)]).tolist()
        return [
            np.concatenate([pooled[..., i, member.present], rest[..., ends[i] : ends[i + 1]]], -1)
            for i, member in enumerate(self.members)
        ]

    def _sample(self, sampling: Sampling, tuning: Tuning, rng: np.random.Generator) -> None:
        """It keeps the hierarchy's values, the members' points, and the statistics."""
        kept, self._stats = run_nuts(self._density, sampling, tuning, int(rng.integers(2**63)))
        z, parts, values = kept["point"], self._density.parts, []
        self.points = [np.empty((*z.shape[:2], part.centre.size)) for part in parts]
        step = max(1, _BATCH // z[:, 0].size)
        for at in (slice(start, start + step) for start in range(0, z.shape[1], step)):
            state = self._coordinates.state(self._density.unwhiten(z[:, at]))
            values.append(state.values)
            inputs = self._inputs(state.pooled, state.rest)
            for points, part, own in zip(self.points, parts, inputs, strict=True):
                points[:, at] = part.unwhiten(own)
        self._values = {n: np.concatenate([each[n] for each in values], axis=1) for n in values[0]}
