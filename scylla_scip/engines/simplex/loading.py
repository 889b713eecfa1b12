"""Scales a problem so that fixed tolerances suit it, and makes the tableau of its slack basis."""

import numpy as np

from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.engines.simplex.tableau import STATE_TYPE, VARIABLE_TYPE, Tableau
from scylla_scip.engines.simplex.vectors import NONE, new_vector

_SCALING_PASSES = 3
_ARTIFICIAL_BOUND = 1e7  # It replaces an infinite bound that a cost drives to, so that the start is dual feasible.
_PERTURBATION = 1e-6  # The relative perturbation of the costs. Without it the pivots stall on degeneracy.


def choose_units(problem: Problem) -> Floats:
    """A power of two for each variable and slack, which brings each row's and column's geometric mean near 1."""
    rows, columns = (each._replace(values=np.ones(len(each.values))) for each in (problem.rows, problem.columns))
    ones = np.ones(max(problem.row_count, problem.column_count))
    row_sums, column_sums = (
        each._replace(values=np.log2(np.abs(each.values))).times(ones) for each in (problem.rows, problem.columns)
    )
    exponents = np.zeros(problem.column_count)
    for _ in range(_SCALING_PASSES):
        row_exponents = np.rint((row_sums + rows.times(exponents)) / np.maximum(np.diff(rows.start), 1))
        exponents = np.rint((columns.times(row_exponents) - column_sums) / np.maximum(np.diff(columns.start), 1))
    return np.exp2(np.append(exponents, row_exponents))


def slack_tableau(problem: Problem, units: Floats) -> Tableau:
    height = problem.row_count
    cost, variables = np.append(problem.cost, np.zeros(height)) * units, np.zeros(len(units), VARIABLE_TYPE)
    lower, upper = np.append(problem.lower, problem.lhs) / units, np.append(problem.upper, problem.rhs) / units
    variables["lower"] = np.where((cost > 0) & np.isinf(lower), np.minimum(upper, 0) - _ARTIFICIAL_BOUND, lower)
    variables["upper"] = np.where((cost < 0) & np.isinf(upper), np.maximum(lower, 0) + _ARTIFICIAL_BOUND, upper)
    variables["weight"] = 1.0
    variables["place"] = np.append(np.full(problem.column_count, NONE), np.arange(height))
    return Tableau(
        *(_scaled_rows(problem, units), _scaled_columns(problem, units), cost),
        tolerance=np.clip(0.01 * problem.tolerance / units, 1e-11, 1e-7),
        variables=variables,
        infeasible=np.empty(height + 1, np.int64),
        is_listed=np.zeros(height, np.bool_),
        pending=new_vector(height),
        state=np.zeros(1, STATE_TYPE),
    )


def perturbed_cost(tableau: Tableau, generator: np.random.Generator) -> Floats:
    """Perturb each variable's cost towards the bound that it starts at. The slacks' costs stay zero."""
    cost = tableau.cost
    signs = np.where(cost != 0, np.sign(cost), np.isfinite(tableau.variables["lower"]) - 0.5)
    noise = _PERTURBATION * generator.uniform(0.5, 1, len(cost)) * (np.abs(cost) + 1)
    return cost + noise * signs * (tableau.variables["place"] == NONE)


def _scaled_rows(problem: Problem, units: Floats) -> SparseMatrix:
    """Each row ends with its slack."""
    rows, width, height = problem.rows, problem.column_count, problem.row_count
    values = rows.values * units[rows.indices] / np.repeat(units[width:], np.diff(rows.start))
    start = (rows.start + np.arange(height + 1)).astype(np.uint32)
    is_entry = np.ones(len(values) + height, np.bool_)
    is_entry[start[1:] - 1] = False
    scaled = SparseMatrix(start, np.empty(len(is_entry), np.uint32), np.full(len(is_entry), -1.0))
    scaled.indices[is_entry], scaled.values[is_entry] = rows.indices, values
    scaled.indices[start[1:] - 1] = np.arange(width, width + height)
    return scaled


def _scaled_columns(problem: Problem, units: Floats) -> SparseMatrix:
    columns, width, slacks = problem.columns, problem.column_count, np.arange(problem.row_count, dtype=np.uint32)
    values = columns.values * np.repeat(units[:width], np.diff(columns.start)) / units[width:][columns.indices]
    start = np.append(columns.start, columns.start[-1] + 1 + slacks)
    return SparseMatrix(start, np.append(columns.indices, slacks), np.append(values, np.full(len(slacks), -1.0)))
