"""The classical estimates for eggs and sexes, beside those of the pairs."""

from dataclasses import replace

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bootstrap.bca import Resampling, resampled_sums
from stagebayes.methods.vertical.breeding import egg_loss, male_loss
from stagebayes.methods.vertical.classical import (
    ESTIMATORS,
    MANY_ZEROS,
    pooled_pairs,
    sums_without_each,
)
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.quantities import QUANTITIES
from stagebayes.summary.answer import Answer, Errors, classical_answer
from stagebayes.summary.quantities import labelled
from stagebayes.summary.remarks import Flag


def with_breeding(pairs: Answer, hauls: Hauls, name: str, resampling: Resampling | None) -> Answer:
    """The males are set against the females in the summed hauls, since many a haul has none."""
    assert hauls.breeding is not None
    ratio, production, sexes, males, male_catchability = hauls.breeding
    true, days = hauls.abundance / hauls.catchability, hauls.durations
    estimator = ESTIMATORS["pooled" if pooled_pairs(hauls, name)[-1] else "mean"]
    females, terms = ratio * true[:, -1], {}
    if males is not None:
        terms["pair"] = estimator.terms(true[:, -2], true[:, -1], days[:, -2], days[:, -1])
        terms["sexes"] = _complete(females, males / male_catchability)
    if production is not None:
        laid, own = females * production, egg_loss(true[:, 0], females * production, days[:, 0])
        mean = _complete(own, np.ones(len(own)))
        lost = np.mean(np.isfinite(true[:, 0] + laid) & ~np.isfinite(own))
        pooled = name == "pooled" or (name == "auto" and lost > MANY_ZEROS)
        terms["eggs"] = _complete(true[:, 0], laid, laid * days[:, 0]) if pooled else mean
    ends = np.cumsum([each.shape[1] for each in terms.values()])[:-1]

    def estimates(sums: Floats) -> xr.Dataset:
        own, found = dict(zip(terms, np.split(sums, ends, axis=1), strict=True)), {}
        with np.errstate(all="ignore"):
            if "pair" in own:
                female, (first, second) = estimator.loss(own["pair"]), own["sexes"].T
                found["adult_mortality"] = np.column_stack(
                    [female, male_loss(female, first, second, ratio)]
                )
            if "eggs" in own:
                first, second, *rest = own["eggs"].T
                found["egg_mortality"] = (
                    egg_loss(first, second, rest[0] / second) if rest else first / second
                )
        rates = {n: np.where(np.isfinite(x), x - hauls.trend, np.nan) for n, x in found.items()}
        return labelled(rates, QUANTITIES, {"sex": list(sexes)})

    every = np.hstack(list(terms.values()))
    sums = [every.sum(axis=0, keepdims=True)]
    if resampling and len(every) > 1:
        sums += [
            resampled_sums(every, resampling.resamples, resampling.rng),
            sums_without_each(every),
        ]
    answer = _joined(pairs, classical_answer(*map(estimates, sums)), hauls)  # type: ignore[arg-type]
    rows = {"eggs": [""], "sexes": sexes[1:]}
    gaps = [rows[part] for part in rows if part in terms and not terms[part].any(axis=1).all()]
    return answer.remarked(Flag("samples_left_out", stages=each) for each in gaps)


def _complete(*columns: Floats) -> Floats:
    """By haul, with zeros where any is undefined."""
    found = np.column_stack(columns)
    return np.where(np.isfinite(found).all(axis=1, keepdims=True), found, 0)


def _joined(pairs: Answer, more: Answer, hauls: Hauls) -> Answer:
    def errors() -> Errors:
        first, second = (each() for each in (pairs.errors, more.errors) if each)
        return Errors(
            {**first.t, **second.t}, {**first.jackknife, **second.jackknife}, np.min(first.df)
        )

    return replace(
        pairs,
        estimates=pairs.estimates.merge(more.estimates),
        datasets={name: each.merge(more.datasets[name]) for name, each in pairs.datasets.items()},
        remarks=tuple(map(hauls.extended, pairs.remarks)),
        errors=pairs.errors and errors,
    )
