"""The options that the verbs share, each described once."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])
_PARAMETERS = """
data : path, DataFrame, StageCounts, AgeCounts or Individuals
    The table, or what the method's reader has made of it.
by : str or list of str, optional
    Columns that split the samples into groups.
pool : str, optional
    A formula, such as "~ temperature + (1 | year)", that the groups' rates follow.
cores : int, optional
    By default, all.
progress : bool
    Whether to report progress on standard error.
**reading
    Any option of the method's reader: `read_counts`, `read_ages` or `read_individuals`.
level : float
    The probability of the intervals.
seed : int, optional
    Fixes every number, on any number of cores. Without one, see `Result.seed`.
resamples : int, optional
    Bootstrap replicates. By default 2000 to 100,000, by the method.
interval : {"auto", "bca", "t", "jackknife", "percentile"}, optional
    In place of the method's own option of that name.
draws : int, optional
    Fixes the draws in each chain. By default a posterior is sampled until it has converged,
    and each chain is then thinned to 1000 draws.
chains : int
    The number of chains.
include : list of str
    Further groups for `Result.idata` and the saved file: "prior", "posterior_predictive",
    "log_likelihood" or "log_prior".
backend : {"auto", "fast", "laplace", "pymc"}
    "fast" is our compiled tape, "laplace" is for hundreds of hauls, and "pymc" takes any
    model. "auto" takes the quickest that suits. `Result.backend` says which ran.
model : pymc.Model, optional
    What `build_model` gave for the same data, `by` and `pool`, with your changes.
"""
_BY_NAME = {
    found[1]: found[0] for found in re.finditer(r"(?m)^\**(\w+).*\n(?: .*\n)+", _PARAMETERS)
}


def with_parameters(verb: F) -> F:
    """Gives its docstring the section Parameters, from its signature."""
    own = "".join(_BY_NAME[name] for name in list(inspect.signature(verb).parameters)[1:])
    text = inspect.cleandoc(verb.__doc__ or "")
    verb.__doc__ = text.replace("Returns\n", f"Parameters\n----------\n{own}\nReturns\n", 1)
    return verb


def options_of(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """From a verb's `locals()`: its options, and those of the reader."""
    own = {
        name: each for name, each in arguments.items() if name not in ("self", "data", "reading")
    }
    return {**arguments["reading"], **own}
