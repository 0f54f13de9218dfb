"""The name that `tandem.markov.grid` had in version 1.0, kept so that imports still work."""

from .grid import GridProbability, grid_solve

__all__ = ["GridProbability", "grid_solve"]
