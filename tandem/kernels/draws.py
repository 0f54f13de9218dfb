"""Exact draws from exponentially tilted laws, for the general kernel.

Every law is a mixture of cells: gamma laws, uniform pieces, or groups of equally likely atoms. A
*row* is one law under one fixed tilt, with an alias table that picks its cell. Atoms are grouped
so that the table stays in cache even for a million samples; a rejection step, which hardly ever
rejects, makes the tilt inside a group exact.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..laws import GammaMixture, Law
from ._compile import kernel

Floats = NDArray[np.float64]
GAMMA, PIECES, ATOMS = 0, 1, 2
GROUPS = 512


class Rows(NamedTuple):
    """Tilted laws, numbered by row."""

    tilts: Floats
    log_mgfs: Floats
    layout: NDArray[np.int64]  # family, first cell, number of cells, first pick
    cells: Floats  # (shape, shift, -, -) or (low, high, first atom, number of atoms)
    picks: Floats  # alias threshold, alias, and the tilted rate or expm1(-|tilt| width)
    atoms: Floats


def _cells(law: Law, first_atom: int) -> tuple[int, Floats, Floats, Floats]:
    """Return a law's family, its cells, their weights and its atoms."""
    mixture = law.mixture
    weights, unused = mixture.weights, np.zeros(len(mixture.weights))
    if isinstance(mixture, GammaMixture):
        cells = np.column_stack([mixture.shapes, unused + mixture.shift, unused, unused])
        return GAMMA, cells, weights, np.empty(0)
    values = mixture.lows
    if len(values) <= 2 * GROUPS or (mixture.highs > values).any():
        cells = np.column_stack([values, mixture.highs, unused, unused])
        return PIECES, cells, weights, np.empty(0)
    cuts = np.union1d(np.linspace(values[0], values[-1], GROUPS), values[:: len(values) // GROUPS])
    bins = np.searchsorted(cuts, values, side="right")
    order = np.lexsort((weights, bins))
    values, weights, bins = values[order], weights[order], bins[order]
    first = np.flatnonzero(np.r_[True, (np.diff(bins) != 0) | (np.diff(weights) != 0)])
    counts = np.diff(np.r_[first, len(values)])
    cells = np.column_stack([values[first], values[first + counts - 1], first + first_atom, counts])
    return ATOMS, cells, weights[first] * counts, values


def tabulate(laws: Sequence[Law], tilts: Sequence[Floats]) -> Rows:
    """Return one row for each of ``tilts[i]`` applied to ``laws[i]``, in that order."""
    layout, all_cells, all_picks, all_atoms = [], [], [], []
    cell_count = pick_count = atom_count = 0
    for law, own in zip(laws, tilts, strict=True):
        family, cells, weights, atoms = _cells(law, atom_count)
        t = own[:, None]
        if isinstance(law.mixture, GammaMixture):
            extra = law.mixture.rates - t
            logs = -cells[:, 0] * np.log1p(-t / law.mixture.rates)
        else:
            spread = np.abs(t) * (cells[:, 1] - cells[:, 0])
            extra = np.expm1(-spread)
            logs = t * np.where(t > 0, cells[:, 1], cells[:, 0])
            if family == PIECES:
                logs += np.log(np.divide(-extra, spread, np.ones_like(logs), where=spread > 0))
        logs += np.log(weights)
        mass = np.exp(logs - logs.max(axis=1, keepdims=True))
        picks = np.stack([np.ones_like(mass), np.zeros_like(mass), extra], axis=-1)
        _alias(mass / mass.mean(axis=1, keepdims=True), picks)
        all_picks.append(picks.reshape(-1, 3))
        for _ in own:
            layout.append((family, cell_count, len(cells), pick_count))
            pick_count += len(cells)
        all_cells.append(cells)
        all_atoms.append(atoms)
        cell_count, atom_count = cell_count + len(cells), atom_count + len(atoms)
    log_mgfs = [law.log_mgf(own) for law, own in zip(laws, tilts, strict=True)]
    return Rows(
        np.concatenate(tilts),
        np.concatenate(log_mgfs),
        np.array(layout, dtype=np.int64),
        np.concatenate(all_cells),
        np.concatenate(all_picks),
        np.concatenate(all_atoms),
    )


@kernel
def _alias(mass: Floats, picks: Floats) -> None:
    """Turn each row of ``picks`` into Walker's alias table for a row of masses with mean 1."""
    size = mass.shape[1]
    for row in range(len(mass)):
        rich = 0
        for cell in range(size):
            poor = cell
            while poor <= cell and mass[row, poor] < 1:
                while rich < size and mass[row, rich] < 1:
                    rich += 1
                if rich == size:  # only rounding is left
                    break
                picks[row, poor, 0], picks[row, poor, 1] = mass[row, poor], rich
                mass[row, rich] -= 1 - mass[row, poor]
                poor = rich


@kernel
def fill(rows: Rows, row: int, rng: Any, buffers: Floats) -> None:
    """Fill ``buffers[row]`` with independent draws."""
    cells, picks, atoms, tilt = rows.cells, rows.picks, rows.atoms, rows.tilts[row]
    family, first_cell = rows.layout[row, 0], rows.layout[row, 1]
    size, first_pick = rows.layout[row, 2], rows.layout[row, 3]
    filled = 0
    while filled < buffers.shape[1]:
        cell = 0
        if size > 1:
            u = rng.random() * size
            cell = int(u)
            other = int(picks[first_pick + cell, 1])
            cell += (other - cell) * (u - cell >= picks[first_pick + cell, 0])
        extra, cell = picks[first_pick + cell, 2], first_cell + cell
        low, high = cells[cell, 0], cells[cell, 1]
        if family == GAMMA:
            value = rng.standard_exponential() if low == 1 else rng.standard_gamma(low)
            value = high + value / extra
        elif family == ATOMS:
            value = cells[cell, 2] + int(rng.random() * cells[cell, 3])  # its place, for now
            u, likeliest = rng.random(), high if tilt > 0 else low
            if u > 1 + extra and u > np.exp(tilt * (atoms[int(value)] - likeliest)):
                continue
        elif low == high:
            value = low
        elif extra == 0:
            value = low + (high - low) * rng.random()
        else:  # invert the tilted distribution function; log is faster where it loses nothing
            u = extra * rng.random()
            shortfall = np.log(1 + u) if extra < -1e-3 else np.log1p(u)
            value = (high if tilt > 0 else low) + shortfall / tilt
        buffers[row, filled] = value
        filled += 1
    if family == ATOMS:  # in a loop this tight, the cache misses overlap
        for k in range(filled):
            buffers[row, k] = atoms[np.uint64(buffers[row, k])]
