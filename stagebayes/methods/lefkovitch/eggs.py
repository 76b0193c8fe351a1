"""How long eggs take to hatch, window by window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Unfittable, quoted
from stagebayes.data.development import Development, DevelopmentTable


@dataclass(frozen=True)
class EggClock:
    """A fixed time, or `development` with the temperature of each census."""

    development: float | Development
    stage: str
    temperature: NDArray[np.float64]

    def __call__(self, windows: NDArray[np.intp]) -> NDArray[np.float64]:
        """At each window's mean temperature. A table is interpolated in a line, as published."""
        if isinstance(self.development, float):
            return np.full(len(windows), self.development)
        celsius = self.temperature[windows].mean(axis=1)
        days = self.development.durations(celsius)
        name = next(iter(days)) if len(days) == 1 else self.stage
        if name not in days:
            raise InputError(f'development has {quoted(days)}, and not the eggs, "{self.stage}".')
        if np.isnan(days[name]).any():
            raise Unfittable(
                f"The eggs' development is not known at {celsius[np.isnan(days[name])][0]:g} °C. "
                "Extend its table."
            )
        if isinstance(self.development, DevelopmentTable):
            known = sorted(
                zip(self.development.temperature, self.development.days[name], strict=True)
            )
            return np.interp(celsius, *np.transpose(known))
        return days[name]
