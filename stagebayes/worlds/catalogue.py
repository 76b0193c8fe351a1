"""Every named world. Each says beforehand whether the data can show what it breaks."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields
from functools import cached_property, partial
from typing import Any

from numpy.random import Generator

from stagebayes.core.method import Method
from stagebayes.methods.catchcurve import CatchCurve
from stagebayes.methods.cohort import Cohort
from stagebayes.methods.lefkovitch import Lefkovitch
from stagebayes.methods.lifetable import LifeTable
from stagebayes.methods.ruesink import Ruesink
from stagebayes.methods.survey import Survey
from stagebayes.methods.twosex import TwoSex
from stagebayes.methods.vertical import Vertical
from stagebayes.worlds import catches, censuses, cohorts, hauls, lives, rearing, seasons, surveys
from stagebayes.worlds.forms import Simulated
from stagebayes.worlds.world import Options, World

_SLOW = 50  # replicates, where a posterior takes over 5 seconds
_TIMED = {"time": "time"}
_INTERVALS = {
    "BCa": {"interval": "bca"},
    "t": {"interval": "t"},
    "jackknife": {"interval": "jackknife"},
}


def _world(
    method: Method, simulator: Callable[..., Simulated], meaning: str, **given: Any
) -> World:
    """What is not one of a world's fields is a setting of its simulator."""
    own = {each.name: given.pop(each.name) for each in fields(World) if each.name in given}
    return World(method, partial(simulator, **given), meaning, **own)


def _vertical() -> dict[str, World]:
    pooled = {"estimator": "pooled"}
    rivals = _INTERVALS | {"pooled": pooled, "pooled t": pooled | {"interval": "t"}}
    world = partial(_world, Vertical(durations=hauls.DURATIONS), hauls.survey, rivals=rivals)
    papers = partial(_world, Vertical(durations={"juvenile": 10}), _runs, rivals=rivals)
    return {
        "even": world("8 hauls of 150 animals, all stages equally patchy"),
        "3-hauls": world("only 3 hauls", watched=("few_samples",), hauls=3),
        "5-hauls": world("only 5 hauls", hauls=5),
        "patchy-adults": world(
            "40 hauls, in which C5 and adults are far patchier than the young",
            breaks="visibly",
            watched=("very_patchy", "estimators_differ"),
            hauls=40,
            animals=300,
            patchiness=[0.2] * 4 + [1.2] * 2,
        ),
        "mortality-0.005": world(
            "juveniles alone, which hardly die", breaks="visibly", mortality=0.005, adults=False
        ),
        "mortality-0.2": world("old stages are rare", mortality=0.2),
        "mortality-0.25": world(
            "adults are seldom caught",
            breaks="visibly",
            watched=("bound_only", "never_caught"),
            mortality=0.25,
        ),
        "mortality-0.8": world(
            "a rate beyond the prior, at which three stages are hardly ever caught",
            breaks="visibly",
            watched=("prior_conflict", "bound_only"),
            mortality=0.8,
        ),
        "diapause": world(
            "resting animals make C5 four times as common",
            breaks="visibly",
            watched=("contradicts_steady_state", "piles_up"),
            caught=[1, 1, 1, 1, 4, 1],
        ),
        "recruitment": world(
            "daily recruitment has a CV of 0.5",
            breaks="invisibly",
            told={"recruitment_cv": 0.5},
            recruitment_cv=0.5,
        ),
        "trend": world(
            "recruitment grows by 3% a day", breaks="invisibly", told={"trend": 0.03}, trend=0.03
        ),
        "wrong-durations": world(
            "each duration is wrong by about 20%",
            breaks="invisibly",
            told={"duration_cv": 0.2},
            duration_error=0.2,
        ),
        "young-missed": world(
            "the net catches 60% of C1 and 80% of C2",
            breaks="invisibly",
            told={"catchability": {"C1": 0.6, "C2": 0.8}},
            caught=[0.6, 0.8, 1, 1, 1, 1],
        ),
        "paper": papers("8 of Aksnes & Ohman's standard runs"),
        "paper-variable": papers(
            "row 3 of Aksnes & Ohman's Table 3, in which animals differ in duration and risk",
            breaks="invisibly",
            recruits_sd=6,
            duration_sd=3,
            individual_sd=0.03,
            daily_sd=0.03,
        ),
    }


def _runs(rng: Generator, *, runs: int = 8, **variability: Any) -> Simulated:
    counts = Vertical.simulate_individuals(runs, seed=int(rng.integers(2**32)), **variability)
    return counts.reset_index(drop=True), {("mortality", "juvenile/adult", None): 0.15}


