"""The options of a method whose posterior includes errors in its assumptions."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Literal

from stagebayes._checks import number
from stagebayes.bayes.errors import TYPICAL
from stagebayes.core.contract import Counts, Design
from stagebayes.core.method import Method
from stagebayes.core.options import option


def error_option(name: str, help: str) -> Any:
    """For the size of an error, which `assumptions` sets unless it is given."""
    typical = f"  [typical: {TYPICAL[name]:g}]" if name in TYPICAL else ""
    return option(None, "number", help + typical, "bayes", partial(number, sign="non-negative"))


def outliers_option(help: str) -> Any:
    return option("omit", ("omit", "keep"), help, "bayes")


@dataclass(frozen=True, kw_only=True, eq=False)
class Assuming(Method[Counts, Design]):
    assumptions: Literal["typical", "exact"] = option(
        "typical", ("typical", "exact"), "Errors of typical size in them, or none.", "bayes"
    )

    @property
    def _typical(self) -> bool:
        return self.assumptions == "typical"

    def _resolved(self) -> dict[str, Any]:
        own = {each.name: getattr(self, each.name) for each in fields(self) if each.name in TYPICAL}
        return {n: TYPICAL[n] * self._typical if cv is None else cv for n, cv in own.items()}

    @property
    def _assumes_errors(self) -> bool:
        return self._typical or any(self._resolved().values())

    def _notes(self, counts: Counts, engines: Sequence[str]) -> list[str]:
        said = "The classical intervals show sampling error only."
        if "bayes" in engines and self._assumes_errors:
            said += " The posterior also allows for errors in the method's assumptions."
        return [said] * ("classical" in engines)
