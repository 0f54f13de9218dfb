"""From a subsolution to a change of measure, for Jackson networks of any length.

A function W of the scaled state suggests new rates through its gradient p: move ``v`` is sped up by
exp(-<p, v>/2). W is usually a smoothed minimum of pieces W_k, and then there are two ways to
combine the pieces. Equation numbers are those of Miretskiy, Scheinhardt and Mandjes's report.
Throughout, ``rates`` is (λ, μ1, ..., μd) in any time unit, and leading axes run over states.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._types import Floats, Integers
from ..dynamics import move_vectors

__all__ = ["gradient_measure", "hamiltonian", "mixing_weights", "mixture_measure", "moves"]


def moves(nodes: int) -> Integers:
    """Return the moves as rows: v_0 is an arrival, and v_j a service at node j."""
    return move_vectors(nodes)


def _tilted(rates: ArrayLike, gradient: ArrayLike) -> Floats:
    rates = np.asarray(rates, dtype=float)
    return rates / rates.sum() * np.exp(-np.asarray(gradient) @ moves(len(rates) - 1).T / 2)


def hamiltonian(rates: ArrayLike, gradient: ArrayLike) -> Floats:
    """Return H(p) = -2 log Σ_j r_j exp(-<p, v_j>/2), with the rates r scaled to sum to 1: (28)."""
    return -2 * np.log(_tilted(rates, gradient).sum(axis=-1))


def gradient_measure(rates: ArrayLike, gradient: ArrayLike) -> Floats:
    """Return the probabilities of the moves that one gradient suggests: (27) and (29)."""
    tilted = _tilted(rates, gradient)
    return tilted / tilted.sum(axis=-1, keepdims=True)


def mixing_weights(pieces: ArrayLike, epsilon: float) -> Floats:
    """Return the share of each piece, along the last axis, in their smoothed minimum: (30)."""
    pieces = np.asarray(pieces, dtype=float)
    weights = np.exp((pieces.min(axis=-1, keepdims=True) - pieces) / epsilon)
    return weights / weights.sum(axis=-1, keepdims=True)


def mixture_measure(rates: ArrayLike, weights: ArrayLike, gradients: ArrayLike) -> Floats:
    """Return the pieces' own measures, mixed: (44) and (45).

    ``weights`` has shape (..., pieces) and ``gradients`` has shape (..., pieces, nodes).
    """
    return np.einsum("...k,...kj->...j", np.asarray(weights), gradient_measure(rates, gradients))
