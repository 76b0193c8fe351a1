"""How much of each posterior's variance comes from sampling, and how much from each assumption.

The shares come from regressions among the posterior's own draws, so nothing is fitted again.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from stagebayes._checks import InputError
from stagebayes._numeric import Floats
from stagebayes.bayes.errors import ERRORS
from stagebayes.results.assembly import one_group
from stagebayes.results.errors import as_columns, errors_of, explained
from stagebayes.summary.quantities import Key, draws_of

SAMPLING = "sampling"
COLUMNS = ["group", *Key._fields, "source", "share"]


def budget(result: Any) -> pd.DataFrame:
    about, summary = result._about, result.summary()
    if "posterior" not in result.idata:
        raise InputError("A budget is of a posterior. Use sample or compare.")
    rows = summary[(summary["engine"] == "bayes") & (summary["interval"] != "none")]
    rows = rows[~rows["quantity"].isin(about.curves)]
    tree, records = xr.DataTree.from_dict({"posterior": result.idata["posterior"].dataset}), []
    for group, own in rows.groupby("group", sort=False):
        overall = bool(result._pools) and not group
        # A pool's overall rows depend on the errors that all its groups share.
        source = result._pools["bayes"].regressors.groups.index[0] if overall else group
        posterior = one_group(tree, source)["posterior"].dataset
        errors = errors_of(posterior, result._shared_errors if overall else about.errors)
        known = None if overall or not about.composition else posterior.get(about.composition)
        holder = tree["posterior"].dataset if overall else posterior
        keys = [Key(*each) for each in own[list(Key._fields)].itertuples(index=False)]
        draws = np.column_stack([draws_of(holder[_stored(k, overall)], k) for k in keys])
        unidentified = np.isin([key.quantity for key in keys], about.unidentified)
        shares = _shares(draws, errors, None if known is None else _log_ratios(known), unidentified)
        records += [(group, *key, n, x[i]) for i, key in enumerate(keys) for n, x in shares.items()]
    return pd.DataFrame(records, columns=COLUMNS)


def in_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each estimate, and a column of percentages for each source."""
    percent = table.assign(share=table["share"].map("{:.0%}".format))
    cells = percent.groupby([*COLUMNS[:-1]], sort=False, dropna=False)["share"].first()
    return cells.unstack(sort=False).fillna("").reset_index().dropna(axis=1, how="all")


def _shares(
    draws: Floats, errors: Mapping[str, Floats], ratios: Floats | None, unidentified: Floats
) -> dict[str, Floats]:
    """By source, for each column of `draws`.

    Sampling has what endless hauls would remove, since they would fix the log `ratios`. Without
    those, it has what knowing every error would leave. What both would leave of an `unidentified`
    quantity is the prior's. The errors divide the rest in proportion to what knowing each of them
    would remove.
    """
    if not errors and (ratios is None or not unidentified.any()):
        return {SAMPLING: np.ones(draws.shape[1])}
    draws = np.where(np.isfinite(draws), draws, np.nan)
    draws = np.nan_to_num(draws - np.nanmean(draws, axis=0))

    def variance(*known: Floats) -> Floats:
        return explained(draws, np.hstack(known)).var(axis=0) / draws.var(axis=0)

    sources: dict[str, list[Floats]] = {}
    for name, each in errors.items():
        sources.setdefault(ERRORS[name].source, []).append(each)
    found = {SAMPLING: 1 - variance(*errors.values()) if ratios is None else variance(ratios)}
    if ratios is not None and unidentified.any():
        found["prior"] = unidentified * (1 - variance(ratios, *errors.values()))
    if not errors:
        return found | {SAMPLING: 1 - found["prior"]}
    given, already = ([], 0) if ratios is None else ([ratios], found[SAMPLING])
    gains = np.array([variance(*given, *each) - already for each in sources.values()]).clip(1e-12)
    left = (1 - sum(found.values())) * gains / gains.sum(axis=0)
    return found | dict(zip(sources, left, strict=True))


def _log_ratios(shares: xr.DataArray) -> Floats:
    return np.diff(np.log(as_columns(shares).clip(1e-300)), axis=1)


def _stored(key: Key, overall: bool) -> str:
    """The name of a row's draws."""
    if not overall:
        return key.quantity
    return key.quantity.replace("/", "_") if ":" in key.quantity else f"{key.quantity}:typical"
