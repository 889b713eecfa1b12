"""The one map between a presolved problem and the original one, in which the search keeps and hands over points."""

from typing import Any

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem


class PresolveMap:
    """A problem whose point x is the point `matrix @ x + constant` of the original one, with the same objective."""

    def __init__(self, problem: Problem, matrix: Any = None, constant: Floats | None = None) -> None:
        """With no matrix, it is the original problem itself."""
        self.problem = problem
        self._matrix, self._constant = matrix, constant

    @property
    def is_identity(self) -> bool:
        return self._matrix is None

    def to_original(self, point: Floats) -> Floats:
        return point if self.is_identity else self._matrix @ point + self._constant

    def from_original(self, original_point: Floats) -> Floats:
        """An integral point within the bounds. It may violate rows: presolve can cut off feasible points."""
        return self.problem.tidied(self.image_of(original_point))

    def image_of(self, original_point: Floats) -> Floats:
        """Like `from_original`, with no rounding."""
        if self._constant is None:
            return original_point
        rows, entries = self._own_entries()
        point = np.zeros(self.problem.column_count)
        point[self._matrix.indices[entries]] = (original_point - self._constant)[rows] / self._matrix.data[entries]
        return np.clip(point, self.problem.lower, self.problem.upper)

    def original_columns(self) -> Integers:
        """For each column, an original one that depends on it alone, or -1 if there is none."""
        if self.is_identity:
            return np.arange(self.problem.column_count)
        rows, entries = self._own_entries()
        columns = np.full(self.problem.column_count, -1)
        columns[self._matrix.indices[entries]] = rows
        return columns

    def _own_entries(self) -> tuple[Integers, Integers]:
        """The rows of the matrix that have one entry, and the places of those entries."""
        rows = np.flatnonzero(np.diff(self._matrix.indptr) == 1)
        return rows, self._matrix.indptr[rows]
