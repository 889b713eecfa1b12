"""Whether there is memory for a sub-solver. SCIP and HiGHS can crash when an allocation fails, so we ask first."""

import numpy as np

from scylla_scip.core.problem import Problem

_FIXED_BYTES = 150 * 2**20  # A thread's stack and heap, and what even a tiny sub-MIP takes.
_LP_BYTES, _MIP_BYTES = 150, 1000  # For each nonzero, row and column.


def has_headroom(problem: Problem, as_mip: bool) -> bool:
    """This sees a cap on the process, as by `ulimit -v`. The trial block is never written to, and so costs nothing."""
    try:
        np.empty(_FIXED_BYTES + (_MIP_BYTES if as_mip else _LP_BYTES) * problem.size, np.uint8)
    except MemoryError:
        return False
    return True
