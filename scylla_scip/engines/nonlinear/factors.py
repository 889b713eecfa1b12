"""A sparse factorisation L D L' with no pivoting, for many symmetric matrices of one pattern.

SciPy's LU would repeat the analysis for each, and does not tell the signs of the eigenvalues. The method is the
up-looking one of Davis, "Algorithm 849: a concise sparse Cholesky factorization package" (2005).
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Floats, Indices, Integers, SparseMatrix

_ROOT = np.iinfo(np.uint32).max  # The parent of a root of the elimination tree.


class _Factor(NamedTuple):
    lower: SparseMatrix  # L by columns, less its unit diagonal.
    pivots: Floats
    parent: Indices  # In the elimination tree.
    filled: Indices  # The entries of each column of L so far.
    visited: Indices
    stack: Indices
    row: Floats


class SymmetricSystem:
    def __init__(self, place: Integers, rows: Integers, columns: Integers) -> None:
        """`place` orders the elimination. The entries lie in either triangle, may repeat, and fill the diagonal."""
        self._place, size = place, len(place)
        self._order = np.argsort(place)
        rows, columns = place[rows], place[columns]
        keys, self._slots = np.unique(np.maximum(rows, columns) * size + np.minimum(rows, columns), return_inverse=True)
        start = np.searchsorted(keys, size * np.arange(size + 1)).astype(np.uint32)
        self._matrix = SparseMatrix(start, (keys % size).astype(np.uint32), np.zeros(len(keys)))
        self._parent, self._counts, visited = np.zeros((3, size), np.uint32)
        _count_fill(self._matrix, self._parent, self._counts, visited)
        # L has so many entries. It takes no memory before the first factorisation.
        self.entries = int(self._counts.sum())
        self.multiplications = int(np.square(self._counts, dtype=float).sum() / 2)
        self._factor: _Factor | None = None

    def factorise(self, values: Floats) -> int:
        """Takes a value for each entry. Returns the number of negative eigenvalues, or -1 if a pivot is zero."""
        size = len(self._place)
        if self._factor is None:
            start = np.append(0, np.cumsum(self._counts)).astype(np.uint32)
            lower = SparseMatrix(start, np.empty(self.entries, np.uint32), np.empty(self.entries))
            filled, visited, stack = np.zeros((3, size), np.uint32)
            self._factor = _Factor(lower, np.zeros(size), self._parent, filled, visited, stack, np.zeros(size))
        self._matrix.values[:] = np.bincount(self._slots, values)
        return _factorise(self._matrix, self._factor)

    def solve(self, right_side: Floats) -> Floats:
        """Solve with one step of iterative refinement, which makes up for the lack of pivoting."""
        assert self._factor is not None
        residual = right_side[self._order]
        solution = residual.copy()
        _solve_and_refine(self._matrix, self._factor, solution, residual)
        return solution[self._place]


@kernel
def _count_fill(matrix: SparseMatrix, parent: Indices, counts: Indices, visited: Indices) -> None:
    """Row k of L has an entry in each column on the tree's paths from the entries in row k of the matrix."""
    for row in range(len(parent)):
        parent[row], visited[row] = _ROOT, row
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            column = matrix.indices[entry]
            while visited[column] != row:
                if parent[column] == _ROOT:
                    parent[column] = row
                counts[column] += 1
                visited[column] = row
                column = parent[column]


@kernel
def _factorise(matrix: SparseMatrix, factor: _Factor) -> int:
    lower, pivots, parent, filled, visited, stack, dense = factor
    size, negatives = len(pivots), 0
    for row in range(size):
        visited[row], filled[row], top = row, lower.start[row], size
        for entry in range(matrix.start[row], matrix.start[row + 1]):
            column, length = matrix.indices[entry], 0
            dense[column] = matrix.values[entry]
            while visited[column] != row:
                stack[length], visited[column] = column, row
                column, length = parent[column], length + 1
            for step in range(length):  # The path goes to the top of the stack, so that children precede parents.
                stack[top - 1 - step] = stack[length - 1 - step]
            top -= length
        pivot, dense[row] = dense[row], 0.0
        for position in range(top, size):
            column = stack[position]
            value, dense[column], end = dense[column], 0.0, filled[column]
            for entry in range(lower.start[column], end):
                dense[lower.indices[entry]] -= lower.values[entry] * value
            lower.indices[end], lower.values[end], filled[column] = row, value / pivots[column], end + 1
            pivot -= lower.values[end] * value
        if not 0 < abs(pivot) < np.inf:
            return -1
        pivots[row] = pivot
        negatives += pivot < 0
    return negatives


@kernel
def _solve_and_refine(matrix: SparseMatrix, factor: _Factor, solution: Floats, residual: Floats) -> None:
    """Both vectors start as the right side."""
    lower, size = factor.lower, len(solution)
    for sweep in range(2):
        vector = residual if sweep else solution
        for column in range(size):
            for entry in range(lower.start[column], lower.start[column + 1]):
                vector[lower.indices[entry]] -= lower.values[entry] * vector[column]
        for column in range(size - 1, -1, -1):
            total = vector[column] / factor.pivots[column]
            for entry in range(lower.start[column], lower.start[column + 1]):
                total -= lower.values[entry] * vector[lower.indices[entry]]
            vector[column] = total
        for row in range(size):
            if sweep:
                solution[row] += residual[row]
                continue
            for entry in range(matrix.start[row], matrix.start[row + 1]):
                column, value = matrix.indices[entry], matrix.values[entry]
                residual[row] -= value * solution[column]
                residual[column] -= value * solution[row] * (column != row)
