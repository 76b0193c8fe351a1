"""Survival through each moult as it changes over a season: Ruesink (1975)."""

from stagebayes.methods.ruesink.method import Ruesink

__all__ = ["Ruesink"]
