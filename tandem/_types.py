"""The kinds of array that the package passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Booleans = NDArray[np.bool_]
Flag = NDArray[np.uint8]  # one byte, with which a thread asks a running kernel to stop
Records = Any  # a NumPy record array, or one of its records
