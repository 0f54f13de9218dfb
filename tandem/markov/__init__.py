"""Markov chains and the linear equations that give exact answers.

`states` lists the states of a line, `chain` and `variance` write down equations on them, `linear`
solves those with the help of `sweeps` and `dissection`, and `truncation` decides how many states
are needed and how many are too many. `sojourn` treats deterministic arrivals, on a grid.
"""

from .truncation import cost

__all__ = ["cost"]
