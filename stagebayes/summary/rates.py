"""A rate that groups pool: its scale, its regression, and the rows that describe all groups."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import expit, logit

from stagebayes._numeric import Array, Floats
from stagebayes.data.regressors import Block, Regressors
from stagebayes.summary.remarks import Flag, Remark


class Link(NamedTuple):
    """To the scale on which a formula adds up, and back; and the `slope` of the way back."""

    forth: Callable[[Array], Array]
    back: Callable[[Array], Array]
    slope: Callable[[Array], Array]


LINKS = {
    "log": Link(np.log, np.exp, np.exp),
    "logit": Link(logit, expit, lambda x: expit(x) * expit(-x)),
    "identity": Link(lambda x: x, lambda x: x, np.ones_like),
}


class Rate(NamedTuple):
    """A `quantity` that groups pool, on the scale of a `link`.

    `variable` is its name in the generative model, and `classical` that of the rows which the
    classical engine regresses, if it is another. Only the `first` stage's may be pooled, or
    all `but_last`.
    """

    quantity: str
    variable: str
    link: str = "log"
    classical: str = ""
    first: bool = False
    but_last: bool = False


class Pooling(NamedTuple):
    """What a method's groups have in common. Variables that a model lacks are passed over.

    The `rates` follow the formula. The `borrowed` variables only scatter about one typical value,
    and the `shared` ones are the same in every group.

    Groups that contradict the method are kept out. If there is a flag for `below_zero`, they are
    those whose classical estimate of the last rate is far below it. `at_fault` gives any others,
    with their flags, from the formula's columns for every group.
    """

    rates: Sequence[Rate]
    borrowed: Sequence[str] = ("concentration", "detection")
    shared: Sequence[str] = ()
    neighbours: bool = False  # whether neighbouring stages' typical rates borrow from one another
    below_zero: str = ""
    at_fault: Callable[[Floats], dict[str, Flag]] | None = None
    remarks: Sequence[Remark] = ()  # on the overall rows
    # Flags that mean little in one group, and the warnings that they earn if many groups have them
    biasing: Mapping[str, str] = MappingProxyType({})


class Fitted(NamedTuple):
    """A `Regression`'s coefficients and spreads, by draw or replicate, on the scale of its link.

    `sd` is between groups, by stage. `term_sd` is of each random block.
    """

    coefficients: Floats
    sd: Floats
    term_sd: Floats

    def lines(self, design: Floats) -> Floats:
        """By fit, and by row of the `design`."""
        return _combined(self.coefficients, design)


@dataclass(frozen=True)
class Regression:
    """The coefficients are a typical value for each of the `stages`, and then those of each block.

    A rate that has no stages has one with an empty name.
    """

    quantity: str
    link: str
    stages: list[str]
    regressors: Regressors

    @cached_property
    def places(self) -> list[tuple[Block, slice]]:
        """Each block, with its coefficients. One that is by stage has each stage's in turn."""
        found, start = [], len(self.stages)
        for block in self.regressors.blocks:
            size = len(block.labels) * (len(self.stages) if block.by_stage else 1)
            found.append((block, slice(start, start := start + size)))
        return found

    @cached_property
    def term_of(self) -> Floats:
        """For each coefficient, its position among the random blocks, or −1."""
        found = np.full(self.places[-1][1].stop if self.places else len(self.stages), -1)
        for i, place in enumerate(place for block, place in self.places if block.random):
            found[place] = i
        return found

    @property
    def terms(self) -> list[Block]:
        """The random blocks."""
        return [block for block, _ in self.places if block.random]

    def design(self, rows: pd.DataFrame) -> Floats:
        """By row, stage and coefficient."""
        each, size = np.eye(len(self.stages)), (len(rows), len(self.stages), -1)
        parts = [np.broadcast_to(each, (len(rows), *each.shape))]
        for block, _ in self.places:
            stages = each if block.by_stage else np.ones((len(each), 1))
            parts.append(np.einsum("ks,rc->rksc", stages, block.columns(rows)).reshape(size))
        return np.concatenate(parts, axis=-1)

    def overall(self, fitted: Fitted, leading: Sequence[str]) -> xr.Dataset:
        """The typical rate, each effect and each spread, under their names in the summary."""
        dim = f"{self.quantity}_stage"
        found = {
            f"{self.quantity}:{name}".removesuffix(":"): (
                ((*leading, dim), values)
                if staged and any(self.stages)
                else (leading, values[..., 0])
            )
            for name, values, staged in self._reported(fitted)
        }
        return xr.Dataset(found, {dim: self.stages} if any(self.stages) else {})

    def _reported(self, fitted: Fitted) -> Iterator[tuple[str, Floats, bool]]:
        """Each has a last axis, which is of the stages if it says so, and else of length 1."""
        coefficients, stages = fitted.coefficients, len(self.stages)
        yield "", LINKS[self.link].back(coefficients[..., :stages]), True
        yield from self._effects(coefficients, random=False)
        yield "sd", np.sqrt(np.mean(fitted.sd**2, axis=-1, keepdims=True)), False
        if stages > 1:
            yield "stage_sd", fitted.sd, True
        for i, block in enumerate(self.terms):
            if not block.smooth:
                name = f"sd({'stage:' * block.by_stage}{block.name})"
                yield name, fitted.term_sd[..., [i]] * block.natural[0, 0], False
        yield from self._effects(coefficients, random=True)

    def _effects(self, coefficients: Floats, *, random: bool) -> Iterator[tuple[str, Floats, bool]]:
        for block, place in self.places:
            if block.random == random and not block.smooth:
                own = coefficients[..., place].reshape(
                    *coefficients.shape[:-1], -1, len(block.labels)
                )
                effects = _combined(own, block.natural)
                prefix = "stage:" * (random and block.by_stage)
                for i, name in enumerate(block.labels):
                    yield prefix + name, effects[..., i], block.by_stage


def _combined(coefficients: Floats, weights: Floats) -> Floats:
    """By row of the weights. An undefined coefficient spoils only the sums that it is part of."""
    lost = np.isnan(coefficients) @ (np.abs(weights.T) > 1e-12)
    return np.where(lost, np.nan, np.nan_to_num(coefficients) @ weights.T)
