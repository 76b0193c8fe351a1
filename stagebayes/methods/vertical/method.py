"""The vertical life table: the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stagebayes._checks import InputError, names, no_effect, number
from stagebayes.bayes.errors import SHARED
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.recruitment import NOISE_FACTOR
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, TRENDS, Alternative
from stagebayes.core.contract import Data
from stagebayes.core.groups import Unusable
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.cautions import Caution, sample_cautions
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.data.development import (
    as_development,
    durations_at,
    given_durations,
)
from stagebayes.data.hints import Hints
from stagebayes.data.regressors import Regressors
from stagebayes.methods._shared.outliers import outlier_remarks
from stagebayes.methods._shared.stages import (
    catchabilities,
    counted_stages,
    other_catchabilities,
    pair_names,
    require_every_stage,
    unusable_samples,
)
from stagebayes.methods._shared.temperature_confounding import built_in
from stagebayes.methods.vertical.about import ABOUT
from stagebayes.methods.vertical.absences import absent_stages
from stagebayes.methods.vertical.assumptions import (
    Assumptions,
    departures,
)
from stagebayes.methods.vertical.breeding_classical import with_breeding
from stagebayes.methods.vertical.classical import classical
from stagebayes.methods.vertical.hauls import Hauls
from stagebayes.methods.vertical.individuals import simulate_individuals
from stagebayes.methods.vertical.options import VerticalOptions
from stagebayes.methods.vertical.quantities import PRIORS
from stagebayes.methods.vertical.simulate import Bred, simulate_hauls
from stagebayes.methods.vertical.unsteady import trend_cautions
from stagebayes.results.simulation import Simulation
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Flag, Remark

_ALIKE = ("concentration_factor", "taylor_exponent", "ratio_slope", NOISE_FACTOR)  # in a pool
_UNEVEN = 0.5  # the CV of daily recruitment in the paper's Fig. 3A


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class Vertical(VerticalOptions):
    """Mortality from the stage composition of replicate hauls (Aksnes & Ohman 1996).

    Rates are per unit of the durations, usually a day.

    Parameters
    ----------
    durations
        The duration of each stage. A last stage without one is the adult.
    temperature, development
        In place of `durations`: the column of temperatures in °C, and "calanus-finmarchicus", a
        `Belehradek`, a `DevelopmentTable`, or a file of either.
    assumptions
        "typical" gives the posterior errors of typical size, lets neighbouring rates borrow from
        one another, and allows some chance of diapause. "exact" does none of these. Any of the
        options down to `resting` overrides it; the model card gives their typical values.
    duration_cv, shared_duration_cv, individual_cv
        As CVs: each duration's own error, one common to all, and the variation between animals.
    trend, trend_sd
        Recruitment grows as exp(trend × time). Give one trend, or one for each stage but the last,
        which its pair then uses. The SD is of an error in them all.
    recruitment_cv, recruitment_memory
        How much recruitment varies from day to day, and for how many days a high or a low lasts.
        All the hauls share that history.
    catchability, catchability_cv
        How well the gear catches a stage, relative to 1; and the error in each stage's over that of
        the stage before.
    resting
        The stages in which a share rests in diapause, which is then reported; or "none".
    outliers
        Whether the posterior should "omit" or "keep" a cell that is far out of line.
    estimator
        The classical "mean" of each haul's own estimate, or one estimate from the "pooled" hauls.
        "auto" takes the mean, unless zeros would cost a pair over a tenth of its hauls.
    resolution
        One mortality for each "pair" of stages, or a posterior for each "stage" as well, with
        each pair's combined mortality.
    egg_production, egg_production_cv
        The eggs that a female lays in a day, as a number or a column, and its uncertainty as a CV.
        The first stage is then the egg, and gets an `egg_mortality`. The CV is for the posterior.
    sexes
        The columns of the adult females and males, each of which gets an `adult_mortality`.
    sex_ratio, sex_ratio_sd
        The females' share at the last moult, and its SD. The SD widens the posterior only. For eggs
        without `sexes`, it is their share of the adults: 1 if the last stage is females alone.
    interval
        Classical: "bca", "t", "jackknife" or "percentile". "auto" is BCa, expanded for under 30
        hauls; and t for under 5.
    priors
        Central 95% ranges of "mortality" (one, or one for each pair or stage), "mortality_step",
        and the others that the model card lists.

    Examples
    --------
    >>> vertical = sb.Vertical(durations={"C1": 3, "C2": 3.5, "C3": 4.5, "C4": 6.5, "C5": 12})
    >>> vertical.estimate(sb.example("vertical")).table()["mortality"].round(2).tolist()
    [0.22, 0.08, 0.09, 0.02, 0.08]

    References
    ----------
    Aksnes & Ohman (1996), Limnol. Oceanogr. 41:1461–1469.
    """

    _name = "vertical"
    _about = ABOUT
    _prior_options = PRIORS

    simulate_individuals = staticmethod(simulate_individuals)

    @takes_pool
    def simulate(
        self,
        *,
        mortality: float | Sequence[float] | Mapping[str, float] | None = None,
        stages: Sequence[str] | None = None,
        hauls: int = 8,
        animals: int = 150,
        concentration: float = 50.0,
        kind: Kind = "counts",
        temperature: float | Sequence[float] | None = None,
        egg_mortality: float = 0.5,
        male_mortality: float = 0.2,
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """Hauls from a population with this method's durations, recruitment and catchability.

        They have none of the typical errors. Recruitment varies only if `recruitment_cv` is given.

        Parameters
        ----------
        mortality : float, or one for each pair, optional
            Per day; for each stage, at that resolution. By default a tenth of the recruits reach
            the last stage.
        stages : list of str, optional
            By default those with a duration, and then "adult". With `development`, give them.
        hauls, animals : int
            The hauls, and the animals counted in each.
        concentration : float
            The lower it is, the more the hauls differ.
        kind : {"counts", "densities", "composition"}
            What the numbers are.
        temperature : float, or one for each haul, optional
            In °C. It is needed with `development`.
        egg_mortality, male_mortality : float
            Per day. They are used with `egg_production`, and with `sexes`.
        pool : dict, optional
            Many groups whose rates differ, as {"groups": 60, "effects": {"temperature": 0.2}}.
        seed : int, optional
            Fixes every number.

        Returns
        -------
        Simulation
            The `data`, and their `truth`.

        Examples
        --------
        >>> sb.Vertical(durations={"C5": 10}).simulate(mortality=0.1, hauls=5, seed=1).data
        <StageCounts: 5 samples of C5, adult, as counts>
        """
        if self.durations is not None:
            stages = self._chained(stages or list(dict.fromkeys([*self.durations, "adult"])))
            durations, columns = given_durations(self.durations, stages), {}
        elif stages is None or temperature is None:
            raise InputError("To simulate from development, give the stages and the temperature.")
        else:
            stages, celsius = (
                self._chained(stages),
                np.atleast_1d(np.asarray(temperature, dtype=float)),
            )
            durations = durations_at(as_development(self.development), celsius, stages)
            columns = {str(self.temperature): celsius}
        return simulate_hauls(
            list(stages),
            durations,
            mortality,
            by_stage=self.resolution == "stage",
            trends=self._trends(list(stages)),
            recruitment=(self.recruitment_cv or 0.0, self.recruitment_memory or 1.0),
            catchability=catchabilities(self.catchability, [*stages, *(self.sexes or ())[1:]]),
            breeding=Bred(
                self._breeding,
                number("egg_mortality", egg_mortality, "positive"),
                number("male_mortality", male_mortality, "positive"),
            ),
            hauls=hauls,
            animals=animals,
            concentration=concentration,
            kind=kind,
            columns=columns,
            seed=seed,
        )

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        columns = [*filter(None, [self.temperature]), *self._breeding.columns]
        return {"_hints": Hints(by, columns, self._durations.stages)}

    def _read(
        self, data: Data, by: Sequence[str], reading: Mapping[str, Any], pooled: Sequence[str] = ()
    ) -> StageCounts:
        """The reader would add up the sexes, unless the stages name each."""
        if self.sexes and not isinstance(data, StageCounts):
            stages = (
                names("stages", reading.get("stages"))
                or super()._read(data, by, reading, pooled).stages
            )
            reading = {**reading, "stages": self._breeding.with_sexes(stages)}
        return super()._read(data, by, reading, pooled)

    def _chained(self, stages: Sequence[str]) -> list[str]:
        return self._breeding.with_sexes(stages)[:-1] if self.sexes else list(stages)

    def _notes(self, counts: StageCounts, engines: Sequence[str]) -> list[str]:
        notes = super()._notes(counts, engines)
        if self.egg_production is not None:
            females = (
                f'"{self.sexes[0]}"' if self.sexes else f"{self.sex_ratio:.0%} of the last stage"
            )
            notes.append(f'"{counts.stages[0]}" is taken as the egg, and {females} as the females.')
        if self.durations is not None and np.isfinite(
            self._durations.of(self._breeding.chain(counts))[0, -1]
        ):
            notes.append(f'"{counts.stages[-1]}" has a duration, so it is not taken as the adult.')
        if "effort" in counts.dataset:
            notes.append("Effort cancels out of the ratios within a haul, so it is not used.")
        if "time" in counts.dataset:
            unused = "time, with its temperature_record," if "record" in counts.dataset else "time"
            notes.append(no_effect(unused, "all of a group's hauls are replicates"))
        if counts.kind == "densities" and counts._counted is not None and engines == ["classical"]:
            notes.append("The classical engine uses counted only if the hauls do not differ.")
        return notes

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        chain = self._breeding.chain(counts)
        found = [*self._breeding.cautions(chain), *sample_cautions(chain, timed=False)]
        unsteady = trend_cautions(counts, self._trends(chain.stages).mean())
        return [*found, *self._durations.cautions(chain), *unsteady]

    def _unusable(self, counts: StageCounts) -> Unusable:
        self._resting(self._breeding.chain(counts).stages, [])  # a misspelt stage fails the call
        return {
            **unusable_samples(counts, self.catchability),
            "only one stage has a number": np.isfinite(counts.values).sum(axis=1) == 1,
            "every stage is zero": np.nansum(counts.values, axis=1) == 0,
            **self._durations.unusable(self._breeding.chain(counts)),
            **self._breeding.unusable(counts),
        }

    def _design(self, counts: StageCounts) -> Hauls:
        chain, caught = (
            self._breeding.chain(counts),
            catchabilities(self.catchability, counts.stages),
        )
        counted = counted_stages(chain.values)
        if not (counted[:-1] & counted[1:]).any():
            require_every_stage(chain.stages, chain.values)
        sampled = chain.stages, counts._rows, chain.values, counts._counted
        trends = self._trends(chain.stages)
        hauls = Hauls(
            *sampled, self._durations.of(chain), caught, trends[-1], None, trends - trends[-1]
        )
        return self._breeding.added(hauls, counts, caught) if self._breeding else hauls

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        stages = counts.stages if self.resolution == "stage" and engine != "classical" else []
        pairs = [Key("mortality", pair) for pair in pair_names(self._breeding.chain(counts).stages)]
        combined = [key._replace(quantity="combined_mortality") for key in pairs if stages]
        return pairs + [Key("stage_mortality", stage) for stage in stages] + combined

    def _classical(self, design: Hauls, resampling: Resampling | None) -> Answer:
        pairs = classical(design, self.estimator, self.interval, resampling)
        return (
            with_breeding(pairs, design, self.estimator, resampling) if design.breeding else pairs
        )

    def _make_model(self, design: Hauls) -> GenerativeModel:
        design = self._screened(design)
        return _model(design, self._assumed(design))

    def _remarks(self, design: Hauls) -> Iterator[Remark]:
        own = list(absent_stages(design))
        if self.outliers == "omit":
            cells = design.outlying, design.abundance, design.rows, design.stages, design.pairs
            own += outlier_remarks(*cells)
        return map(design.extended, own)

    def _pooling(self, counts: StageCounts, designs: Mapping[str, Hauls]) -> Pooling:
        if self._breeding:
            raise InputError(
                "pool does not take egg_production or sexes. Leave out one or the other."
            )
        rates = [Rate("mortality", "excess")]
        if self.resolution == "stage":  # the classical engine still has only the pairs
            rates = [Rate("stage_mortality", "excess"), Rate("mortality", "")]
        # An error in a stated trend is in every group. The typical one is each group's own.
        trend = ["trend"] * (self.trend_sd is not None)
        pooling = Pooling(
            rates,
            shared=(*_ALIKE, *trend, *SHARED),
            biasing={"samples_left_out": "zeros_left_out"},
            neighbours=any(map(self._borrows, designs.values())),
        )
        if not self._ratios_have_errors:
            return pooling._replace(below_zero="contradicts_steady_state")
        # With errors in every ratio, an estimate below zero is not enough to keep a group out.
        flags = {}
        for group, own in zip(designs, map(self._screened, designs.values()), strict=True):
            if (marked := departures(own, self._assumed(own, "positive")).contradicted).any():
                pairs = np.array(own.pairs)[marked].tolist()
                flags[group] = Flag("contradicts_steady_state", stages=pairs)
        return pooling._replace(at_fault=lambda _: flags)

    def _pooled_models(self, designs: Mapping[str, Hauls]) -> Mapping[str, GenerativeModel]:
        designs = {group: self._screened(own) for group, own in designs.items()}
        typical = np.mean([own.rough_shares for own in designs.values()], axis=0)
        return {
            group: _model(
                own,
                replace(self._assumed(own, "positive", designs.values()), typical_shares=typical),
            )
            for group, own in designs.items()
        }

    def _contradicting_model(self, design: Hauls) -> GenerativeModel:
        design = self._screened(design)
        return _model(design, self._assumed(design, None if self._borrows(design) else "either"))

    def _pool_remarks(
        self, counts: StageCounts, regressors: Regressors, quantities: Sequence[str]
    ) -> Iterator[Remark]:
        if self.temperature:
            yield from built_in(
                counts, self.temperature, self._durations.of(counts), regressors, quantities
            )

    def _simulating(self, rates: Mapping[str, Any]) -> dict[str, Any]:
        return {"mortality": next(iter(rates.values())).tolist()}

    def _alternatives(self, counts: StageCounts, design: Hauls) -> Iterator[Alternative]:
        for change, by in OFF.items():
            longer = replace(design, durations=design.durations * by)
            yield Alternative("durations", change, design=longer)
        for change, by in TRENDS.items():
            yield Alternative("trend", change, design=replace(design, trend=design.trend + by))
        yield from other_catchabilities(design.catchability, design.caught_as)
        cv = max(2 * self._resolved()["recruitment_cv"], _UNEVEN)
        uneven = replace(self, recruitment_cv=cv)
        yield Alternative("recruitment", f"CV {cv:g}", method=uneven, only="bayes")


def _model(hauls: Hauls, assumed: Assumptions) -> GenerativeModel:
    from stagebayes.methods.vertical.inference import make_model  # it imports PyMC

    return make_model(hauls, assumed)
