"""A pooled posterior under other assumptions. Each is changed in all the groups at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
from rich.console import Console

from stagebayes._checks import Unfittable
from stagebayes.core.alternatives import Alternative
from stagebayes.core.groups import one_blas_thread
from stagebayes.core.method import Method
from stagebayes.core.pooling.pool import Pool
from stagebayes.core.pooling.posterior import PoolPosterior
from stagebayes.core.sensitivity import Outcome, mapped, moved, outcome_of, rerun, short_sampling
from stagebayes.results.result import Result


def pooled_sensitivity(kind: type[Method], result: Result) -> pd.DataFrame:
    """Of the overall rows and of every pooled group's."""
    run = rerun(kind, result, pool=result.options["pool"])
    pool, sampling = run._pool, short_sampling(run)
    assert pool is not None
    summary = result.summary().dropna(subset="estimate").query("engine == 'bayes'")
    summary = summary[~summary["quantity"].isin(result._about.curves)]
    rows = {group: summary[summary["group"] == group] for group in ["", *pool.groups]}

    def outcomes(other: Pool) -> dict[str, Outcome]:
        try:
            posterior = PoolPosterior(other, sampling, Console(quiet=True))
            found, diverged = posterior.one_run(np.random.default_rng(result.seed or 0))
        except Unfittable:
            return dict.fromkeys(rows, Outcome({}, "not_fitted"))
        quantities = pool.method._about.quantities
        return {g: outcome_of(own, quantities, result.level, diverged) for g, own in found.items()}

    tables, original = [], None
    with one_blas_thread():
        for by_group in _alternatives(pool):
            first = next(iter(by_group.values()))
            if first.maps is not None:  # the typical group's rates move as any other's do
                tables += [mapped(own, by_group.get(group, first)) for group, own in rows.items()]
                continue
            designs = {group: own.design for group, own in by_group.items() if own.design}
            original = original or outcomes(pool)
            method = first.method or pool.method
            other = outcomes(replace(pool, method=method, designs=pool.designs | designs))
            tables += [moved(own, first, original[g], other[g]) for g, own in rows.items()]
    return pd.concat(tables) if tables else pd.DataFrame()


def _alternatives(pool: Pool) -> list[dict[str, Alternative]]:
    """For each change, that of every group to which it applies."""
    found: dict[tuple[str, str], dict[str, Alternative]] = {}
    for group in pool.groups:
        counts = pool.counts._take(pool.grouping.samples[group])
        for each in pool.method._alternatives(counts, pool.designs[group]):
            if each.only != "classical":
                found.setdefault((each.assumption, each.change), {})[group] = each
    return list(found.values())
