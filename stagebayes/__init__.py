"""Mortality, stage durations and recruitment from counts of life stages."""

from stagebayes._checks import InputError
from stagebayes._version import __version__
from stagebayes.data.ages import AgeCounts, read_ages
from stagebayes.data.counts import StageCounts
from stagebayes.data.development import Belehradek, DevelopmentTable
from stagebayes.data.examples import example
from stagebayes.data.reading import read_counts
from stagebayes.data.times import degree_days
from stagebayes.methods import CatchCurve, Cohort, Lefkovitch, LifeTable, Ruesink, Vertical
from stagebayes.results.result import Result, load
from stagebayes.results.simulation import Simulation

__all__ = [
    "AgeCounts",
    "Belehradek",
    "CatchCurve",
    "Cohort",
    "DevelopmentTable",
    "InputError",
    "Lefkovitch",
    "LifeTable",
    "Result",
    "Ruesink",
    "Simulation",
    "StageCounts",
    "Vertical",
    "__version__",
    "degree_days",
    "example",
    "load",
    "read_ages",
    "read_counts",
]
