"""From a formula and the groups' covariates to the columns of a regression.

They span what R's `model.matrix` does. They are scaled on the groups, and centred wherever that
leaves the model as it is, so that no prior depends on a covariate's unit or origin. Saved results
hold coefficients of these columns, so their definitions are part of the result format.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain, combinations, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import xlogy

from stagebayes._checks import InputError, one_of, quoted
from stagebayes._numeric import Floats
from stagebayes.data.formula import TRANSFORMS, Factor, Formula, Term
from stagebayes.io.names import spelled

_FEWEST = 3  # groups or levels from which a spread can be learnt, beyond those that effects use up
_MOST_KNOTS = 300
_CENTRED = ("center", "scale", "poly")


class Block(NamedTuple):
    """One term's columns, at any rows of covariates.

    `natural` turns their coefficients into effects of one unit, which have these `labels`. The
    coefficients of a `random` block share a spread. A `smooth` has nothing to report.
    """

    name: str
    labels: list[str]
    columns: Callable[[pd.DataFrame], Floats]
    natural: Floats
    by_stage: bool = False
    random: bool = False
    smooth: bool = False


@dataclass(frozen=True)
class Regressors:
    """With `format_1`, the columns are those of a result that was saved in that format."""

    formula: Formula
    groups: pd.DataFrame
    format_1: bool = False

    @cached_property
    def blocks(self) -> list[Block]:
        """The fixed ones come first."""
        return [make(term) for make, term in self._makers]

    @property
    def terms(self) -> list[Term]:
        """The one that each block comes from."""
        return [term for _, term in self._makers]

    @property
    def _makers(self) -> list[tuple[Callable[[Term], Block], Term]]:
        terms = self.formula.terms
        smooths = [term for term in terms if any(f.function == "s" for f in term.factors)]
        return [
            *((self._fixed, term) for term in terms if not term.over),
            *((self._random, term) for term in terms if term.over),
            *((self._surface if t.factors[0].second else self._waves, t) for t in smooths),
        ]

    def require_estimable(self) -> None:
        option, unit = self.formula.option, self.formula.unit
        for name, values in self.groups.items():
            if values.nunique() < 2 or (values.dtype == float and _constant(values.to_numpy())):
                raise InputError(
                    f'{option}: "{name}" is the same in every {unit}, so it can have no effect. '
                    "Leave it out of the formula."
                )
        fixed = [block for block in self.blocks if not block.random]
        needed = 1 + sum(len(block.labels) for block in fixed) + _FEWEST
        if len(self.groups) < needed:
            mend = "Make more groups with by, or simplify" if unit == "group" else "Simplify"
            raise InputError(
                f"{option}: {len(self.groups)} {unit}s are too few for a spread, since this "
                f"formula needs {needed}. {mend} the formula."
                + "".join(
                    f' "{block.name}" alone has {len(block.labels)} effects.'
                    for block in fixed
                    if 2 * len(block.labels) > needed
                )
            )
        span = np.ones((len(self.groups), 1))
        for i, block in enumerate(fixed):
            span = np.hstack([span, block.columns(self.groups)])
            if any(f.second for f in self.terms[i].factors) and _rank(span[:, -2:]) < 2:
                raise InputError(f'{option}: "{block.name}" lie on one line. Give s() one of them.')
            if _rank(span) < span.shape[1]:
                raise InputError(
                    f'{option}: "{block.name}" is collinear with '
                    f"{quoted(each.name for each in fixed[:i]) or 'the intercept'}, so the {unit}s "
                    "cannot tell their effects apart. Leave one out; for two categories, write "
                    f"a * b only if every combination has a {unit}."
                )
        for term in (term for term in self.formula.terms if term.over):
            self._require_levels(term, span)

    def unseen(self, rows: pd.DataFrame) -> Floats:
        """By row and block, its variance from a level that no group has, for a spread of 1."""
        found = np.zeros((len(rows), len(self.blocks)))
        terms = [term for term in self.formula.terms if term.over]
        first = sum(not block.random for block in self.blocks)
        for i, term in enumerate(terms, first):
            new = ~self._keys(rows, term).isin(self._keys(self.groups, term))
            found[:, i] = new * (self._product(term).columns(rows) ** 2).sum(axis=1)
        return found

    def beyond(self, rows: pd.DataFrame) -> Floats:
        """For each row, whether a number is outside the groups' range."""
        numbers = self.groups.select_dtypes(float)
        own, slack = rows[list(numbers)], 1e-9 * (numbers.max() - numbers.min())
        return ((own < numbers.min() - slack) | (own > numbers.max() + slack)).any(axis=1).values

    def _fixed(self, term: Term) -> Block:
        block = self._product(term)
        return block._replace(columns=self._centred(block.columns))

    def _random(self, term: Term) -> Block:
        slopes, name = self._product(term), ":".join(term.over)
        ordered = self.groups.sort_values(list(term.over))
        levels = self._keys(ordered, term).unique()

        def columns(rows: pd.DataFrame) -> Floats:
            member = np.equal.outer(np.asarray(self._keys(rows, term)), np.asarray(levels))
            return _by_row(member * 1.0, slopes.columns(rows))

        labels = [_joined(f"{name}[{level}]", each) for level in levels for each in slopes.labels]
        natural = np.kron(np.eye(len(levels)), slopes.natural)
        name = f"{slopes.name}|{name}" if slopes.name else name
        return Block(name, labels, columns, natural, term.by_stage, random=True)

    def _waves(self, term: Term) -> Block:
        """The bends of a cubic smoothing spline: sines whose heights fall as their frequency²."""
        (factor,), own = term.factors, self.groups[term.factors[0].column].to_numpy()
        frequency = np.arange(1, factor.size - 1)

        def place(rows: pd.DataFrame) -> Floats:
            return (rows[factor.column].to_numpy() - own.min()) / np.ptp(own)

        def waves(x: Floats) -> Floats:
            return np.sin(np.pi * np.outer(x.clip(0, 1), frequency)) / frequency**2

        known = place(self.groups)
        line = np.linalg.lstsq(np.vander(known, 2), waves(known))[0]

        def columns(rows: pd.DataFrame) -> Floats:
            return 3 * (waves(place(rows)) - np.vander(place(rows), 2) @ line)  # an SD near 1

        labels, natural = list(map(str, frequency)), np.eye(len(frequency))
        return Block(f"s({factor})", labels, columns, natural, term.by_stage, True, True)

    def _surface(self, term: Term) -> Block:
        """The bends of a thin-plate regression spline (Wood 2003), with each column in its SDs."""
        (factor,), own = term.factors, self.groups[list(term.columns)].to_numpy()

        def place(rows: pd.DataFrame) -> Floats:
            found = (rows[list(term.columns)].to_numpy(float) - own.mean(0)) / own.std(0)
            return np.column_stack([np.ones(len(found)), found])

        def radial(points: Floats) -> Floats:
            squares = scipy.spatial.distance.cdist(points, knots, "sqeuclidean")
            return xlogy(squares, squares)

        known = place(self.groups)
        knots = np.unique(known.round(9), axis=0)
        knots = knots[:: -(-len(knots) // _MOST_KNOTS)]
        free = scipy.linalg.null_space(knots.T)
        energies, shapes = np.linalg.eigh(free.T @ radial(knots) @ free)
        kept = np.flatnonzero(energies > 1e-9 * energies.max(initial=0))[::-1][: factor.size - 3]
        shapes = free @ shapes[:, kept] / np.sqrt(energies[kept])
        plane = np.linalg.lstsq(known, radial(known) @ shapes)[0]
        bends = radial(known) @ shapes - known @ plane
        sd = np.sqrt((bends**2).sum(axis=1).mean())
        # An eigenvector's sign is arbitrary, and saved coefficients need the same one everywhere.
        signs = np.sign(np.cos(np.arange(len(known))) @ bends)

        def columns(rows: pd.DataFrame) -> Floats:
            return (radial(place(rows)) @ shapes - place(rows) @ plane) * signs / sd

        labels = list(map(str, range(1, len(kept) + 1)))
        return Block(f"s({factor})", labels, columns, np.eye(len(kept)), term.by_stage, True, True)

    def _product(self, term: Term) -> Block:
        terms = [each for each in self.formula.terms if each.over == term.over]
        present = [{*each.factors} for each in terms] + [set()] * (not term.over)
        terms.sort(key=lambda each: len(each.factors))
        earlier = [{*each.factors} for each in terms[: terms.index(term)]] * (not self.format_1)
        # Centring a column adds the terms below this one, so they must be there to take that up.
        below = chain(*(combinations(term.factors, n) for n in range(len(term.factors))))
        hierarchical, parts = all({*each} in present for each in below), []
        for factor in term.factors:
            # As in R, a category has contrasts if an earlier term holds the rest of this one.
            rest = {*term.factors} - {factor}
            contrast = rest in present or any(rest and rest <= each for each in earlier)
            parts.append(self._coded(factor, contrast, hierarchical or self.format_1))

        def columns(rows: pd.DataFrame) -> Floats:
            return reduce(_by_row, (p.columns(rows) for p in parts), np.ones((len(rows), 1)))

        labels = [_joined(*each) for each in product(*(part.labels for part in parts))]
        natural: Floats = np.eye(1)
        for part in parts:
            natural = np.kron(natural, part.natural)
        return Block(_joined(*map(str, term.factors)), labels, columns, natural, term.by_stage)

    def _coded(self, factor: Factor, contrast: bool, centre: bool) -> Block:
        if factor.function == "C" or self.groups[factor.column].dtype != float:
            return self._category(factor, contrast, centre)
        known = {name: self.groups[name].to_numpy() for name in factor.columns}
        bases = {n: _basis(factor, x, self.formula, self.format_1) for n, x in known.items()}

        def plain(rows: pd.DataFrame) -> Floats:
            return np.hstack([basis(rows[name].to_numpy()) for name, basis in bases.items()])

        centred = self._centred(plain) if centre or factor.function in _CENTRED else plain
        sds = centred(self.groups).std(axis=0)
        sds[sds == 0] = 1  # it is refused as collinear
        labels = [f"{factor}[{i + 1}]" for i in range(len(sds))] if len(sds) > 1 else [str(factor)]
        labels = list(factor.columns) if factor.second else labels
        return Block("", labels, lambda rows: centred(rows) / sds, np.diag(1 / sds))

    def _category(self, factor: Factor, contrast: bool, centre: bool) -> Block:
        levels = list(_as_text(self.groups[factor.column].sort_values()).unique())
        if factor.reference:
            option = f"{self.formula.option}, the reference level of {factor}"
            first = one_of(option, spelled(factor.reference, levels) or factor.reference, levels)
            levels.sort(key=lambda level: level != first)

        def dummies(rows: pd.DataFrame) -> Floats:
            own = _as_text(rows[factor.column])
            if len(new := own[~own.isin(levels)]):
                raise InputError(
                    f'No group has "{new.iloc[0]}" for "{factor.column}", so its effect is not '
                    f"known. Choose from {quoted(levels, 12)}."
                )
            return np.equal.outer(np.asarray(own), np.asarray(levels))[:, int(contrast) :] * 1.0

        labels = [f"{factor}[{level}]" for level in levels[int(contrast) :]]
        if not contrast:
            return Block("", labels, dummies, np.eye(len(labels)))
        # Any two levels then differ by the same prior, whichever of them comes first.
        root = np.linalg.cholesky((np.eye(len(labels)) + 1) / 2)
        centred = self._centred(dummies) if centre else dummies
        return Block("", labels, lambda rows: centred(rows) @ root, root)

    def _centred(self, columns: Callable) -> Callable[[pd.DataFrame], Floats]:
        mean = columns(self.groups).mean(axis=0)
        return lambda rows: columns(rows) - mean

    def _keys(self, rows: pd.DataFrame, term: Term) -> pd.Series:
        return reduce(lambda a, b: a + ":" + b, (_as_text(rows[name]) for name in term.over))

    def _require_levels(self, term: Term, fixed: Floats) -> None:
        block, levels = self._random(term), self._keys(self.groups, term).nunique()
        fault = None
        if levels < _FEWEST:
            fault = f"has {levels} levels, too few for a spread. Make it a plain term"
        elif levels == len(self.groups):
            unit = self.formula.unit
            fault = (
                f"has a level for each {unit}, and each has its own deviation already. Remove it"
            )
        elif _rank(np.hstack([fixed, block.columns(self.groups)])) == fixed.shape[1]:
            fault = "is collinear with the plain terms. Keep it in only one of them"
        if fault:
            raise InputError(f'{self.formula.option}: "{block.name}" {fault}.')


def _basis(
    factor: Factor, own: Floats, formula: Formula, format_1: bool
) -> Callable[[Floats], Floats]:
    """From a column's numbers to those of the regression. `own` are the groups'."""
    if factor.function == "bs":
        inner = np.quantile(np.unique(own) if format_1 else own, np.linspace(0, 1, factor.size - 1))
        knots = np.pad(inner, 3, "edge")
        return lambda x: scipy.interpolate.BSpline.design_matrix(
            x, knots, 3, extrapolate=True
        ).toarray()[:, 1:]
    if factor.function in ("poly", "scale"):
        powers = np.arange(1, max(factor.size, 1) + 1)
        return lambda x: (
            ((x[:, None] - own.mean()) / own.std(ddof=factor.function == "scale")) ** powers
        )
    if factor.function not in TRANSFORMS:
        return lambda x: x[:, None]

    def transformed(x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            found = getattr(np, factor.function)(x)
        if len(bad := x[~np.isfinite(found)]):
            raise InputError(
                f"{formula.option}: {factor} has no value at {bad[0]:g}. Use the plain column."
            )
        return found[:, None]

    return transformed


def _as_text(values: pd.Series) -> pd.Series:
    return values.map("{:.12g}".format) if values.dtype == float else values.astype(str)


def _by_row(first: Floats, second: Floats) -> Floats:
    """Every column of one times every column of the other."""
    return (first[:, :, None] * second[:, None]).reshape(len(first), -1)


def _joined(*names: str) -> str:
    return ":".join(filter(None, names))


def _constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _rank(columns: Floats) -> int:
    """A copy in another unit, rounded to a few figures, counts as the same column."""
    return int(np.linalg.matrix_rank(columns, rtol=1e-3))
