"""How far one group's estimates move under other assumptions, and other priors.

Each alternative costs a short refit. So does the original, whose draws also show what moving each
prior would do. All start from one seed, so that much of their noise cancels.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, ndtri

from stagebayes._checks import Unfittable
from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.backends import with_sampler
from stagebayes.bayes.diagnostics import Hold, convergence
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import merge_chains
from stagebayes.bayes.target import Sampling
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.core.alternatives import Alternative
from stagebayes.core.contract import Contract
from stagebayes.core.groups import one_blas_thread
from stagebayes.core.method import Method
from stagebayes.core.run import Run
from stagebayes.results.flags import codes
from stagebayes.results.result import Result
from stagebayes.summary.quantities import Key, Quantities, by_element, elements, quantity_named
from stagebayes.summary.rows import summarise

_DRAWS, _CHAINS = 300, 2
_ROUGH_R_HAT = 1.05  # so short a run is noisier than the gate allows, even when it is sound
# These errors have alternatives of their own, so their priors are not moved.
_VARIED = ("shared_duration_factor", "duration_factor", "catchability_factor")
_NUMBERS = ["lower", "estimate", "upper"]


class Outcome(NamedTuple):
    """The `_NUMBERS` of each row, by its key's repr; a `flag` for all, and each one's `own`."""

    numbers: Mapping[str, Floats]
    flag: str = ""
    own: Mapping[str, tuple[str, ...]] = MappingProxyType({})


def rerun(kind: type[Method], result: Result, **more: Any) -> Run:
    """The method is made again from the result's own record, so a saved result will do."""
    options = {**result._about.formerly, **result.options}
    method = kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})
    asked = {"by": options["by"] or None, "level": result.level, "seed": result.seed}
    return method._run(result.data, asked | more)


def short_sampling(run: Run, backend: str = "auto") -> Sampling:
    return Sampling(_DRAWS, _CHAINS, run.call.cores, run.call.level, backend)


def sensitivity(kind: type[Method], result: Result, group: str, engine: str) -> pd.DataFrame:
    run = rerun(kind, result)
    method, counts = run.method, run.counts._take(run.grouping.samples[group])
    sampling = short_sampling(run, "pymc" if result.options.get("backend") == "pymc" else "auto")
    refits = _Refits(method, method._design(counts), engine, sampling, result.seed or 0)

    summary = result.summary().dropna(subset="estimate")
    rows = summary[(summary["group"] == group) & (summary["engine"] == engine)]
    rows = rows[~rows["quantity"].isin(result._about.curves)]
    if engine == "classical":  # no bootstrap is repeated
        rows = rows.assign(lower=np.nan, upper=np.nan)
    with one_blas_thread():
        alternatives = method._alternatives(counts, refits.design)
        found = [refits.under(a, rows) for a in alternatives if a.only in (None, engine)]
        found += refits.under_other_priors(rows)
    return pd.concat(found) if found else pd.DataFrame()


