"""Finds the continuous variables that follow from the others, so that a local search need not move them.

A variable is *defined* by an equation in which it stands linearly, or by the inequalities that alone keep it from a
cheaper value, as in z >= f(x). Every other variable of those rows must be a decision, or be defined before it.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.engines.nonlinear.directions import one_sided

_MOST_ROUNDS = 60  # The longest chain of definitions.


class Definitions(NamedTuple):
    rows: SparseMatrix  # For each variable, its coefficients in the rows that define it. The linear rows come first.
    push: Floats  # 1 if the variable takes the greatest of the values that those rows ask for, and -1 for the least.
    is_decision: Flags  # The variables that are neither defined nor fixed.
    work: int


class _Entries(NamedTuple):
    """The places where a variable stands linearly in a row, and is in none of the row's nodes."""

    row: Integers
    column: Integers
    values: Floats


def find_definitions(problem: Problem) -> Definitions:
    rows, width, is_free = one_sided(problem), problem.column_count, problem.lower < problem.upper
    pattern, (row, column, values), is_argument = rows.pattern(width).sign(), _plain_entries(rows), rows.arguments()
    has_lhs, has_rhs = np.isfinite(rows.lhs)[row], np.isfinite(rows.rhs)[row]
    holds = {sign: np.where(sign * values > 0, has_lhs, has_rhs) for sign in (1.0, -1.0)}  # From below, and above.
    is_open, push, is_defining = is_free & ~problem.is_integer, np.zeros(width), np.zeros(len(row), np.bool_)
    is_open &= ~is_argument | (np.bincount(column, (rows.lhs == rows.rhs)[row], width) > 0)
    work = 5_000_000 + 100 * problem.size
    for _ in range(_MOST_ROUNDS):
        is_ready = is_open[column] & (pattern @ is_open == 1)[row]
        equations = np.flatnonzero(is_ready & (rows.lhs == rows.rhs)[row])
        variables, first = np.unique(column[equations], return_index=True)
        push[variables], is_defining[equations[first]] = 1.0, True
        for sign, is_holding in holds.items():
            ready, waiting = (np.bincount(column, is_holding & each, width) > 0 for each in (is_ready, ~is_ready))
            is_pushed = ready & ~waiting & ~is_argument & (push == 0) & (sign * problem.cost >= 0)
            push[is_pushed] = sign
            is_defining |= is_holding & is_pushed[column]
        work += 20 * problem.size
        # Where definitions would form a cycle, the arguments among the variables that are left become decisions.
        is_settled = push != 0 if push[is_open].any() else is_argument
        if not is_settled[is_open].any():
            break
        is_open &= ~is_settled
    entries = (values[is_defining], (column[is_defining], row[is_defining]))
    matrix = SparseMatrix.from_scipy(scipy.sparse.csr_array(entries, shape=(width, rows.row_count)))
    return Definitions(matrix, push, is_free & (push == 0), work)


def _plain_entries(rows: ExpressionRows) -> _Entries:
    (terms, constants), width = rows.terms(), rows.graph.width
    only_nodes = terms @ scipy.sparse.diags_array(1.0 * (np.arange(terms.shape[1]) >= width))
    inside = rows.with_rows([only_nodes], constants, rows.lhs, rows.rhs).pattern(width).sign()
    plain = (terms[:, :width] - terms[:, :width].multiply(inside)).tocoo()
    return _Entries(plain.row, plain.col, plain.data)
