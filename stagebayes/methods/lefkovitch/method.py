"""The options of the inverse matrix method, and the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from stagebayes._checks import (
    InputError,
    Unfittable,
    names,
    number,
    one_of,
    probability,
    whole_number,
)
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.options import option, plain
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.cautions import Caution, adult_cautions
from stagebayes.data.counts import Kind, StageCounts
from stagebayes.data.development import Development, as_development
from stagebayes.data.hints import Hints
from stagebayes.io.files import Source
from stagebayes.methods._shared.assuming import Assuming, outliers_option
from stagebayes.methods._shared.series import (
    Series,
    cautions_in_series,
    other_gear,
    unusable_in_series,
)
from stagebayes.methods._shared.simulation import each_stage, sample_population
from stagebayes.methods._shared.stages import Catchability, catchabilities, catchability_option
from stagebayes.methods.lefkovitch import pace
from stagebayes.methods.lefkovitch.about import ABOUT
from stagebayes.methods.lefkovitch.censuses import Censuses
from stagebayes.methods.lefkovitch.classical import Inverse
from stagebayes.methods.lefkovitch.design import Assumptions
from stagebayes.methods.lefkovitch.eggs import EggClock
from stagebayes.methods.lefkovitch.matrix import analyse_matrix
from stagebayes.methods.lefkovitch.quantities import PRIORS
from stagebayes.methods.lefkovitch.simulate import LIFE_CYCLES, project_population, window_truth
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

_SAME_STEP = 1.05
_OFTEN = 0.25  # of the censuses


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class Lefkovitch(Assuming[StageCounts, Censuses]):
    """Survival, growth and fertility through time, from stage censuses (Caswell & Twombly 1989).

    Rates are per step between censuses, which must be shorter than the shortest stage.

    Parameters
    ----------
    window
        The censuses in each sliding window, or "all" for one set of rates.
    estimator, truncation
        Classical: "svd", which drops singular values below `truncation` times the largest; or
        "constrained" least squares, with no negative entry and no survival above 1. "auto"
        truncates at the level of the censuses' noise.
    smoothing, bias_correction
        Classical: the SD, in steps, of a Gaussian filter over the counts; and whether to subtract
        the bootstrap's estimate of bias.
    reproductive
        The stages that breed. By default, the last.
    egg_duration, or development and temperature
        Make the first stage eggs with a known development time: a number, or a table and a column.
    carried
        For eggs, the columns of those carried by each reproductive stage, in the same order.
    rates
        The posterior's are "varying" or "constant". "auto" is constant in a pool, where stages come
        and go, or for `window="all"` with exact assumptions.
    substages
        The posterior's rungs within each juvenile stage. With 1 an animal may moult at any age, as
        published, and with more the stages are of more nearly fixed length. "auto" chooses.
    assumptions
        If "typical", the stages' survival and growth share a pace of life, which lets them borrow
        from one another. If "exact", their priors are independent.
    outliers
        A cell far from the projection is named, and the posterior may "omit" or "keep" it.
    undersampled, inflow
        Estimate these stages' catchability, or a steady inflow to the first stage from outside.
    eigen, forecast
        Add the eigen-analysis, and a forecast of so many steps at the last rates.
    catchability
        How well the gear catches a stage, relative to 1.
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "survival", "growth", "fertility" and "catchability" (one, or by
        stage); "drift", "fertility_drift", "process_cv", "inflow", "concentration", "detection".

    Examples
    --------
    >>> result = sb.Lefkovitch(window="all").estimate(sb.example("lefkovitch"), time="day")
    >>> list(result.table())
    ['survival', 'growth', 'duration', 'stasis', 'progression', 'fertility']

    References
    ----------
    Caswell & Twombly (1989), in Estimation and Analysis of Insect Populations, Springer.
    """

    catchability: Catchability = catchability_option()
    window: int | Literal["all"] = option(5, "whole_or_all", "Censuses in each window.")
    truncation: float | Literal["auto"] = option(
        "auto", "number_or_auto", "Share of the largest singular value to keep above.", "classical"
    )
    estimator: str = option("svd", ("svd", "constrained"), "Classical estimator.", "classical")
    smoothing: float = option(
        0.0, "number", "SD, in steps, of a filter over the counts.", "classical"
    )
    bias_correction: bool = option(
        False, "switch", "Subtract the bootstrap's estimate of bias.", "classical"
    )
    reproductive: Sequence[str] | None = option(None, "names", "The stages that breed.")
    egg_duration: float | None = option(None, "number", "Development time of the first stage.")
    development: Development | Source | None = option(None, "file", "Or that, by temperature.")
    temperature: str | None = option(None, "text", "Column of temperatures, in °C.")
    carried: Sequence[str] | None = option(None, "names", "Columns of eggs on each breeding stage.")
    rates: str = option("auto", ("auto", "varying", "constant"), "In the posterior.", "bayes")
    substages: int | Literal["auto"] = option(
        "auto", "whole_or_auto", "More make the stages of more nearly fixed length.", "bayes"
    )
    undersampled: Sequence[str] | None = option(
        None, "names", "Estimate their catchability.", "bayes"
    )
    inflow: bool = option(False, "switch", "Estimate an inflow to the first stage.", "bayes")
    outliers: str = outliers_option("Cells far from the projection.")
    eigen: bool = option(False, "switch", "Add the eigen-analysis.")
    forecast: int = option(0, "whole", "Steps to forecast.")

    _name = "lefkovitch"
    _about = ABOUT
    _prior_options = PRIORS
    _resamples = 2000

    analyse_matrix = staticmethod(analyse_matrix)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window != "all":
            self._keep(window=whole_number('window, unless "all",', self.window, 3))
        if self.substages != "auto":
            self._keep(substages=whole_number('substages, unless "auto",', self.substages, 1, 20))
        for name in ("reproductive", "carried", "undersampled"):
            self._keep(**{name: tuple(names(name, getattr(self, name)))})
        self._keep(
            smoothing=number("smoothing", self.smoothing, "non-negative"),
            forecast=whole_number("forecast", self.forecast, 0, 200),
        )
        if self.truncation != "auto":
            stated = number('truncation, unless "auto",', self.truncation, "non-negative")
            self._keep(truncation=stated)
        if self.truncation != "auto" and self.truncation >= 1:
            raise InputError(
                "truncation is a share of the largest singular value: keep it below 1."
            )
        if (self.development is None) != (self.temperature is None) or (
            self.temperature and self.egg_duration
        ):
            raise InputError("For eggs, give either egg_duration, or temperature and development.")
        if self.egg_duration is not None:
            self._keep(egg_duration=number("egg_duration", self.egg_duration, "positive"))
        if self.development is not None:
            self._keep(development=as_development(self.development))
        if self.carried and (not self._eggs or len(self.carried) != len(self.reproductive or [0])):
            raise InputError(
                "carried needs the eggs' development, and a column for each reproductive stage."
            )
        if self._eggs and self.estimator == "constrained":
            raise InputError("The constrained estimator takes no egg development. Use svd.")

    @takes_pool
    def simulate(
        self,
        *,
        organism: Literal["copepod", "amphipod"] = "copepod",
        survival: float | Sequence[float] | Mapping[str, float] | None = None,
        censuses: int = 24,
        replicates: int = 3,
        cv: float = 0.3,
        drift: float = 0.5,
        process_cv: float = 0.05,
        kind: Kind = "densities",
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """Censuses of a population whose rates drift. The truth is for this method's windows.

        Parameters
        ----------
        organism : {"copepod", "amphipod"}
            The amphipod has eggs, which last 14 days, and three reproductive stages: "small",
            "medium" and "large".
        survival : float, or one for each stage, optional
            Per step, in place of the organism's own.
        censuses, replicates : int
            The dates, and the samples on each.
        cv : float
            The sampling error.
        drift : float
            The swing of each rate, on its logit scale.
        process_cv : float
            The noise in each step.
        kind : {"counts", "densities", "composition"}
            What the numbers are.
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
        >>> len(sb.Lefkovitch().simulate(censuses=10, replicates=2, seed=1).data)
        20
        """
        cycle = LIFE_CYCLES[one_of("organism", organism, LIFE_CYCLES)]
        if survival is not None:
            own = each_stage("survival", survival, list(cycle.survival)).tolist()
            shares = (probability("survival", each) for each in own)
            cycle = cycle._replace(survival=dict(zip(cycle.survival, shares, strict=True)))
        rng = np.random.default_rng(seed)
        numbers, matrices = project_population(
            cycle,
            whole_number("censuses", censuses, 3),
            number("drift", drift, "non-negative"),
            number("process_cv", process_cv, "non-negative"),
            rng,
        )
        stages, times = list(cycle.survival), cycle.step * np.arange(censuses, dtype=float)
        data = sample_population(
            numbers * catchabilities(self.catchability, stages),
            times,
            stages,
            replicates,
            cv,
            kind,
            rng,
        )
        return Simulation(data, truth_table(window_truth(cycle, matrices, self._window)))

    @property
    def _eggs(self) -> bool:
        return bool(self.egg_duration or self.temperature)

    @property
    def _window(self) -> int | None:
        return None if self.window == "all" else self.window

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        return {"_hints": Hints(by, [*filter(None, [self.temperature]), *(self.carried or ())])}

    def _unusable(self, counts: StageCounts) -> Unusable:
        return unusable_in_series(counts, self.catchability)

    def _unsuited(self, counts: StageCounts, engine: str) -> str | None:
        return "composition does not show survival" if counts.kind == "composition" else None

    def _notes(self, counts: StageCounts, engines: Sequence[str]) -> list[str]:
        unused = "classical" in engines and (self.undersampled or self.inflow)
        return ["The classical engine estimates neither catchability nor inflow."] if unused else []

    def _idle(self, counts: StageCounts, engines: Sequence[str]) -> dict[str, Any]:
        return {"truncation": self.estimator != "svd" and "the constrained estimator drops nothing"}

    def _cautions(self, counts: StageCounts) -> list[Caution]:
        mend = "If it does not breed, add the adults to the stages."
        breeders = [] if self.reproductive else adult_cautions(counts.stages, mend)
        return [*cautions_in_series(counts), *breeders]

    def _design(self, counts: StageCounts, *, thin: bool = False) -> Censuses:
        series, later = Series.of(counts, self.catchability), counts.stages[1:]
        parents = [
            1 + later.index(one_of("reproductive", s, later))
            for s in self.reproductive or later[-1:]
        ]
        series.require(2 if thin else 3, "stasis, progression and fertility")
        carried = None
        if self.carried:
            columns = [counts._covariates.numbers(column) for column in self.carried]
            carried = np.column_stack(columns) / series.effort[:, None]
            if (carried < 0).any() or not np.nansum(carried):
                raise Unfittable("The eggs carried must be 0 or more, and not all 0. Correct them.")
        censuses = Censuses(
            series, np.array(parents), self._window, None, carried, self.eigen, self.forecast
        )
        if not self._eggs:
            return censuses
        celsius = np.zeros(0)
        if self.temperature:
            measured = series.by_date(counts._covariates.temperatures(self.temperature)[:, None])[
                :, 0
            ]
            if np.isnan(measured).any():
                raise Unfittable(
                    "There is no temperature at time "
                    f"{series.dates[np.isnan(measured)][0]:g}. Fill it in."
                )
            celsius = np.interp(censuses.times, series.dates, measured)
        clock = EggClock(
            self.egg_duration or as_development(self.development), counts.stages[0], celsius
        )
        return replace(censuses, egg_time=clock)

    def _thin_design(self, counts: StageCounts) -> Censuses:
        return self._design(counts, thin=True)

    def _keys(self, counts: StageCounts, engine: str) -> list[Key]:
        return [Key("survival", stage) for stage in counts.stages]

    def _classical(self, design: Censuses, resampling: Resampling | None) -> Answer:
        truncation = None if self.truncation == "auto" else self.truncation
        options = truncation, self.smoothing, self.bias_correction
        inverse = Inverse(design, self.estimator == "constrained", *options)
        return inverse.answer(resampling)

    def _make_model(self, design: Censuses, *, pooled: bool = False) -> GenerativeModel:
        from stagebayes.methods.lefkovitch.inference import make_model  # it imports PyMC

        usually = (
            not (pooled or self._one_generation(design)) if self._typical else self.window != "all"
        )
        varying = usually if self.rates == "auto" else self.rates == "varying"
        substages = None if self.substages == "auto" else self.substages
        priors = (pace.RANGES if self._typical else {}) | plain(self.priors)
        one_pace = self._typical and not (pooled or {*pace.RANGES} & {*self.priors})
        options = self.undersampled or (), self.inflow, substages, priors
        return make_model(design, Assumptions(varying, *options, one_pace, self.outliers == "omit"))

    def _one_generation(self, design: Censuses) -> bool:
        """A stage that comes and goes cannot show a drift in its rates."""
        absent = (design.series.curves == 0).mean(axis=0)
        return self._typical and self.rates == "auto" and bool((absent > _OFTEN).any())

    def _pooled_models(self, designs: Mapping[str, Censuses]) -> Mapping[str, GenerativeModel]:
        return {group: self._make_model(own, pooled=True) for group, own in designs.items()}

    @property
    def _assumes_errors(self) -> bool:
        return False  # its process noise and drift are estimated

    def _pooling(self, counts: StageCounts, designs: Mapping[str, Censuses]) -> Pooling:
        if self.window != "all" or self.rates == "varying":
            raise InputError('Only constant rates can be pooled. Set window to "all".')
        # Two censuses may have missed some between them, so their step binds no other group.
        steps = {group: own.step for group, own in designs.items() if len(own.times) > 2}
        steps = steps or {group: own.step for group, own in designs.items()}
        if steps and max(steps.values()) > _SAME_STEP * min(steps.values()):
            short, long = (pick(steps, key=steps.__getitem__) for pick in (min, max))
            raise InputError(
                f'Survival is per step, and the step is {steps[short]:g} in "{short}" but '
                f'{steps[long]:g} in "{long}". Pool only groups that have one step.'
            )
        usual = np.median(list(steps.values()) or [1])
        odd = [
            g for g, own in designs.items() if abs(np.log(own.step / usual)) > np.log(_SAME_STEP)
        ]
        return Pooling(
            [Rate("survival", "logit_survival", "logit")],
            at_fault=lambda _: dict.fromkeys(odd, Flag("other_step")),
        )

    def _alternatives(self, counts: StageCounts, design: Censuses) -> Iterator[Alternative]:
        yield from other_gear(design)
        for change, by in OFF.items() if self.egg_duration else ():
            slower = replace(self, egg_duration=by * (self.egg_duration or 0))
            yield Alternative("egg duration", change, design=slower._design(counts))

    def _remarks(self, design: Censuses) -> Iterator[Remark]:
        yield Diagnostic("step", design.step)
        if self._one_generation(design):
            yield "Stages come and go, as in one generation, so the posterior's rates are constant."
        if design.uneven:
            yield Flag("uneven_steps", always=True)
        if design.window and design.window > len(design.times):
            yield f"The one window holds all {len(design.times)} censuses."
