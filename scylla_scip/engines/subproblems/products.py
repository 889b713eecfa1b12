"""What becomes of a problem's products and expressions when some of their variables are fixed."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.quadratic import QuadraticRows


class RestrictedRows(NamedTuple):
    """What is left of the nonlinear rows. Those that have become linear are the matrix and its sides."""

    matrix: Any
    lhs: Floats
    rhs: Floats
    is_infeasible: bool  # A row that has lost all its variables is violated.
    quadratic: QuadraticRows | None = None
    expressions: ExpressionRows | None = None


def restricted_objective(whole: Problem, free: Indices, fixed: Floats) -> tuple[Floats, Any]:
    """The cost and the Hessian of the free variables. `fixed` has the others' values, and zeros for these."""
    if whole.hessian is None:
        return whole.cost[free], None
    lines = whole.hessian.to_scipy(whole.column_count)[free]
    return whole.cost[free] + lines @ fixed, lines[:, free]


def restricted_rows(
    rows: QuadraticRows | ExpressionRows, free: Indices, fixed: Floats, tolerance: float
) -> RestrictedRows:
    if isinstance(rows, ExpressionRows):
        return _restricted_expressions(rows, free, fixed, tolerance)
    place = np.full(len(fixed), -1, np.int32)
    place[free] = np.arange(len(free))
    slopes, constant = rows.jacobian(fixed)[:, free], rows.activities(fixed)
    lhs, rhs = rows.lhs - constant, rows.rhs - constant
    first, second = place.take(rows.first), place.take(rows.second)
    stays = np.flatnonzero((first >= 0) & (second >= 0))
    counts = np.diff(np.searchsorted(stays, rows.start))
    is_quadratic, has_slopes = counts > 0, np.diff(slopes.indptr) > 0
    is_infeasible = bool(((lhs > tolerance) | (rhs < -tolerance))[~is_quadratic & ~has_slopes].any())
    quadratic, linear = np.flatnonzero(is_quadratic), np.flatnonzero(~is_quadratic & has_slopes)
    rest = QuadraticRows(
        SparseMatrix.from_scipy(slopes[quadratic]),
        np.append(0, np.cumsum(counts[quadratic])).astype(np.uint32),
        *(first[stays].view(np.uint32), second[stays].view(np.uint32), rows.values[stays]),
        *(lhs[quadratic], rhs[quadratic]),
    )
    return RestrictedRows(scipy.sparse.csr_array(slopes[linear]), lhs[linear], rhs[linear], is_infeasible, rest)


def _restricted_expressions(rows: ExpressionRows, free: Indices, fixed: Floats, tolerance: float) -> RestrictedRows:
    rows = rows.restricted(free, fixed)
    terms, constants = rows.terms()
    lhs, rhs, is_filled = rows.lhs - constants, rows.rhs - constants, np.diff(terms.indptr) > 0
    is_infeasible = bool(np.isnan(constants).any() or ((lhs > tolerance) | (rhs < -tolerance))[~is_filled].any())
    has_nodes = np.diff(np.searchsorted(np.flatnonzero(terms.indices >= len(free)), terms.indptr)) > 0
    kept, linear = np.flatnonzero(has_nodes), np.flatnonzero(is_filled & ~has_nodes)
    rest = rows.with_rows([terms[kept]], constants[kept], rows.lhs[kept], rows.rhs[kept])
    matrix = terms[linear]
    matrix.resize(len(linear), len(free))
    return RestrictedRows(matrix, lhs[linear], rhs[linear], is_infeasible, expressions=rest)
