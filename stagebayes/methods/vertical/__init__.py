"""The vertical life table (Aksnes & Ohman 1996)."""

from stagebayes.methods.vertical.method import Vertical

__all__ = ["Vertical"]
