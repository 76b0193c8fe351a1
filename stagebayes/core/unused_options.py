"""Options that were given and cannot apply. Each gets a note, so that none is ignored."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from stagebayes._checks import no_effect
from stagebayes.bayes.prior_options import Priors
from stagebayes.core.options import plain

_ONLY = {
    "classical": "it is for the classical engine, which did not run",
    "bayes": "it is for the posterior, which was not drawn",
}


def idle_options(
    method: Any,
    engines: Sequence[str],
    reasons: Mapping[str, Any],
    among: Collection[str] | None = None,
) -> list[str]:
    """`reasons` say why an option of the method cannot apply to these data, or are false."""
    ran = {"bayes" if engine == "prior" else engine for engine in engines}
    notes = []
    for each in (each for each in fields(method) if among is None or each.name in among):
        # The priors are for the posterior alone, unless the method has a word on them.
        only = each.metadata.get("only", "bayes" * (each.name not in reasons))
        why = _ONLY[only] if only and only not in ran else reasons.get(each.name)
        value = plain(getattr(method, each.name))
        if why and value not in (each.default, [], {}):
            notes.append(no_effect(each.name, why))
    return notes


def idle_call(
    given: Collection[str], engines: Sequence[str], resamples: int | None, drawn: int
) -> list[str]:
    """Of the `resamples` that were asked for, so many were `drawn`. None asks for no interval."""
    reasons: dict[str, str] = {}
    if "bayes" not in engines:
        sampled = ("include", "backend", *["draws", "chains", "model"] * ("prior" not in engines))
        reasons |= dict.fromkeys(sampled, _ONLY["bayes"])
    if resamples is None:
        reasons |= dict.fromkeys(("level", "seed", "resamples"), "estimate gives no intervals")
    elif "classical" not in engines:
        reasons["resamples"] = _ONLY["classical"]
    elif drawn != resamples:
        every = f"all {drawn} possible resamples were used"
        reasons["resamples"] = every if drawn else "nothing could be resampled"
    return [no_effect(name, why) for name, why in reasons.items() if name in given]


def idle_priors(stated: Priors, used: pd.DataFrame) -> list[str]:
    """`used` is the result's table of priors."""
    found = {*used["parameter"], *zip(used["parameter"], used["stage"], strict=True)}
    notes = []
    for name, ranges in stated.items() if len(used) else ():
        for stage in ranges if isinstance(ranges, Mapping) else [None]:
            if (name if stage is None else (name, stage)) not in found:
                subject = name if stage is None else f'{name} in "{stage}"'
                notes.append(
                    f"The prior of {subject} is not used: this model does not estimate it."
                )
    return notes
