"""Build the tables from which `tandem.kernels.draws` draws tilted times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Floats, Integers, Records
from ..laws import BoundedMixture, GammaMixture, Law
from ._compile import kernel, records
from .draws import ATOMS, CELL, GAMMA, PICK, PIECES, ROW, Laws

GROUPS = 512  # of atoms: so many of equal width, cut again into so many of equal count


class Cells(NamedTuple):
    """One law, cut into cells with these weights."""

    family: int
    cells: Records
    weights: Floats
    atoms: Floats


class Catalogue(NamedTuple):
    """Tilted laws for a kernel, and the tilts of each law in the ascending order of its rows."""

    laws: Laws
    tilts: list[Floats]

    def rows(self, law: int, tilts: Floats | float) -> Integers:
        """Return the rows that hold law number ``law`` under these tilts."""
        return sum(map(len, self.tilts[:law])) + np.searchsorted(self.tilts[law], tilts)

    def true_rows(self) -> Integers:
        """Return the row of each law under no tilt."""
        return np.array([self.rows(law, 0.0) for law in range(len(self.tilts))])


def tabulate(laws: Sequence[Law], tilts: Sequence[Floats], least: float = 0.0) -> Catalogue:
    """Return one row for each law under each of its ``tilts``, and under no tilt.

    No gamma time is drawn shorter than ``least``.
    """
    distinct = [np.union1d(own, 0.0) for own in tilts]
    parts = [_one_law(law, own) for law, own in zip(laws, distinct, strict=True)]
    cells = picks = atoms = 0
    for part in parts:
        part.rows.first_cell += cells
        part.rows.first_pick += picks
        part.cells.first_atom += atoms
        part.cells.least = least
        cells += len(part.cells)
        picks += len(part.picks)
        atoms += len(part.atoms)
    rows, *tables, values = map(np.concatenate, zip(*parts))
    joined = [table.view(np.recarray) for table in (rows, *tables)]
    return Catalogue(Laws(joined[0], joined[1], joined[2], values), distinct)


def _one_law(law: Law, tilts: Floats) -> Laws:
    """Return the tables of one law."""
    mixture = law.mixture
    family, cells, weights, atoms = _cut(mixture)
    picks = records((len(tilts), len(cells)), PICK)
    tilt = tilts[:, None]
    if isinstance(mixture, GammaMixture):
        picks.rate = mixture.rates - tilt
        log_gains = -cells.gamma_shape * np.log(picks.rate / mixture.rates)
    else:
        spread = np.abs(tilt) * (cells.high - cells.low)
        picks.drop = -np.expm1(-spread)
        log_gains = tilt * np.where(tilt > 0, cells.high, cells.low)
        if family == PIECES:  # atoms get their share of the drop by rejection
            log_gains += np.log(
                np.divide(picks.drop, spread, np.ones_like(spread), where=spread > 0)
            )
    if len(cells) > 1:
        logs = log_gains + np.log(weights)
        masses = np.exp(logs - logs.max(axis=1, keepdims=True))
        picks.keep = 1.0
        alias_tables(masses / masses.mean(axis=1, keepdims=True), picks)
    rows = records(len(tilts), ROW)
    rows.tilt = tilts
    rows.log_mgf = law.log_mgf(tilts)
    rows.family = family
    rows.cells = len(cells)
    rows.first_pick = len(cells) * np.arange(len(tilts))
    return Laws(rows, cells, picks.ravel(), atoms)


def _cut(mixture: GammaMixture | BoundedMixture) -> Cells:
    """Return a cell for each part of a mixture, unless its atoms are so many as to need groups."""
    if isinstance(mixture, GammaMixture):
        cells = records(len(mixture.weights), CELL)
        cells.low = mixture.shift
        cells.gamma_shape = mixture.shapes
        return Cells(GAMMA, cells, mixture.weights, np.empty(0))
    if len(mixture.weights) > 2 * GROUPS and (mixture.highs == mixture.lows).all():
        return _group(mixture.lows, mixture.weights)
    cells = records(len(mixture.weights), CELL)
    cells.low = mixture.lows
    cells.high = mixture.highs
    return Cells(PIECES, cells, mixture.weights, np.empty(0))


def _group(atoms: Floats, weights: Floats) -> Cells:
    """Put atoms that are close together and equally likely in one cell."""
    cuts = np.union1d(np.linspace(atoms[0], atoms[-1], GROUPS), atoms[:: len(atoms) // GROUPS])
    bins = np.searchsorted(cuts, atoms, side="right")
    order = np.lexsort((weights, bins))
    atoms = atoms[order]
    weights = weights[order]
    first = np.flatnonzero(np.r_[True, (np.diff(bins[order]) != 0) | (np.diff(weights) != 0)])
    counts = np.diff(np.r_[first, len(atoms)])
    cells = records(len(first), CELL)
    cells.low = atoms[first]
    cells.high = atoms[first + counts - 1]
    cells.first_atom = first
    cells.atoms = counts
    return Cells(ATOMS, cells, weights[first] * counts, atoms)


@kernel
def alias_tables(masses: Floats, picks: Records) -> None:
    """Turn each row of ``picks`` into Walker's alias table for a row of masses with mean 1.

    Each cell with a mass below 1 is topped up from one above 1, which may then need topping up too.
    """
    size = masses.shape[1]
    for row in range(len(masses)):
        donor = 0
        for cell in range(size):
            short = cell
            while short <= cell and masses[row, short] < 1:
                while donor < size and masses[row, donor] < 1:
                    donor += 1
                if donor == size:  # only rounding is left
                    break
                picks[row, short].keep = masses[row, short]
                picks[row, short].alias = donor
                masses[row, donor] -= 1 - masses[row, short]
                short = donor
