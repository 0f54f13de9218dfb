"""Exact draws from exponentially tilted laws.

Every law is a mixture of *cells*: gamma laws, uniform pieces, or groups of equally likely atoms. A
*row* is one law under one fixed tilt, with an alias table that picks its cell. Atoms are grouped
so that the table stays in cache even for a million samples; a rejection step, which hardly ever
rejects, makes the tilt inside a group exact. `tandem.kernels.rows` builds the tables.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from .._types import Floats, Records
from ._compile import inline, subroutine
from .stream import Words, gamma, uniform

GAMMA, PIECES, ATOMS = 0, 1, 2  # the families of cells
BATCH = 32  # draws made at a time

ROW = np.dtype(
    [
        ("tilt", float),
        ("log_mgf", float),
        ("family", np.uint64),
        ("cells", np.uint64),  # how many
        ("first_cell", np.uint64),
        ("first_pick", np.uint64),
    ]
)
CELL = np.dtype(
    [
        ("low", float),
        ("high", float),
        ("gamma_shape", float),  # a gamma law is shifted by `low`
        ("least", float),  # the least that a gamma law adds to `low`
        ("first_atom", np.uint64),
        ("atoms", np.uint64),  # how many
    ]
)
PICK = np.dtype(  # one cell in one row
    [
        ("keep", float),  # the chance that the alias table keeps this cell,
        ("alias", np.uint64),  # and the cell that it takes otherwise
        ("rate", float),  # of a gamma law, after the tilt
        ("drop", float),  # 1 - exp(-|tilt| width): how far the density falls across the cell
    ]
)


class Laws(NamedTuple):
    """Tilted laws, as records of the three kinds above, and the atoms that the cells point to."""

    rows: Records
    cells: Records
    picks: Records
    atoms: Floats


class Stock(NamedTuple):
    """Times that are drawn already: the first ``left[row]`` entries of ``times[row]``."""

    words: Words
    times: Floats
    left: Words

    @classmethod
    def empty(cls, laws: Laws, words: Words) -> "Stock":
        """Return a stock with no times in it, which will draw from the stream ``words``."""
        return cls(words, np.empty((len(laws.rows), BATCH)), np.zeros(len(laws.rows), np.uint64))


@inline
def draw(laws: Laws, stock: Stock, row: int) -> float:
    """Return one time from a row."""
    if stock.left[row] == 0:
        fill(laws, row, stock.words, stock.times[row])
        stock.left[row] = BATCH
    stock.left[row] -= uint64(1)
    return stock.times[row, stock.left[row]]


@subroutine
def fill(laws: Laws, number: int, words: Words, times: Floats) -> None:
    """Fill ``times`` with independent draws from the row of that number."""
    row = laws.rows[number]
    filled = 0
    while filled < len(times):
        place = _pick_cell(laws.picks, row, words)
        cell = laws.cells[row.first_cell + place]
        pick = laws.picks[row.first_pick + place]
        if row.family == GAMMA:
            times[filled] = cell.low + max(gamma(words, cell.gamma_shape) / pick.rate, cell.least)
        elif row.family == PIECES:
            times[filled] = _from_piece(cell, row.tilt, pick.drop, words)
        else:
            atom = cell.first_atom + uint64(uniform(words) * cell.atoms)
            likeliest = cell.high if row.tilt > 0 else cell.low
            u = uniform(words)
            if u > 1 - pick.drop and u > np.exp(row.tilt * (laws.atoms[atom] - likeliest)):
                continue
            times[filled] = atom  # its place, for now
        filled += 1
    if row.family == ATOMS:  # in a loop this tight, the cache misses overlap
        for k in range(len(times)):
            times[k] = laws.atoms[uint64(times[k])]


@inline
def _pick_cell(picks: Records, row: Records, words: Words) -> np.uint64:
    """Return the place of a cell within its row, by Walker's alias method."""
    if row.cells == 1:
        return uint64(0)
    u = uniform(words) * row.cells
    place = uint64(u)
    pick = picks[row.first_pick + place]
    alias = pick.alias
    return place if u - place < pick.keep else alias


@inline
def _from_piece(cell: Records, tilt: float, drop: float, words: Words) -> float:
    """Draw from a tilted uniform piece, by inverting its distribution function."""
    if cell.low == cell.high:
        return cell.low
    if drop == 0:
        return cell.low + (cell.high - cell.low) * uniform(words)
    u = drop * uniform(words)
    shortfall = np.log(1 - u) if drop > 1e-3 else np.log1p(-u)  # log is faster, where it is exact
    return (cell.high if tilt > 0 else cell.low) + shortfall / tilt
