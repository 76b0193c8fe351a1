"""The options of the two-sex table, and the wiring of its parts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from stagebayes._checks import InputError, by_stage, number, whole_number
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bootstrap.bca import Resampling
from stagebayes.core.alternatives import OFF, Alternative
from stagebayes.core.groups import Unusable
from stagebayes.core.pooling.simulation import PooledDesign, takes_pool
from stagebayes.core.registry import register
from stagebayes.data.hints import Hints
from stagebayes.data.reared.individuals import Individuals
from stagebayes.data.reared.reading import read_individuals
from stagebayes.io.questions import Question, answer
from stagebayes.methods._shared.assuming import Assuming, outliers_option
from stagebayes.methods._shared.simulation import each_stage
from stagebayes.methods.twosex.about import ABOUT
from stagebayes.methods.twosex.checks import exact_shares, remarks, sample_sizes
from stagebayes.methods.twosex.classical import classical
from stagebayes.methods.twosex.outliers import winsorised
from stagebayes.methods.twosex.quantities import GROWTH, PRIORS
from stagebayes.methods.twosex.rearing import Rearing
from stagebayes.methods.twosex.simulate import Species
from stagebayes.results.simulation import Simulation, truth_table
from stagebayes.summary.answer import Answer
from stagebayes.summary.quantities import Key
from stagebayes.summary.rates import Pooling, Rate
from stagebayes.summary.remarks import Flag, Remark

_DURATIONS = {"egg": 4.0, "larva": 12.0, "pupa": 7.0}
_RATES = (
    Rate("duration", "stage_days"),
    Rate("preadult_survival", "survival", "logit"),
    Rate("longevity", "adult_days"),
    Rate("fecundity", "eggs"),
)


@register
@dataclass(frozen=True, kw_only=True, eq=False)
class TwoSex(Assuming[Individuals, Rearing]):
    """The age-stage, two-sex life table of insects that were reared one by one (Chi & Liu 1985).

    Treatments in several sheets or files, or in a column named treatment or group, are analysed
    apart unless `by` names other groups.

    Parameters
    ----------
    assumptions
        A sex ratio or survival that came without its counts has an error, if "typical"; or is
        "exact".
    outliers
        A day's eggs, or the days in a stage, far beyond all the others are named. The posterior
        may "omit" such a cell, and take it as the next largest; or "keep" it.
    interval
        Classical: "bca", "t", "jackknife" or "percentile".
    priors
        Central 95% ranges of "duration", "fecundity" and the others that the model card lists.

    Examples
    --------
    >>> result = sb.TwoSex().estimate(sb.example("twosex"), progress=False)
    >>> result.groups
    ['bean', 'maize']

    References
    ----------
    Chi & Liu (1985), Bull. Inst. Zool. Acad. Sin. 24:225–240.
    Chi (1988), Environ. Entomol. 17:26–34.
    """

    outliers: str = outliers_option("A cell far beyond all the others.")

    _name = "twosex"
    _about = ABOUT
    _prior_options = PRIORS
    _container = Individuals
    _reader = staticmethod(read_individuals)
    _resamples = 100_000

    @takes_pool
    def simulate(
        self,
        *,
        insects: int = 50,
        durations: Mapping[str, float] | None = None,
        survival: float = 0.75,
        sex_ratio: float = 0.5,
        longevity: float | Sequence[float] | Mapping[str, float] = (16, 13),
        fecundity: float = 120,
        female_cv: float = 0.6,
        sterile: float = 0.1,
        lost: float = 0,
        pool: PooledDesign | None = None,
        seed: int | None = None,
    ) -> Simulation:
        """A cohort that is checked each day, from the egg until death.

        Parameters
        ----------
        insects : int
            The eggs that it starts from.
        durations : dict, optional
            The usual days in each immature stage. By default an egg of 4, a larva of 12 and a pupa
            of 7.
        survival, sex_ratio : float
            The share of eggs that become adults, and the share of those that are female.
        longevity : float, or one for "female" and one for "male"
            The mean days of adult life.
        fecundity : float
            The mean eggs of an adult female.
        female_cv, sterile : float
            The CV of the lasting differences between fertile females, and the share that lay none.
        lost : float
            About this share of the insects are lost before they die.
        pool : dict, optional
            Many groups whose rates differ, as {"groups": 6, "effects": {"temperature": -0.2}}.
        seed : int, optional
            Fixes every number.

        Returns
        -------
        Simulation
            The `data`, and the `truth` of the population that they are from.

        Examples
        --------
        >>> sb.TwoSex().simulate(insects=30, seed=1).data
        <Individuals: 30 insects through egg, larva, pupa, adult>
        """
        days = by_stage("durations", _DURATIONS if durations is None else durations)
        shares = {"survival": survival, "sex_ratio": sex_ratio, "sterile": sterile, "lost": lost}
        for name, share in shares.items():
            if not 0 < number(name, share) < 1 and share != (name in ("survival", "sex_ratio")):
                raise InputError(f"{name} is a share, so must lie between 0 and 1, not {share:g}.")
        if not days:
            raise InputError('durations needs an immature stage, such as {"nymph": 12}.')
        species = Species(
            tuple(days),
            tuple(days.values()),
            survival,
            sex_ratio,
            tuple(each_stage("longevity", longevity, ["female", "male"], "positive")),
            number("fecundity", fecundity, "positive"),
            number("female_cv", female_cv, "non-negative"),
            sterile,
        )
        size, rng = whole_number("insects", insects, 2, 100_000), np.random.default_rng(seed)
        data = read_individuals(species.table(size, lost, rng), stages=[*days, "adult"])
        data.dataset.attrs["source"] = "a simulated cohort"
        return Simulation(data, truth_table(species.truth))

    def _hints(self, by: Sequence[str]) -> dict[str, Any]:
        return {"_hints": Hints(by)}

    def _usual_groups(self, counts: Individuals) -> list[str]:
        return counts._listed("treatments")

    @property
    def _assumes_errors(self) -> bool:
        return False  # but for a table of females alone, both engines have the same data

    def _require(self, counts: Individuals, engines: Sequence[str], by: Sequence[str]) -> None:
        if counts.dataset.attrs.get("adult_ages"):
            raise Question(
                f"{counts._source}: do the ages start at emergence? If so, r would be far too "
                f"high, so give the days from egg to adult, as in {answer(preadult=20)}. If they "
                f"start at the egg, answer with {answer(preadult=0)}."
            )

    def _unusable(self, counts: Individuals) -> Unusable:
        return {"it has no days": np.isnan(counts.values).all(axis=1)}

    def _notes(self, counts: Individuals, engines: Sequence[str]) -> list[str]:
        return ["The curves by age are in the full summary, and in the figures."]

    def _design(self, counts: Individuals) -> Rearing:
        return Rearing.of(counts)

    def _remarks(self, design: Rearing) -> Iterator[Remark]:
        yield from remarks(design)
        if self.outliers == "omit" and (named := winsorised(design)[1]):
            yield from named
            yield Flag("suspect_data", where=lambda row: row.interval.kind != "eti")

    def _keys(self, counts: Individuals, engine: str) -> list[Key]:
        return [Key(name) for name in GROWTH]

    def _classical(self, design: Rearing, resampling: Resampling | None) -> Answer:
        return classical(design, resampling).remarked([sample_sizes(design), *exact_shares(design)])

    def _make_model(self, design: Rearing) -> GenerativeModel:
        from stagebayes.methods.twosex.inference import make_model  # it imports PyMC

        design = winsorised(design)[0] if self.outliers == "omit" else design
        return make_model(design, self.priors, typical=self._typical)

    def _alternatives(self, counts: Individuals, design: Rearing) -> Iterator[Alternative]:
        """Eggs may be a day old when they are first seen, and a lost insect may have died."""
        older = design.days + (np.arange(design.days.shape[1]) == 0)
        yield Alternative("age at the first check", "+1 day", design=replace(design, days=older))
        if design.censored.any():
            dead = replace(design, censored=np.zeros_like(design.censored))
            yield Alternative("censored insects", "died then", design=dead)
        if given := design.given:
            for change, by in OFF.items():
                other = given._replace(survival=min(by * given.survival, 1))
                yield Alternative(
                    "immatures' survival", change, design=replace(design, given=other)
                )

    def _pooling(self, counts: Individuals, designs: Mapping[str, Rearing]) -> Pooling:
        return Pooling(_RATES, borrowed=("female_share", "female_cv"))

    def _simulating(self, rates: Mapping[str, pd.Series]) -> dict[str, Any]:
        return {
            "durations": rates["duration"].to_dict(),
            "survival": rates["preadult_survival"].item(),
            "longevity": np.resize(rates["longevity"].to_numpy(), 2).tolist(),
            "fecundity": rates["fecundity"].item(),
        }
