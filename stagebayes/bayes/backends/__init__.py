"""The roads from a model to draws, and the choice between them."""

from collections.abc import Callable
from typing import TypeVar

from stagebayes._checks import InputError
from stagebayes.bayes.backends.fast.sampler import FastSampler
from stagebayes.bayes.backends.laplace import LaplaceSampler
from stagebayes.bayes.target import Declined, Sampler, Sampling, Target, Unavailable

T = TypeVar("T")


def with_sampler(work: Callable[[Sampler], T], target: Target, sampling: Sampling) -> T:
    """Do the `work` with the back end that was asked for, or the quickest that does not decline."""
    asked, notes = sampling.backend, []
    if asked == "laplace" or (asked == "auto" and target.factors and target.factors.large):
        try:
            return work(LaplaceSampler(target, sampling))
        except Declined as why:
            if asked == "laplace":
                raise _refusal(asked, why) from why
    if asked != "pymc":
        try:
            return work(FastSampler(target, sampling))
        except Declined as why:
            if asked == "fast" and not isinstance(why, Unavailable):
                raise _refusal(asked, why) from why
            notes.append(f"The pymc back end ran in place of the fast one, because {why}.")
    from stagebayes.bayes.backends.pymc import PyMCSampler  # slow to import

    return work(PyMCSampler(target, sampling, notes))


def _refusal(backend: str, why: Declined) -> InputError:
    return InputError(
        f'The {backend} back end declines this model, because {why}. Set backend to "auto".'
    )
