"""The PyMC model: latent numbers, projected by rates that drift smoothly."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from stagebayes import components
from stagebayes._checks import one_of
from stagebayes._numeric import Floats
from stagebayes.bayes.equation import equation
from stagebayes.bayes.slips import with_slips
from stagebayes.components.building import Tensor, new_dim, report
from stagebayes.components.observation import observe
from stagebayes.methods.lefkovitch import pace
from stagebayes.methods.lefkovitch.design import Design
from stagebayes.methods.lefkovitch.dynamics import DRIFTS, LEVELS, Dynamics, forecast, reported
from stagebayes.methods.lefkovitch.quantities import (
    CATCHABILITY,
    DRIFT,
    FERTILITY_DRIFT,
    PROCESS_CV,
    QUANTITIES,
)

_DIMS = {"survival": "stage", "growth": "juvenile", "fertility": "breeder"}


def build(design: Design) -> pm.Model:
    """The true numbers n are projected by a matrix A, and the samples scatter about them.

        n[t + 1] ~ LogNormal(mean = A[t] n[t] + inflow, process_cv)
        A[i, i] = survival[i] × (1 − growth[i])
        A[i + 1, i] = survival[i] × growth[i]
        A[0, j] = fertility[j]

    The means of logit survival, logit growth and log fertility have normal priors. A stage may be a
    ladder of substages, whose first shares are the `founders`. The variable `state` is log n less
    `guide`, a fixed rough guess that only serves the sampler.
    """
    censuses, assumed, series = design.censuses, design.assumed, design.censuses.series
    stated, priors = assumed.priors, design.priors
    with pm.Model(coords=design.coords, model=None) as model:
        means = {name: priors[level].variable(level) for name, level in LEVELS.items()}
        if assumed.one_pace:  # where animals moult seldom, they also die seldom
            pm.Potential(
                "one_pace", pace.log_dependence(means["survival"], means["growth"], priors)
            )
        process_cv = PROCESS_CV.prior(stated).variable("process_cv")
        founders = (
            priors["founders"].variable("founders") if design.substages > 1 else np.zeros((1, 1))
        )
        inflow = priors["inflow"].variable("inflow") if assumed.inflow else np.array(0.0)

        # Each rate's logit or log is its mean, plus a smooth drift.
        steps, paths = np.arange(design.steps), {}
        if assumed.varying:
            sds = {
                each.name: each.prior(stated).variable(each.name)
                for each in (DRIFT, FERTILITY_DRIFT)
            }
        for name, dim in _DIMS.items():
            path = means[name] + np.zeros((design.steps, 1))
            if assumed.varying:
                path += components.smooth(
                    f"{name}_waves", steps, sds[DRIFTS[name]], design.waves, dim
                )
            paths[name] = pm.Deterministic(f"{name}_path", path, dims=("step_time", dim))

        guide = pm.Data("guide", design.approximations["guide"], dims=("census", "stage"))
        dynamics = Dynamics(*design.step_rates(*paths.values()), process_cv, inflow, founders)
        logs = _state(design, dynamics, guide) + guide

        # Beside the stated catchability, an undersampled stage has an estimated one.
        visibility = pt.ones(len(series.stages))
        if assumed.undersampled:
            names = [one_of("undersampled", each, series.stages) for each in assumed.undersampled]
            prior = CATCHABILITY.prior(stated, over=(new_dim("undersampled", names), names))
            among = np.equal.outer(names, series.stages) * 1.0
            visibility = pt.exp(pt.log(prior.variable("catchability")) @ among)
        visibility = pm.Deterministic("visibility", visibility, dims="stage")
        caught = series.catchability * visibility * pt.exp(logs)
        caught = pm.Deterministic("caught", caught, dims=("census", "stage"))
        samples = series.observation(stated)
        observe(
            with_slips(samples) if assumed.slips else samples,
            caught[censuses.places[series.date_of]],
        )

        report(reported(design, dynamics, logs), QUANTITIES)
        if censuses.forecast:
            dims = "future_time", "stage"
            shocks = process_cv * pm.Normal("future_noise", dims=dims)
            pm.Deterministic("forecast", forecast(design, dynamics, logs, shocks), dims=dims)
    return model


def _state(design: Design, dynamics: Dynamics, guide: Tensor) -> Tensor:
    """Each census is lognormal about the projection of the one before."""

    def logp(value: Tensor, *parameters: Tensor) -> Tensor:
        *own, guide = parameters
        return Dynamics(*own).logp(design, value + guide)

    def random(*parameters: Floats, rng: np.random.Generator, size: Any = None) -> Floats:
        *own, guide = map(np.asarray, parameters)
        return Dynamics(*own).draw(design, rng) - guide

    return pm.CustomDist(
        "state",
        *dynamics,
        guide,
        logp=equation(logp),
        random=random,
        support_point=lambda _, __, *parameters: pt.zeros_like(parameters[-1]),
        # By step t, stage k, juvenile j, parent p, substage s and census c
        signature="(t,k),(t,j),(t,p),(),(),(a,s),(c,k)->(c,k)",
        class_name="state",
        dims=("census", "stage"),
    )