def _survey() -> dict[str, World]:
    warmth: dict[str, Any] = {"temperature": "temperature", "development": "calanus-finmarchicus"}
    steady = {"method": Vertical(**warmth, estimator="pooled")}
    rivals = {"regression": {"resamples": 1000}, "steady state": steady}

    def world(meaning: str, options: Any = (), **design: Any) -> World:
        adults = design.get("adults") or design.get("earlier")
        kind = {"kind": "densities"} if "kind" in design else {"effort": "effort"}
        reading = {"time": "day", "stages": surveys.STAGES[: 6 if adults else 5], **kind}
        shared = {"reading": reading, "rivals": rivals, "replicates": _SLOW}
        return _world(
            Survey(**warmth, **dict(options)), surveys.programme, meaning, **shared | design
        )

    small: dict[str, Any] = {"years": 4, "hauls": 40}
    return {
        "peak": world("six springs of 60 hauls, whose peak of recruitment moves between years"),
        "flat": world("three years of steady recruitment", flat=True, years=3, hauls=40),
        "densities": world(
            "densities with zeros, and predators that raise mortality",
            options={"mortality": "~ predators"},
            kind="densities",
            effect=0.3,
            **small,
        ),
        "moving": world(
            "cruises move through patchy space, which the method is told",
            breaks="visibly",
            options={"abundance": "~ s(lon, lat)"},
            moving=True,
        ),
        "one-cruise": world(
            "one cruise of 30 hauls",
            breaks="visibly",
            watched=("trend_assumed",),
            replicates=World.replicates,
            cruises=1,
            years=1,
            hauls=30,
        ),
        "adults": world("this year's adults are counted too", adults=True, **small),
        "earlier-adults": world(
            "the adults include an earlier generation",
            breaks="visibly",
            watched=("earlier_generation",),
            earlier=True,
            **small,
        ),
        "diapause": world(
            "40% of C5 rest in diapause",
            breaks="visibly",
            watched=("accumulates",),
            diapause=True,
            **small,
        ),
    }


def _cohort() -> dict[str, World]:
    rivals = {"BCa": {}, "jackknife": {"interval": "jackknife"}}
    world = partial(World, Cohort(), reading=_TIMED, rivals=rivals)
    alike, census = partial(cohorts.field, duration_cv=0), {"sampling": "census"}
    return {
        "whole-season": world(partial(alike, days=180), "fixed durations, sampled to the end"),
        "one-spread": world(alike, "fixed durations, and 4% of adults outlive the sampling"),
        "gamma": world(cohorts.field, "gamma durations with a CV of 0.3", breaks="visibly"),
        "lognormal": world(
            partial(cohorts.field, law="lognormal", duration_cv=0.5),
            "lognormal durations with a CV of 0.5",
            breaks="visibly",
            told={"spread": "gamma"},
        ),
        "skewed-entry": world(partial(alike, entry="skewed"), "skewed entry", breaks="visibly"),
        "two-waves": world(
            partial(alike, entry="two waves"), "two waves of entry", breaks="visibly"
        ),
        "cut-off": world(
            partial(alike, days=42),
            "sampling stops as the adults peak",
            breaks="visibly",
            watched=("cut_off",),
        ),
        "census": world(
            cohorts.census,
            "200 animals, all recounted every second day",
            breaks="visibly",
            told=census,
        ),
        "in-step": world(
            cohorts.in_step,
            "40 recounted animals that moult in step, and never die",
            breaks="visibly",
            told=census | {"known": {"entry_time": 0, "mortality": 0}},
            replicates=_SLOW,
        ),
    }


def _ruesink() -> dict[str, World]:
    at = (20, 30, 40, 50, 55, 60, 65, 70, 80, 90, 100)
    method = Ruesink(durations=seasons.DURATIONS, at=at)
    rivals: dict[str, Options] = {"BCa": {}, "t": {"interval": "t"}}
    rivals["surface"] = {"estimator": "surface", "resamples": 400}
    season = partial(seasons.season, at=at, step=5, replicates=1)
    world = partial(World, method, reading=_TIMED, rivals=rivals)
    return {
        "paper": world(season, "Ruesink's example, with one sample every 5 days"),
        "flat": world(partial(season, survival=seasons.flat(0.5)), "a constant survival of 0.5"),
        "empty-dates": world(
            partial(season, last_day=365), "Ruesink's example, with empty dates to day 365"
        ),
        "dip": world(
            partial(season, survival=seasons.dip(), step=2, replicates=3),
            "survival dips from 0.8 to 0.2 for two weeks; 3 samples every second day",
            breaks="visibly",
        ),
        "survival-0.02": world(
            partial(season, survival=seasons.flat(0.02)),
            "a survival below the prior's range",
            breaks="visibly",
        ),
        "sparse": world(
            partial(season, step=20, last_day=140),
            "Ruesink's example, sampled only every 20 days",
            breaks="visibly",
            watched=("few_dates", "imprecise"),
        ),
        "wrong-durations": world(
            partial(season, duration_error=0.15),
            "each duration is wrong by about 15%",
            breaks="invisibly",
            told={"duration_cv": 0.15},
        ),
    }


