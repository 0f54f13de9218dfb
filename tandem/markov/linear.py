"""Solve the first-step equations of a chain, with small *relative* error in every unknown.

Each problem in this package has the form

    leak[i] x[i] = source[i] + Σ_j rates[i, j] (x[j] - x[i]),

where ``leak`` is the rate of leaving the table of states. Three things keep x accurate.

1. The matrix is an M-matrix. Eliminated without row exchanges, its off-diagonal entries and the
   solution are sums of terms of one sign, so a tiny unknown is not swamped by a large one.
2. The unknowns are y = x / 2^e, with e from a guess. Where y underflows all the same, the guess
   is lowered and the solve repeated.
3. The pivots do involve subtraction, which costs digits in heavy traffic. Iterative refinement
   wins them back, with the residual formed from the differences x[j] - x[i].
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

__all__: list[str] = []

Floats = NDArray[np.float64]

#: Scaled unknowns are trusted between this and its reciprocal, well inside a double's range.
_TINY = 1e-270


class Equations(NamedTuple):
    """The equations above. Entries on the diagonal of ``rates`` have no effect."""

    rates: sparse.coo_array
    leak: Floats
    source: Floats


class Diverges(ArithmeticError):
    """The series that the equations stand for has no finite sum."""


def solve(equations: Equations, guess: Floats, wanted: NDArray[np.intp] | slice) -> Floats:
    """Return log x, given a guess of it that may be far too high, but not far too low.

    Entries outside ``wanted`` may be mere upper bounds.

    Raises
    ------
    OverflowError
        If the guess is too low by hundreds of decades.
    Diverges
        If no positive solution exists, which needs a negative leak.
    """
    while True:
        exponents = np.rint(guess / math.log(2)).astype(np.int64)
        with np.errstate(all="ignore"):
            scaled = _solve_scaled(equations, exponents)
        # x + tiny · 2^e is superharmonic if 2^e is, so the next pass cannot overflow either.
        guess = np.log(scaled + _TINY * 1e-20) + exponents * math.log(2)
        if scaled[wanted].min() > _TINY:
            return guess


def _solve_scaled(equations: Equations, exponents: NDArray[np.int64]) -> Floats:
    """Return x / 2^exponents. Scaling by powers of two adds no rounding error."""
    size, (rows, columns) = len(exponents), equations.rates.coords
    rates = np.where(rows == columns, 0.0, equations.rates.data)
    out = equations.leak + np.bincount(rows, rates, size)
    if out.min() <= 0:
        raise Diverges
    shifts = exponents[columns] - exponents[rows]
    source = np.ldexp(equations.source / out, -exponents)
    steps = sparse.csc_array((np.ldexp(rates / out[rows], shifts), (rows, columns)), (size, size))
    try:
        factors = splu(
            sparse.eye_array(size, format="csc") - steps,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:  # a pivot that is not a number
        raise OverflowError from error
    y = factors.solve(source)
    if not np.abs(y).max() < 1 / _TINY:
        raise OverflowError
    if y.min() < 0:  # a pivot was negative
        raise Diverges
    for _ in range(20):
        flows = rates * (np.ldexp(y[columns], shifts) - y[rows])
        change = factors.solve(source + (np.bincount(rows, flows, size) - equations.leak * y) / out)
        y = np.maximum(y + change, 0)
        if (np.abs(change) <= 1e-12 * (y + _TINY)).all():
            break
    return y
