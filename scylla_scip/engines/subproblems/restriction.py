"""The smaller problem that is left when variables are fixed."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.rows import Rows
from scylla_scip.engines.subproblems.products import restricted_objective, restricted_rows

_FIXED = np.iinfo(np.uint32).max
_SAMPLE = 10_000  # About so many of a large problem's products are looked at to guess how many stay free.


class _Box(NamedTuple):
    """Over the whole problem's variables."""

    lower: Floats
    upper: Floats
    place: Indices  # Among the free variables, or _FIXED.


class Restriction:
    """A problem within narrower bounds, less its fixed variables and the rows that can no longer be violated.

    Its first linear rows are those that `rows` lists. After them come the nonlinear rows that have become linear.
    """

    def __init__(self, whole: Problem, lower: Floats, upper: Floats) -> None:
        self.free = np.flatnonzero(lower < upper).astype(np.uint32)
        self._fixed = np.where(lower < upper, 0.0, lower)
        box = _Box(np.array(lower, np.float64), np.array(upper, np.float64), np.full(len(lower), _FIXED, np.uint32))
        box.place[self.free] = np.arange(len(self.free), dtype=np.uint32)
        lengths = np.empty(whole.row_count, np.uint32)
        self.is_infeasible = not _survey(whole.rows, whole.lhs, whole.rhs, whole.tolerance, box, lengths)
        self.rows = np.flatnonzero(lengths).astype(np.uint32)
        matrix, activity = _cut_out(whole.rows, box, self.rows, lengths[self.rows], len(self.free))
        lower, upper = box.lower[self.free], box.upper[self.free]
        del box, lengths  # What follows is the search's peak of memory.
        self.is_infeasible |= bool((lower - upper > whole.tolerance * np.maximum(1.0, np.abs(upper))).any())
        lhs, rhs, rest = whole.lhs[self.rows] - activity, whole.rhs[self.rows] - activity, None
        if whole.nonlinear_rows is not None:
            rest = restricted_rows(whole.nonlinear_rows, self.free, self._fixed, whole.tolerance)
            matrix = scipy.sparse.vstack([matrix, rest.matrix], format="csr")
            lhs, rhs = np.append(lhs, rest.lhs), np.append(rhs, rest.rhs)
            self.is_infeasible |= rest.is_infeasible
        cost, hessian = restricted_objective(whole, self.free, self._fixed)
        self.problem = Problem.build(
            cost,
            matrix,
            lhs,
            rhs,
            np.minimum(lower, upper, out=lower),
            upper,
            whole.is_integer[self.free],
            whole.curvature[self.free] if whole.curvature.any() else 0.0,
            whole.objective(self._fixed),
            whole.tolerance,
            hessian,
            rest and rest.quadratic,
            rest and rest.expressions,
        )
        self.is_infeasible |= bool((self.problem.lower > self.problem.upper).any())
        self.work = 2 * whole.nonzero_count + 12 * (whole.row_count + whole.column_count + matrix.nnz) + 400_000
        if whole.has_products:
            self.work += 4 * whole.size + 12 * self.problem.size + 800_000
        if whole.expression_rows is not None:
            self.work += 15 * whole.expression_rows.size

    def restrict(self, rows: Rows) -> Rows:
        """Further rows of the whole problem, in the free variables."""
        activity = rows.matrix @ self._fixed
        return Rows(rows.matrix[:, self.free], rows.lhs - activity, rows.rhs - activity)

    def expand(self, point: Floats) -> Floats:
        """The whole problem's point for one of this one's."""
        whole = self._fixed.copy()
        whole[self.free] = self.problem.tidied(point)
        return whole


def least_size(whole: Problem, lower: Floats, upper: Floats) -> float:
    """A low guess at the size of a restriction with products, which saves making one that would be too large."""
    is_free = lower < upper
    parts = [] if whole.hessian is None else [(len(whole.hessian.values), whole.hessian.indices)]
    if whole.quadratic_rows is not None:
        parts.append((2 * len(whole.quadratic_rows.values), whole.quadratic_rows.first))
    if whole.expression_rows is not None:
        parts.append((whole.expression_rows.size, np.flatnonzero(whole.expression_rows.arguments()).astype(np.uint32)))
    step = max(1, whole.size // _SAMPLE)
    return sum(size * float(is_free[variables[::step]].mean()) ** 2 for size, variables in parts if len(variables))


def _cut_out(
    whole: SparseMatrix, box: _Box, rows: Indices, lengths: Indices, width: int
) -> tuple[scipy.sparse.csr_array, Floats]:
    """The free variables' entries in these rows, and the activity of the fixed ones."""
    start = np.zeros(len(rows) + 1, np.uint32)
    np.cumsum(lengths, out=start[1:])
    part, activity = SparseMatrix(start, np.empty(start[-1], np.uint32), np.empty(start[-1])), np.empty(len(rows))
    _copy_rows(whole, box, rows, part, activity)
    return part.to_scipy(width), activity


@kernel
def _survey(rows: SparseMatrix, lhs: Floats, rhs: Floats, tolerance: float, box: _Box, lengths: Indices) -> bool:
    """Count the free variables of each row that stays, and turn rows of one into bounds. False if a row must fail."""
    may_hold = True
    for row in range(len(lengths)):
        activity = least = greatest = 0.0
        length, last = 0, rows.start[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            variable, coefficient = rows.indices[entry], rows.values[entry]
            at_lower, at_upper = coefficient * box.lower[variable], coefficient * box.upper[variable]
            if box.place[variable] == _FIXED:
                activity += at_lower
            else:
                least += min(at_lower, at_upper)
                greatest += max(at_lower, at_upper)
                length, last = length + 1, entry
        low, high = lhs[row] - activity, rhs[row] - activity
        margin = tolerance * max(1.0, abs(activity))
        may_hold &= least <= high + margin and greatest >= low - margin
        can_bind = least < low or greatest > high
        lengths[row] = length if can_bind and length > 1 else 0
        if can_bind and length == 1:
            _narrow(box, rows.indices[last], low / rows.values[last], high / rows.values[last])
    return may_hold


@inline
def _narrow(box: _Box, variable: int, one_end: float, other_end: float) -> None:
    box.lower[variable] = max(box.lower[variable], min(one_end, other_end))
    box.upper[variable] = min(box.upper[variable], max(one_end, other_end))


@kernel
def _copy_rows(whole: SparseMatrix, box: _Box, rows: Indices, part: SparseMatrix, activity: Floats) -> None:
    length = 0
    for position in range(len(rows)):
        total = 0.0
        for entry in range(whole.start[rows[position]], whole.start[rows[position] + 1]):
            variable = whole.indices[entry]
            if box.place[variable] == _FIXED:
                total += whole.values[entry] * box.lower[variable]
            else:
                part.indices[length], part.values[length] = box.place[variable], whole.values[entry]
                length += 1
        activity[position] = total
