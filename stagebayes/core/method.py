"""The verbs that every method has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

from stagebayes._checks import one_of, quoted
from stagebayes.bayes.posterior import Model
from stagebayes.bootstrap.intervals import IntervalKind
from stagebayes.core.call import Call
from stagebayes.core.contract import Contract, Counts, Data, Design
from stagebayes.core.groups import one_blas_thread, split
from stagebayes.core.keywords import Reading
from stagebayes.core.run import Run
from stagebayes.core.strategies import one_model
from stagebayes.core.verb_options import options_of, with_parameters
from stagebayes.results.result import Result

if TYPE_CHECKING:
    import pymc

By = str | Sequence[str] | None
Further = Literal["prior", "posterior_predictive", "log_likelihood", "log_prior"]
VERBS = {"classical": "bootstrap", "bayes": "sample"}  # by engine


@dataclass(frozen=True, kw_only=True, eq=False)
class Method(Contract[Counts, Design]):
    """The base class of every method: a published estimator, and a generative model beside it.

    Each verb also takes the others' options, and notes those that have no effect on it.
    """

    @with_parameters
    def estimate(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        cores: int | None = None,
        progress: bool = True,
        **reading: Unpack[Reading],
    ) -> Result:
        """The published point estimates.

        Returns
        -------
        Result
            With classical rows, and no intervals.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> method.estimate(trout).table()["Z"].round(3).tolist()
        [0.702]
        """
        return self._run(data, options_of(locals()), resample=False).result(["classical"])

    @with_parameters
    def bootstrap(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        level: float = 0.95,
        seed: int | None = None,
        resamples: int | None = None,
        interval: IntervalKind | None = None,
        cores: int | None = None,
        progress: bool = True,
        **reading: Unpack[Reading],
    ) -> Result:
        """The published estimates, with bias-corrected and accelerated (BCa) intervals.

        Returns
        -------
        Result
            With classical rows. `Result.idata` holds the replicates.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> method.bootstrap(trout, level=0.9, seed=1).summary()["interval"].tolist()
        ['bca', 'bca', 'bca']

        References
        ----------
        Efron (1987), J. Am. Stat. Assoc. 82:171–185.
        """
        return self._run(data, options_of(locals())).result(["classical"])

    @with_parameters
    def sample(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        level: float = 0.95,
        seed: int | None = None,
        draws: int | None = None,
        chains: int = 4,
        include: Sequence[Further] = (),
        backend: Literal["auto", "fast", "laplace", "pymc"] = "auto",
        model: "pymc.Model | None" = None,
        cores: int | None = None,
        progress: bool = True,
        **reading: Unpack[Reading],
    ) -> Result:
        """The posterior of the generative model.

        A fit that has not converged after repeated runs of the sampler is flagged.

        Returns
        -------
        Result
            With each quantity's posterior median and equal-tailed interval.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> method.sample(trout, seed=1, progress=False).idata["posterior"]["Z"].shape
        (4, 1000)

        References
        ----------
        Vehtari et al. (2021), Bayesian Anal. 16:667–718.
        """
        return self._run(data, options_of(locals())).result(["bayes"])

    @with_parameters
    def compare(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        level: float = 0.95,
        seed: int | None = None,
        resamples: int | None = None,
        interval: IntervalKind | None = None,
        draws: int | None = None,
        chains: int = 4,
        include: Sequence[Further] = (),
        backend: Literal["auto", "fast", "laplace", "pymc"] = "auto",
        model: "pymc.Model | None" = None,
        cores: int | None = None,
        progress: bool = True,
        **reading: Unpack[Reading],
    ) -> Result:
        """The published estimates with their BCa intervals, beside the posterior.

        Returns
        -------
        Result
            With both engines' rows. Where they conflict, both are flagged `engines_disagree`.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> method.compare(trout, seed=1, progress=False).summary()["engine"].tolist()[:2]
        ['classical', 'bayes']

        References
        ----------
        Efron (1987), J. Am. Stat. Assoc. 82:171–185.
        Vehtari et al. (2021), Bayesian Anal. 16:667–718.
        """
        return self._run(data, options_of(locals())).result(["classical", "bayes"])

    @with_parameters
    def prior_predictive(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        level: float = 0.95,
        seed: int | None = None,
        draws: int = 1000,
        chains: int = 4,
        model: "pymc.Model | None" = None,
        cores: int | None = None,
        progress: bool = True,
        **reading: Unpack[Reading],
    ) -> Result:
        """What the priors imply, for a design like that of these data.

        Returns
        -------
        Result
            With each quantity's prior. `Result.idata` also holds data drawn from the priors.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> "prior_predictive" in method.prior_predictive(trout, seed=1).idata
        True
        """
        return self._run(data, options_of(locals())).result(["prior"])

    @with_parameters
    def build_model(
        self,
        data: Data,
        *,
        by: By = None,
        pool: str | None = None,
        **reading: Unpack[Reading],
    ) -> "pymc.Model":
        """The PyMC model that `sample` fits, to inspect or to change.

        Give it back as `model`, or sample it yourself.

        Returns
        -------
        pymc.Model
            Every reported quantity is in it, under its name in the summary. With `by` they have a
            dimension `group`, and the first group's own variables are named as in "group0::Z".

        Examples
        --------
        >>> import pymc as pm
        >>> method, trout = sb.CatchCurve(ages=(2, 6)), sb.example("catchcurve")
        >>> with method.build_model(trout) as model:
        ...     tagging = pm.Normal("tagging", model["Z"], 0.08, observed=0.55)
        >>> result = method.sample(trout, model=model, seed=1, progress=False)
        >>> result.table()["Z"].round(1).tolist()
        [0.6]
        """
        if pool is None:
            return one_model(self._models(data, reading, by))
        with one_blas_thread():
            return self._run(data, dict(self._checked(reading), by=by, pool=pool)).pooled_model()

    def _models(self, data: Data, reading: Mapping[str, Any], by: By = None) -> dict[str, Model]:
        """Each group's, as the engine takes them."""
        with one_blas_thread():
            return self._run(data, dict(self._checked(reading), by=by)).models()

    def _checked(self, reading: Mapping[str, Any]) -> dict[str, Any]:
        return {one_of("option", name, self._reading()): own for name, own in reading.items()}

    def _run(self, data: Data, options: Mapping[str, Any], *, resample: bool = True) -> Run:
        options = dict(options)
        method = replace(self, interval=kind) if (kind := options.pop("interval", None)) else self
        call, reading = Call.split(options, self._resamples, self._reading())
        counts = self._read(data, call.by, reading, call.covariates)
        if not call.by and (usual := self._usual_groups(counts)):
            note = f"The treatments in {quoted(usual)} are analysed apart. To join them, use mix."
            call, counts = replace(call, by=usual), counts._noting(note)
        grouping = split(counts, call.by, self._unusable(counts))
        return Run(method, call, call.stated(options), counts, grouping, resample)
