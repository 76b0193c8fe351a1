"""The methods that commands, analysis files and saved results know by name."""

from functools import partial
from typing import TypeVar

import pandas as pd

from stagebayes._registered import ByMethod
from stagebayes.core.method import Method
from stagebayes.core.pooling.sensitivity import pooled_sensitivity
from stagebayes.core.sensitivity import sensitivity
from stagebayes.results.about import ABOUTS, SENSITIVITIES
from stagebayes.results.result import Result

METHODS = ByMethod[type[Method]]()
M = TypeVar("M", bound=type[Method])


def register(method: M) -> M:
    """A decorator for a method's class."""
    METHODS[method._name], ABOUTS[method._name] = method, method._about
    SENSITIVITIES[method._name] = partial(_sensitivity, method)
    return method


def _sensitivity(kind: type[Method], result: Result, group: str, engine: str) -> pd.DataFrame:
    if "pool" in result.options and engine == "bayes":
        return pooled_sensitivity(kind, result)
    return sensitivity(kind, result, group, engine)
