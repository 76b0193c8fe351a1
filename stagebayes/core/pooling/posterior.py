"""The posterior of a pool: which groups are in it, the one fit, and each group's answer."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from rich.console import Console

from stagebayes._checks import InputError, Unfittable
from stagebayes._numeric import Draws
from stagebayes.bayes.backends.running import COMPILING
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import Hierarchy
from stagebayes.bayes.pooling.left_out import marginal_log_likelihood
from stagebayes.bayes.pooling.sampler import PoolSampler
from stagebayes.bayes.pooling.views import InPool, Overall, weight_remarks
from stagebayes.bayes.posterior import answer_of, prior_answer
from stagebayes.bayes.sampler import draw, fit, gated, merge_chains
from stagebayes.bayes.scopes import scope_of
from stagebayes.bayes.target import Declined, Sampling
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.core import strategies
from stagebayes.core.groups import each_group
from stagebayes.core.pooling.pool import Pool, Regressed
from stagebayes.core.progress import progress_bar, watched
from stagebayes.results.pooled import BY_GROUP, FittedPool
from stagebayes.summary.answer import Answer, Further
from stagebayes.summary.quantities import DRAW
from stagebayes.summary.remarks import Diagnostic, Remark

_ALONE = ("alone_lower", "alone", "alone_upper")
_DRAWS, _CHAINS, _MOST_TUNING = 200, 2, 100  # of the short fit of each group alone


class Screened(NamedTuple):
    """What a group says alone."""

    remarks: Sequence[Remark]
    medians: Draws


@dataclass(frozen=True)
class PoolPosterior:
    """`sampling` has all the cores. A group that has no model gets no answer."""

    pool: Pool
    sampling: Sampling
    console: Console

    def answers(self, engine: str) -> tuple[dict[str, Callable[[], Answer]], Regressed]:
        """Each group's answer is made when it is called for, so that threads share that work."""
        rng, hierarchy = self.pool.call.rng("", engine), self.hierarchy
        overall = Overall(hierarchy, int(rng.integers(2**63)))
        if self.pool.call.model is not None or self.sampling.backend in ("laplace", "pymc"):
            return self._of_one_model(overall, engine, rng)
        views = {g: InPool(overall, i, m) for i, (g, m) in enumerate(hierarchy.models.items())}
        one_core = replace(self.sampling, cores=1)
        apart = {
            group: partial(
                strategies.apart, model, engine, one_core, self.pool.call.rng(group, engine)
            )
            for group, model in self._kept_out.items()
        }
        if engine == "prior":
            size = self.sampling.chains * self.sampling.draws
            draws = {name: x[None] for name, x in overall.draw_priors(size).items()}
            whole = Answer(overall.report(draws), priors=tuple(overall.prior_ranges()))
            own = {
                group: partial(prior_answer, view, self.sampling, self.pool.call.rng(group, engine))
                for group, view in views.items()
            }
            return {**apart, **own}, Regressed(whole, self._fitted(draws), list(views))

        with self._sampler() as sampler:
            reports = [overall.report, *(view.report for view in views.values())]
            first, *fits = gated(sampler, reports, rng, fixed=self.sampling.fixed)
        # A miss in what the groups share is a miss for all. A miss in one group is its own.
        first = replace(first, failures=first.convergence.failures)
        fits = [
            replace(own, failures=list(dict.fromkeys([*first.failures, *own.convergence.failures])))
            for own in fits
        ]
        whole = answer_of(overall, first, self.sampling, rng)  # type: ignore[arg-type]
        members, points = sampler.members, sampler.points

        def answer(i: int, group: str) -> Answer:
            own = self.pool.call.rng(group, engine)
            found = answer_of(views[group], fits[i], self.sampling, own)
            marginal = partial(
                marginal_log_likelihood, hierarchy, i, members[i], points[i], first.variables
            )
            further = partial(_further, found.further, marginal, int(own.integers(2**63)))
            # What is said of the whole pool need not be said of each group.
            remarks = [each for each in found.remarks if each not in whole.notes]
            return replace(
                found, remarks=(*remarks, *self._screened[group].remarks), further=further
            )

        answers = {group: partial(answer, i, group) for i, group in enumerate(views)}
        return {**apart, **answers}, Regressed(whole, self._fitted(first.variables), list(views))

    def one_run(self, rng: np.random.Generator) -> tuple[dict[str, xr.Dataset], bool]:
        """The overall draws, under "", and each group's; and whether the run diverged."""
        overall = Overall(self.hierarchy, 0)
        with self._sampler() as sampler:
            chains = sampler.run(0, rng)
        models = enumerate(self.hierarchy.models.items())
        parts: dict[str, Any] = {"": overall} | {g: InPool(overall, i, m) for i, (g, m) in models}
        return {g: each.report(chains.variables) for g, each in parts.items()}, chains.diverged

    def build(self) -> Any:
        """The `pymc.Model`, of the groups that are kept out too."""
        from stagebayes.bayes.pooling.in_pymc import pooled_model  # slow to import

        models = self._models
        with COMPILING:
            return pooled_model(self.hierarchy, models)

    def _of_one_model(
        self, overall: Overall, engine: str, rng: np.random.Generator
    ) -> tuple[dict[str, Callable[[], Answer]], Regressed]:
        """The user's model, or ours as it stands in PyMC. Either holds every group."""
        from stagebayes.bayes.edited import GIVEN  # these import PyMC
        from stagebayes.bayes.pooling.edited import EditedPool

        given, members = self.pool.call.model, list(self.hierarchy.models)
        model = self.build() if given is None else strategies.checked_model(given, self._models)
        edited = EditedPool(model, self.hierarchy, self._models)
        parts, sampling = edited.parts, self.sampling
        if engine == "prior":
            drawn = parts[members[0]].draw_priors(sampling.chains * sampling.draws, rng)
            above = edited.above({name: x[None] for name, x in drawn.items()})
            whole = Answer(overall.report(above), priors=tuple(overall.prior_ranges()))
            found = {group: prior_answer(part, sampling, rng) for group, part in parts.items()}
        else:
            reports = [lambda draws: overall.report(edited.above(draws))]
            with watched(sampling, self.console) as shown:
                first, *fits = fit(
                    edited.target(), [*reports, *(p.report for p in parts.values())], shown, rng
                )
            above = edited.above(first.variables)
            whole = answer_of(overall, replace(first, variables=above), sampling, rng)  # type: ignore[arg-type]
            found = {}
            for (group, part), own in zip(parts.items(), fits, strict=True):
                answer = answer_of(part, own, sampling, rng)
                said = [*whole.notes, *[f"{GIVEN}."] * (given is None)]
                remarks = [each for each in answer.remarks if each not in said]
                if group in members:
                    remarks += [
                        *weight_remarks(above, members.index(group)),
                        *self._screened[group].remarks,
                    ]
                found[group] = replace(answer, remarks=tuple(remarks))
        answers = {group: partial(found.__getitem__, group) for group in found}
        return {**answers}, Regressed(whole, self._fitted(above), members)

    @cached_property
    def _models(self) -> dict[str, GenerativeModel]:
        models = self._kept_out | dict(self.hierarchy.models)
        return {group: models[group] for group in self.pool.designs if group in models}

    @cached_property
    def hierarchy(self) -> Hierarchy:
        pool = self.pool
        models = pool.method._pooled_models({group: pool.designs[group] for group in pool.groups})
        hierarchy = Hierarchy.of(models, pool.pooling, pool.regressors, pool.method.priors)
        if not hierarchy.rates:
            raise InputError("pool: every rate that it would pool is known. Leave it out.")
        return hierarchy

    @cached_property
    def _kept_out(self) -> dict[str, GenerativeModel]:
        found = {}
        for group in self.pool.contradicting:
            with suppress(Unfittable):
                found[group] = self.pool.method._contradicting_model(self.pool.alone(group))
        return found

    @cached_property
    def _screened(self) -> dict[str, Screened]:
        sizes = {group: len(self.pool.grouping.samples[group]) for group in self.pool.groups}
        cores, stop = self.sampling.cores, self.sampling.stop
        return each_group(self._screen, sizes, cores, self.console, stop, "Each group alone")

    def _screen(self, group: str) -> Screened:
        pool, remarks, medians = self.pool, list[Remark](), {}
        with suppress(Unfittable):
            alone = pool.method._make_model(pool.alone(group))
            tuning = alone.coordinates().tunings[0]
            tuning = replace(tuning, steps=min(tuning.steps, _MOST_TUNING), thin=1)
            short = replace(self.sampling, draws=_DRAWS, chains=_CHAINS, cores=1)
            draws = draw(alone.target(), short, pool.call.rng(group, "alone"), tuning)
            remarks += self._alone(alone, draws)
            medians = {name: np.median(each, axis=(0, 1)) for name, each in draws.items()}
        return Screened(remarks, medians)

    def _alone(self, model: GenerativeModel, draws: Draws) -> Iterator[Remark]:
        found = model.reported(merge_chains(draws))
        names = {rate.classical or rate.quantity for rate in self.pool.pooling.rates} & {*found}
        at = median_and_tails(self.sampling.level)
        limits = {name: np.quantile(found[name], at, axis=0) for name in names}
        for i, column in enumerate(_ALONE):
            yield Diagnostic(column, {name: each[i] for name, each in limits.items()})

    def _fitted(self, draws: Draws) -> FittedPool:
        rows = {rate.quantity: rate.classical for rate in self.pool.pooling.rates}
        above = merge_chains({name: x for name, x in draws.items() if not scope_of(name)})
        parts = [
            (each.regression, each.fitted(above), rows[each.regression.quantity])
            for each in self.hierarchy.rates
        ]
        return FittedPool.of(self.pool.regressors, parts)

    @contextmanager
    def _sampler(self) -> Iterator[PoolSampler]:
        hierarchy = self.hierarchy
        alone = [self._screened[group].medians for group in hierarchy.models]
        with progress_bar(self.console) as bar:
            task = bar.add_task("Preparing the pool", total=len(hierarchy.models))

            def track(done: int, total: int) -> None:
                bar.update(task, completed=min(done, total), total=total)

            def begin(title: str) -> None:
                bar.reset(task, description=title)

            def each(items: list) -> Iterable:
                return bar.track(items, task_id=task)

            try:
                yield PoolSampler(
                    hierarchy, alone, replace(self.sampling, track=track, begin=begin), each
                )
            except Declined as why:
                raise InputError(
                    f"pool needs the fast back end, which declines because {why}. Make smaller "
                    "groups, or sample what build_model gives."
                ) from why
            bar.update(task, completed=bar.tasks[0].total)


def _further(
    usual: Further | None, marginal: Callable, seed: int, names: Collection[str], every: int = 1
) -> dict[str, xr.Dataset]:
    found = usual(names, every) if usual else {}
    if BY_GROUP in names:
        found[BY_GROUP] = xr.Dataset({"abundance": (DRAW, marginal(np.random.default_rng(seed)))})
    return found
