"""Cohort, static and composite life tables."""

from stagebayes.methods.lifetable.method import LifeTable

__all__ = ["LifeTable"]
