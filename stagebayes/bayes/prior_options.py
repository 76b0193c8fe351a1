"""The priors that a user may state, each declared once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import logit

from stagebayes._checks import InputError, Sign, number, one_of
from stagebayes.bayes.priors import BetaPrior, Prior

Range = tuple[float, float]
Priors = Mapping[str, Any]  # what the user stated: by name a Range, or one for each stage


@dataclass(frozen=True)
class PriorOption:
    """A central 95% range, which may be given `by_stage`.

    The `default` is None where it scales with the design. The model cards give the reasons.
    """

    name: str
    meaning: str
    default: Range | None = None
    _: KW_ONLY
    by_stage: bool = False
    support: Literal["positive", "any", "share"] = "positive"

    def checked(self, stated: Any) -> Range | Mapping[str, Range]:
        what = f"The prior of {self.name}"
        if isinstance(stated, Mapping) and self.by_stage:
            ranges = {str(s): self._range(f'{what} in "{s}"', r) for s, r in stated.items()}
            return MappingProxyType(ranges)
        return self._range(what, stated)

    def ranges(
        self, stated: Priors, labels: Sequence[str], default: ArrayLike | None = None
    ) -> NDArray[np.float64]:
        """By label and end: the stated ranges, and the default where none was stated."""
        usual: Any = self.default if default is None else default
        ranges = np.array(np.broadcast_to(usual, (len(labels), 2)), dtype=float)
        own = stated.get(self.name, {})
        if isinstance(own, Mapping):
            for label, each in own.items():
                ranges[labels.index(one_of(f"The prior of {self.name}", label, labels))] = each
        else:
            ranges[:] = own
        return ranges

    def prior(
        self,
        stated: Priors,
        default: ArrayLike | None = None,
        *,
        over: tuple[str, Sequence[str]] | None = None,
        link: Literal["", "log", "logit"] = "",
    ) -> Prior:
        """For one variable, or for one `over` a dimension and its labels."""
        if over:
            return self.between(self.ranges(stated, over[1], default), over[:1], link)
        return self.between(self.ranges(stated, [""], default)[0], (), link)

    def between(self, ranges: NDArray, dims: tuple[str, ...], link: str = "") -> Prior:
        """Normal on the scale of a `link`. Otherwise beta, lognormal or normal, by the support."""
        if link:
            prior = Prior.between((logit if link == "logit" else np.log)(ranges), dims, log=False)
        else:
            family = BetaPrior if self.support == "share" else Prior
            prior = family.between(ranges, dims, log=self.support != "any")
        return replace(prior, option=self.name, link=link)

    def _range(self, what: str, stated: Any) -> Range:
        ends = checked_range(what, stated, "any" if self.support == "any" else "positive")
        if self.support == "share" and ends[1] >= 1:
            raise InputError(f"The prior of {self.name} is for a share, so must end below 1.")
        return ends


def checked_priors(priors: Any, options: Iterable[PriorOption]) -> Priors:
    """A read-only copy."""
    if not isinstance(priors, Mapping):
        raise InputError('priors must map names to ranges, such as {"mortality": (0.01, 0.5)}.')
    known = {each.name: each for each in options}
    return MappingProxyType(
        {name: known[one_of("priors", name, known)].checked(own) for name, own in priors.items()}
    )


def checked_range(what: str, stated: Any, sign: Sign = "positive") -> Range:
    if not isinstance(stated, list | tuple | np.ndarray) or len(stated) != 2:
        raise InputError(f"{what} must be two numbers, the ends of a range, not {stated!r}.")
    lower, upper = (number(f"{what}: each end", end, sign) for end in stated)
    if lower >= upper:
        raise InputError(f"{what} runs from {lower:g} to {upper:g}. Put the smaller number first.")
    return lower, upper
