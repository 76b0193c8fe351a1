"""The parts from which the methods' PyMC models are made. Call them inside `with pm.Model(...)`.

Each adds its variables to that model and returns tensors. An error of size zero adds no variable.
"""

from stagebayes.bayes.equation import equation
from stagebayes.bayes.priors import Prior
from stagebayes.bayes.recruitment import ratio_noise
from stagebayes.components.catch import catchability_errors, diapause, weather
from stagebayes.components.durations import duration_factors, lognormal_factor, true_durations
from stagebayes.components.observation import composition, counts
from stagebayes.components.rates import borrowing_rates, smooth
from stagebayes.components.recruitment import ratio_errors, recruitment_trend, year_classes

__all__ = [
    "Prior",
    "borrowing_rates",
    "catchability_errors",
    "composition",
    "counts",
    "diapause",
    "duration_factors",
    "equation",
    "lognormal_factor",
    "ratio_errors",
    "ratio_noise",
    "recruitment_trend",
    "smooth",
    "true_durations",
    "weather",
    "year_classes",
]
