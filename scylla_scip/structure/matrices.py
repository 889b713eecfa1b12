"""The operations on SciPy's sparse rows that the detections share."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.rows import Rows

NOISE = 1e-9  # Two numbers that differ by this share are equal.
_CANCELLED = 1e-13  # A coefficient below this share of its row's largest is a rounding error of a substitution.


def binaries(problem: Problem) -> Flags:
    """The integer columns between 0 and 1, fixed or not."""
    return problem.is_integer & (problem.lower >= 0) & (problem.upper <= 1)


def only_columns(matrix: Any, is_kept: Flags) -> Any:
    kept = matrix.copy()
    kept.data *= is_kept[kept.indices]
    kept.eliminate_zeros()
    return kept


def lengths(matrix: Any) -> Integers:
    return np.diff(matrix.indptr)


def has_one_size(matrix: Any) -> Flags:
    """Flag the rows whose coefficients differ only in sign."""
    view = SparseMatrix.from_scipy(matrix)
    return (view.extreme_sizes(np.minimum) >= (1 - NOISE) * view.extreme_sizes(np.maximum)) & (lengths(matrix) > 0)


def incidence(lines: Integers, columns: Integers, shape: tuple[int, int]) -> Any:
    """Count how often each pair occurs."""
    return scipy.sparse.csr_array((np.ones(len(lines)), (lines, columns)), shape=shape)


def at_most(rows: Rows) -> tuple[Any, Floats]:
    """Write the rows as matrix @ x <= sides."""
    above, below = np.isfinite(rows.rhs), np.isfinite(rows.lhs)
    matrix = scipy.sparse.vstack([rows.matrix[above], -rows.matrix[below]], format="csr")
    return matrix, np.append(rows.rhs[above], -rows.lhs[below])


def least_activity(matrix: Any, lower: Floats, upper: Floats) -> Floats:
    return matrix.maximum(0) @ lower + matrix.minimum(0) @ upper


def substituted(matrix: Any, values: Any) -> Any:
    """Return `matrix @ values`, without the entries that have cancelled."""
    result, sizes = matrix @ values, SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum)
    result.data *= np.abs(result.data) > _CANCELLED * np.repeat(sizes, lengths(result))
    result.eliminate_zeros()
    return result
