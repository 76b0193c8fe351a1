"""Individuals through a season, in patchy water that warms, caught by cruises that may move."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._numeric import Floats
from stagebayes.data.reading import read_counts
from stagebayes.methods._shared.stages import pair_names
from stagebayes.methods._shared.steady_state import log_ratio, solve_loss
from stagebayes.methods.survey.quantities import effect_name
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.quantities import Key

_PER_ANIMAL = 10.0  # as a density
_WAVES = 12  # of the lasting patches
_STEPS = 400  # of the clock on which animals develop
_SCATTER = 0.3  # of the temperature, between years and between hauls


@dataclass(frozen=True)
class Season:
    """See `Survey.simulate`. `durations_at` gives the juveniles', by temperature and stage.

    `lead_at` gives the time from laying to the first stage.
    """

    durations_at: Callable[[Floats], Floats]
    lead_at: Callable[[Floats], Floats]
    rates: Floats
    catchability: Floats
    years: int
    hauls: int
    cruises: int
    peak: float | None
    peak_sd: float
    temperature: float
    warming: float
    patchiness: float
    places: float
    drift: float
    animals: float
    effects: dict[str, float]

    def simulation(
        self, stages: list[str], kind: Any, named: dict[str, str], rng: np.random.Generator
    ) -> Simulation:
        """`named` gives the columns the names that the method expects."""
        frame, counts = self._run(rng)
        frame[stages] = counts * (1 if kind == "counts" else _PER_ANIMAL)
        data = read_counts(frame.rename(columns=named), stages=stages, kind=kind, time="time")
        data.dataset.attrs |= {"source": "simulated surveys", "time_unit": "day"}

        days = np.append(self.durations_at(frame["temperature"].to_numpy()).mean(axis=0), np.inf)
        spans = days[: len(stages) - 1], days[1 : len(stages)]
        shared = solve_loss(np.exp(log_ratio(self.rates[:-1], self.rates[1:], *spans)), *spans)
        truth = {Key("mortality", p): m for p, m in zip(pair_names(stages), shared, strict=True)}
        truth |= {Key(effect_name(name)): own for name, own in self.effects.items()}
        truth |= {Key("stage_mortality", s): m for s, m in zip(stages, self.rates, strict=True)}
        return Simulation(data, truth_table(truth))

    def _run(self, rng: np.random.Generator) -> tuple[pd.DataFrame, Floats]:
        """The hauls' other columns, and their counts."""
        hauls = self._hauls(rng)
        level = rng.normal(0, 0.4, self.years)[hauls["year"] - 1] + self._patches(hauls, rng)
        peaks = rng.normal(self.peak or 0, self.peak_sd, self.years)[hauls["year"] - 1]
        risks = np.exp(hauls[list(self.effects)].to_numpy() @ np.array([*self.effects.values()]))
        stages, rich = len(self.rates), rng.normal(size=(len(hauls), 1))
        own = np.sqrt(0.85) * rich + np.sqrt(0.15) * rng.normal(size=(len(hauls), stages))
        caught = (
            np.exp(level[:, None] + self.patchiness * own - self.patchiness**2 / 2)
            * self.catchability
        )
        each = zip(hauls["time"], hauls["temperature"], peaks, risks, caught, strict=True)
        return hauls, np.array([self._catch(*haul, rng) for haul in each])

    @property
    def _lifetime(self) -> float:
        return float(self._usual.sum())

    @cached_property
    def _usual(self) -> Floats:
        return self.durations_at(np.array([self.temperature]))

    def _hauls(self, rng: np.random.Generator) -> pd.DataFrame:
        """The cruises are spread over twice the juveniles' life, and end about the peak."""
        year, haul = np.divmod(np.arange(self.years * self.hauls), self.hauls)
        cruise = haul * self.cruises // self.hauls
        through = (cruise + 0.5) / self.cruises - 0.5
        late = rng.normal(0, 0.1, (self.years, self.cruises))[year, cruise]
        since = self._lifetime * (2 * through + late + rng.uniform(0, 0.12, len(year)))
        warmth = _SCATTER * (rng.normal(size=self.years)[year] + rng.normal(size=len(year)))
        found = {
            "year": year + 1,
            "time": ((self.peak or 0) - 0.6 * self._lifetime + since).round(1)
            + 100 * (self.peak is None),
            "lon": rng.uniform(0, 4, len(year)).round(2),
            "lat": (
                62 + 4 * self.drift * through + rng.uniform(-2, 2, len(year)) * (1 - self.drift)
            ).round(2),
            "temperature": (self.temperature + self.warming * since + warmth).round(2),
        }
        return pd.DataFrame(
            found | {name: rng.normal(size=len(year)).round(2) for name in self.effects}
        )

    def _patches(self, hauls: pd.DataFrame, rng: np.random.Generator) -> Floats:
        phases = hauls[["lon", "lat"]].to_numpy() @ rng.normal(0, 0.7, (2, _WAVES))
        return (
            self.places
            * np.sqrt(2 / _WAVES)
            * np.cos(phases + rng.uniform(0, 2 * np.pi, _WAVES)).sum(1)
        )

    def _catch(
        self,
        day: float,
        celsius: float,
        peak: float,
        risk: float,
        caught: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """Every animal that was recruited into this haul's water is followed until it is taken."""
        lifetime, adults = self._lifetime, len(self.rates) > self._usual.size
        clock = np.linspace(day - 3 * lifetime - adults * 6 / (risk * self.rates[-1]), day, _STEPS)
        # The water was at its coolest a life and a half before the haul.
        water = celsius - self.warming * np.minimum(day - clock, 1.5 * lifetime)
        # Eggs take longer to reach the first stage in cool water, and die as it does meanwhile.
        late = self.lead_at(water) - self.lead_at(np.array([self.temperature]))
        rises = np.exp(-self.rates[0] * late)
        if self.peak is not None:
            rises *= np.exp(-(((clock - late - peak) / lifetime) ** 2) / 0.72)
        recruited = _running(rises, clock - late) * self.animals / lifetime * caught.max()
        entered = np.interp(
            rng.uniform(0, recruited[-1], rng.poisson(recruited[-1])), recruited, clock
        )
        days, found = self.durations_at(water), []
        for stage, rate in enumerate(risk * self.rates):
            moult = np.full(len(entered), np.inf)
            if stage < days.shape[1]:
                grown = _running(1 / days[:, stage], clock)
                moult = np.interp(np.interp(entered, clock, grown) + 1, grown, clock, right=np.inf)
            lives = rng.standard_exponential(len(entered)) > rate * (
                np.minimum(moult, day) - entered
            )
            found.append(rng.binomial((lives & (moult > day)).sum(), caught[stage] / caught.max()))
            entered = moult[lives & (moult <= day)]
        return np.array(found)


def _running(rate: Floats, clock: Floats) -> Floats:
    return np.append(0, np.cumsum((rate[1:] + rate[:-1]) / 2 * np.diff(clock)))
