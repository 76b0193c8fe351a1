"""Coordinates in which the state-space model is easy to sample. They change no probability.

The censuses fix each stage's balance closely: its arrivals equal its losses plus its rise. They say
much less about how fast it turns over. On the rates' own scales, that leaves narrow, curved ridges.
So survival is free, and growth and fertility are measured from the values that balance it. Each
state is then measured from a compromise between its projection and its samples, which is
non-centred where the process noise is small, and centred where it is large.
"""

import numpy as np
from scipy.special import expit

from stagebayes._numeric import Array, Arrays, softplus
from stagebayes.bayes.model import GenerativeModel
from stagebayes.bayes.observation import shared_scatter
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.smooth import cosine_basis, partly_centred
from stagebayes.methods.lefkovitch.design import Design
from stagebayes.methods.lefkovitch.dynamics import DRIFTS, INITIAL_SD, LEVELS, Dynamics

_SOFT, _FLOOR = 0.08, 0.2
_KNEE = 1.0  # a lower one would squeeze all the high survivals into a sharp corner
_HINDSIGHT = 2.0  # later censuses also inform a state
_DWARFED = 3.0  # a stage's flow is lost in the noise of a later stage so many times as large
_INFORMATION = {"survival": 0.005, "growth": 2.0, "fertility": 1.0}  # of the samples' own


def constants(design: Design) -> dict[str, Array]:
    """What the coordinates read beside the model's own data and variables."""
    found = {
        **design.approximations,
        "hatching": design.hatching,
        "broods": design.broods,
        "parents": design.censuses.parents,
        "known_catchability": design.censuses.series.catchability,
    }
    if design.assumed.varying:
        found["basis"] = cosine_basis(np.linspace(0, 1, design.steps), design.waves)
    return found


def noises(point: Arrays, data: Arrays, priors: dict[str, Prior]) -> dict[str, Array]:
    """The prior scores of the kinds of noise. Only replicates tell the process's from the rest."""
    sources = {} if data["samples"].max() > 1 else {"process_cv": (1.0, -2.0)}
    if "detection" in priors:
        sources["detection"] = (1 / np.mean(1 / _of_average(data)), 1.0)
    return shared_scatter(point, priors, sources) if sources else {}


def rates(
    model: GenerativeModel, point: Arrays, given: Arrays
) -> tuple[dict[str, Array], list[Array]]:
    """The means and waves of the three rates, and the terms of the log Jacobian."""
    values: dict[str, Array] = {}
    balancing: dict[str, tuple[Array, Array]] = {}
    priors, jacobian = model.priors, []
    scatter = _mean(_scatter(given)).sum(-1, keepdims=True) / given["samples"].shape[1]
    total = given["samples"].sum(axis=0).mean() / (0.02 + scatter)
    for name, level in LEVELS.items():
        prior, path, slope = priors[level], 0 * given["hatching"][:, :1], 1.0
        if name == "growth" and "founders" in priors:  # timing fixes it, and not the balance
            path, slope = path + prior.mu, 0.0
        elif name != "survival":
            balancing = balancing or _balancing(model, {**given, **values})
            path, slope = balancing[name]
        information = _INFORMATION[name] * total * slope**2
        if level not in point:  # a pool has given it
            stretch = np.zeros(1)
        elif name == "survival":  # the balance is linear in the deaths, and not in their log
            odds, stretch = Prior(-prior.mu, prior.sigma).softly(point[level], _KNEE)
            values[level], stretch = -np.log(odds), stretch - np.log(odds)
        else:
            score, stretch = partly_centred(
                point[level], prior.sigma, information, _mean(path) - prior.mu
            )
            values[level] = prior.at(score)
        jacobian.append(stretch)
        if "basis" in given:
            waves = np.linalg.pinv(np.insert(given["basis"], 0, 1, axis=1))[1:] @ path
            strength = information[..., None, :] * (given["basis"] ** 2).mean(axis=0)[:, None]
            drift = given[DRIFTS[name]][..., None, None]
            values[f"{name}_waves"], stretch = partly_centred(
                point[f"{name}_waves"], drift, strength, waves
            )
            jacobian.append(stretch)
    return values, jacobian


