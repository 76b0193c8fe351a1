"""The draws of a posterior's assumed errors, and how its quantities follow them."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from stagebayes._numeric import Floats
from stagebayes.bayes.errors import ERRORS
from stagebayes.summary.quantities import DRAW

_DRAWS_FOR_EACH = 20  # with fewer for each error, a regression on them would be mostly noise


def as_columns(draws: xr.DataArray) -> Floats:
    """By draw and element, without the elements that only other groups have."""
    values = draws.transpose(*DRAW, ...).data
    values = values.reshape(values.shape[0] * values.shape[1], -1)
    return values[:, ~np.isnan(values).all(axis=0)]


def errors_of(posterior: xr.Dataset, names: Iterable[str]) -> dict[str, Floats]:
    """Those of the named errors that this group's model has, each on its linear scale."""
    found = {name: as_columns(posterior[name]) for name in names if name in posterior}
    return {name: ERRORS[name].linear(each) for name, each in found.items() if each.size}


def explained(draws: Floats, by: Floats) -> Floats:
    """The part of the draws that is linear in the columns of `by`."""
    return (by - by.mean(axis=0)) @ _slopes(draws, by)


def _slopes(draws: Floats, by: Floats) -> Floats:
    centred = by - by.mean(axis=0)
    return np.linalg.lstsq(centred.T @ centred, centred.T @ draws)[0]


class Drawn(NamedTuple):
    """One group's draws of a quantity, beside those of the errors that it shares with others."""

    values: Floats
    errors: Floats

    @classmethod
    def of(cls, values: Floats, node: xr.Dataset, shared: Iterable[str]) -> Self:
        errors = errors_of(node, shared).values()
        return cls(values, np.hstack([np.empty((len(values), 0)), *errors]))

    def paired(self, other: "Drawn") -> tuple[Floats, Floats]:
        """Both groups' draws, moved so that each pair of them has the same errors.

        Groups that were fitted apart each drew their own, which would add up in a difference where
        they should cancel. This is the regression adjustment of Beaumont et al. (2002).
        """
        draws, size = self.errors.shape
        alike = self.errors.shape == other.errors.shape and draws > _DRAWS_FOR_EACH * size
        finite = np.isfinite([self.values, other.values]).all()
        if not (alike and finite) or np.array_equal(self.errors, other.errors):  # as in a pool
            return self.values, other.values
        both = self.errors + other.errors
        common = both.mean(axis=0) / 2 + (both - both.mean(axis=0)) / np.sqrt(2)
        return self._at(common), other._at(common)

    def _at(self, errors: Floats) -> Floats:
        def terms(own: Floats) -> Floats:
            """The first error, a factor on all the durations, multiplies the others' effects."""
            centred = own - self.errors.mean(axis=0)
            return np.hstack([centred, centred * centred[:, :1]])

        now = terms(self.errors)
        return self.values + (terms(errors) - now) @ _slopes(self.values, now)