@dataclass(frozen=True)
class _Refits:
    method: Contract
    design: Any
    engine: str
    sampling: Sampling
    seed: int

    def under(self, other: Alternative, rows: pd.DataFrame) -> pd.DataFrame:
        if other.maps is not None:
            return mapped(rows, other)
        try:
            outcome = self._outcome(other.method or self.method, other.design or self.design)
        except Unfittable:
            outcome = Outcome({}, "not_fitted")
        return moved(rows, other, self._original, outcome)

    def under_other_priors(self, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
        """To first order, each posterior slides along its own quantiles."""
        if self.engine != "bayes" or not isinstance(self._model, GenerativeModel):
            return
        draws, posterior, _ = self._original_fit
        priors = {n: p for n, p in self._model.priors.items() if p.stated and n not in _VARIED}
        hold = Hold(priors, merge_chains(draws))
        keys, values = _by_row(posterior, self.method._about.quantities)
        shifts = hold.shifts(values)
        for name, prior in priors.items():
            for change, sign in {"−1 SD": -1, "+1 SD": 1}.items() if prior.mu.size else ():
                at = ndtr(ndtri(self._quantiles) + sign * hold.of_prior(shifts, name)[:, None])
                numbers = dict(zip(keys, map(_quantiles, values, at), strict=True))
                other = Alternative(f"prior of {prior.option or name}", change)
                yield moved(rows, other, self._original, Outcome(numbers))

    @cached_property
    def _original(self) -> Outcome:
        if self.engine == "bayes":
            return self._summarised(*self._original_fit[1:])
        return self._outcome(self.method, self.design)

    @cached_property
    def _model(self) -> Any:
        return self.method._model(self.design)

    @cached_property
    def _original_fit(self) -> tuple[Draws, xr.Dataset, bool]:
        return self._fit(self._model)

    @property
    def _quantiles(self) -> Floats:
        return median_and_tails(self.sampling.level)

    def _outcome(self, method: Contract, design: Any) -> Outcome:
        if self.engine == "bayes":
            return self._summarised(*self._fit(method._model(design))[1:])
        answer = method._classical(design, None).remarked(method._remarks(design))
        rows = {repr(row.key): row for row in summarise(answer, method._about.quantities, 0.5)}
        numbers = {key: np.full(3, row.estimate) for key, row in rows.items()}
        return Outcome(numbers, own={key: row.flags for key, row in rows.items()})

    def _fit(self, model: Any) -> tuple[Draws, xr.Dataset, bool]:
        """The variables, the quantities, and whether the run diverged."""
        rng = np.random.default_rng(self.seed)
        draws, stats = with_sampler(lambda s: s.run(0, rng), model.target(), self.sampling)
        return draws, model.report(draws), bool(stats["diverging"].any())

    def _summarised(self, posterior: xr.Dataset, diverged: bool) -> Outcome:
        return outcome_of(posterior, self.method._about.quantities, self.sampling.level, diverged)


def outcome_of(posterior: xr.Dataset, known: Quantities, level: float, diverged: bool) -> Outcome:
    measures = convergence(posterior, 0).by_variable.values()
    rough = diverged or any((each["r_hat"] > _ROUGH_R_HAT).any() for each in measures)
    rows = zip(*_by_row(posterior, known), strict=True)
    return Outcome(
        {key: _quantiles(own, median_and_tails(level)) for key, own in rows}, "rough" * rough
    )


def mapped(rows: pd.DataFrame, other: Alternative) -> pd.DataFrame:
    """Under a change whose `maps` are known."""
    maps = other.maps or {}
    rows = rows[rows["quantity"].isin([*maps])]
    each = zip(rows["quantity"], rows[_NUMBERS].to_numpy(), strict=True)
    numbers = np.reshape([maps[name](own) for name, own in each], (-1, 3))
    return _table(rows, other, numbers, [()] * len(rows))


def moved(
    rows: pd.DataFrame, other: Alternative, original: Outcome, outcome: Outcome
) -> pd.DataFrame:
    """Each row moves by the difference between two like refits."""
    keys = [repr(Key(q, s, float(t))) for q, s, t in rows[list(Key._fields)].to_numpy()]
    before, after = (
        np.reshape([each.numbers.get(key, np.full(3, np.nan)) for key in keys], (-1, 3))
        for each in (original, outcome)
    )
    with np.errstate(invalid="ignore"):  # a doubling time may be infinite
        numbers = rows[_NUMBERS].to_numpy() + after - before
    shared = outcome.flag, original.flag
    flags = [
        (*shared, *outcome.own.get(key, ()), "undefined" * bool(np.isnan(estimate)))
        for key, estimate in zip(keys, numbers[:, 1], strict=True)
    ]
    return _table(rows, other, numbers, flags)


def _by_row(posterior: xr.Dataset, known: Quantities) -> tuple[list[str], Floats]:
    named = ((quantity_named(known, name), each) for name, each in posterior.items())
    own = [x for kind, x in named if kind and kind.summarised and not kind.curve and x.size]
    keys = [repr(key) for variable in own for _, key in elements(variable)]
    return keys, np.concatenate([by_element(variable) for variable in own])


def _quantiles(draws: Floats, at: Floats) -> Floats:
    defined = draws[~np.isnan(draws)]
    known = defined.size and np.isfinite(at).all()
    return np.quantile(defined, at, method="nearest") if known else np.full(len(at), np.nan)


def _table(
    rows: pd.DataFrame, other: Alternative, moved: Floats, flags: Sequence[tuple[str, ...]]
) -> pd.DataFrame:
    """A row keeps the flags of its original, since a move from a doubtful number is doubtful."""
    joined = [
        ";".join(dict.fromkeys(codes(old, *new)))
        for old, new in zip(rows["flags"], flags, strict=True)
    ]
    return rows[["group", *Key._fields, "engine"]].assign(
        assumption=other.assumption,
        change=other.change,
        original=rows["estimate"],
        estimate=moved[:, 1],
        shift=moved[:, 1] - rows["estimate"],
        lower=moved[:, 0],
        upper=moved[:, 2],
        flags=joined,
    )
