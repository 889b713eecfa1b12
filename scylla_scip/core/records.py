"""Small tools for the state that kernels keep: arrays of named fields, and a random stream."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline

# Work for each nonzero that a kernel visits out of order.
ENTRY_WORK = 3

# An array with a structured type. Compiled code reads its fields as attributes, Python as `array["field"]`.
Records = NDArray[Any]
Record = Any
# Casts for compiled code. numba compiles a function anew for each type of argument, and for each literal.
as_int: Callable[[Any], int] = np.int64  # type: ignore[assignment]
as_bool: Callable[[Any], bool] = np.bool_  # type: ignore[assignment]


def record_type(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


@inline
def random_below(state: Record, count: int) -> int:
    """A uniform integer in [0, count), from the stream in `state.random` (Knuth's MMIX generator)."""
    state.random = state.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return as_int(((state.random >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inline
def random_fraction(state: Record) -> float:
    """A uniform number in (0, 1], so that it has a logarithm."""
    return (random_below(state, as_int(2**30)) + 1) / 2**30
