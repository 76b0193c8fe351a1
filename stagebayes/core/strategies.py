"""How the groups' posteriors are fitted: apart, or together in a model that the user gives."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stagebayes._checks import InputError, quoted
from stagebayes.bayes.posterior import Model, posteriors, prior_answer
from stagebayes.bayes.scopes import GROUP, scope
from stagebayes.bayes.target import Sampling
from stagebayes.summary.answer import Answer


def apart(model: Model, engine: str, sampling: Sampling, rng: np.random.Generator) -> Answer:
    if engine == "prior":
        return prior_answer(model, sampling, rng)
    return posteriors([model], model.target(), sampling, rng)[0]


def together(
    given: Any,
    originals: Mapping[str, Model],
    engine: str,
    sampling: Sampling,
    rng: np.random.Generator,
) -> dict[str, Answer]:
    """`originals` are the groups' models as the method makes them, and `given` is the user's."""
    from stagebayes.bayes.edited import as_edited, joint_target

    model = checked_model(given, originals)
    parts = [
        as_edited(model, original, scope(i) if group else "")
        for i, (group, original) in enumerate(originals.items())
    ]
    if engine == "prior":
        answers = [prior_answer(part, sampling, rng) for part in parts]
    else:
        answers = posteriors(parts, joint_target(model, parts), sampling, rng)
    return dict(zip(originals, answers, strict=True))


def one_model(originals: Mapping[str, Model]) -> Any:
    """The `pymc.Model` of all the groups."""
    if "" in originals:
        return originals[""].build()
    from stagebayes.bayes.joint import joined

    quantities = next(iter(originals.values())).quantities
    return joined({group: each.build() for group, each in originals.items()}, quantities)


def checked_model(model: Any, groups: Iterable[str]) -> Any:
    """A copy: the result makes some draws only when asked, and the user may edit again."""
    import pymc as pm

    if not isinstance(model, pm.Model):
        raise InputError(f"model must be a pymc.Model, as build_model gives, not {model!r}.")
    has, wanted = list(model.coords.get(GROUP) or []), [group for group in groups if group]
    if wanted and has != wanted:
        raise InputError(
            f"model is of {f'the groups {quoted(has, 4)}' if has else 'one group'}, and by makes "
            f"{quoted(wanted, 4)}. Give build_model the same data and the same by."
        )
    try:
        return model.copy()
    except NotImplementedError:  # PyMC cannot copy a model that has initial values
        return model
