"""Equations that are written once, in NumPy, and also take PyTensor's tensors."""

from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def equation(function: F) -> F:
    """Lets a NumPy function be called with the variables of a PyMC model.

    Its arguments and its result may be nested in tuples, lists and dictionaries. It must count axes
    from the end, since posterior draws come with leading axes of their own. It may use the NumPy
    functions that PyTensor also has, and SciPy's `expit`, `exprel`, `gammaln` and `log_ndtr`. It
    cannot read an array's `shape`, or branch on its values.
    """

    @wraps(function)
    def either(*arguments: Any, **options: Any) -> Any:
        given = list(leaves((arguments, options)))
        places = [
            i for i, each in enumerate(given) if type(each).__module__.startswith("pytensor.")
        ]
        if not places:
            return function(*arguments, **options)
        from stagebayes.bayes.tensors import applied  # the classical engine needs no PyTensor

        def flat(*values: Any) -> Any:
            changed = dict(zip(places, values, strict=True))
            own, named = nested((arguments, options), (changed.get(*x) for x in enumerate(given)))
            return function(*own, **named)

        result, tensors = applied(lambda *x: _listed(flat(*x)), [given[i] for i in places])
        return nested(result, iter(tensors))

    return cast("F", either)


def leaves(tree: Any) -> Iterator[Any]:
    if isinstance(tree, tuple | list | dict):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from leaves(branch)
    else:
        yield tree


def nested(like: Any, values: Iterator[Any]) -> Any:
    """The inverse of `leaves`."""
    if isinstance(like, dict):
        return {key: nested(branch, values) for key, branch in like.items()}
    if isinstance(like, tuple | list):
        return getattr(like, "_make", type(like))([nested(branch, values) for branch in like])
    return next(values)


def _listed(tree: Any) -> tuple[Any, list[Any]]:
    return tree, list(leaves(tree))
