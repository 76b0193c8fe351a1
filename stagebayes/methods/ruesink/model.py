"""The PyMC model: a smooth rate of entry, thinned by a smooth survival at each moult."""

from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.slips import with_slips
from stagebayes.bayes.smooth import matern_amplitudes
from stagebayes.components.building import new_dim
from stagebayes.components.observation import observe
from stagebayes.methods.ruesink.batches import SHARPNESS, Batches
from stagebayes.methods.ruesink.equations import entrants
from stagebayes.methods.ruesink.quantities import DRIFT, SURVIVAL, TIMESCALE


class Assumptions(NamedTuple):
    duration_cv: float
    shared_duration_cv: float
    slips: bool
    priors: Priors


def build(batches: Batches, assumed: Assumptions) -> pm.Model:
    """Animals are followed in narrow batches b, by when they entered the first stage.

        batch_size[b, 0] = a smooth, positive function of b
        batch_size[b, i + 1] = batch_size[b, i] × logistic(logit_survival[i] + drift[i] × f[b, i])
        number[t, i] = the batches that have entered stage i by t, less those that have left it

    That is Ruesink's (1975) eq. 1 and 2, run forwards. The samples scatter about those numbers.
    """
    moults, series, stated = batches.moults, batches.moults.series, assumed.priors
    pairs, span = ("pair", list(moults.labels["pair"])), np.ptp(batches.active)
    with pm.Model(coords=moults.labels | {"row": series.rows}, model=None) as model:
        basis = batches.entry_basis
        level = basis @ pm.Normal("entry_waves", dims=new_dim("entry_wave", range(basis.shape[1])))
        entering = batches.peak / SHARPNESS * pt.softplus(SHARPNESS * level)

        # Logit survival is a Gaussian process in the time of entry to the first stage.
        mean = SURVIVAL.prior(stated, over=pairs, link="logit").variable("logit_survival")
        drift = DRIFT.prior(stated, over=pairs).variable("drift")
        timescale = TIMESCALE.prior(stated, span * np.array([1 / 20, 2])).variable("timescale")
        dims = new_dim("wave", range(len(batches.frequency))), "pair"
        shape = matern_amplitudes(timescale / span, batches.frequency)
        amplitude = pm.Deterministic("amplitude", shape[:, None] * drift, dims=dims)
        waves = amplitude * pm.Normal("survival_waves", dims=dims)
        losses = pt.softplus(-(mean + batches.survival_basis(batches.middles) @ waves))
        surviving = pt.concatenate([np.ones((len(basis), 1)), pt.exp(-pt.cumsum(losses, 1))], 1)
        dims = new_dim("batch", range(len(basis))), "stage"
        sizes = pm.Deterministic("batch_size", entering[:, None] * surviving, dims=dims)

        factors = components.duration_factors(
            assumed.duration_cv, assumed.shared_duration_cv, "stage"
        )
        # True durations delay each boundary between stages by so many batches.
        delays = pm.Deterministic("delay", pt.as_tensor((factors - 1) @ batches.lags))
        entries, exits = batches.cumulative(sizes, delays, series.dates)
        floor = 1e-12 * entrants(moults, series.curves).max()
        caught = series.catchability * (entries - exits + floor)
        samples = series.observation(stated)
        observe(with_slips(samples) if assumed.slips else samples, caught[series.date_of])

        # When those who moult at each reported time had entered the first stage
        origin = moults.recruited(moults.at)[:, 1:-1] - delays[1:-1] * batches.width
        pm.Deterministic("survival", batches.survival(mean, waves, origin).T, dims=("pair", "time"))
        totals = batches.sampled @ sizes
        pm.Deterministic("generation_survival", totals[1:] / totals[:-1], dims="pair")
    return model
