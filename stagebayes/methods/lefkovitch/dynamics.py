"""From the state-space model's variables to its rates and its next numbers."""

from stagebayes._numeric import NUMPY, Array, Arrays, Namespace
from stagebayes.methods.lefkovitch.ageing import inflow
from stagebayes.methods.lefkovitch.equations import Rates

INITIAL_SD = 2.0  # of the log numbers at the first census, about its samples
# Each rate's mean on its linked scale, and the SD of its drift about that
LEVELS = {"survival": "logit_survival", "growth": "logit_growth", "fertility": "log_fertility"}
DRIFTS = {"survival": "drift", "growth": "drift", "fertility": "fertility_drift"}


def linked_path(name: str, values: Arrays, xp: Namespace = NUMPY) -> Array:
    """By step and stage."""
    mean = values[LEVELS[name]][..., None, :] + xp.zeros_like(values["hatching"][:, 0, None])
    if "basis" not in values:
        return mean
    return mean + values["basis"] @ (
        values[DRIFTS[name]][..., None, None] * values[f"{name}_waves"]
    )


def step_rates(values: Arrays, xp: Namespace = NUMPY) -> Rates:
    survival, growth, fertility = (linked_path(name, values, xp) for name in LEVELS)
    growth = xp.where(values["hatching"] > 0, values["hatching"], xp.sigmoid(growth))
    return Rates.of(xp.sigmoid(survival), growth, xp.exp(fertility) @ values["broods"], xp)


def next_logs(rates: Rates, logs: Array, values: Arrays, xp: Namespace = NUMPY) -> Array:
    """The mean of the next log numbers, under which the numbers' own mean is the projection."""
    projected = rates.project(xp.exp(logs), values["parents"], inflow(values), xp)
    return xp.log(projected) - values["process_cv"][..., None, None] ** 2 / 2


def visibility(values: Arrays, xp: Namespace = NUMPY) -> Array:
    """The estimated catchability of each stage, and 1 for the others."""
    if "catchability" not in values:
        return xp.zeros_like(values["known_catchability"]) + 1
    logs = xp.log(values["catchability"])[..., None] * values["undersampled_stages"]
    return xp.exp(logs.sum(axis=-2))
