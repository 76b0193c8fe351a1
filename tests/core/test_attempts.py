"""What is done with a run that misses the convergence gate."""

import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from stagebayes.bayes.sampler import gated
from stagebayes.bayes.target import Chains


class SlowChains:
    """Two runs of an autoregression, whose 4 × 1,000 draws are worth about 330."""

    backend, library, notes = "fast", "none", ()

    def __init__(self, diverging=(False, False), shift=0, extends=False):
        self.diverging, self.shift, self.extends = diverging, shift, extends

    def run(self, attempt, rng):
        x = lfilter([1], [1, -0.85], rng.standard_normal((4, 1100)), axis=1)[:, 100:]
        diverging = np.zeros((4, 1000), bool)
        diverging[0, 0] = self.diverging[min(attempt, len(self.diverging) - 1)]
        return Chains({"x": x + min(attempt, 1) * self.shift}, {"diverging": diverging})


def report(draws):
    return xr.Dataset({"x": (("chain", "draw"), draws["x"])})


def fits(fixed=True, **how):
    rngs = map(np.random.default_rng, range(20))
    return [gated(SlowChains(**how), [report], rng, fixed=fixed)[0] for rng in rngs]


def passed(found):
    return np.mean([not each.failures for each in found])


def test_two_slow_runs_may_pass_together_with_as_many_draws_as_were_asked_for():
    found = fits()
    assert passed(found) >= 0.5
    assert {each.posterior["x"].shape for each in found} == {(4, 1000)}
    assert max(each.attempts for each in found) == 2


@pytest.mark.parametrize(
    "how",
    [{"diverging": (True, True)}, {"diverging": (False, True)}, {"shift": 1}, {"extends": True}],
    ids=str,
)
def test_runs_that_diverge_disagree_or_overlap_do_not(how):
    assert passed(fits(**how)) <= 0.15


class Recovering:
    """Its runs diverge as `diverging` says, and only its third is long enough."""

    backend, library, notes, extends = "fast", "none", (), True

    def __init__(self, *diverging):
        self.diverging, self.runs = diverging, 0

    def run(self, attempt, rng):
        self.runs += 1
        x = lfilter([1], [1, -0.95 * (self.runs < 3)], rng.standard_normal((4, 1000)), axis=1)
        return Chains({"x": x}, {"diverging": np.full((4, 1000), self.diverging[self.runs - 1])})


@pytest.mark.parametrize(
    ("diverging", "runs"), [((True, False, False), 3), ((True, True), 2), ((False, False), 2)]
)
def test_a_second_attempt_is_lengthened_only_if_it_cured_a_divergence(diverging, runs):
    sampler = Recovering(*diverging)
    found = gated(sampler, [report], np.random.default_rng(1), fixed=True)[0]
    assert (sampler.runs, not found.failures) == (runs, runs == 3)


def test_unless_the_draws_are_fixed_sampling_continues_until_it_has_converged():
    found = fits(fixed=False, diverging=(True, True, True, False))
    assert passed(found) >= 0.9
    assert {each.posterior["x"].shape for each in found} == {(4, 1000)}
    assert min(each.attempts for each in found) == 5


def test_it_stops_at_its_limit_or_sooner_if_the_chains_are_stuck_apart():
    class Stuck(SlowChains):
        def run(self, attempt, rng):
            variables, stats = super().run(attempt, rng)
            return Chains({"x": variables["x"] + 5 * np.arange(4)[:, None]}, stats)

    assert {each.attempts for each in fits(fixed=False, diverging=(True,))} == {6}
    (stuck,) = gated(Stuck(), [report], np.random.default_rng(0), fixed=False)
    assert stuck.failures
    assert stuck.attempts == 3


def test_the_draws_of_a_run_that_diverged_are_never_kept():
    found = fits(diverging=(True, False), shift=100)
    assert passed(found) >= 0.5
    assert min(each.posterior["x"].min() for each in found) > 50
