"""The smaller problem that is left when variables are fixed."""

import numpy as np

from scylla_scip.problem import FEASIBILITY_TOLERANCE, Floats, Indices, Problem, SparseMatrix


class Restriction:
    """A problem within narrower bounds, less its fixed variables and the rows that can no longer be violated."""

    def __init__(self, whole: Problem, lower: Floats, upper: Floats) -> None:
        self.free = np.flatnonzero(lower < upper)
        self._fixed = np.where(lower < upper, 0.0, lower)
        activity = whole.rows.times(self._fixed)
        lhs, rhs = whole.lhs - activity, whole.rhs - activity
        lower, upper = lower[self.free], upper[self.free]
        matrix = whole.columns.to_scipy(whole.row_count)[self.free].T.tocsr()
        least, greatest = _activity_range(SparseMatrix.from_scipy(matrix), lower, upper)
        tolerance = FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(activity))
        self.is_infeasible = bool(((least > rhs + tolerance) | (greatest < lhs - tolerance)).any())
        can_bind, lengths = (least < lhs) | (greatest > rhs), np.diff(matrix.indptr)
        singles = np.flatnonzero(can_bind & (lengths == 1))
        entries = matrix.indptr[singles]
        _bound_by(matrix.indices[entries], matrix.data[entries], lhs[singles], rhs[singles], lower, upper)
        self.is_infeasible |= bool((lower - upper > FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(upper))).any())
        self.rows = np.flatnonzero(can_bind & (lengths > 1))
        self.problem = Problem.build(
            whole.cost[self.free],
            matrix[self.rows],
            lhs[self.rows],
            rhs[self.rows],
            np.minimum(lower, upper),
            upper,
            whole.is_integer[self.free],
            whole.curvature[self.free],
            whole.objective(self._fixed),
        )
        self.is_infeasible |= bool((self.problem.lower > self.problem.upper).any())
        self.work = whole.nonzero_count + 25 * (whole.row_count + whole.column_count + matrix.nnz) + 600_000

    def expand(self, point: Floats) -> Floats:
        """The whole problem's point for one of this one's."""
        part = self.problem
        whole = self._fixed.copy()
        whole[self.free] = np.clip(np.where(part.is_integer, np.rint(point), point), part.lower, part.upper)
        return whole


def _bound_by(variables: Indices, coefficients: Floats, lhs: Floats, rhs: Floats, lower: Floats, upper: Floats) -> None:
    """Turn rows of one variable into its bounds."""
    np.maximum.at(lower, variables, np.where(coefficients > 0, lhs, rhs) / coefficients)
    np.minimum.at(upper, variables, np.where(coefficients > 0, rhs, lhs) / coefficients)


def _activity_range(rows: SparseMatrix, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    # An infinite bound becomes one that no side can match, so that no infinities meet.
    lower, upper = np.maximum(lower, -1e100), np.minimum(upper, 1e100)
    positive, negative = rows._replace(values=rows.values.clip(min=0)), rows._replace(values=rows.values.clip(max=0))
    return positive.times(lower) + negative.times(upper), positive.times(upper) + negative.times(lower)
