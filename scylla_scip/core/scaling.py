"""Takes the modeller's units out of a problem, so that fixed tolerances and thresholds mean the same in every model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Problem, SparseMatrix

_LARGEST_COST = 1e7  # In units. Beyond it the sub-solvers' tolerances drown in rounding errors.
_MULTIPLE_ERROR = 1e-9  # Relative. Within it a cost counts as a multiple of the step.
_MOST_DIVISIONS = 40
_SMALL_ROW = 1 / 16  # A row with no larger coefficient is scaled up: the tolerance would be a real part of it.


class ObjectiveScale(NamedTuple):
    """The outer objective is `unit * inner + constant`."""

    unit: float = 1.0
    constant: float = 0.0

    def inward(self, value: float) -> float:
        return (value - self.constant) / self.unit

    def outward(self, value: float) -> float:
        return self.unit * value + self.constant


def normalised(problem: Problem) -> tuple[Problem, ObjectiveScale]:
    """The same points, under an objective with no constant and with costs near 1, integral if they can be."""
    if problem.expression_rows is not None:
        problem = replace(problem, expression_rows=problem.expression_rows.simplified())
    is_fixed = problem.lower == problem.upper
    constant = problem.objective(np.where(is_fixed, problem.lower, 0.0))
    cost, curvature = np.where(is_fixed, 0.0, problem.cost), problem.curvature
    if problem.hessian is not None:
        problem, unit = _with_products_normalised(problem, problem.hessian, is_fixed)
        return _with_small_rows_scaled(problem), ObjectiveScale(unit, constant)
    sizes = np.abs(cost)
    if is_quadratic := curvature.any():
        curvature = np.where(is_fixed, 0.0, curvature)
        sizes += curvature
    sizes = sizes[sizes > 0]
    step = 0.0 if is_quadratic else common_divisor(sizes)
    unit = step or _typical(sizes)
    cost = np.rint(cost / unit) if step else cost / unit
    problem = replace(problem, cost=cost, curvature=curvature / unit if is_quadratic else curvature, offset=0.0)
    return _with_small_rows_scaled(problem), ObjectiveScale(unit, constant)


def objective_step(problem: Problem) -> float:
    """The objective takes only its offset plus multiples of this. Zero if there is no such number."""
    is_priced = problem.cost != 0
    if problem.hessian is not None:
        is_priced |= (np.diff(problem.hessian.start) > 0) | (problem.curvature > 0)
        return common_divisor(_coefficient_sizes(problem)) if problem.is_integer[is_priced].all() else 0.0
    if problem.curvature.any() or not problem.is_integer[is_priced].all():
        return 0.0
    return common_divisor(np.abs(problem.cost[is_priced]))


def common_divisor(sizes: Floats) -> float:
    """The greatest one of positive numbers, by Euclid's method. Zero if they have none of a usable size."""
    if len(sizes) == 0:
        return 0.0
    sizes = np.unique(sizes)
    divisor = float(sizes[0])
    for _ in range(_MOST_DIVISIONS):
        if divisor * _LARGEST_COST < sizes[-1]:
            break
        remainders = np.abs(sizes - divisor * np.rint(sizes / divisor))
        remainders = remainders[remainders > np.minimum(_MULTIPLE_ERROR * sizes, 1e-4 * divisor)]
        if len(remainders) == 0:
            return divisor
        # A remainder has lost digits, which the smallest number, a multiple of the result, gives back.
        pieces = np.rint(sizes[0] / _euclid(divisor, float(remainders[0]), sizes[-1] / _LARGEST_COST))
        divisor = float(sizes[0] / pieces)
    return 0.0


def _euclid(larger: float, smaller: float, negligible: float) -> float:
    while smaller > 0.01 * negligible:
        larger, smaller = smaller, abs(larger - smaller * round(larger / smaller))
    return larger


def _typical(sizes: Floats) -> float:
    return max(float(np.median(sizes)), sizes.max() / _LARGEST_COST) if len(sizes) else 1.0


def _coefficient_sizes(problem: Problem) -> Floats:
    """Of the objective's monomials. Those of products stand twice."""
    parts = [problem.cost, 0.5 * problem.curvature]
    if problem.hessian is not None:
        parts += [problem.hessian.values, 0.5 * problem.hessian.to_scipy(problem.column_count).diagonal()]
    return np.abs(np.concatenate([part[part != 0] for part in parts]))


def _with_products_normalised(problem: Problem, hessian: SparseMatrix, is_fixed: Flags) -> tuple[Problem, float]:
    """The problem without the objective's constant, in a new unit, and that unit."""
    if is_fixed.any():
        cost = np.where(is_fixed, 0.0, problem.gradient(np.where(is_fixed, problem.lower, 0.0)))
        keep = scipy.sparse.diags_array(1.0 - is_fixed)
        rest = (keep @ hessian.to_scipy(problem.column_count) @ keep).sorted_indices()
        hessian = SparseMatrix.from_scipy(rest)
        problem = replace(problem, cost=cost, curvature=np.where(is_fixed, 0.0, problem.curvature), hessian=hessian)
    step = objective_step(problem)
    unit = step or _typical(_coefficient_sizes(problem))

    def in_units(values: Floats) -> Floats:
        return values if unit == 1 else np.rint(values / unit) if step else values / unit

    products = hessian._replace(values=in_units(hessian.values)) if len(hessian.values) else None
    cost, curvature = in_units(problem.cost), in_units(problem.curvature)
    return replace(problem, cost=cost, curvature=curvature, hessian=products, offset=0.0), unit


def row_factors(problem: Problem) -> Floats:
    """By which `normalised` multiplies each linear row. A dual value of its row times this is one of the problem's."""
    return _scale_factors(problem.rows.extreme_sizes(np.maximum))


def _scale_factors(largest: Floats) -> Floats:
    return np.where(largest < _SMALL_ROW, np.exp2(-np.floor(np.log2(largest))), 1.0)


def _with_small_rows_scaled(problem: Problem) -> Problem:
    """By powers of two, which changes no digit."""
    if (quadratic := problem.quadratic_rows) is not None:
        factors = _scale_factors(quadratic.largest_coefficients())
        problem = replace(problem, quadratic_rows=quadratic.scaled(factors)) if (factors != 1).any() else problem
    rows = problem.rows
    if not ((rows.values < _SMALL_ROW) & (rows.values > -_SMALL_ROW)).any():
        return problem
    lengths, factors = np.diff(rows.start), row_factors(problem)
    if (factors == 1).all():
        return problem
    by_rows = rows._replace(values=rows.values * np.repeat(factors, lengths))
    by_columns = problem.columns._replace(values=problem.columns.values * factors[problem.columns.indices])
    return replace(problem, rows=by_rows, columns=by_columns, lhs=factors * problem.lhs, rhs=factors * problem.rhs)
