"""A formula in the syntax of R and lme4, as plain terms. It is parsed, and never evaluated."""

import re
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple, Self

from stagebayes._checks import InputError, quoted
from stagebayes.io.cells import as_text

STAGE = "stage"
TRANSFORMS = ("log", "log10", "sqrt")
_SYNONYMS = {"factor": "C", "np.log": "log", "np.log10": "log10", "np.sqrt": "sqrt"}
# Each basis has one argument: its names, and its least, usual and greatest value.
_BASES = {"s": (("k", "df"), 3, 10, 30), "bs": (("df",), 3, 4, 20), "poly": (("degree",), 1, 2, 5)}
_FUNCTIONS = (*TRANSFORMS, "C", "scale", "center", *_BASES)
_SURFACE = (("k", "df"), 4, 30, 100)  # for s() of two columns
_EXAMPLE = '"~ temperature + (1 | year)"'
_MEND = f"Write it like {_EXAMPLE}, with `backticks` round a name that has spaces or signs."
_LONGEST, _MOST_TERMS = 1000, 100


class Factor(NamedTuple):
    """A column, perhaps through a function. `size` is that of a basis.

    A smooth surface has a `second` column. A category may have a `reference` level.
    """

    column: str
    function: str = ""
    size: int = 0
    second: str = ""
    reference: str = ""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column, self.second) if self.second else (self.column,)

    def __str__(self) -> str:
        plain = self.function in ("", "C", "s", "center")
        return ", ".join(self.columns) if plain else f"{self.function}({self.column})"


class Term(NamedTuple):
    """A product of factors. It may differ `by_stage`, and at random `over` some columns' levels."""

    factors: tuple[Factor, ...]
    by_stage: bool = False
    over: tuple[str, ...] = ()

    @property
    def columns(self) -> tuple[str, ...]:
        return *(column for factor in self.factors for column in factor.columns), *self.over


@dataclass(frozen=True)
class Formula:
    """The intercept is always there, with a value for each stage, so it is not among the terms.

    Errors name the `option` that gave it.
    """

    text: str
    terms: tuple[Term, ...]
    option: str = "pool"

    @classmethod
    def of(cls, text: Any, option: str = "pool") -> Self:
        if not isinstance(text, str) or not 0 < len(text.strip().lstrip("~")) <= _LONGEST:
            raise InputError(f"{option} must be a formula, such as {_EXAMPLE}, not {text!r:.80}.")
        try:
            return cls(text, _terms(text), option)
        except RecursionError:
            raise InputError(f"{option}: the formula is nested too deeply. Simplify it.") from None
        except _Fault as fault:
            raise InputError(f'{option}: the formula "{text}" {fault}') from None

    @property
    def unit(self) -> str:
        """What a row of its covariates stands for."""
        return "group" if self.option == "pool" else "haul"

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for term in self.terms for column in term.columns))

    @property
    def categories(self) -> set[str]:
        """The columns that are only ever taken as levels, even if their cells are numbers."""
        factors = [factor for term in self.terms for factor in term.factors]
        return {*self.columns} - {c for f in factors if f.function != "C" for c in f.columns}

    @property
    def numbers(self) -> set[str]:
        """The columns that must be numbers."""
        factors = [factor for term in self.terms for factor in term.factors]
        return {c for f in factors if f.function not in ("", "C") for c in f.columns}


class _Fault(Exception):
    """What the formula does wrong, and the mend."""


# A sum of products of factors, each with the columns whose levels it varies over
_Sum = list[tuple[tuple[Factor, ...], tuple[Factor, ...]]]
_ONE: _Sum = [((), ())]


def _terms(text: str) -> tuple[Term, ...]:
    tree = _parsed(text)
    if _operator(tree) == "~":
        raise _Fault("has a name before the ~. Start it with the ~.")
    if _operator(tree) == "|":
        raise _Fault(
            "has a | outside brackets. Put brackets round a random term, as in (1 | year)."
        )
    if _ONE[0] not in (found := _expanded(tree, _ONE)):
        raise _Fault("has no intercept. Leave out the 0 or the -1.")
    kept: dict[Any, Term] = {}
    for term in sorted(map(_term, found), key=lambda term: bool(term.over)):
        # A fixed effect for each stage leaves nothing for one that they share.
        key = frozenset(term.factors), frozenset(term.over), term.by_stage and bool(term.over)
        if (term.factors or term.over) and (key not in kept or term.by_stage):
            kept[key] = term
    # A smooth has a straight line in it already.
    smooths = [term for term in kept.values() if any(f.function == "s" for f in term.factors)]
    lines = [term._replace(factors=(Factor(name),)) for term in smooths for name in term.columns]
    return tuple(term for term in kept.values() if term not in lines)


def _parsed(text: str) -> Any:
    from formulae.parser import Parser  # slow to import
    from formulae.scanner import Scanner

    # R's spellings of a power and of independent slopes, outside any quoted name
    signs = {"^": "**", "||": "|"}
    code = re.sub(r"`.*?`|\".*?\"|'.*?'|\^|\|\|", lambda found: signs.get(found[0], found[0]), text)
    try:
        parser = Parser(Scanner(code.strip().removeprefix("~")).scan(add_intercept=False))
        tree = parser.parse()
    except Exception:  # its scanner and parser each have errors of their own
        raise _Fault(f"cannot be read. {_MEND}") from None
    if not parser.at_end():
        raise _Fault(f'cannot be read from "{parser.peek().lexeme}" on. {_MEND}')
    return tree


def _operator(node: Any) -> str:
    return node.operator.lexeme if hasattr(node, "operator") else ""


