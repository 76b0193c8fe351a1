"""The roads from a model to draws, and the choice between them."""

from collections.abc import Callable
from typing import TypeVar

from stagebayes._checks import InputError
from stagebayes.bayes.backends.fast.sampler import FastSampler
from stagebayes.bayes.target import Declined, Sampler, Sampling, Target, Unavailable

T = TypeVar("T")


def with_sampler(work: Callable[[Sampler], T], target: Target, sampling: Sampling) -> T:
    """Do the `work` with the back end that was asked for, or with PyMC's if the tape declines."""
    notes = []
    if sampling.backend != "pymc":
        try:
            return work(FastSampler(target, sampling))
        except Declined as why:
            if sampling.backend == "fast" and not isinstance(why, Unavailable):
                raise InputError(
                    f'The fast back end declines this model, because {why}. Set backend to "auto".'
                ) from why
            notes.append(f"The pymc back end ran in place of the fast one, because {why}.")
    from stagebayes.bayes.backends.pymc import PyMCSampler  # slow to import

    return work(PyMCSampler(target, sampling, notes))
