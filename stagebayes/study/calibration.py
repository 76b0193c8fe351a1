"""Simulation-based calibration (Talts et al. 2018): does the sampler find the model's posterior?"""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtr, ndtri
from threadpoolctl import threadpool_limits

from stagebayes._checks import InputError, Unfittable, whole_number
from stagebayes._numeric import Draws
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.sampler import draw, subsample
from stagebayes.bayes.target import Sampling
from stagebayes.core.contract import Data
from stagebayes.core.method import Method
from stagebayes.study.running import each_task

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _KEPT = 300, 50  # in each of two chains, and in all after thinning
_ALARM = 0.01


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """Whether a sampler finds its model's posterior. Made by `calibrate`.

    Attributes
    ----------
    ranks : xarray.DataTree
        In its group `prior_sbc`, each truth's rank among its posterior's draws, from 0 to 1.
    refused : int
        The simulated data sets that the method does not take, such as those that lack a stage.
        Leaving them out does not disturb the ranks, since it depends on the data alone.

    Examples
    --------
    >>> method, trout = sb.CatchCurve(), sb.example("catchcurve")
    >>> found = sb.calibrate(method, trout, replicates=20, cores=1, progress=False)
    >>> found.passed
    True

    References
    ----------
    Talts et al. (2018), on simulation-based calibration.
    """

    ranks: xr.DataTree
    refused: int

    def table(self) -> pd.DataFrame:
        """For each variable, the chance of ranks so uneven, corrected for its many elements.

        Each element is tested for its shape (Kolmogorov–Smirnov) and for its spread.

        Returns
        -------
        DataFrame
            A row for each `variable`, with its `elements` and `p`.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(), sb.example("catchcurve")
        >>> found = sb.calibrate(method, trout, replicates=20, cores=1, progress=False)
        >>> list(found.table())
        ['variable', 'elements', 'p']
        """
        from scipy.stats import kstest

        rows = []
        for name, variable in self.ranks["prior_sbc"].dataset.items():
            ranks = variable.values.reshape(variable.sizes["draw"], -1)
            spread = chdtr(len(ranks), (ndtri(ranks) ** 2).sum(axis=0))
            chances = [kstest(ranks, "uniform").pvalue, 2 * np.minimum(spread, 1 - spread)]
            rows.append((name, ranks.shape[1], min(1.0, np.min(chances) * np.size(chances))))
        return pd.DataFrame(rows, columns=["variable", "elements", "p"])

    @property
    def passed(self) -> bool:
        """A right model fails by chance at most once in a hundred."""
        table = self.table()
        return bool(table["p"].min() * len(table) > _ALARM)

    def plot(self, **options: Any) -> "Figure":
        """Draw the ranks against the uniform ones that a right sampler gives.

        Parameters
        ----------
        **options
            Those of ArviZ's `plot_ecdf_pit`, such as `var_names`.

        Returns
        -------
        matplotlib Figure
            With a panel for each element.

        Examples
        --------
        >>> method, trout = sb.CatchCurve(), sb.example("catchcurve")
        >>> found = sb.calibrate(method, trout, replicates=20, cores=1, progress=False)
        >>> figure = found.plot(var_names=["Z"])
        """
        import arviz_plots
        from arviz_base import rc_context

        with warnings.catch_warnings(), rc_context({"plot.max_subplots": None}):
            warnings.simplefilter("ignore", FutureWarning)
            drawn = arviz_plots.plot_ecdf_pit(self.ranks, backend="matplotlib", **options)
        figure = drawn.viz["figure"].item()
        figure.set_layout_engine("constrained")
        for axes in figure.axes:
            axes.title.set_parse_math(False)  # a stage's name is not mathematics
        return figure

    def __repr__(self) -> str:
        fits, verdict = self.ranks["prior_sbc"].sizes["draw"], "passed" if self.passed else "failed"
        table = self.table().to_string(index=False)
        return f"Calibration {verdict}: {fits} fits, {self.refused} refused\n{table}"


