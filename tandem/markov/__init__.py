"""Markov chains and the linear equations that give exact answers.

`states` lists the states of a line, `chain` and `variance` write down equations on them, `linear`
solves those, and `truncation` decides how many states are needed and how many are too many.
"""

from .truncation import cost

__all__ = ["cost"]
