"""The methods. Each is one folder, and one entry in `METHODS`."""

from stagebayes.core.method import Method
from stagebayes.methods.catchcurve import CatchCurve
from stagebayes.methods.cohort import Cohort
from stagebayes.methods.lefkovitch import Lefkovitch
from stagebayes.methods.lifetable import LifeTable
from stagebayes.methods.ruesink import Ruesink
from stagebayes.methods.vertical import Vertical
from stagebayes.results.result import Result

METHODS: dict[str, type[Method]] = {
    method._name: method
    for method in (Vertical, Cohort, Lefkovitch, Ruesink, LifeTable, CatchCurve)
}

Result._methods.update({name: method._about for name, method in METHODS.items()})

__all__ = ["METHODS", "CatchCurve", "Cohort", "Lefkovitch", "LifeTable", "Ruesink", "Vertical"]
