"""The ratios of neighbouring stages, from a model's `values`; and the shares that they give.

A pair's ratio comes from the rates at `young` and `old`. Those are one rate where mortality is
resolved by pair, and two where it is resolved by stage, so one graph serves both.
"""

import numpy as np

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.bayes.autoregression import borrowed_rates
from stagebayes.bayes.components import recruitment
from stagebayes.bayes.components.catch import log_catch
from stagebayes.bayes.components.durations import duration_factors, shortening
from stagebayes.methods._shared.steady_state import log_ratio


def rates(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By pair, or by stage. Rates that borrow from their neighbours have no `excess`."""
    if "excess" in values:
        return signed_rate(values["excess"], values["floor"], values["knee"])
    return values["floor"] + borrowed_rates(values, xp)


def true_durations(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """The means, by haul and stage."""
    given, factors = values["durations"], duration_factors(values, values["juvenile_index"])
    if factors is None:
        return given
    adult = xp.isinf(given)  # no gradient may pass through its infinite duration
    return xp.where(adult, given, xp.where(adult, 1.0, given) * factors[..., None, :])


def active_ratios(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By haul and pair: the log ratios of the active animals, if recruitment is smooth."""
    own = rates(values, xp) + values.get("steeper", 0.0)
    young, old = ((own + values["trend"][..., None])[..., values[n]] for n in ("young", "old"))
    if "trend_span" in values:
        adults = values["to_adults"] > 0
        stated = xp.where(adults, (own + values["stated_trend"])[..., values["old"]], 1.0)
        old = xp.where(adults, recruitment.adult_loss(stated, values, xp), old)
    losses, days = [young[..., None, :], old[..., None, :]], true_durations(values, xp)
    spans = [days[..., :-1], days[..., 1:]]
    if "individual_cv" in values:
        adult = values["to_adults"] > 0
        spans[1] = xp.where(adult, 1.0, spans[1])
        cv = values["individual_cv"]
        spans = [a * shortening(x * a, cv, xp) for x, a in zip(losses, spans, strict=True)]
        spans[1] = xp.where(adult, np.inf, spans[1])
    return log_ratio(losses[0], losses[1], spans[0], spans[1], xp)


def caught_ratios(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """As `active_ratios`, with whichever of the further errors the `values` have."""
    errors = []
    if "recruitment_noise" in values:
        errors.append(recruitment.ratio_errors(values))
    if (catch := log_catch(values, xp)) is not None:
        errors.append(catch[..., :-1] - catch[..., 1:])
    if "anomaly" in values:
        errors.append(values["anomaly"] @ values["anomalous"])
    ratios = sum((each[..., None, :] for each in errors), active_ratios(values, xp))
    if "ratio_slope" not in values:
        return ratios
    return ratios + values["ratio_slope"][..., None, :] * values["relative_duration"][:, None]


def as_published(values: Arrays) -> dict[str, Array]:
    """With the stated trend, and animals that all take equally long."""
    own = {n: x for n, x in values.items() if n not in ("trend_span", "individual_cv")}
    return own | {"trend": values["stated_trend"]}


def stage_shares(log_ratios: Array, catchability: Array, xp: Namespace = NUMPY) -> Array:
    """Each stage's share of the catch, from the log ratios along the last axis."""
    first = xp.zeros_like(log_ratios[..., :1])
    logs = xp.concatenate([first, -xp.cumsum(log_ratios, axis=-1)], axis=-1)
    caught = catchability * xp.exp(logs)
    return caught / caught.sum(axis=-1, keepdims=True)


def signed_rate(excess: Array, floor: Array, knee: Array) -> Array:
    """A mortality from a lognormal `excess`.

    With no `knee` it is lognormal above its `floor`. With one it is a hyperbolic sine of a normal
    variable (Johnson 1949): nearly lognormal far above the knee, and passing smoothly through zero.
    """
    return floor + excess - knee**2 / excess


def excess_of(rate: Array, floor: Array, knee: Array) -> Array:
    """The inverse of `signed_rate`."""
    return (rate - floor + np.sqrt((rate - floor) ** 2 + 4 * knee**2)) / 2
