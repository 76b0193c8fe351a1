"""The analysis of a projection matrix that the user already has."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from stagebayes._checks import InputError, quoted
from stagebayes._numeric import Floats
from stagebayes.methods.lefkovitch.eigen import analyse, lifetime_totals

_ROUNDING = 1e-3  # published survivals of 1 can add up to a little more


class _Unpacked(NamedTuple):
    growth_rate: float
    stable_stage: pd.Series
    reproductive_value: pd.Series
    sensitivity: pd.DataFrame
    elasticity: pd.DataFrame
    R0: float
    generation_time: float
    notes: list[str]


class MatrixAnalysis(_Unpacked):
    """`growth_rate` is λ. Times are in steps, and the first stage's reproductive value is 1.

    `damping_ratio` is λ over the modulus of the next eigenvalue. `life_expectancy` is the steps
    left to an animal in each stage, the present one included. These two are attributes only, so
    that the tuple keeps its length for programs that unpack it.
    """

    damping_ratio: float
    life_expectancy: pd.Series

    def __repr__(self) -> str:
        shown = {**self._asdict(), **vars(self)}
        return "\n".join(
            f"{name}:{chr(10) if hasattr(value, 'index') and name != 'notes' else ' '}{value}"
            for name, value in shown.items()
        )


def analyse_matrix(
    matrix: ArrayLike, stages: Sequence[str] | None = None, *, fertility: ArrayLike | None = None
) -> MatrixAnalysis:
    """The eigen-analysis of your own projection matrix, in which each column feeds the rows.

    Parameters
    ----------
    matrix
        Square, with all the transitions and births of one step.
    stages
        Their names. By default a DataFrame's columns, or 1, 2, 3…
    fertility
        The part of the matrix that is births: a matrix of the same shape, or of True where a whole
        entry is. R0, the generation time and life expectancy depend on it. By default it is the
        first row, apart from its first entry.

    Returns
    -------
    MatrixAnalysis
        Read its `notes`, which say what was assumed and why any value is not finite.

    Examples
    --------
    >>> leslie = [[0.6, 1.5], [0.5, 0]]
    >>> round(sb.Lefkovitch.analyse_matrix(leslie, fertility=[[0.6, 1.5], [0, 0]]).R0, 2)
    1.35

    References
    ----------
    Caswell (2001), Matrix Population Models, 2nd edition, Sinauer.
    """
    values = _square("matrix", matrix, matrix)
    own = getattr(matrix, "columns", range(1, len(values) + 1))
    labels = list(own if stages is None else stages)
    if len(labels) != len(values):
        raise InputError(f"The matrix has {len(values)} stages, and stages names {len(labels)}.")
    births = np.zeros_like(values)
    births[0, 1:] = values[0, 1:]
    if fertility is not None:
        births = _births(fertility, matrix, values, labels)
    transitions = (values - births).clip(0)

    found = analyse(transitions, births)
    growing = [
        s for s, sums in zip(labels, transitions.sum(0), strict=True) if sums > 1 + _ROUNDING
    ]
    mend = "Give the births as fertility." if fertility is None else "Check fertility."
    notes = {
        f"More leave {quoted(growing)} than were in it, so some births are counted as survival. "
        f"R0, the generation time and life expectancy are wrong. {mend}": growing,
        "Some animals never die, so R0 and the generation time are not finite.": (
            np.isinf(found.R0) and not growing
        ),
        "No newborn reaches a reproductive stage, so there is no generation time.": found.R0 == 0,
        "The first row is taken as births, apart from its first entry, which is taken as survival. "
        "If births lie elsewhere, give them as fertility.": fertility is None,
    }
    analysis = MatrixAnalysis(
        float(found.growth_rate),
        pd.Series(found.stable_stage, labels),
        pd.Series(found.reproductive_value, labels),
        pd.DataFrame(found.sensitivity, labels, labels),
        pd.DataFrame(found.elasticity, labels, labels),
        float(found.R0),
        float(found.generation_time),
        [note for note, holds in notes.items() if holds],
    )
    second, first = np.sort(np.abs(np.linalg.eigvals(values)))[-2:]
    analysis.damping_ratio = float(first / second) if second > 1e-12 * first else np.inf
    steps = lifetime_totals(transitions, np.ones((1, len(values))))[0]
    analysis.life_expectancy = pd.Series(steps, labels)
    return analysis


def _square(name: str, given: Any, like: Any) -> Floats:
    """A DataFrame that is labelled with the stages is put in the order of those of `like`."""
    if isinstance(given, pd.DataFrame) and isinstance(like, pd.DataFrame):
        for axis in ("index", "columns"):
            own = getattr(given, axis)
            if own.is_unique and set(own) == set(like.columns):
                given = given.reindex(like.columns, axis=axis)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    square = values.ndim == 2 and 1 < len(values) == values.shape[1]
    if not (square and np.isfinite(values).all() and (values >= 0).all()):
        raise InputError(
            f"{name} must be square, of two stages or more, with numbers of 0 or more."
        )
    return values


def _births(fertility: Any, matrix: Any, values: Floats, labels: list[Any]) -> Floats:
    births = _square("fertility", fertility, matrix)
    if births.shape != values.shape:
        raise InputError(f"The matrix has {len(values)} stages, and fertility has {len(births)}.")
    if np.asarray(fertility).dtype == bool:
        return births * values
    for row, column in np.argwhere(births > values * (1 + 1e-9)):
        raise InputError(
            f'fertility, row "{labels[row]}", column "{labels[column]}": {births[row, column]:g} '
            f"is more than the matrix's {values[row, column]:g}. The matrix includes the births."
        )
    return births
