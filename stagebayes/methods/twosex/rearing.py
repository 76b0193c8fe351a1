"""One treatment's insects, laid out by age and stage."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import Unfittable
from stagebayes._numeric import Array, Floats
from stagebayes.data.reared.individuals import SHARES, Individuals

_ALL_FEMALE = 20  # with so many females and no male, a species is taken to have none


class Shares(NamedTuple):
    """What a table of adult females says of the rest of the cohort."""

    sex_ratio: Array
    survival: Array


@dataclass(frozen=True)
class Rearing:
    """`days` are by insect and immature stage, and then as an adult. `eggs` are by adult day.

    Both are 0 where the insect was not there. Age is 0 on the day that it was laid.
    """

    stages: list[str]
    days: NDArray[np.int64]
    female: NDArray[np.bool_]
    censored: NDArray[np.bool_]
    eggs: Floats
    rows: NDArray[np.int64]
    given: Shares | None = None
    last_eggs: Floats | float = 0.0  # of her last day's, those that were found with her body
    eggs_counted: bool = True

    @classmethod
    def of(cls, insects: Individuals) -> Self:
        if len(insects) < 2:
            raise Unfittable("One insect makes no life table. Make larger groups.")
        shares = [insects.dataset[name].values for name in SHARES if name in insects.dataset]
        for name, own in zip(SHARES, shares, strict=False):
            if np.ptp(own):
                raise Unfittable(
                    f"{name} is {own.min():g} for some females and {own.max():g} for others. Give "
                    "one value for each treatment, and name the treatments with by."
                )
        days = np.nan_to_num(insects.values).astype(np.int64)
        eggs = np.zeros((len(days), max(days[:, -1].max(), 1)))
        laid = np.nan_to_num(insects.eggs)
        alive = np.arange(laid.shape[1]) < days[:, -1:]
        eggs[:, : laid.shape[1]] = (laid * alive)[:, : eggs.shape[1]]
        last, attrs = (laid * ~alive).sum(axis=1), insects.dataset.attrs
        eggs[np.arange(len(days)), days[:, -1] - 1] += last
        given = Shares(*(float(own[0]) for own in shares)) if shares else None
        lives = days, insects.sex == "F", insects.censored, eggs, insects._rows
        known = last, bool(attrs.get("eggs_counted", 1))
        return cls(insects.stages[:-1], *lives, given, *known)

    def __len__(self) -> int:
        return len(self.days)

    @property
    def shares(self) -> Shares:
        """Each is 1 where the table has the whole cohort."""
        return Shares(*map(np.asarray, self.given or (1.0, 1.0)))

    @property
    def adult(self) -> NDArray[np.bool_]:
        return self.days[:, -1] > 0

    @property
    def sexes(self) -> list[str]:
        no_males = not (self.adult & ~self.female).any() and self.female.sum() >= _ALL_FEMALE
        return ["female"] if self.given or no_males else ["female", "male"]

    @property
    def labels(self) -> dict[str, Any]:
        return {
            "immature": self.stages,
            "sex": self.sexes,
            "life_stage": [*self.stages, *self.sexes],
            "laying": ["female"],
            "time": self.ages,
        }

    @cached_property
    def ages(self) -> Floats:
        return np.arange(self.life.max(), dtype=float)

    @property
    def life(self) -> NDArray[np.int64]:
        """The days on which each was seen alive."""
        return self.days.sum(axis=1)

    @cached_property
    def by_sex(self) -> NDArray[np.int64]:
        """As `days`, with a column for the adults of each sex."""
        sexes = np.column_stack([self.female, ~self.female])[:, : len(self.sexes)]
        return np.hstack([self.days[:, :-1], self.days[:, -1:] * sexes])

    @cached_property
    def starts(self) -> NDArray[np.int64]:
        """The age at which each entered each of those stages, if it did."""
        before = np.cumsum(self.days, axis=1) - self.days
        return np.hstack([before[:, :-1], *[before[:, -1:]] * len(self.sexes)])

    @cached_property
    def present(self) -> NDArray[np.bool_]:
        """By insect, stage and age."""
        since = self.ages - self.starts[..., None]
        return (since >= 0) & (since < self.by_sex[..., None])

    @cached_property
    def entering(self) -> NDArray[np.bool_]:
        """As `present`, on the first day in each stage."""
        return self.present & (self.ages == self.starts[..., None])

    @cached_property
    def laid(self) -> Floats:
        """By insect and age."""
        found = np.zeros((len(self), len(self.ages)))
        insect, day = np.nonzero(self.eggs)
        found[insect, self.starts[insect, -1] + day] = self.eggs[insect, day]
        # They count at the age of the check, as others do, if any female is left at that age.
        last = self.last_eggs * (self.life < self.life[self.female].max(initial=0))
        late = np.flatnonzero(last)
        found[late, self.life[late] - 1] -= last[late]
        found[late, self.life[late]] += last[late]
        return found

    @cached_property
    def first_egg(self) -> NDArray[np.int64]:
        """Its adult day, counted from 1; or 0 for an insect that laid none."""
        return np.where(self.eggs.any(axis=1), (self.eggs > 0).argmax(axis=1) + 1, 0)

    @property
    def completed(self) -> NDArray[np.bool_]:
        """By insect and immature stage."""
        return self.days[:, 1:] > 0

    @cached_property
    def shown(self) -> NDArray[np.bool_]:
        """By stage and age: from the first age at which a stage was seen to the last."""
        seen = self.present.max(axis=0)
        seen[: len(self.stages)] &= self.given is None
        return (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
