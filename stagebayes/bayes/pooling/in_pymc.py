"""The pooled model in plain PyMC, to inspect or to change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes.bayes.joint import joined
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import DF, WEIGHT, Hierarchy, Pooled
from stagebayes.summary.rates import LINKS

_BACK = {LINKS["log"]: pt.exp, LINKS["logit"]: pt.sigmoid, LINKS["identity"]: pt.as_tensor}


def pooled_model(hierarchy: Hierarchy, models: Mapping[str, GenerativeModel]) -> Any:
    """`models` are of all the groups, in the pool or not. The deviations are non-centred."""
    with pm.Model(model=None) as above:
        values: dict[str, Any] = {
            WEIGHT: pm.Gamma(WEIGHT, DF / 2, DF / 2, shape=len(hierarchy.models))
        }
        for name, prior in hierarchy.priors.items():
            if prior.mu.size:
                values[name] = prior.variable(name)
        for each in hierarchy.pooled:
            for term in each.resemblance(values):
                pm.Potential(f"{each.name}_resemblance", term)
        scattered = [_BACK[each.scale](_by_group(each, values)) for each in hierarchy.pooled]

    given = {
        group: {
            each.name: own[i, each.stages[i]].reshape(model.priors[each.name].shape)
            for each, own in zip(hierarchy.pooled, scattered, strict=True)
            if len(each.stages[i])
        }
        for i, (group, model) in enumerate(hierarchy.models.items())
    }
    built = {group: model.build() for group, model in models.items()}
    return joined(built, next(iter(models.values())).quantities, above, given)


def _by_group(each: Pooled, values: dict[str, Any]) -> Any:
    parts = [values[n] for n in (f"{each.name}_typical", f"{each.name}_effects") if n in values]
    if len(terms := each.regression.term_of[each.regression.term_of >= 0]):
        scores = pm.Normal(f"{each.name}_level_scores", shape=len(terms))
        levels = scores * each.part(values, "term_sd")[terms]
        parts.append(pm.Deterministic(f"{each.name}_levels", levels))
    mean = (each.design * pt.concatenate(parts)).sum(axis=-1)
    if each.role == "shared":
        return mean
    sds = each.part(values, "own_sd")[None]
    if each.size > 1:
        common = each.part(values, "common_sd")[None]
        sds = pt.concatenate([sds * each.part(values, "sd_factor"), common])
    loadings = each.loadings[:, : each.size + (each.size > 1)]
    scores = pm.Normal(f"{each.name}_deviations", shape=(len(each.design), loadings.shape[1]))
    weight = values[WEIGHT][:, None] if each.role == "rate" else np.ones(1)
    return mean + (scores * sds) @ loadings.T / pt.sqrt(weight)
