"""The rows in a form that hides how the modeller scaled them, wrote bounds and big-Ms, or named a sum of arcs."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.rows import Rows, stacked
from scylla_scip.structure.matrices import (
    at_most,
    has_one_size,
    incidence,
    least_activity,
    lengths,
    only_columns,
    substituted,
)


class Form(NamedTuple):
    """The columns keep their numbers. Those that are constants, totals or slacks have no entries."""

    rows: Rows
    lower: Floats
    upper: Floats
    is_choice: Flags  # Only these columns can be arcs.
    expansion: Any  # The problem's point is `x @ expansion + shift`.
    shift: Floats


def choices(problem: Problem) -> Flags:
    """The binaries, and the integers up to 2: an edge to the depot can be used twice."""
    return problem.is_integer & (problem.lower >= 0) & (problem.upper <= 2)


def simplified(problem: Problem) -> Form:
    rows, is_choice = Rows(problem.rows.to_scipy(problem.column_count), problem.lhs, problem.rhs), choices(problem)
    lower, upper = _tightened_bounds(problem, rows, is_choice)
    is_constant = (lower == upper) & ~(is_choice & (lower > 0))
    constants = rows.matrix @ np.where(is_constant, lower, 0.0)
    rows = Rows(only_columns(rows.matrix, ~is_constant), rows.lhs - constants, rows.rhs - constants)
    form = Form(rows, lower, upper, is_choice, scipy.sparse.eye_array(len(lower), format="csr"), np.zeros(len(lower)))
    # An indicator constraint has a slack, and a switch for that slack, so it takes two steps.
    return _without_totals(_without_slacks(_without_slacks(form, problem.cost), problem.cost))


def unit_rows(rows: Rows) -> Rows:
    """Return the rows that can be scaled to coefficients of 1 and -1, turned so that most are 1."""
    matrix, lhs, rhs = rows.take(has_one_size(rows.matrix))
    factors = np.where(matrix.sum(axis=1) < 0, -1.0, 1.0) / np.abs(matrix.data[matrix.indptr[:-1]])
    signs = matrix.copy()
    signs.data = np.sign(matrix.data * np.repeat(factors, lengths(matrix)))
    sides = np.round(np.sort([lhs * factors, rhs * factors], axis=0), 7)
    return Rows(signs, sides[0], sides[1])


def _tightened_bounds(problem: Problem, rows: Rows, is_choice: Flags) -> tuple[Floats, Floats]:
    """Take bounds from the rows with one column, or with one beside choices. Fix the choices whose sum is 0."""
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for is_own in (np.ones_like(is_choice), ~is_choice):
        matrix, sides = at_most(rows.take(lengths(only_columns(rows.matrix, is_own)) == 1))
        own = only_columns(matrix, is_own)
        bounds = (sides - least_activity(matrix - own, lower, upper)) / own.data
        np.maximum.at(lower, own.indices[own.data < 0], bounds[own.data < 0])
        np.minimum.at(upper, own.indices[own.data > 0], bounds[own.data > 0])
    units = unit_rows(rows.take((rows.lhs == 0) | (rows.rhs == 0)))
    upper[units.matrix[(units.rhs == 0) & (units.matrix @ is_choice == lengths(units.matrix))].indices] = 0.0
    lower = np.where(problem.is_integer, np.ceil(lower - problem.tolerance), lower)
    return lower, np.where(problem.is_integer, np.floor(upper + problem.tolerance), upper)


def _without_totals(form: Form) -> Form:
    """Substitute each total: a column that equals a sum of choices, such as the visit of a stop or the fleet's size."""
    rows, width = form.rows, len(form.lower)
    balances = unit_rows(rows.take((rows.lhs == 0) & (rows.rhs == 0))).matrix
    parts, negative = balances.maximum(0), (-balances).maximum(0)
    is_sum = (lengths(negative) == 1) & (lengths(parts) > 1) & (parts @ ~form.is_choice == 0)
    parts, totals = parts[is_sum], negative[is_sum].indices
    # The only arc into a stop looks like a total too. But no second row defines it, and no arc is in three balances.
    is_third = parts @ np.bincount(balances.indices, minlength=width) > 2 * lengths(parts)
    is_total = is_third | ~form.is_choice[totals] | (np.bincount(totals, minlength=width)[totals] > 1)
    totals, first = np.unique(totals[is_total], return_index=True)
    if len(totals) == 0:
        return form
    parts = parts[is_total][first]
    bounds = Rows(parts, form.lower[totals], form.upper[totals])
    return _replaced(form._replace(rows=stacked([rows, bounds], width)), totals, parts, np.zeros(len(totals)))


def _without_slacks(form: Form, cost: Floats) -> Form:
    """Substitute the greatest value of each free column that relaxes one row, as far as a choice lets it in another."""
    is_candidate = (cost == 0) & (np.bincount(form.rows.matrix.indices, minlength=len(cost)) == 2)
    if not is_candidate.any():
        return form
    matrix, sides = at_most(form.rows)
    entries, is_short = matrix.tocoo(), lengths(matrix) == 2
    is_candidate &= np.bincount(entries.col, minlength=len(cost)) == 2
    is_candidate &= np.bincount(entries.col, entries.data < 0, len(cost)) == 1
    pivots = np.flatnonzero(is_candidate[entries.col] & (entries.data > 0) & is_short[entries.row])
    slacks, rows, sizes = entries.col[pivots], entries.row[pivots], entries.data[pivots]
    others = only_columns(matrix[rows], ~np.isin(np.arange(len(cost)), slacks))
    kept = np.flatnonzero(abs(others) @ form.is_choice > 0)
    return _replaced(form, slacks[kept], -others[kept] / sizes[kept, None], (sides[rows] / sizes)[kept])


def _replaced(form: Form, columns: Integers, terms: Any, constants: Floats) -> Form:
    """Replace `x[columns]` by `terms @ x + constants`."""
    (matrix, lhs, rhs), width = form.rows, len(form.lower)
    places = incidence(columns, np.arange(len(columns)), (width, len(columns)))
    values, shift = scipy.sparse.eye_array(width) - places @ places.T + places @ terms, places @ constants
    rows = Rows(substituted(matrix, values), lhs - matrix @ shift, rhs - matrix @ shift)
    return form._replace(
        rows=rows, expansion=values.T.tocsr() @ form.expansion, shift=form.shift + shift @ form.expansion
    )
