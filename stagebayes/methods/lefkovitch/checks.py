"""The check for a stage that seems to send on more animals than it holds."""

from dataclasses import replace

import numpy as np

from stagebayes.bayes.sampler import Sampling, Tuning, draw
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.generative import Assumptions, describe
from stagebayes.summary.answer import Answer

_EITHER_WAY = (0.4, 2.5)  # a catchability that favours neither too few nor too many
_SCREENING = Tuning(steps=50, target_accept=0.8, thin=1, pilot=True, depth=6)


def flag_undersampling(
    answer: Answer,
    censuses: Censuses,
    assumed: Assumptions,
    sampling: Sampling,
    rng: np.random.Generator,
) -> None:
    """A short fit frees every juvenile's catchability, so that apparent survival can exceed 1."""
    juveniles, priors = censuses.series.stages[:-1], {**assumed.priors, "catchability": _EITHER_WAY}
    freed = describe(censuses, replace(assumed, undersampled=juveniles, priors=priors))
    draws = draw(freed.target(), replace(sampling, draws=300, chains=2), _SCREENING, rng)
    chances = dict(zip(juveniles, (freed.apparent_survival(draws) > 1).mean((0, 1)), strict=True))
    for row in answer.rows:
        if row.key.quantity == "survival" and row.key.stage in chances:
            row.diagnostics["p_above_1"] = chances[row.key.stage]
        if chances.get(row.key.stage, 0) > 0.5:
            row.flags.append("undersampled")
    answer.notes += [
        f'With probability {chance:.2f}, the catch gives "{stage}" a survival above 1.'
        for stage, chance in chances.items()
        if chance > 0.5
    ]
