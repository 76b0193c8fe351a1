"""Cohort analysis: Manly (1977), as Aksnes & Høisæter (1987) set it out."""

from stagebayes.methods.cohort.method import Cohort

__all__ = ["Cohort"]
