"""What it means for an effect of temperature that the durations come from temperature too."""

from collections.abc import Iterator, Sequence

import numpy as np

from stagebayes._numeric import Floats
from stagebayes.data.counts import StageCounts
from stagebayes.data.regressors import Regressors
from stagebayes.io.names import spelled
from stagebayes.summary.remarks import Flag, Remark


def built_in(
    counts: StageCounts,
    temperature: str,
    durations: Floats,
    regressors: Regressors,
    quantities: Sequence[str],
) -> Iterator[Remark]:
    """Hauls show the loss over a stage. The same loss in a shorter stage is a higher daily rate."""
    if (column := spelled(temperature, regressors.formula.columns)) is None:
        return
    celsius = counts._covariates.numbers(temperature)
    pace = -np.log(durations[:, np.isfinite(durations).any(axis=0)]).mean(axis=1)
    known = np.isfinite(pace)
    yield Flag("circular", quantities=[q for q in quantities if column in q.partition(":")[2]])
    yield (
        f'The durations come from "{temperature}" too. If the stages\' shares were the same at '
        "every temperature, log mortality would still rise by about "
        f"{np.polyfit(celsius[known], pace[known], 1)[0]:.3f} a degree. Only the effect beyond "
        "that is in the hauls."
    )