def states(
    model: GenerativeModel, design: Design, noise: Array, values: Arrays, *, informed: bool = True
) -> tuple[Array, Array]:
    """The states and the log Jacobian. Unless `informed`, standard noise gives a prior draw."""
    precision = informed * _HINDSIGHT * values["samples"] / _scatter(values)
    dynamics = Dynamics(*model.parameters(values, "state")[:-1])
    ladder = dynamics.ladder(design)
    guide = values["guide"] - np.log(model.value("visibility", values))[..., None, :]
    later = (np.arange(guide.shape[-2]) > 0)[:, None]
    variance = np.where(later, values["process_cv"][..., None, None] ** 2, INITIAL_SD**2)
    trust = 1 / (1 + variance * precision)
    sd = np.sqrt(variance * trust)
    rest = (1 - trust) * guide + sd * noise

    logs = [trust[..., :1, :] * design.approximations["guide"][0] + rest[..., :1, :]]
    for t in range(1, guide.shape[-2]):
        step = ladder.step(dynamics.rates.of_step(t - 1), logs[-1])
        projected = dynamics.next_logs(design, step, logs[-1])
        logs.append(trust[..., t : t + 1, :] * projected + rest[..., t : t + 1, :])
    return np.concatenate(logs, axis=-2) - values["guide"], np.log(sd)


def _scatter(values: Arrays) -> Array:
    """The squared CV of one sample, by census and stage: from counting, and from patchiness."""
    counting = values["counting"]
    if "detection" in values:
        counting = 1 / (1 + values["detection"][..., None, None] * _of_average(values))
    return counting + 1 / values["concentration"][..., None, None]


def _of_average(data: Arrays) -> Array:
    """Each rough density over the average one, behind which lie `detection` animals."""
    return data["animals"].mean() * data["known_catchability"] * np.exp(data["guide"])


def _balancing(model: GenerativeModel, values: Arrays) -> dict[str, tuple[Array, Array]]:
    """The growth and fertility that replace the later stages' losses, on their linked scales.

    Each comes with the mean slope of the flow against that scale, as a share of the stage,
    and less where a later stage dwarfs it.
    """

    def positive(x: Array) -> Array:
        return _SOFT * (softplus(x / _SOFT) + _FLOOR)

    survival = expit(model.value("survival_path", values))
    seen = model.value("visibility", values)[..., None, :]
    numbers, rise = values["smooth"]
    if "basis" not in values:  # constant rates can balance the whole series, but not each step
        numbers, rise = _mean(numbers)[None], _mean(rise)[None]
    numbers, rise = numbers / seen, rise / seen
    arrivals = np.cumsum(((1 - survival) * numbers + rise)[..., ::-1], axis=-1)[..., ::-1]
    growth = arrivals[..., 1:] / (survival * numbers)[..., :-1]
    born = arrivals[..., :1] - values.get("inflow", np.zeros(()))[..., None, None]
    breeding = numbers[..., values["parents"]] * values["broods"].sum(axis=0)
    parents = breeding.sum(-1, keepdims=True)
    sizes = _mean(values["smooth"][0])
    largest_later = np.maximum.accumulate(sizes[::-1])[::-1][1:]
    felt = 1 / np.hypot(1, largest_later / sizes[:-1] / _DWARFED)
    moving = positive(growth)
    staying = positive(1 - growth)
    share = moving / (moving + staying)  # low survival may ask for more moults than there can be
    flow = _mean(survival[..., :-1] * share) * _mean(1 - share)
    born = positive(born / numbers[..., :1])
    return {
        "growth": (
            np.log(moving / staying),
            felt * flow * (values["hatching"][0] == 0),
        ),
        "fertility": (np.log(born * (numbers[..., :1] / parents)), felt[0] * _mean(born)),
    }


def _mean(by_step: Array) -> Array:
    return by_step.sum(axis=-2) / by_step.shape[-2]
