"""Random numbers inside a kernel.

A NumPy ``Generator`` that is passed to compiled code without reference counting is never freed. So
a kernel gets the four words of NumPy's ``SFC64`` generator instead, and advances them itself.

References
----------
The gamma sampler is the method of Marsaglia and Tsang, known here through NumPy, which uses it too.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ._compile import inline

Words = NDArray[np.uint64]

MOST_PHASES = 8  # up to here, adding exponentials is the faster way to a gamma time


@contextmanager
def words_of(bits: np.random.SFC64) -> Iterator[Words]:
    """Lend a generator's words to a kernel, and leave the generator where the kernel stopped."""
    state = bits.state
    with np.errstate(all="ignore"):  # uncompiled, NumPy would warn that the words wrap around
        yield state["state"]["state"]
    bits.state = state


@inline
def next_bits(words: Any) -> tuple[Any, tuple[Any, Any, Any, Any]]:
    """Return 64 random bits, and the four words that follow ``words``."""
    bits = words[0] + words[1] + words[3]
    first = words[1] ^ (words[1] >> uint64(11))
    second = words[2] + (words[2] << uint64(3))
    third = ((words[2] << uint64(24)) | (words[2] >> uint64(40))) + bits
    return bits, (first, second, third, words[3] + uint64(1))


@inline
def uniform(words: Words) -> float:
    """Draw from the uniform law on [0, 1), as NumPy's ``Generator.random`` would."""
    bits, after = next_bits(words)
    words[0] = after[0]
    words[1] = after[1]
    words[2] = after[2]
    words[3] = after[3]
    return np.int64(bits >> uint64(11)) * 2.0**-53


@inline
def normal(words: Words) -> float:
    """Draw from the standard normal law, by the ratio of uniforms.

    If (u, v) is uniform on the region 0 < u ≤ exp(-(v/u)²/4), then v/u is normal. That region lies
    within |v| ≤ √(2/e).
    """
    while True:
        u = 1 - uniform(words)
        x = (2 * uniform(words) - 1) * np.sqrt(2 / np.e) / u
        if x * x <= 4 * (1 - u) or x * x <= -4 * np.log(u):  # the first test spares a logarithm
            return x


@inline
def gamma(words: Words, shape: float) -> float:
    """Draw from the gamma law of rate 1.

    A small whole shape is a sum of exponentials. For any other, with d = shape - 1/3 and a normal
    x, the number d (1 + x/√(9d))³ is nearly right, and a rejection step makes it exact. A shape
    below 1 uses Gamma(shape + 1) · U^(1/shape).
    """
    if shape <= MOST_PHASES and shape == int(shape):
        product = 1.0
        for _ in range(int(shape)):
            product *= 1 - uniform(words)
        return -np.log(product)
    factor = 1.0
    if shape < 1:
        factor = (1 - uniform(words)) ** (1 / shape)
        shape += 1
    d = shape - 1 / 3
    step = 1 / np.sqrt(9 * d)
    while True:
        x = normal(words)
        root = 1 + step * x
        cube = root * root * root
        u = uniform(words)
        if cube > 0 and (
            u < 1 - 0.0331 * x * x * x * x  # Marsaglia and Tsang's squeeze, below the true bound
            or np.log(u) < x * x / 2 + d * (1 - cube + np.log(cube))
        ):
            return factor * d * cube
