"""The generative model with eggs or sexes, in which their production and ratio are uncertain."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Draws, Namespace
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.bayes.target import Sampling
from stagebayes.methods.vertical.breeding import egg_loss, male_loss
from stagebayes.methods.vertical.equations import (
    active_ratios,
    as_published,
    caught_ratios,
    true_durations,
)
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.inference import (
    CONTRADICTED,
    VerticalModel,
    make_model,
    observed,
)
from stagebayes.methods.vertical.inputs import Assumptions
from stagebayes.methods.vertical.quantities import MALE_FACTOR
from stagebayes.summary.remarks import Flag, Remark


@dataclass(frozen=True)
class BreedingModel(VerticalModel):
    """`excess` and `male_factor` are as if the stated sex ratio were exact.

    The hauls cannot inform that ratio or the production, so their errors enter what is reported.
    """

    influential_priors = (*VerticalModel.influential_priors, MALE_FACTOR.name)

    def expected(self, values: Arrays, xp: Namespace = NUMPY) -> Array:
        shares = super().expected(values, xp)
        if MALE_FACTOR.name not in self.priors:
            return shares
        males = (
            shares[..., -1:] * values["males_for_each"] / values[MALE_FACTOR.name][..., None, None]
        )
        return xp.concatenate([shares, males], axis=-1) / (1 + males)

    def reported(self, values: Arrays, xp: Namespace = NUMPY) -> dict[str, Array]:
        found, values = super().reported(values, xp), self._at_mean_durations(values)
        days = true_durations(values, xp)[..., 0, :]
        ratio, stated, trend = values["sex_ratio"], values["stated_sex_ratio"], values["trend"]
        if MALE_FACTOR.name in self.priors:
            plain = active_ratios(as_published(values), xp)[..., 0, -1]
            female = xp.softplus(plain + xp.log(ratio / stated)) / days[..., -2]
            female = female - values["stated_trend"] + trend
            male = male_loss(female, stated * values[MALE_FACTOR.name], 1 - stated, ratio)
            both = [(each - trend)[..., None] for each in (female, male)]
            found["mortality"] = xp.concatenate([found["mortality"][..., :-1], both[0]], axis=-1)
            found["adult_mortality"], ratio = xp.concatenate(both, axis=-1), stated
        if "production" in self.data:
            # These eggs are of these females, whatever the stages between have been through.
            present = {name: x for name, x in values.items() if name != "catchability_factor"}
            ratios = caught_ratios(present, xp)[..., 0, :]
            laid = ratio * values["production"] * values["production_factor"]
            found["egg_mortality"] = (
                egg_loss(xp.exp(ratios.sum(axis=-1)), laid, days[..., 0], xp) - trend
            )
        return found

    def review(
        self, draws: Draws, curves: None, sampling: Sampling, rng: np.random.Generator
    ) -> Iterator[Remark]:
        yield from map(self.hauls.extended, super().review(draws, curves, sampling, rng))
        eggs = self.reported(self.data | draws).get("egg_mortality", np.zeros(1))
        if np.mean(eggs < 0) > CONTRADICTED:
            yield Flag("contradicts_steady_state", quantities=["egg_mortality"])

    def with_abundance(self, abundance: Array) -> Self:
        chain = replace(self.hauls, abundance=abundance[:, : len(self.hauls.stages)])
        return replace(GenerativeModel.with_abundance(self, abundance), hauls=chain)


def make_breeding_model(
    hauls: Hauls, assumed: Assumptions, production_cv: float, sex_ratio_sd: float
) -> BreedingModel:
    assert hauls.breeding is not None
    (ratio, production, sexes, males, male_catchability), plain = (
        hauls.breeding,
        make_model(hauls, assumed),
    )
    priors, data, coords, observation = (
        dict(plain.own_priors),
        dict(plain.own_data),
        dict(plain.coords),
        plain.observation,
    )
    data |= {"stated_sex_ratio": np.array(ratio)}
    if sex_ratio_sd:
        animals = ratio * (1 - ratio) / sex_ratio_sd**2 - 1
        priors["sex_ratio"] = BetaPrior(np.array(animals * ratio), np.array(animals * (1 - ratio)))
    else:
        data["sex_ratio"] = np.array(ratio)
    if production is not None:
        # Most of the eggs that were counted come from the hauls in which females are common.
        females = np.nan_to_num(hauls.abundance[:, -1] / np.nansum(hauls.abundance, axis=1)) + 1e-12
        counted = np.isfinite(hauls.abundance[:, 0])
        data["production"] = np.array(np.average(production, weights=females * counted))
        if production_cv:
            priors["production_factor"] = Prior.factor(production_cv)
        else:
            data["production_factor"] = np.array(1.0)
    if males is not None:
        stages = [*hauls.stages, sexes[1]]
        coords |= {"stage": stages, "later": stages[1:], "sex": list(sexes)}
        data["males_for_each"] = np.array(male_catchability * (1 - ratio) / hauls.catchability[-1])
        priors[MALE_FACTOR.name] = MALE_FACTOR.prior(assumed.priors)
        observation = observed(
            np.column_stack([hauls.abundance, males]), hauls.counted, stages, assumed.priors
        )
    return BreedingModel(observation, priors, data, coords, hauls, assumed, plain.departures)
