"""A seventh method, whole: each stage's density relative to the geometric mean of them all."""

from dataclasses import dataclass

import numpy as np

from stagebayes import StageCounts
from stagebayes.bayes.prior_options import PriorOption
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.method import Method
from stagebayes.results.about import About
from stagebayes.summary.answer import Answer, classical_answer
from stagebayes.summary.quantities import POSITIVE, Quantity, declared, labelled

QUANTITIES = declared(Quantity("ratio", ("stage",), "to the typical stage", valid=POSITIVE))
SHAPE = PriorOption("shape", "of the samples' gamma distribution", (1, 200))


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Method[StageCounts, StageCounts]):
    """Each stage's density, relative to the typical stage's."""

    _name = "profile"
    _prior_options = (SHAPE,)
    _about = About(
        title="Stage profile",
        quantities=QUANTITIES,
        classical="Mean densities were divided by their geometric mean.",
        bayes="In the Bayesian model, densities are gamma about log effects that sum to zero.",
    )

    def _unusable(self, counts: StageCounts) -> dict:
        return {"a density is zero or missing": ~(counts.values > 0).all(axis=1)}

    def _design(self, counts: StageCounts) -> StageCounts:
        return counts

    def _classical(self, design: StageCounts, resampling: Resampling | None) -> Answer:
        def estimate(samples):
            logs = np.log(design.values[samples].mean(axis=1))
            ratio = np.exp(logs - logs.mean(axis=-1, keepdims=True))
            return labelled({"ratio": ratio}, QUANTITIES, {"stage": design.stages})

        every = np.arange(len(design))
        if resampling is None or len(design) < 2:
            return classical_answer(estimate([every]))
        drawn = resampling.rng.choice(every, (resampling.resamples, len(design)))
        left_out = [np.delete(every, i) for i in every]
        return classical_answer(estimate([every]), estimate(drawn), estimate(left_out))

    def _make_model(self, design: StageCounts):
        import pymc as pm

        prior, coords = SHAPE.prior(self.priors), {"row": design._rows, "stage": design.stages}
        with pm.Model(coords=coords) as model:
            level = pm.LogNormal("level", np.log(design.values.mean()), 2)
            shape = pm.LogNormal("shape", prior.mu, prior.sigma)
            effect = pm.ZeroSumNormal("effect", 2, dims="stage")
            ratio = pm.Deterministic("ratio", pm.math.exp(effect), dims="stage")
            rate = shape / (level * ratio)
            pm.Gamma("abundance", shape, rate, observed=design.values, dims=("row", "stage"))
        return model
