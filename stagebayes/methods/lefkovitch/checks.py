"""The check for a stage that seems to send on more animals than it holds."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stagebayes._numeric import Arrays, Floats
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import draw
from stagebayes.bayes.target import Sampling, Tuning
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

EITHER_WAY = (0.4, 2.5)  # a catchability that favours neither too few nor too many
_SCREENING = Tuning(steps=50, target_accept=0.8, thin=1, pilot=True, depth=6)


def undersampling(
    freed: GenerativeModel, sampling: Sampling, rng: np.random.Generator
) -> Iterator[Remark]:
    """A short fit frees every juvenile's catchability, so that apparent survival can exceed 1."""
    short = replace(sampling, draws=300, chains=2, backend="auto")
    draws = draw(freed.target(), short, rng, _SCREENING)
    chances = (_apparent_survival(freed, draws) > 1).mean((0, 1))
    yield Diagnostic("p_above_1", {"survival": np.append(chances, np.nan)})
    for stage, chance in zip(freed.coords["juvenile"], chances, strict=True):
        if chance > 0.5:
            yield Flag("undersampled", stages=[stage])
            yield f'With probability {chance:.2f}, the catch gives "{stage}" a survival above 1.'


def _apparent_survival(model: GenerativeModel, draws: Arrays) -> Floats:
    """Over the whole series, what each juvenile's survival would seem to be from the catch."""
    stasis, progression, *_ = model.parameters(draws, "state")
    seen = model.value("visibility", draws)[..., None, :]
    return (stasis[..., :-1] + progression * seen[..., 1:] / seen[..., :-1]).mean(axis=-2)