def calibrate(
    method: Method,
    data: Data,
    *,
    replicates: int = 200,
    simulator: Method | None = None,
    seed: int = 0,
    cores: int | None = None,
    client: Any = None,
    progress: bool = True,
    **reading: Any,
) -> Calibration:
    """Draw truths from the prior, fit data from each, and rank each truth in its posterior.

    The derived quantities and the log likelihood are ranked too.

    Parameters
    ----------
    method : Method
        Such as `Vertical(...)`.
    data : path, DataFrame, StageCounts or AgeCounts
        They give the design, and any priors that scale with the data.
    replicates, seed : int
        The number of fits, and what fixes every number.
    simulator : Method, optional
        The data then come from this one's model, to see whether the other's error would show.
    cores : int, optional
        Local cores to use. By default, all.
    client : dask.distributed.Client, optional
        Runs the work on a cluster. The numbers are the same either way.
    progress : bool
        Whether to report progress on standard error.
    **reading
        Any option of the method's reader.

    Returns
    -------
    Calibration
        The ranks, and a verdict on them.

    Examples
    --------
    >>> method, trout = sb.CatchCurve(), sb.example("catchcurve")
    >>> found = sb.calibrate(method, trout, replicates=20, cores=1, progress=False)
    >>> found.ranks["prior_sbc"].sizes["draw"] + found.refused
    20

    References
    ----------
    Talts et al. (2018), on simulation-based calibration.
    """
    fitting, source = (
        each._models(data, reading).get("") for each in (method, simulator or method)
    )
    if fitting is None:
        raise InputError("calibrate takes one treatment. Choose it with where.")
    if not (isinstance(fitting, GenerativeModel) and isinstance(source, GenerativeModel)):
        raise InputError("calibrate needs a method whose model is a GenerativeModel.")
    tasks = [(seed, i) for i in range(whole_number("replicates", replicates, 20, 100_000))]
    found = dict(each_task(partial(_ranks, fitting, source), tasks, cores, client, progress))
    fitted = [found[i] for i in sorted(found) if found[i] is not None]
    if len(fitted) < 10:
        raise InputError("Nearly all data from this prior lack a stage. Narrow the priors.")
    ranks = (
        xr.concat(fitted, "draw")
        .expand_dims("chain")
        .assign_coords(chain=[0], draw=range(len(fitted)))
    )
    return Calibration(xr.DataTree.from_dict({"prior_sbc": ranks}), len(found) - len(fitted))


def _ranks(
    fitting: GenerativeModel, source: GenerativeModel, seed: int, replicate: int
) -> tuple[int, xr.Dataset | None]:
    rng = np.random.default_rng([seed, replicate])
    with threadpool_limits(1):
        truth = source.draw_priors(1, rng)
        try:
            fresh = fitting.with_abundance(next(source.replicate(truth, rng))[0])
        except Unfittable:
            return replicate, None
        draws = subsample(draw(fresh.target(), Sampling(_DRAWS, 2, 1, 0.9), rng), _KEPT)
    observed = fresh.data["observed"]

    def measures(model: GenerativeModel, some: Draws) -> xr.Dataset:
        fit = model.observation.likelihood.logp(observed, *model.parameters(some))
        chain = {name: each[None] for name, each in some.items()}
        return (
            model.report(chain)
            .assign(log_likelihood=(("chain", "draw"), fit.sum(-1)[None]))
            .isel(chain=0)
        )

    drawn, true = measures(fresh, draws), measures(source, truth).isel(draw=0)
    tied = xr.apply_ufunc(partial(np.isclose, rtol=1e-9, atol=0, equal_nan=True), drawn, true)
    below, ties = ((drawn < true) & ~tied).sum("draw"), tied.sum("draw")
    jitter = ties.map(lambda each: each.copy(data=rng.random(each.shape)))
    return replicate, (below + jitter * (ties + 1)) / (_KEPT + 1)
