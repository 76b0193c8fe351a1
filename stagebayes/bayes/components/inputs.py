"""What a component adds to a model."""

from dataclasses import dataclass, field
from typing import Any

from stagebayes.bayes.priors import Prior


@dataclass(frozen=True)
class Inputs:
    """Variables with their `priors`, constant `data`, and the labels of any new dimensions."""

    priors: dict[str, Prior] = field(default_factory=dict)
    data: dict[str, Any] = field(default_factory=dict)
    coords: dict[str, Any] = field(default_factory=dict)

    def __or__(self, other: "Inputs") -> "Inputs":
        return Inputs(
            self.priors | other.priors, self.data | other.data, self.coords | other.coords
        )
