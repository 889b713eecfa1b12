"""Casts for compiled code, which type checkers should take for plain integers."""

from collections.abc import Callable
from typing import Any

import numpy as np

# An unsigned index spares the test for a negative one, which would keep a loop from being vectorised.
as_index: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
# numba widens the result of any arithmetic to 64 bits, which would halve the lanes of a vector instruction.
as_word: Callable[[Any], int] = np.int32  # type: ignore[assignment]
