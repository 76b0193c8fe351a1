"""Which of a cohort's parameters are known, which are shared, and which are left to estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagebayes._checks import InputError, Sign, number, one_of, quoted
from stagebayes._numeric import Array, Arrays
from stagebayes.bayes.equation import equation
from stagebayes.bayes.prior_options import Range, checked_range
from stagebayes.methods.cohort.equations import Schedule, schedule, summed
from stagebayes.methods.cohort.quantities import PARAMETERS

Known = Mapping[str, Mapping[str, float | Range]]

ALL = "all"  # the label of a value that the stages share
_SIGNS: dict[str, Sign] = {"mortality": "non-negative", "entry_time": "any"}


def checked_known(known: Any) -> Known:
    """A read-only copy, by quantity and stage. A value with no stage is the first stage's."""
    if not isinstance(known, Mapping):
        raise InputError('known must be like {"duration": {"B": 4}}.')
    checked = {}
    for name, stated in known.items():
        one_of("known", name, (*PARAMETERS, "survival"))
        if not isinstance(stated, Mapping) and name in ("duration", "survival"):
            raise InputError(f'known {name} needs a stage, as in {{"{name}": {{"B": 0.8}}}}.')
        own: dict[str, float | Range] = {}
        for stage, value in (stated if isinstance(stated, Mapping) else {ALL: stated}).items():
            what, sign = f'known {name} of "{stage}"', _SIGNS.get(name, "positive")
            if np.ndim(value):
                own[str(stage)] = checked_range(what, value, "any" if sign == "any" else "positive")
            else:
                own[str(stage)] = number(what, value, sign)
            if name == "survival" and np.max(value) + 1e-9 * np.ndim(value) > 1:
                raise InputError(f"{what} is a share of those who enter, so must be below 1.")
        if len(own) > 1 and name in ("entry_time", "entrants", "entry_sd"):
            raise InputError(f"known {name} can be given for one stage only. The others follow.")
        checked[name] = MappingProxyType(own)
    return MappingProxyType(checked)


@dataclass(frozen=True)
class Unknowns:
    """`slots` gives, for each parameter, the label of its value in each stage that has one.

    `stated` holds the known numbers and ranges, by those labels. A known survival stands in
    mortality's slot as its negative log, and is divided by the duration when that is at hand.
    """

    stages: list[str]
    slots: dict[str, list[str]]
    stated: dict[str, dict[str, float | Range]]
    by_survival: NDArray[np.bool_]

    def free(self, name: str) -> list[str]:
        """The labels that have no fixed number."""
        fixed = [label for label, value in self.stated[name].items() if not np.ndim(value)]
        return [label for label in dict.fromkeys(self.slots[name]) if label not in fixed]

    def at_midpoints(self) -> "Unknowns":
        stated: dict[str, dict[str, float | Range]] = {
            name: {label: float(np.mean(value)) for label, value in own.items()}
            for name, own in self.stated.items()
        }
        return Unknowns(self.stages, self.slots, stated, self.by_survival)

    @cached_property
    def data(self) -> dict[str, NDArray[Any]]:
        """What `assemble` needs beside the free values."""
        data: dict[str, NDArray[Any]] = {}
        for name, labels in self.slots.items():
            free, own = self.free(name), self.stated[name]
            data[f"{name}_index"] = np.array([free.index(s) if s in free else -1 for s in labels])
            data[f"{name}_known"] = np.array([0.0 if s in free else own[s] for s in labels])
        for name in ("entry_time", "entrants"):
            data[f"{name}_stage"] = np.equal(self.stages, self.slots[name][0]).astype(float)
        return data


def arrange(
    stages: list[str], known: Known, shared: Sequence[str], immortal: Sequence[str]
) -> Unknowns:
    """The `shared` stages have one mortality, and the `immortal` ones have none."""
    shared = [one_of("shared", stage, stages) for stage in shared if stage not in immortal]
    group = ALL if len(shared) >= len(stages) - len(immortal) else ", ".join(shared)
    rates = [group if stage in shared else stage for stage in stages]
    slots = {"duration": stages[:-1], "mortality": rates, "entry_sd": stages[:1]}
    stated: dict[str, dict[str, float | Range]] = {name: {} for name in PARAMETERS}

    for name in ("entry_time", "entrants", "entry_sd"):
        for stage, value in known.get(name, {}).items():
            stage = stages[0] if stage == ALL else one_of(f"known {name}", stage, stages)
            stated[name][stages[0] if name == "entry_sd" else stage] = value
        slots[name] = list(stated[name]) or stages[:1]
    for stage, value in known.get("duration", {}).items():
        stated["duration"][one_of("known duration", stage, stages[:-1])] = value

    given = dict.fromkeys(immortal, 0.0) | dict(known.get("mortality", {}))
    if ALL in given and ALL not in stages:
        given = dict.fromkeys(stages, given.pop(ALL)) | given
    for stage, value in given.items():
        label = rates[stages.index(one_of("known mortality", stage, stages))]
        if stated["mortality"].setdefault(label, value) != value:
            raise InputError(f"known mortality differs among {quoted(shared)}, which share one.")
    for stage, value in known.get("survival", {}).items():
        if one_of("known survival", stage, stages[:-1]) in [*given, *shared]:
            raise InputError(f'The mortality of "{stage}" is set already. Drop its known survival.')
        loss = -np.log(value)
        stated["mortality"][stage] = (loss[1], loss[0]) if loss.ndim else float(loss)
    return Unknowns(stages, slots, stated, np.isin(stages, list(known.get("survival", {}))))


@equation
def assemble(
    unknowns: Unknowns,
    free: Arrays,
    duration_cv: Array,
    law: Callable[..., Schedule] = schedule,
    cv_factor: Array = 1,
    loss_factor: Array | None = None,
) -> Schedule:
    """From each parameter's `free` values. A `loss_factor` multiplies each stage's log survival."""
    data = unknowns.data

    def filled(name: str) -> Array:
        none = np.zeros_like(free[name].sum(axis=-1))[
            ..., None
        ]  # index -1, even if nothing is free
        own = np.concatenate([free[name], none], axis=-1)
        return own[..., data[f"{name}_index"]] + data[f"{name}_known"]

    duration = filled("duration")
    per = np.concatenate([duration, duration[..., :1]], axis=-1)
    mortality = filled("mortality") / np.where(unknowns.by_survival, per, 1.0)
    one = law(duration, mortality, filled("entry_sd")[..., 0], duration_cv, cv_factor)
    if loss_factor is not None:
        losses = (one.log_entrants[..., 1:] - one.log_entrants[..., :-1]) * loss_factor
        one = one._replace(log_entrants=summed(losses))

    def through(path: Array, name: str, value: Array) -> Array:
        return path + (value[..., 0] - (path * data[f"{name}_stage"]).sum(axis=-1))[..., None]

    return one._replace(
        log_entrants=through(one.log_entrants, "entrants", np.log(filled("entrants"))),
        entry_time=through(one.entry_time, "entry_time", filled("entry_time")),
    )
