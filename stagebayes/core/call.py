"""The options that every verb takes, checked at the door."""

import hashlib
import os
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from stagebayes._checks import InputError, names, one_of, probability, whole_number
from stagebayes.bayes.posterior import FURTHER_GROUPS
from stagebayes.bayes.target import BACKENDS
from stagebayes.data.formula import Formula

DRAWS, _MOST_DRAWS = 1000, 200_000  # those kept of each chain; and the limit for all chains
_RANGES = {
    "seed": (0, None),
    "resamples": (100, 200_000),
    "draws": (10, _MOST_DRAWS),
    "chains": (2, 64),
    "cores": (1, 1024),
}


@dataclass(frozen=True)
class Call:
    by: Sequence[str]
    level: float
    seed: int
    resamples: int
    draws: int | None = None
    chains: int = 4
    include: Sequence[str] = ()
    backend: str = "auto"
    model: Any = None
    pool: str | None = None
    cores: int = 1
    progress: bool = True

    @classmethod
    def split(
        cls, options: Mapping[str, Any], resamples: int, reading: Sequence[str]
    ) -> tuple[Self, dict[str, Any]]:
        """The call's own options, and those that are for the reader."""
        own = [each.name for each in fields(cls)]
        for name in options:
            one_of("option", name, [*own, *reading])
        given = {name: value for name, value in options.items() if value is not None}
        given = {
            "seed": secrets.randbits(32),
            "cores": all_cores(),
            "resamples": resamples,
            "level": 0.95,
        } | given
        given |= {n: whole_number(n, given[n], *_RANGES[n]) for n in _RANGES if n in given}
        whole_number(
            "draws × chains",
            given.get("draws", DRAWS) * given.get("chains", cls.chains),
            1,
            _MOST_DRAWS,
        )
        given["by"] = names("by", given.get("by"))
        given["level"] = probability("level", given.get("level"))
        include = names("include", given.get("include"))
        given["include"] = [one_of("include", name, FURTHER_GROUPS) for name in include]
        one_of("backend", given.get("backend", "auto"), BACKENDS)
        call = cls(**{name: given.pop(name) for name in own if name in given})
        call._require_poolable()
        return call, given

    @property
    def recorded(self) -> dict[str, Any]:
        """The options that decide the numbers."""
        own = {each.name: getattr(self, each.name) for each in fields(self)}
        kept = {name: own[name] for name in own if name not in ("cores", "progress", "model")}
        if self.pool is None:
            del kept["pool"]
        return kept if self.model is None else kept | {"model": "given"}

    def stated(self, options: Mapping[str, Any]) -> set[str]:
        """Those of the `options` that are not at the defaults of the verbs' signatures."""
        usual = {"chains": Call.chains, "backend": Call.backend, "include": []}
        given = {name for name, value in options.items() if value is not None}
        return given - {name for name, value in usual.items() if getattr(self, name) == value}

    @property
    def covariates(self) -> list[str]:
        """The columns that `pool` names."""
        return [] if self.pool is None else Formula.of(self.pool).columns

    def _require_poolable(self) -> None:
        if self.pool is not None and not self.by:
            raise InputError("pool needs groups. Name the columns that make them with by.")

    def rng(self, group: str, engine: str) -> np.random.Generator:
        """A stream that depends on names alone: not on the cores, nor on the other groups."""
        digest = hashlib.sha256(f"{engine}|{group}".encode()).digest()
        return np.random.default_rng([self.seed, int.from_bytes(digest)])


def all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
