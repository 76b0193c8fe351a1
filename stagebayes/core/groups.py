"""Split the samples into groups, account for those that cannot be used, and share out the work."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from rich.console import Console
from threadpoolctl import ThreadpoolController

from stagebayes._checks import InputError, quoted
from stagebayes.core.progress import progress_bar
from stagebayes.data.counts import Samples
from stagebayes.data.group_order import natural_order

Unusable = Mapping[str, Any]  # the samples that each reason rules out
T = TypeVar("T")

_MOST_RANGES = 20


@dataclass(frozen=True)
class Grouping:
    """Each group's usable samples, by position, and a table of the others."""

    samples: dict[str, NDArray[np.intp]]
    unused: pd.DataFrame

    @property
    def notes(self) -> list[str]:
        return [
            f"{len(rows)} {'row was' if len(rows) == 1 else 'rows were'} not used, because "
            f"{reason}: {_ranges(rows)}."
            for reason, rows in self.unused.groupby("reason", sort=False)["row"]
        ]


def split(counts: Samples, by: Sequence[str], unusable: Unusable) -> Grouping:
    """Without `by` there is one group, with an empty name."""
    labels = counts._labels(by)
    if by:
        if (labels == "").all():
            raise InputError(f"{counts._source}: no row has a value for {quoted(by)}. Correct by.")
        for column in by:
            counts._covariates.refuse_unfilled(column)
        unusable = {f"a cell of {quoted(by)} is empty": labels == "", **unusable}
    reasons = np.select(list(unusable.values()), list(unusable), "")
    left = np.flatnonzero(reasons != "")
    usable = np.isin(np.arange(len(counts)), left, invert=True)
    members = pd.Series(labels).groupby(labels, sort=False).indices
    ordered = labels[natural_order(counts._covariates, by)] if by else labels
    return Grouping(
        {
            label: members[label][usable[members[label]]]
            for label in dict.fromkeys(ordered)
            if label or not by
        },
        pd.DataFrame(
            {"group": labels[left].astype(str), "row": counts._rows[left], "reason": reasons[left]}
        ),
    )


def each_group(
    work: Callable[[str], T],
    sizes: Mapping[str, int],
    workers: int,
    console: Console,
    stop: threading.Event,
    title: str = "Groups",
) -> dict[str, T]:
    """Threads suffice, since sampling runs outside Python; and they need no main guard."""
    with one_blas_thread():
        if len(sizes) == 1:
            return {group: work(group) for group in sizes}
        return _in_threads(work, sizes, workers, console, stop, title)


def one_blas_thread() -> AbstractContextManager:
    """BLAS's own threads would fight ours, and make the rounding depend on their number."""
    return _blas().limit(limits=1)


@cache
def _blas() -> ThreadpoolController:
    import scipy.special  # noqa: F401  It loads SciPy's own BLAS, which must be limited too.

    return ThreadpoolController().select(user_api="blas")


def _in_threads(
    work: Callable[[str], T],
    sizes: Mapping[str, int],
    workers: int,
    console: Console,
    stop: threading.Event,
    title: str,
) -> dict[str, T]:
    with progress_bar(console) as progress, ThreadPoolExecutor(workers) as pool:
        largest_first = sorted(sizes, key=lambda group: -sizes[group])
        futures = {group: pool.submit(work, group) for group in largest_first}
        task = progress.add_task(title, total=len(futures))
        try:
            for future in as_completed(futures.values()):
                future.result()
                progress.advance(task)
        except BaseException:
            stop.set()
            pool.shutdown(cancel_futures=True)
            raise
    return {group: futures[group].result() for group in sizes}


def _ranges(rows: pd.Series) -> str:
    runs = np.split(rows.to_numpy(), np.flatnonzero(np.diff(rows) != 1) + 1)
    shown = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs[:_MOST_RANGES]]
    more = sum(map(len, runs[_MOST_RANGES:]))
    rest = f" and {more} more (all are in result.unused, and in --out)" if more else ""
    return f"{'row' if len(rows) == 1 else 'rows'} {', '.join(shown)}{rest}"
