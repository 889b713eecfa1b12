"""From SCIP's nonlinear constraints to a problem's quadratic objective and quadratic rows."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.quadratic import QuadraticRows
from scylla_scip.core.rows import RowMap, Rows
from scylla_scip.scip.extraction.linearise import Linearisation
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.quadratic_elimination import Constraints, Elimination
from scylla_scip.scip.extraction.quadratic_functions import Functions, Terms
from scylla_scip.scip.extraction.quadratic_terms import read_expressions
from scylla_scip.scip.extraction.sources import Affine, Columns, Handles


def quadratic_constraints(
    source: NativeSource, handles: Handles, logic: Linearisation
) -> tuple[Constraints, Integers] | None:
    """Return the constraints with their places among the user's, or None unless all of them are quadratic.

    A product of more than two binaries becomes a column of `logic`, unless such products outnumber the variables.
    """
    functions, long, is_understood = read_expressions(source, source.get.addresses("SCIPgetExprNonlinear", handles))
    if not is_understood.all() or len(long.owner) > len(source.variables) or not logic.is_binary(long.factors).all():
        return None
    if count := len(long.owner):
        columns = logic.add_conjunctions(long.start, long.factors)
        sums = scipy.sparse.csr_array((long.weight, (long.owner, np.arange(count))), (functions.size, count))
        functions.affine.matrix.resize(functions.size, columns.shape[1])
        functions = functions._replace(
            affine=Affine(functions.affine.matrix + sums @ columns, functions.affine.constant)
        )
    lhs, rhs = (source.limits(f"SCIPget{side}Nonlinear", handles) for side in ("Lhs", "Rhs"))
    kept = np.flatnonzero(np.isfinite(lhs) | np.isfinite(rhs))
    return Constraints(functions.take(kept), lhs[kept], rhs[kept]), source.places(handles[kept])


def eliminate(source: NativeSource, quadratic: Constraints, linear: Rows, columns: Columns) -> Elimination:
    """The whole model, less the variables that only carry a quadratic function."""
    (matrix, constant), terms = quadratic.functions
    matrix.resize(len(constant), columns.width)
    matrix = scipy.sparse.vstack([matrix, linear.matrix, scipy.sparse.csr_array(columns.cost[None])], format="csr")
    functions = Functions(Affine(matrix, np.pad(constant, (0, len(linear.lhs) + 1))), terms)
    lhs, rhs = np.r_[quadratic.lhs, linear.lhs, -np.inf], np.r_[quadratic.rhs, linear.rhs, np.inf]
    return Elimination(Constraints(functions, lhs, rhs), columns, _stated_bounds(source, columns))


def quadratic_problem(elimination: Elimination, places: Integers, tolerance: float) -> tuple[Problem, RowMap]:
    """`places` are those of the quadratic constraints, and then of the linear rows."""
    (((matrix, constant), terms), lhs, rhs), columns = elimination.take_constraints(), elimination.columns
    objective = len(constant) - 1
    is_live, lhs, rhs = np.isfinite(lhs) | np.isfinite(rhs), lhs - constant, rhs - constant
    row_terms = terms.take(is_live[terms.owner])
    is_quadratic = np.isin(np.arange(len(lhs)), row_terms.owner)
    quadratic, linear = np.flatnonzero(is_quadratic), np.flatnonzero(is_live & ~is_quadratic)
    rows = np.searchsorted(quadratic, row_terms.owner)
    problem = Problem.build(
        matrix[[objective]].toarray()[0],
        *(matrix[linear], lhs[linear], rhs[linear], columns.lower, columns.upper, columns.is_integer),
        offset=constant[objective],
        tolerance=tolerance,
        hessian=_hessian(terms.take(terms.owner == objective), columns.width),
        quadratic_rows=QuadraticRows.build(matrix[quadratic], rows, *row_terms[1:], lhs[quadratic], rhs[quadratic]),
    )
    return problem, RowMap(places[linear], places[quadratic])


def _hessian(terms: Terms, width: int) -> Any:
    half = scipy.sparse.csr_array((terms.values, (terms.first, terms.second)), (width, width))
    return half + half.T


def _stated_bounds(source: NativeSource, columns: Columns) -> tuple[Floats, Floats]:
    """The bounds, less those that presolve has given to variables that had none."""
    originals = source.get.every("OrigVars")
    transformed = source.get.addresses("SCIPvarGetTransVar", originals)
    lower, upper = columns.lower.copy(), columns.upper.copy()
    for bounds, getter, none in ((lower, "SCIPvarGetLbOriginal", -np.inf), (upper, "SCIPvarGetUbOriginal", np.inf)):
        bounds[np.flatnonzero(np.isin(source.variables, transformed[np.isinf(source.limits(getter, originals))]))] = (
            none
        )
    return lower, upper
