"""Total mortality from the decline of a catch with age."""

from stagebayes.methods.catchcurve.method import CatchCurve

__all__ = ["CatchCurve"]
