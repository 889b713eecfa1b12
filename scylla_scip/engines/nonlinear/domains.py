"""What intervals tell about a problem with expressions: its variables' bounds, and its operators' domains."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions.graph import ENTROPY, LOG, POWER, SUM
from scylla_scip.core.expressions.intervals import POLE_DISTANCE
from scylla_scip.core.expressions.rows import ExpressionRows, Intervals
from scylla_scip.core.problem import ROUNDING_ERROR, Floats, Integers, Problem

_ROUNDS = 8
_CALL_WORK = 400_000
_FIXED = 1e-9  # A narrower interval counts as one value.
_LOOSE = 1e9  # An implied bound beyond this says nothing.


def slot_intervals(problem: Problem, lower: Floats, upper: Floats) -> Intervals:
    """Propagate these bounds through all rows, linear or not."""
    return ExpressionRows.of_all(problem).intervals(lower, upper, problem.is_integer, problem.tolerance, _ROUNDS)


def propagated(problem: Problem, lower: Floats, upper: Floats) -> Intervals:
    """Like `slot_intervals`, for the variables alone. One that has no room left gets equal bounds."""
    box, width = slot_intervals(problem, lower, upper), problem.column_count
    least = np.where(np.abs(box.lower[:width]) < _LOOSE, box.lower[:width], lower)
    greatest = np.where(np.abs(box.upper[:width]) < _LOOSE, box.upper[:width], upper)
    is_fixed = greatest - least < np.maximum(_FIXED, ROUNDING_ERROR * np.abs(box.lower[:width]))
    value = np.where(least == lower, least, np.where(greatest == upper, greatest, 0.5 * (least + greatest)))
    return Intervals(
        np.where(is_fixed, value, least), np.where(is_fixed, value, greatest), box.is_empty, box.work + _CALL_WORK
    )


def with_domain_rows(problem: Problem) -> Problem:
    """Add a row for each sum that must not be negative, as under a root, unless its terms' intervals ensure that."""
    if (rows := problem.expression_rows) is None or len(slots := _doubtful_sums(problem, rows)) == 0:
        return problem
    (terms, constants), more = rows.terms(), (0, len(slots))
    picks = scipy.sparse.eye_array(rows.first_row, format="csr")[slots]
    lhs, rhs = np.pad(rows.lhs, more, constant_values=POLE_DISTANCE), np.pad(rows.rhs, more, constant_values=np.inf)
    return replace(problem, expression_rows=rows.with_rows([terms, picks], np.pad(constants, more), lhs, rhs))


def _doubtful_sums(problem: Problem, rows: ExpressionRows) -> Integers:
    graph, operators = rows.graph, rows.graph.operators
    is_limited = np.isin(operators, (LOG, ENTROPY)) | ((operators == POWER) & (graph.parameters % 1 != 0))
    nodes = np.unique(graph.first_operands(np.flatnonzero(is_limited))) - graph.width
    nodes = nodes[nodes >= 0]
    if len(nodes := nodes[operators[nodes] == SUM]) == 0:
        return nodes
    lower, upper, _, _ = rows.without_sides().intervals(problem.lower, problem.upper, problem.is_integer, 0.0, 1)
    sums = graph.operands.to_scipy(len(lower))[nodes]
    least = graph.parameters[nodes] + sums.maximum(0) @ lower + sums.minimum(0) @ upper
    return graph.width + nodes[~(least >= 0)]
