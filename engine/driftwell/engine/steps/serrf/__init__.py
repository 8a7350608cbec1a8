"""SERRF: Fan et al., Anal Chem 2019, 91:3590, as its Shiny application computes it."""

from driftwell.engine.steps.serrf.method import Serrf

__all__ = ["Serrf"]
