"""The pooled model in plain PyMC, to inspect or to sample by other means."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes.bayes.joint import joined
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.pooling.hierarchy import DF, WEIGHT, Hierarchy, Pooled
from stagebayes.bayes.tensors import TENSORS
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
                values[name] = getattr(pm, prior.family[0])(name, **prior.family[1])
        for each in hierarchy.pooled:
            for term in each.resemblance(values, TENSORS):
                pm.Potential(f"{each.name}_resemblance", term)
        scattered = [_BACK[each.scale](_by_group(each, values)) for each in hierarchy.pooled]

    built = {}
    for group, model in models.items():
        given = {}
        if group in hierarchy.models:
            i = list(hierarchy.models).index(group)
            given = {
                each.name: own[i, each.stages[i]].reshape(model.priors[each.name].shape)
                for each, own in zip(hierarchy.pooled, scattered, strict=True)
                if len(each.stages[i])
            }
        built[group] = model.build(given)
    return joined(built, next(iter(models.values())).quantities, above)


def _by_group(each: Pooled, values: dict[str, Any]) -> Any:
    parts = [values[n] for n in (f"{each.name}_typical", f"{each.name}_effects") if n in values]
    if len(terms := each.regression.term_of[each.regression.term_of >= 0]):
        scores = pm.Normal(f"{each.name}_level_scores", shape=len(terms))
        parts.append(scores * each.part(values, "term_sd")[terms])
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
