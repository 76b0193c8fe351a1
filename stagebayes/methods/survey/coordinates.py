"""Coordinates in which the posterior is easy to sample. They change no probability.

Years, cruises, places, the curve and mortality all explain the same hauls, so each is well known
only given the others. A rough fit sketches the likelihood as a normal one. Each term is then
measured from where that sketch and its spread put it.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from stagebayes._numeric import Array, Arrays, Draws
from stagebayes.bayes.centring import Centring, Spread
from stagebayes.bayes.priors import BetaPrior, Prior
from stagebayes.methods.survey.penalised_fit import RoughFit

_SOFT = "adult_mortality"  # the data fix it to within so much a day, and not to within a factor
# The rough fit works on the logs of these.
_CURVED = (_SOFT, "first_adults", "shared_duration_factor", "duration_factor")
_SHIFTING = (
    "resting_log_odds",
    "resting_exchange",
)  # the sketch has only the shifts that they give


@dataclass(frozen=True)
class Centred:
    """The sketch is of the `terms`, the `curved` variables, and a shift of each stage's logs.

    `usual` are the spreads that the rough fit found. The `soft` variables are on a scale that is
    linear about their medians.
    """

    priors: dict
    terms: list[str]
    curved: list[str]
    soft: list[str]
    steps: list[Centring]
    usual: dict[str, float]
    start: Draws
    sketched_at: Draws

    @classmethod
    def of(cls, model: Any, draws: Draws | None = None) -> Self:
        """At the mode, or among some `draws` whose chains are merged."""
        priors = {n: p for n, p in model.priors.items() if n not in model.observation.priors}
        spread = [name for name in priors if f"{name}_sd" in priors]
        normal = [n for n, p in priors.items() if p.dims and not p.log and n not in _SHIFTING]
        terms = spread + [name for name in normal if name not in spread]
        curved = [name for name in _CURVED if name in priors]
        rough = RoughFit(model, [*terms, *curved])
        if draws:
            rough.follow(draws)
        else:
            rough.run()

        rows, usual = (
            np.eye(len(rough.sketch.pull[0])),
            dict(zip(rough.names, np.sqrt(rough.variances), strict=True)),
        )
        # Each allows for the later ones at their usual spreads, which many values fix best.
        terms = sorted(terms, key=lambda name: priors[name].mu.size if name in spread else np.inf)
        blocks = [
            Spread(
                own := rows[np.flatnonzero(rough.block_of == rough.names.index(name))],
                np.full((1, len(own)), usual[name] ** 2),
            )
            for name in terms
        ]
        values = rough.values(rough.x)
        guesses = (
            {f"{n}_sd": usual[n] for n in spread} | {n: values[n] for n in curved} | rough.scatter
        )
        # A fit that was hard may have a spread that is either large or next to nothing. On the log
        # scale that is a narrow peak beside a wide plain.
        soft = [_SOFT] * (_SOFT in curved) + [f"{name}_sd" for name in spread if draws]
        # The terms come last, since they need no whitening.
        start = {
            name: _coordinate(prior, guesses[name], name in soft)
            if name in guesses
            else np.zeros(prior.shape)
            for name, prior in model.priors.items()
            if name not in terms
        }
        start |= {name: np.zeros(priors[name].shape) for name in terms}
        steps = Centring.in_turn(rough.sketch, blocks)
        return cls(priors, terms, curved, soft, steps, usual, start, guesses)

    def placed(self, point: Arrays, values: Arrays, shifts: Array) -> tuple[Draws, list[Array]]:
        """The terms, given the `values` of the other variables; and the log Jacobian."""
        leading = shifts.shape[:-1]
        given = [
            *(np.zeros((*leading, self.priors[name].mu.size)) for name in self.terms),
            *(np.reshape(self._as_sketched(n, values[n]), (*leading, -1)) for n in self.curved),
        ]
        x, found, jacobian = np.concatenate([*given, shifts], axis=-1)[..., None, :], {}, []
        for name, step in zip(self.terms, self.steps, strict=True):
            sd = values[f"{name}_sd"][..., None, None] if f"{name}_sd" in values else None
            own, stretch = step.placed(
                x, point[name], 1 if sd is None else (sd / self.usual[name]) ** 2
            )
            x = x + step.loaded(own)
            found[name] = (
                self.priors[name].mu + own[..., 0, :] if sd is None else (own / sd)[..., 0, :]
            )
            jacobian += [] if sd is None else [stretch - np.log(sd)]
        return found, jacobian

    def _as_sketched(self, name: str, value: Array) -> Array:
        at = self.sketched_at[name]
        return (
            np.log(at)
            - self.priors[name].mu
            + (value / at - 1 if name == _SOFT else np.log(value / at))
        )


def _coordinate(prior: Prior, value: Array, soft: bool) -> Array:
    if isinstance(prior, BetaPrior):
        return prior.point(value)
    return prior.soft_point(value) if soft else prior.score(value)
