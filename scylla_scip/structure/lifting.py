"""Lifts a switch into the rows of the variables that it turns off.

A ramp limit p[t] - p[t-1] <= R gives a unit that is a tenth on all of its ramp, so the LP spreads small fractions over
many units. If on[t] = 0 forces p[t] = 0, the row may read p[t] - p[t-1] <= R on[t], with the same integer solutions.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.structure.matrices import least_activity, lengths
from scylla_scip.structure.structure import Structure

_SAME = 1e-12
_HUGE = 1e6  # A larger bound counts as infinite, since a sum with it would lose the digits that matter.
_LEAST_LIFT = 1e-3  # As a share of the row's largest coefficient.
_LONGEST_ROW = 50  # A longer row seldom depends on one switch.
_MOST_PRODUCTS = 20  # For each nonzero. Many more arise only where many switches control the same variables.


def lifted(problem: Problem) -> Problem:
    """Each inequality gains the one switch that lowers its greatest activity most."""
    matrix = problem.rows.to_scipy(problem.column_count)
    is_inequality = np.isinf(problem.lhs) != np.isinf(problem.rhs)
    rows = np.flatnonzero(is_inequality & (lengths(matrix) <= _LONGEST_ROW) & Structure.of(problem).row_has_continuous)
    signs = np.where(np.isinf(problem.lhs[rows]), 1.0, -1.0)
    at_most = scipy.sparse.diags_array(signs) @ matrix[rows]
    sides = np.where(signs > 0, problem.rhs[rows], -problem.lhs[rows])
    # Each row becomes `terms @ t <= slack`. Term j is x[j] less its lower bound, and n + j its upper bound less x[j].
    terms = scipy.sparse.hstack([at_most.maximum(0), (-at_most).maximum(0)], format="csr")
    slacks = sides - least_activity(at_most, problem.lower, problem.upper)
    if (control := _control(problem, terms, slacks)) is None:
        return problem
    places, switches, lifts = _lifts(problem, terms, sides, control)
    best = np.lexsort((-lifts, places))
    best = best[np.diff(places[best], prepend=-1) > 0]
    best = best[lifts[best] > _LEAST_LIFT * problem.rows.extreme_sizes(np.maximum)[rows[places[best]]]]
    if len(best) == 0:
        return problem
    return _with_terms(problem, rows[places[best]], switches[best], signs[places[best]] * lifts[best])


def _control(problem: Problem, terms: Any, slacks: Floats) -> Any:
    """Entry (i, k) is 1 if term i must be 0 once the binary term k is 1, because that uses up a row's slack."""
    is_binary: Flags = np.tile(Structure.of(problem).is_binary, 2)
    forcing = terms.copy()
    forcing.data = 1.0 * (is_binary[terms.indices] & (terms.data >= np.repeat(slacks, lengths(terms)) - _SAME))
    forcing.eliminate_zeros()
    control = (terms.T @ forcing).tocsr().sign()
    control.setdiag(0)
    control.eliminate_zeros()
    return control if 0 < lengths(control)[terms.indices].sum() <= _MOST_PRODUCTS * problem.nonzero_count else None


def _lifts(problem: Problem, terms: Any, sides: Floats, control: Any) -> tuple[Integers, Integers, Floats]:
    """For each row and each binary term that controls some of it: the slack that is sure to be left if that is 1."""
    places, switches = (terms @ control).nonzero()

    def total(if_controlled: Floats, otherwise: Floats) -> Floats:
        changes = terms @ scipy.sparse.diags_array(if_controlled - otherwise) @ control
        return (terms @ otherwise)[places] + changes[places, switches]

    bounds = np.append(problem.lower, -problem.upper), np.append(problem.upper, -problem.lower)
    is_bounded = total(*(np.where(np.abs(each) < _HUGE, 0.0, 1.0) for each in bounds)) == 0
    greatest = total(*(np.where(np.abs(each) < _HUGE, each, 0.0) for each in bounds))
    opposites = (switches + problem.column_count) % (2 * problem.column_count)
    is_new = (terms[places, switches] == 0) & (terms[places, opposites] == 0)
    return places, switches, np.where(is_bounded & is_new, sides[places] - greatest, 0.0)


def _with_terms(problem: Problem, rows: Integers, terms: Integers, coefficients: Floats) -> Problem:
    """Add a multiple of one binary's term to each of these rows."""
    is_upper, columns = np.divmod(terms, problem.column_count)
    values = np.where(is_upper, -coefficients, coefficients)
    matrix = problem.rows.to_scipy(problem.column_count)
    matrix = matrix + scipy.sparse.csr_array((values, (rows, columns)), shape=matrix.shape)
    shifts = np.zeros(problem.row_count)
    shifts[rows] = values * np.where(is_upper, problem.upper[columns], problem.lower[columns])
    by_rows, by_columns = SparseMatrix.from_scipy(matrix), SparseMatrix.from_scipy(matrix.tocsc())
    return replace(problem, rows=by_rows, columns=by_columns, lhs=problem.lhs + shifts, rhs=problem.rhs + shifts)
