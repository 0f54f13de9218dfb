"""How the kernels are compiled, and the two rules that both obey.

Numba's cache notices a change only in the file of the cached function. After editing a compiled
function that another file calls, delete ``tandem/kernels/__pycache__``.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

#: Each run that the step budget cuts off halves the budget of the later runs in its block, down to
#: this floor, so that a scheme whose runs never end still returns soon.
SMALLEST_BUDGET = 2**14


def kernel(function: Callable[..., Any]) -> Any:
    """Compile to run without the interpreter lock, cached if there is a writable place.

    Reference counting is off, since it would cost more than the simulation itself. So a kernel
    cannot make arrays: its caller passes them in.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return numba.njit(function, cache=True, **options)
    except RuntimeError:
        return numba.njit(function, **options)


def per_node(values: Sequence[int]) -> Any:
    """Return one integer a node, in the form from which a kernel learns the number of nodes.

    Two nodes, the usual case, get a tuple: its length is a constant, so the compiler unrolls every
    loop. All other lines share a second compilation.
    """
    return tuple(map(int, values)) if len(values) == 2 else np.array(values, dtype=np.int64)


def _is_set(typing_context: Any, flag: Any) -> Any:
    """Read the byte with which another thread asks a kernel to stop, afresh on every call."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load_atomic(array.data, "monotonic", 1)

    return numba.uint8(flag), generate


is_set: Any = intrinsic(_is_set)
