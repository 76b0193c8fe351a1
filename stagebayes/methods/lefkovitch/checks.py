"""The check for a stage that seems to send on more animals than it holds."""

from dataclasses import replace

import numpy as np

from stagebayes.inference.sampler import Sampling, Tuning, draw
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.generative import Assumptions, describe
from stagebayes.results.answer import Answer

_SUSPECT = 0.9  # the survival above which the limit of 1 may be what holds it back
_CONVINCING = 0.9
_SCREENING = Tuning(steps=100, target_accept=0.8, thin=2, pilot=True, depth=7)


def flag_undersampling(
    answer: Answer,
    censuses: Censuses,
    assumed: Assumptions,
    sampling: Sampling,
    rng: np.random.Generator,
) -> None:
    """A short fit frees the suspects' catchability, so that their apparent survival can exceed 1."""
    survival = answer.datasets["posterior"]["survival"]
    medians = survival.median([dim for dim in survival.dims if dim != "stage"]).values
    juveniles = censuses.series.stages[:-1]
    suspects = [
        s
        for s, m in zip(juveniles, medians, strict=False)
        if m > _SUSPECT and s not in assumed.undersampled
    ]
    if not suspects:
        return
    freed = describe(censuses, replace(assumed, undersampled=[*assumed.undersampled, *suspects]))
    draws = draw(freed.target(), replace(sampling, draws=200, chains=2), _SCREENING, rng)
    chances = (freed.apparent_survival(draws) > 1).mean(axis=(0, 1))
    for stage, chance in zip(juveniles, chances, strict=True):
        if stage in suspects and chance > _CONVINCING:
            answer.notes.append(
                f'With probability {chance:.2f}, "{stage}" seems to have a survival above 1.'
            )
            for row in answer.rows:
                if row.key.stage == stage:
                    row.flags.append("undersampled")
