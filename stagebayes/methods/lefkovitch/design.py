"""What is fixed in the state-space model: the censuses, the options, and the substages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy.special import expit

from stagebayes._numeric import Array, Arrays, Floats
from stagebayes.bayes.equation import equation
from stagebayes.bayes.prior_options import Priors
from stagebayes.bayes.priors import Prior
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.equations import Rates
from stagebayes.methods.lefkovitch.quantities import FERTILITY, GROWTH, INFLOW, SURVIVAL

_FOUNDERS_SD = 2.0  # of the log numbers in each substage at the first census


@dataclass(frozen=True)
class Assumptions:
    varying: bool
    undersampled: Sequence[str]
    inflow: bool
    substages: int | None  # None lets the data choose
    priors: Priors
    one_pace: bool
    slips: bool


@dataclass(frozen=True)
class Design:
    censuses: Censuses
    assumed: Assumptions
    substages: int

    @property
    def steps(self) -> int:
        return len(self.censuses.times) - 1

    @property
    def waves(self) -> int:
        """In each rate's drift."""
        return int(np.clip(self.steps // 4, 1, 8))

    @cached_property
    def coords(self) -> dict[str, Any]:
        own = self.censuses
        breeders = own.labels["parent"] if own.carried is None else ["all"]
        more = {"row": own.series.rows, "census": own.times, "substage": range(self.substages)}
        return own.labels | more | {"breeder": breeders}

    @cached_property
    def priors(self) -> dict[str, Prior]:
        """Of the variables that the choice of substages also fits."""
        stated, curves = self.assumed.priors, self.censuses.series.curves
        recruits, parents = curves[:, 0].mean(), curves[:, self.censuses.parents].mean(axis=0)
        typical = recruits / (self.broods.sum(axis=0) @ parents)

        def over(dim: str) -> tuple[str, list[str]]:
            return dim, self.coords[dim]

        usual = typical / 50, typical * 5
        found = {
            "logit_survival": SURVIVAL.prior(stated, over=over("stage"), link="logit"),
            "logit_growth": GROWTH.prior(stated, over=over("juvenile"), link="logit"),
            "log_fertility": FERTILITY.prior(stated, usual, over=over("breeder"), link="log"),
        }
        if self.substages > 1:
            founders = Prior.standard(self.coords, "juvenile", "substage")
            found["founders"] = replace(founders, sigma=_FOUNDERS_SD * founders.sigma)
        if self.assumed.inflow:
            found["inflow"] = INFLOW.prior(stated, recruits * np.array([0.005, 1]))
        return found

    @cached_property
    def broods(self) -> Floats:
        """Turns the free fertilities into each parent's: by its brood, if that is known."""
        own = self.censuses
        if own.carried is None:
            return np.eye(len(own.parents))
        adults = own.series.density[:, own.parents]
        both = np.isfinite(adults + own.carried)
        broods = np.sum(own.carried, axis=0, where=both) / np.sum(adults, axis=0, where=both)
        return broods[None] / broods.mean()

    @cached_property
    def hatching(self) -> Floats:
        """By step and juvenile: the growth of eggs whose duration is known, and otherwise 0."""
        found = np.zeros((self.steps, len(self.coords["juvenile"])))
        if self.censuses.egg_time is not None:
            found[:, 0] = self.censuses.egg_growth(np.add.outer(np.arange(self.steps), [0, 1]))
        return found

    @cached_property
    def approximations(self) -> Arrays:
        """Rough numbers on the grid, with the samples behind each and their counting variance."""
        own, series = self.censuses, self.censuses.series
        on_grid = np.eye(len(own.times))[own.places[series.date_of]]
        samples = on_grid.T @ np.isfinite(series.abundance)
        rough = np.column_stack([np.interp(own.times, series.dates, y) for y in series.curves.T])
        rough += series.one_animal / 2 / np.maximum(samples, 1)
        smooth = scipy.ndimage.gaussian_filter1d([rough[:-1], np.diff(rough, axis=0)], 1.5, axis=1)
        return {
            "guide": np.log(rough),
            "samples": samples,
            "counting": series.one_animal / rough,
            "smooth": smooth,
        }

    @equation
    def step_rates(self, survival: Array, growth: Array, fertility: Array) -> Rates:
        """From two logits and a log, by step and stage."""
        growth = np.where(self.hatching > 0, self.hatching, expit(growth))
        return Rates.of(expit(survival), growth, np.exp(fertility) @ self.broods)
