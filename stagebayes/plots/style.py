"""What all figures share. matplotlib is imported only once a figure is asked for."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple, cast

import pandas as pd

from stagebayes._checks import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Look(NamedTuple):
    name: str
    colour: str
    marker: str


# Okabe and Ito's colours, which colour-blind readers can tell apart
ENGINES = {
    "classical": Look("classical", "#D55E00", "s"),
    "bayes": Look("Bayes", "#0072B2", "o"),
    "prior": Look("prior", "#009E73", "D"),
}
_INTERVALS = {
    "bca": "BCa",
    "percentile": "percentile",
    "t": "t",
    "jackknife": "jackknife",
    "eti": "credible",
}
# These say how an estimate was reached. Any other flag casts doubt on it, and shows in the figure.
_ROUTINE = {
    "",
    "fixed",
    "interpolated",
    "parametric_bootstrap",
    "rows_unused",
    "samples_left_out",
    "undefined_resamples",
}
_MOST_LABELS = 30
_STYLE = {
    "text.parse_math": False,  # a user's "$5_a$" is a name, not mathematics
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "legend.frameon": False,
}


def doubts_among(flags: str) -> list[str]:
    """Those of a summary row's flags that a figure should show."""
    return [flag for flag in flags.split(";") if flag not in _ROUTINE]


def engine_title(summary: pd.DataFrame, engine: str) -> str:
    """Such as "classical (95% BCa)": the engine, and the intervals that it really computed."""
    rows = summary[(summary["engine"] == engine) & (summary["interval"] != "none")]
    if rows.empty:
        return ENGINES[engine].name
    kinds = " or ".join(word for kind, word in _INTERVALS.items() if kind in set(rows["interval"]))
    return f"{ENGINES[engine].name} ({100 * rows['level'].iloc[0]:g}% {kinds})"


@contextmanager
def panels(
    count: int, title: str, ax: "Axes | None" = None
) -> Iterator[tuple["Figure", list["Axes"]]]:
    """A figure of so many panels. Draw inside the block, where the style holds."""
    import matplotlib.pyplot as plt

    if ax is not None:
        if count > 1:
            raise InputError(
                f"ax takes one panel, and this figure has {count}. Choose a quantity or a group."
            )
        with plt.rc_context(_STYLE):
            yield cast("Figure", ax.get_figure(root=True)), [ax]
        return
    columns = count if count <= 3 else 2 if count == 4 else max(3, math.isqrt(count))
    rows = math.ceil(count / columns)
    size = (7.5, 4.6) if count == 1 else (max(9.0, 4 * columns), 3 * rows + 1.2)
    # Outside the context, which would undo what a notebook sets up for its first figure
    figure = plt.figure(figsize=size, layout="constrained")
    with plt.rc_context(_STYLE):
        figure.suptitle(title)
        yield figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def legend(figure: "Figure", all_axes: Sequence["Axes"], ax: "Axes | None") -> None:
    """One key for all the panels: under our own figure, or inside the user's axes."""
    entries = {n: h for a in all_axes for h, n in zip(*a.get_legend_handles_labels(), strict=True)}
    if ax is not None:
        ax.legend(entries.values(), entries, fontsize="small")
    elif entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=3, fontsize="small"
        )


def log_scale(axes: "Axes") -> None:
    """Along y, once the panel is drawn. A limit of zero runs off the bottom."""
    from matplotlib.ticker import LogLocator

    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    narrow = axes.get_ylim()[1] < 100 * axes.get_ylim()[0]  # may hold a single power of ten
    axes.yaxis.set_minor_locator(LogLocator(subs=(2, 3, 5) if narrow else "auto"))
    axes.yaxis.set_minor_formatter("{x:g}" if narrow else "")


def label_categories(axes: "Axes", labels: Sequence[str]) -> None:
    """Name the positions 0, 1, 2… along x, slanted or thinned out where they would collide."""
    shown = range(0, len(labels), math.ceil(len(labels) / _MOST_LABELS))
    room = 55 if len(axes.figure.axes) == 1 else 28
    crowded = len(shown) * max(map(len, labels)) > room
    slant = {"rotation": 90, "fontsize": "x-small"} if len(shown) > 12 else {"rotation": 30}
    style: dict = {"ha": "right", "rotation_mode": "anchor", **slant} if crowded else {}
    axes.set_xticks(shown, [labels[i] for i in shown], **style)
    axes.set_xlim(-0.6, len(labels) - 0.4)
