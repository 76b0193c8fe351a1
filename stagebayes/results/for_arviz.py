"""A result's draws in the form that the installed ArviZ's own functions take."""

import warnings
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from stagebayes._checks import InputError, Unfittable, names, one_of, quoted
from stagebayes.bayes.model import CELLS
from stagebayes.bayes.posterior import FURTHER_GROUPS
from stagebayes.results.pooled import BY_GROUP
from stagebayes.summary.quantities import DRAW

UNITS = ("cell", "sample", "group")
_BY_CELL = ("observed_data", "posterior_predictive", "prior_predictive", "log_likelihood")
_GROUPS = ("posterior", "sample_stats", "prior", "log_prior", *_BY_CELL)


def completed(
    tree: xr.DataTree,
    include: Sequence[str] | None,
    make: Callable[[Sequence[str]], xr.DataTree] | None,
) -> xr.DataTree:
    """With the groups to `include`. A result that was loaded cannot `make` those that it lacks."""
    if not {"posterior", "prior"} & {*tree.children}:
        raise InputError("This result has no draws for ArviZ. Use sample or compare.")
    asked = [one_of("include", name, FURTHER_GROUPS) for name in names("include", include)]
    lacking = [name for name in (FURTHER_GROUPS if include is None else asked) if name not in tree]

    def complain(words: str) -> None:
        if include is not None:
            raise InputError(words)
        warnings.warn(words, stacklevel=4)

    if make is None:
        if lacking and "posterior" in tree:
            complain(
                "A result that was saved has only the groups that include named, and this one "
                f"lacks {quoted(lacking)}. To have them, fit it again."
            )
        return tree
    try:
        made = make(lacking)
    except Unfittable as improper:  # the prior alone can fail, if it is flat
        complain(str(improper))
        made = make([name for name in lacking if name != "prior"])
    return xr.DataTree.from_dict({**made.children, **tree.children})


def with_groups_left_out(
    tree: xr.DataTree, pooled: bool, make: Callable[[Sequence[str]], xr.DataTree] | None
) -> xr.DataTree:
    if not pooled or "posterior" not in tree:
        raise InputError("Only a pooled posterior can leave out a group. Use sample with pool.")
    if BY_GROUP in tree:
        return tree
    if make is None:
        raise InputError(
            'To leave out groups, a saved result needs include=["log_likelihood"]. Fit it again.'
        )
    if BY_GROUP not in (made := make([BY_GROUP])):
        raise InputError(
            "Groups can be left out only of a pool with no model and the usual backend."
        )
    return xr.DataTree.from_dict({**made.children, **tree.children})


def for_arviz(tree: xr.DataTree, unit: str) -> Any:
    """An `InferenceData` for ArviZ 0, and a `DataTree` for later versions."""
    groups: dict[str, Any] = {
        name: tree[name].to_dataset() for name in _GROUPS if name in tree.children
    }
    if unit == "group":
        groups["log_likelihood"] = tree[BY_GROUP].to_dataset()
    elif unit == "cell" and "cell_log_likelihood" in tree.children:
        groups["log_likelihood"] = tree["cell_log_likelihood"].to_dataset()
    groups = {
        name: each.rename(group="by") if "group" in each.coords else each
        for name, each in groups.items()
    }
    if "by" in groups.get("sample_stats", xr.Dataset()).dims:
        groups["sample_stats"] = _over_groups(groups["sample_stats"])
    for name in ("posterior", "prior"):
        if name in groups:
            groups[name] = _varying(groups[name])
    if "abundance" in groups["observed_data"]:
        groups |= _usable_cells({name: groups[name] for name in _BY_CELL if name in groups})
    if "log_likelihood" in groups:
        groups["log_likelihood"] = groups["log_likelihood"].map(_without_ties)

    if version("arviz").startswith("0."):
        import arviz

        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _over_groups(stats: xr.Dataset) -> xr.Dataset:
    """Independent chains side by side are one chain, whose energy is the sum of theirs.

    Groups that were fitted together have copies of one chain's statistics, which count once.
    """
    _, distinct = np.unique(
        stats["lp"].isel(chain=0, draw=0) if "lp" in stats else stats["by"], True
    )
    stats = stats.isel(by=distinct)
    added = [name for name in ("energy", "lp") if name in stats]
    worst = stats.drop_vars(added).max("by").assign(stats[added].sum("by"))
    return worst.assign_attrs(stats.attrs)


def _varying(draws: xr.Dataset) -> xr.Dataset:
    """ArviZ cannot draw the density of a constant, or of an infinite number."""
    finite = draws.where(np.isfinite(draws))
    varies = (finite.max(DRAW) > finite.min(DRAW)).any()
    return draws[[name for name in draws if varies[name]]]


def _without_ties(log_likelihood: xr.DataArray) -> xr.DataArray:
    """A zero that the model is sure of is as likely in every draw, and LOO cannot smooth ties.

    Leaving such cells out would stop two models from being compared, since each has its own.
    """
    shape = [log_likelihood.sizes[dim] for dim in DRAW]
    return log_likelihood + xr.DataArray(
        np.random.default_rng(0).normal(0, 1e-10, shape), dims=DRAW
    )


def _usable_cells(groups: dict[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """The cells that are not missing line up along one dimension, and counts become integers."""
    usable = groups["observed_data"]["abundance"].notnull()
    if "stage" in groups.get("log_likelihood", xr.Dataset()).dims:
        usable = usable & groups["log_likelihood"]["abundance"].notnull().all(DRAW)
    if usable.dims == CELLS:
        rows, stages = (xr.DataArray(at, dims="cell") for at in np.nonzero(usable.values))
        groups = {
            name: each.isel(row=rows, stage=stages).assign_coords(cell=np.arange(len(rows)))
            if "stage" in each.dims
            else each
            for name, each in groups.items()
        }
    counts = [name for name in groups if name != "log_likelihood"]
    if all(
        _whole(groups[name]["abundance"].values) for name in counts if name != "prior_predictive"
    ):
        for name in (name for name in counts if _whole(groups[name]["abundance"].values)):
            groups[name] = groups[name].round().astype(np.int64)
    return groups


def _whole(values: np.ndarray) -> bool:
    return bool((np.abs(values) < 2**53).all() and np.allclose(values, np.rint(values), 0, 1e-6))
