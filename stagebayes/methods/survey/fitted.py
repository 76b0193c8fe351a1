"""What a fit implies for each haul, and the checks of that against the hauls."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

from stagebayes._checks import quoted
from stagebayes._numeric import Draws, Floats
from stagebayes.bayes.correlated import surprises
from stagebayes.bayes.errors import resting_notes
from stagebayes.bayes.model import CELLS, POOR_FIT_TAIL
from stagebayes.bayes.sampler import merge_chains, subsample
from stagebayes.bootstrap.bca import median_and_tails
from stagebayes.data.regressors import Regressors
from stagebayes.methods.survey.programme import Programme
from stagebayes.summary.remarks import Diagnostic, Flag, Remark

_FEW_DRAWS, _SOME_DRAWS = 40, 400  # for a mean, and for a band
_SURE, _ASSUMED = 0.9, 0.5
_FEWEST_CRUISES, _MATTERS = 6, 0.15  # the second is an SD of log numbers
_BANDS = ["lower", "median", "upper"]


def examined(
    model: Any, programme: Programme, draws: Draws, level: float
) -> tuple[dict[str, xr.Dataset], list[Remark]]:
    """The datasets that the figures need, and the remarks."""
    values, series = subsample(draws, _FEW_DRAWS), programme.series
    arguments = model.parameters(values)
    cells = surprises(model.observation, arguments)
    _, slope, information, variance = (each.mean(axis=0) for each in cells)
    cruises = model.terms.of_cruises(values)
    means = arguments[0] * np.exp(values["patchiness"][:, None] ** 2 / 2 - cruises)
    residuals = np.where(model.data["present"] > 0, slope * np.sqrt(variance), np.nan)
    by_haul = {"expected": (CELLS, np.median(means, axis=0)), "residual": (CELLS, residuals)}
    found = {"fitted_hauls": xr.Dataset(by_haul, {"row": series.rows, "stage": series.stages})}

    values, at = subsample(draws, _SOME_DRAWS), median_and_tails(level)
    terms, grid = model.terms, model.terms.spans.grid
    curve = np.exp(model.value("spline", values) @ terms.spans.spline.basis(grid).T)
    band = {
        "recruitment": (("band", "point"), np.quantile(curve, at, axis=0)),
        "at": ("point", grid),
    }
    found["fitted"] = xr.Dataset(band, {"band": _BANDS, "point": np.arange(curve.shape[1])})
    effects = {
        label: np.quantile(terms.summed(names, values), at, axis=0)
        for option, regressors in programme.regressors.items()
        for label, names in _by_columns(option, regressors, terms.sums.get(option, [])).items()
    }
    if effects:
        labels = {"row": series.rows, "band": _BANDS, "term": list(effects)}
        found["fitted_effects"] = xr.Dataset(
            {"effect": (list(labels), np.transpose([*effects.values()]))}, labels
        )
    if programme.positions.notna().all(axis=1).any() and programme.positions.size:
        labels = {"row": series.rows, "axis": list(programme.positions)}
        found["mapped"] = xr.Dataset(
            {"position": (list(labels), programme.positions.values)}, labels
        )
    misfit = _misfits(programme, cruises.mean(axis=0), slope, information)
    earlier = _earlier_generation(programme, values, grid, curve, terms.total("rates", values))
    return programme.datasets() | found, [
        *misfit,
        *earlier,
        *_on_rates(model, programme, merge_chains(draws)),
    ]


def term_label(option: str, columns: tuple[str, ...]) -> str:
    return f"{option}: {', '.join(columns)}"


def _by_columns(option: str, regressors: Regressors, present: list[str]) -> dict[str, list[str]]:
    """The terms that use the same columns, such as a smooth's line and its waves."""
    found: dict[str, list[str]] = {}
    for i, term in enumerate(regressors.terms):
        if f"{option}_{i}" in present:
            found.setdefault(term_label(option, term.columns), []).append(f"{option}_{i}")
    return found


def _misfits(
    programme: Programme, of_cruises: Floats, slope: Floats, information: Floats
) -> Iterator[Remark]:
    """A pair fits poorly if its ratio misses by more on some dates than on others, in every year.

    The cruises' own deviations would absorb that, so they are added back.
    """

    def summed(by_haul: Floats) -> Floats:
        return pd.DataFrame(by_haul).groupby(programme.cruises).sum().to_numpy()

    weights = summed(information[:, 1:])
    misses = summed(slope[:, 1:] + information[:, 1:] * np.diff(of_cruises)) / weights.clip(1e-9)
    days = (summed(programme.series.times) / summed(np.ones(len(slope))))[:, 0]
    poor = [
        pair
        for pair, own, weight in zip(programme.pairs, misses.T, weights.T, strict=True)
        if _follows_dates(days, own, 1 / (1 / weight.clip(1e-9) + _MATTERS**2))
    ]
    if poor:
        yield Flag("poor_fit")  # all the stages share one curve
        yield (
            f"The ratio of {quoted(poor)} changes through the season in a way that the model does "
            "not explain, as with diapause, an earlier generation, or a mortality that changes. "
            "Try the stages without the older one, or give mortality a covariate."
        )


def _follows_dates(days: Floats, misses: Floats, weights: Floats) -> bool:
    """By a parabola, and an F test."""
    used = weights > 1
    if used.sum() < _FEWEST_CRUISES or len(np.unique(days[used])) < 3:
        return False
    days, misses, weights = days[used], misses[used], weights[used] / weights[used].sum()
    line = np.polynomial.Polynomial.fit(days, misses, 2, w=np.sqrt(weights))(days)
    explained, left = weights @ (line - weights @ misses) ** 2, weights @ (misses - line) ** 2
    chance = fdtrc(2, len(days) - 3, explained / 2 * (len(days) - 3) / max(left, 1e-300))
    return bool(chance < POOR_FIT_TAIL and explained > _MATTERS**2)


def _earlier_generation(
    programme: Programme, values: Draws, grid: Floats, curve: Floats, rates: Floats
) -> Iterator[Flag]:
    """If the first date had more adults than the season's recruits could have left."""
    if not programme.has_adults:
        return
    stays = np.diff(programme.ages).mean(axis=0)
    born = np.searchsorted(grid, programme.series.times.min() - stays.sum())
    own = curve[:, born] * np.exp(-rates @ stays) * programme.lifetime
    if np.mean(values["first_adults"] > own) > _SURE:
        yield Flag("earlier_generation", stages=[programme.pairs[-1], programme.series.stages[-1]])


def _on_rates(model: Any, programme: Programme, draws: Draws) -> Iterator[Remark]:
    if programme.warming:
        yield (
            f"The posterior takes the water to warm by {programme.warming:.3f} °C a day, so "
            "that the older stages grew up at other temperatures than their haul's. See warming."
        )
    chances = (model.value("mortality", draws) < 0).mean(axis=0)
    yield Diagnostic("p_contradiction", {"mortality": chances})
    if gaining := np.array(programme.pairs)[chances > _SURE].tolist():
        yield Flag("accumulates", stages=[*gaining, *programme.series.stages])
    if "resting_log_odds" in model.priors and not model.named:
        yield from resting_notes(
            model.value("resting_surplus", draws), model.coords["resting_stage"]
        )
    if model.priors["trend"].score(draws["trend"]).std() > _ASSUMED:
        yield Flag("trend_assumed")