def _expanded(node: Any, start: _Sum) -> _Sum:
    """By the rules of Wilkinson & Rogers (1973). The node's terms are added to the `start`."""
    sign, value = _operator(node), getattr(node, "value", None)
    if sign in ("+", "-"):
        left = _expanded(node.left, start) if hasattr(node, "left") else start
        if sign == "+":
            return _expanded(node.right, left)
        gone = list(map(_identity, _expanded(node.right, [])))
        return [term for term in left if _identity(term) not in gone]
    if type(node).__name__ == "Grouping":
        # A minus in brackets removes terms from within them alone, but for the intercept.
        own = _expanded(node.expression, [term for term in start if term == _ONE[0]])
        return _added([term for term in start if term != _ONE[0]], own)
    if type(value) is int and value in (0, 1):
        return _added(start, _ONE) if value else [term for term in start if term != _ONE[0]]
    if not sign:
        return _added(start, [((_factor(node),), ())])
    left = _expanded(node.left, _ONE if sign == "|" else [])
    if sign == "**":
        power, found = getattr(node.right, "value", None), left
        if len(left) < 2 or type(power) is not int or power < 1:
            raise _Fault("raises a column to a power. Write poly(x, 2) or s(x).")
        for _ in range(1, min(power, len(left))):
            found = _added(found, _crossed(found, left))
        return _added(start, found)
    right = _expanded(node.right, [])
    if (
        sign not in ("|", ":", "*", "/")
        or any(over for _, over in (*left, *right))
        or not (left and right)
        or _ONE[0] in right
    ):
        raise _Fault(f'cannot be read at "{sign}". {_MEND}')
    if sign == "|":
        return _added(start, [(own, over) for (own, _), (over, _) in product(left, right)])
    whole: _Sum = [(tuple(dict.fromkeys(f for own, _ in left for f in own)), ())]
    margins = {":": [], "*": left + right, "/": left}[sign]
    return _added(start, margins + _crossed(whole if sign == "/" else left, right))


def _crossed(left: _Sum, right: _Sum) -> _Sum:
    return [(tuple(dict.fromkeys(a + b)), ()) for (a, _), (b, _) in product(left, right)]


def _added(left: _Sum, right: _Sum) -> _Sum:
    found: dict[Any, Any] = {}
    for term in (*left, *right):
        found.setdefault(_identity(term), term)
    if len(found) > _MOST_TERMS:
        raise _Fault(f"has over {_MOST_TERMS} terms. Use + in place of *, or (a + b + c)^2.")
    return list(found.values())


def _identity(term: tuple[tuple[Factor, ...], ...]) -> tuple[frozenset[Factor], ...]:
    """The order of the factors does not matter."""
    return tuple(map(frozenset, term))


def _term(found: tuple[tuple[Factor, ...], ...]) -> Term:
    if any(each.function not in ("", "C") for each in found[1]):
        raise _Fault("has a function after a |. Name a column of levels there.")
    factors, over = ([f for f in own if f != Factor(STAGE)] for own in found)
    if found[1] and not over:
        raise _Fault("has only stage after a |. Write stage:x for an effect in each.")
    if any(f.function == "s" for f in factors) and len(factors) + len(over) > 1:
        raise _Fault("has s() in a product. Use bs() or poly() there.")
    by_stage = any(Factor(STAGE) in own for own in found)
    return Term(tuple(factors), by_stage, tuple(each.column for each in over))


def _name(node: Any) -> str:
    """Of a column, or empty if the node is anything else."""
    if type(node).__name__ == "QuotedName":
        return node.expression.lexeme.strip("`")
    return node.name.lexeme if getattr(node, "level", "") is None else ""


def _factor(node: Any) -> Factor:
    if name := _name(node):
        return Factor(name)
    if not hasattr(node, "callee"):
        raise _Fault(f"has a number or a text where a column should be. {_MEND}")
    name = _SYNONYMS.get(_name(node.callee), _name(node.callee))
    if name not in _FUNCTIONS:
        raise _Fault(
            f'calls "{name}", and a formula is never run as code. Choose from '
            f"{quoted(_FUNCTIONS)}, or add a column to the table."
        )
    columns = list(filter(None, map(_name, node.args[: 1 + (name == "s")])))
    keywords, least, usual, most = (
        _SURFACE if len(columns) == 2 else _BASES.get(name, ((), 0, 0, 0))
    )
    keywords = ("ref", "reference") if name == "C" else keywords
    given = [_argument(each, keywords) for each in node.args[len(columns) :]]
    if len(columns) == len(given) == 1 and name == "C" and given[0] is not None:
        return Factor(columns[0], name, reference=as_text(given[0]))
    size = given[0] if given else usual
    if (
        not (columns and _name(node.args[0]))
        or len(given) > bool(keywords)
        or size not in range(least, most + 1)
    ):
        more = (
            f", and a {keywords[0]} from {least} to {most}"
            if most
            else ', and any reference level in "quotes"' * (name == "C")
        )
        raise _Fault(f"misuses {name}(). Give it one column{' or two' * (name == 's')}{more}.")
    if len({*columns}) < len(columns):
        raise _Fault(f"misuses {name}(). Give it two columns that differ.")
    return Factor(columns[0], name, int(size), "".join(columns[1:]))


def _argument(node: Any, keywords: tuple[str, ...]) -> Any:
    """A number or a text, with or without one of these names; or else None."""
    if type(node).__name__ == "Assign":
        return getattr(node.value, "value", None) if _name(node.name) in keywords else None
    return getattr(node, "value", None)
