"""Each haul's stage durations, for the methods that take them as given or from its temperature."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from stagebayes._checks import InputError, by_stage
from stagebayes._numeric import Floats
from stagebayes.core.groups import Unusable
from stagebayes.data.cautions import Caution, adult_cautions
from stagebayes.data.counts import StageCounts
from stagebayes.data.development import as_development, days_before, durations_at, given_durations


class Durations(NamedTuple):
    """The three options of these names."""

    durations: Mapping[str, float] | None
    temperature: str | None
    development: Any

    def checked(self) -> Self:
        from_temperature = (self.temperature is not None, self.development is not None)
        if from_temperature != (self.durations is None,) * 2:
            raise InputError("Give either durations, or both temperature and development.")
        if self.development is None:
            return self._replace(durations=by_stage("durations", self.durations))
        return self._replace(development=as_development(self.development))

    @property
    def stages(self) -> list[str]:
        """Those that it knows."""
        return list(self.development.durations([]) if self.durations is None else self.durations)

    def at(self, celsius: Floats, stages: Sequence[str]) -> Floats:
        """By temperature and stage, and infinite for the adult."""
        if self.durations is None:
            return durations_at(self.development, celsius, stages)
        return np.tile(given_durations(self.durations, stages), (len(celsius), 1))

    def before(self, celsius: Floats, stages: Sequence[str]) -> Floats:
        """By temperature, the time from laying to the first stage; or 0, if that is not known."""
        if self.durations is None:
            return days_before(self.development, celsius, stages)
        return np.zeros(len(celsius))

    def celsius(self, counts: StageCounts) -> Floats:
        """Zero if the durations do not depend on it."""
        if self.temperature is None:
            return np.zeros(len(counts))
        return counts._covariates.numbers(self.temperature)

    def of(self, counts: StageCounts) -> Floats:
        return self.at(self.celsius(counts), counts.stages)

    def unusable(self, counts: StageCounts) -> Unusable:
        unknown, name = np.isnan(self.of(counts)).any(axis=1), self.temperature
        reasons = {
            f'the temperature "{name}" is missing': np.isnan(self.celsius(counts)),
            f'"{name}" is outside the range of development, in °C': unknown,
        }
        return reasons if name else {}

    def cautions(self, counts: StageCounts) -> list[Caution]:
        mend = "If it is not the adult, give its duration."
        return adult_cautions(counts.stages, mend) * int(np.isinf(self.of(counts)[0, -1]))
