"""The inverse Lefkovitch matrix: Caswell & Twombly (1989), and its extension."""

from stagebayes.methods.lefkovitch.method import Lefkovitch

__all__ = ["Lefkovitch"]
