"""How a method's results are presented, and how one result came about."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stagebayes._registered import ByMethod
from stagebayes.summary.quantities import Quantities

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class About:
    """`classical` and `bayes` describe the engines for a paper, and may name options in braces.

    `flags` are the method's own, in words. Each of `figures` takes a result and an `ax`.
    `headline` is what the side-by-side figure shows, if not everything. `difference` is the usual
    reason why the engines disagree. `formerly` gives what was assumed before an option existed, for
    the results that were saved without it. A figure that `needs` a group of the ArviZ tree is
    offered only by results that have it. `tables` name the result's methods whose tables go into
    the report and the folder of output. `errors` are the posterior's variables that hold assumed
    errors, and `composition` the one that endless sampling would fix. With the errors, it
    determines every quantity but the `unidentified` ones. A `thinned` result keeps only some draws.
    """

    title: str
    quantities: Quantities
    classical: str
    bayes: str
    flags: Mapping[str, str] = field(default_factory=dict)
    figures: Mapping[str, Callable[[Any, Any], "Figure"]] = field(default_factory=dict)
    difference: str = "the engines make different assumptions"
    references: Sequence[str] = ()
    headline: Sequence[str] = ()
    formerly: Mapping[str, Any] = field(default_factory=dict)
    needs: Mapping[str, str] = field(default_factory=dict)
    tables: Sequence[str] = ()
    errors: Sequence[str] = ()
    composition: str = ""
    unidentified: Sequence[str] = ()
    thinned: bool = False

    @property
    def curves(self) -> list[str]:
        return [name for name, each in self.quantities.items() if each.curve]


ABOUTS = ByMethod[About]()
SENSITIVITIES = ByMethod[Callable[..., Any]]()  # from a result, a group and an engine


@dataclass(frozen=True)
class Record:
    """How a result came about, in values that JSON can hold."""

    method: str
    title: str
    units: dict[str, str]
    options: dict[str, Any]
    level: float
    seed: int | None
    versions: dict[str, str]
    flags: dict[str, str]
    notes: list[str]

    @property
    def about(self) -> About:
        """A result of someone's own method opens without it, but for its own figures and prose."""
        return ABOUTS.get(self.method) or About(self.title, {}, "", "")