def _lefkovitch() -> dict[str, World]:
    rivals: dict[str, Options] = {
        "BCa": {},
        "truncation 0.2": {"truncation": 0.2},
        "constrained": {"estimator": "constrained"},
    }
    world = partial(World, Lefkovitch(), reading=_TIMED, rivals=rivals)
    slow, pulse = partial(world, replicates=_SLOW), censuses.pulse
    return {
        "drifting": slow(censuses.drifting, "whole animals with drifting rates, at a CV of 0.3"),
        "pulse-0.05": world(
            partial(pulse, cv=0.05), "a founding pulse at constant rates, at a CV of 0.05"
        ),
        "pulse-0.3": world(
            partial(pulse, cv=0.3), "a founding pulse at a CV of 0.3", watched=("truncated",)
        ),
        "low-survival": world(
            partial(pulse, survival=(0.4, 0.3, 0.35, 0.4), growth=0.6, fertility=None, cv=0.2),
            "survivals of 0.3 to 0.4 a step",
        ),
        "fixed-stages": slow(
            censuses.fixed_stages,
            "every animal spends exactly 4 steps in a stage",
            breaks="visibly",
        ),
        "undersampled": slow(
            partial(censuses.drifting, caught=[0.5, 1, 1, 1]),
            "the gear catches half of the first stage, as in the source paper",
            breaks="visibly",
            told={"catchability": {"A": 0.5}},
            watched=("undersampled", "out_of_range"),
        ),
    }


def _lifetable() -> dict[str, World]:
    reading = {"alive": "alive", "offspring": "offspring"}
    world = partial(World, reading=reading, rivals=_INTERVALS)
    return {
        "cohort": world(LifeTable(), lives.cohort, "50 females, followed from birth"),
        "risk-0.002": world(
            LifeTable(),
            partial(lives.cohort, risk=0.002),
            "a risk of death below the prior's range, until the last age",
            breaks="visibly",
            watched=("ends_early",),
        ),
        "unequal-mothers": world(
            LifeTable(),
            partial(lives.cohort, mother_cv=1),
            "lifetime fecundity has a CV of 1, which totals hide",
            breaks="invisibly",
        ),
        "growing": world(
            LifeTable(table="static"),
            lives.standing,
            "the standing ages of a population that grows at r = 0.15",
            breaks="invisibly",
            told={"r": 0.15},
            watched=("circular",),
        ),
    }


def _twosex() -> dict[str, World]:
    few = {"resamples": 10_000}
    rivals = {"BCa": few, "percentile": few | {"interval": "percentile"}}
    world = partial(_world, TwoSex(), rearing.scored, rivals=rivals)
    return {
        "moth": world("50 moths, whose lifetime fecundity has a CV of 1"),
        "20-moths": world("only 20 moths", watched=("few_insects",), insects=20),
        "mite": world("a short life, with gamma differences between females", world="gamma"),
        "aphid": world("females that are much alike", world="aphid"),
        "vigour": world(
            "fecund females live longer and grow faster", breaks="visibly", world="vigour"
        ),
        "batches": world("eggs are laid in batches", breaks="visibly", world="batches"),
        "lost": world(
            "15% are lost, and the study ends early",
            breaks="visibly",
            watched=("ends_early",),
            world="lost",
        ),
    }


def _catchcurve() -> dict[str, World]:
    rivals = {"BCa": {}, "t": {"interval": "t"}}
    rivals |= {name: {"estimator": name} for name in ("regression", "weighted")}
    catch = partial(catches.catch, selectivity=None)
    world = partial(_world, CatchCurve(), catch, rivals=rivals)
    return {
        "flat": world("1,000 fish at Z = 0.5, from year classes with a CV of 0.2"),
        "plus-group": world("Z = 0.25, with a plus group at 10", Z=0.25, plus_group=10, oldest=60),
        "upper-age": _world(
            CatchCurve(ages=(1, 10)),
            catch,
            "Z = 0.25, with ages over 10 left out",
            rivals=rivals,
            Z=0.25,
        ),
        "ends-early": world(
            "Z = 0.25, with ages over 10 lost, and the method not told",
            breaks="visibly",
            Z=0.25,
            oldest=10,
        ),
        "selectivity": world(
            "the gear takes half of the fish at age 4, and 95% at 8",
            breaks="visibly",
            told={"selectivity": "logistic"},
            selectivity=(4, 8),
        ),
        "Z-0.01": _world(
            CatchCurve(ages=(0, 50)),
            catch,
            "a mortality below the prior's range",
            breaks="visibly",
            rivals=rivals,
            Z=0.01,
            oldest=60,
        ),
        "trend": world("recruitment grows by 10% a year", breaks="invisibly", trend=0.1),
    }


class _Catalogue(Mapping[str, World]):
    """It is made on first use, since a survey's formulas would slow the start of every command."""

    @cached_property
    def _worlds(self) -> dict[str, World]:
        methods = (
            _vertical,
            _survey,
            _cohort,
            _ruesink,
            _lefkovitch,
            _lifetable,
            _twosex,
            _catchcurve,
        )
        return {f"{w.method._name}/{name}": w for own in methods for name, w in own().items()}

    def __getitem__(self, name: str) -> World:
        return self._worlds[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._worlds)

    def __len__(self) -> int:
        return len(self._worlds)

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {world.meaning}" for name, world in self.items())


WORLDS: Mapping[str, World] = _Catalogue()
