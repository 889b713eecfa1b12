"""Small tools for the state that kernels keep: arrays of named fields, and a random stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scylla_scip.kernel import inline

# An array with a structured type. Compiled code reads its fields as attributes, Python as `array["field"]`.
Records = NDArray[Any]
Record = Any


def record_type(**fields: str) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


@inline
def random_below(state: Record, count: int) -> int:
    """A uniform integer in [0, count), from the stream in `state.random` (Knuth's MMIX generator)."""
    state.random = state.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(((state.random >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]
