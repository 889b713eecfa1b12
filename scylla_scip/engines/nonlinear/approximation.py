"""A mixed-integer linear stand-in for a problem with products, good near a centre.

- A product of a binary and a bounded variable becomes a new column, which McCormick's rows make exact.
- A row that is a cone becomes some of its tangents.
- Any other product becomes its tangent plane at the centre, and a cover of those products stays within a trust region.
  With a radius of zero that is exact, and is Undercover (Berthold and Gleixner, 2014).

A problem with expressions is first lifted to a quadratic one.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.random import Generator

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.quadratic import sums_by
from scylla_scip.core.rows import picks
from scylla_scip.engines.nonlinear.cones import cone_tangents
from scylla_scip.engines.nonlinear.covers import random_cover
from scylla_scip.engines.nonlinear.lifting import lifted
from scylla_scip.engines.nonlinear.units import Entries, choose_units
from scylla_scip.engines.subproblems.tangents import linearised

_MOST_PRODUCT_COLUMNS = 2000
_LARGEST_FACTOR = 1e6  # A larger bound would make a useless big-M.
# For a problem with expressions:
_CURVE_RADII = (0.1, 0.3, 1.0, 1.0)  # The arguments' trust region has one of these shares of their ranges.
_WIDE_CHANCE = 0.7  # An elastic problem has no trust region with this probability, as one may well leave it no point.
_ENVELOPE_CHANCE = 0.5  # With this probability, a product that has a factor at a bound gets McCormick's rows too.
_AT_BOUND = 1e-4  # That is, within this share of its range.
_REACH = 3.0  # A column's unit is its range within so many times its size from the centre.
_WIDEST_ROW = 1e8  # Entries that are so much smaller than a row's largest do not affect its scale.
_LARGEST_NUMBER = 1e12
_LOOSE_TOLERANCE = 1e-2  # An NLP corrects the sub-MIP's point anyway.


class Approximation(NamedTuple):
    problem: Problem  # Its first columns are the given problem's.
    has_too_many_products: bool  # Of binaries, to give each a column. They are then treated like the others.
    work: int


class _Terms(NamedTuple):
    """Products, each in a quadratic row or, with the owner after the last of those, in the objective."""

    owner: Integers
    first: Integers
    second: Integers
    values: Floats

    def take(self, which: Flags) -> "_Terms":
        return _Terms._make(part[which] for part in self)


class _Rows(NamedTuple):
    matrix: Any
    lhs: Floats
    rhs: Floats


class _Plan(NamedTuple):
    """How to make a quadratic problem linear."""

    centre: Floats
    units: Floats
    radii: Floats  # Of the trust region.
    row_sizes: Floats  # An elastic column of 1 violates its row by so much.
    penalty: float
    soft_rows: Integers = np.zeros(0, np.int64)  # Linear rows that may be violated like tangent planes.
    has_envelopes: bool = False


def approximate(problem: Problem, centre: Floats, radius: float, penalty: float, generator: Generator) -> Approximation:
    """`radius` is in units of the variables. Rows of tangent planes may be violated at the price `penalty`, if finite.

    That price is for a violation as large as the row's largest entry, and is relative to the largest cost.
    """
    if problem.expression_rows is not None:
        return _approximate_expressions(problem, centre, radius, penalty, generator)
    units, row_sizes = choose_units(problem, Entries.of(problem))
    plan = _Plan(np.clip(centre, problem.lower, problem.upper), units, radius * units, row_sizes, penalty)
    return _approximate_products(problem, plan, generator)


def _approximate_expressions(
    problem: Problem, centre: Floats, radius: float, penalty: float, generator: Generator
) -> Approximation:
    """Intervals make the ranges of nodes far too wide, so the units come from a box around the centre.

    Other integers often need a long way in some argument, so the trust regions are wider than for products alone.
    """
    is_wide = penalty < np.inf and generator.random() < _WIDE_CHANCE
    radius, curve_radius = (1.0, 1.0) if is_wide else (np.sqrt(radius), generator.choice(_CURVE_RADII))
    quadratic, centre, soft_rows, work = lifted(problem, centre, curve_radius, generator)
    lower, upper, centre = quadratic.lower, quadratic.upper, np.clip(centre, quadratic.lower, quadratic.upper)
    reach = _REACH * np.maximum(np.abs(centre), 1.0)
    near = quadratic.with_bounds(np.maximum(lower, centre - reach), np.minimum(upper, centre + reach))
    units, row_sizes = choose_units(near, Entries.of(near))
    radii = radius * np.where(is_wide | (upper - lower < _LARGEST_FACTOR), upper - lower, units)
    plan = _Plan(centre, units, radii, row_sizes, penalty, soft_rows, generator.random() < _ENVELOPE_CHANCE)
    result = _approximate_products(quadratic, plan, generator)
    return Approximation(_tamed(result.problem, problem.row_count), result.has_too_many_products, result.work + work)


def _tamed(problem: Problem, own_rows: int) -> Problem:
    """Near a pole, slopes and penalties outgrow what an LP can hold. Scale the new rows, and cap sides and costs."""
    least, greatest = (problem.rows.extreme_sizes(pick) for pick in (np.minimum, np.maximum))
    factors = 1 / np.maximum(np.sqrt(greatest * np.maximum(least, greatest / _WIDEST_ROW)), 1 / _WIDEST_ROW)
    factors[:own_rows] = 1.0
    matrix = scipy.sparse.diags_array(factors) @ problem.rows.to_scipy(problem.column_count)
    lhs, rhs = np.fmin(factors * problem.lhs, _LARGEST_NUMBER), np.fmax(factors * problem.rhs, -_LARGEST_NUMBER)
    cost = problem.cost.clip(-_LARGEST_NUMBER, _LARGEST_NUMBER)
    result = Problem.build(
        cost, matrix, lhs, rhs, problem.lower, problem.upper, problem.is_integer, 0.0, problem.offset
    )
    return replace(result, tolerance=_LOOSE_TOLERANCE)


def _approximate_products(problem: Problem, plan: _Plan, generator: Generator) -> Approximation:
    centre, units, radii, row_sizes, penalty, soft_rows, has_envelopes = plan
    width, quadratic = problem.column_count, problem.quadratic_rows
    terms, (functions, lhs, rhs) = _terms(problem), _linear_parts(problem)
    blocks, work = [_Rows(problem.rows.to_scipy(width), problem.lhs, problem.rhs)], 4_500_000 + 150 * problem.size
    has_column = _has_binary_factor(problem, terms)
    is_cone = np.zeros(len(lhs), bool)
    if quadratic is not None:
        among = np.isin(np.arange(quadratic.row_count), terms.owner[~has_column])
        tangents = cone_tangents(problem, quadratic, among, centre, units, generator)
        blocks.append(_Rows(tangents.matrix, np.full(len(tangents.rhs), -np.inf), tangents.rhs))
        is_cone[:-1], work = tangents.is_cone, work + tangents.work
        terms, has_column = terms.take(~is_cone[terms.owner]), has_column[~is_cone[terms.owner]]
    if (
        has_envelopes
        and (wider := has_column | _has_factor_at_bound(problem, terms, centre)).sum() <= _MOST_PRODUCT_COLUMNS
    ):
        has_column = wider
    has_too_many = len(np.unique((terms.first * width + terms.second)[has_column])) > _MOST_PRODUCT_COLUMNS
    has_column &= not has_too_many
    rest = terms.take(~has_column)
    planes, constant = _tangent_planes(rest, centre, len(lhs))
    products, links = _product_columns(problem, terms.take(has_column), lhs, rhs)
    soft = np.union1d(soft_rows, problem.row_count + rest.owner[rest.owner < len(lhs) - 1])
    soft = soft if penalty < np.inf else soft[:0]
    elastic = picks(soft, problem.row_count + len(lhs), row_sizes[soft]).T.tocsr()
    on_rows, on_functions = elastic[: problem.row_count], elastic[problem.row_count :]
    functions = scipy.sparse.hstack([functions + planes, products, on_functions, -on_functions], format="csr")
    if on_rows.nnz:
        parts = [problem.rows.to_scipy(width + products.shape[1]), on_rows, -on_rows]
        blocks[0] = blocks[0]._replace(matrix=scipy.sparse.hstack(parts, format="csr"))
    kept = np.flatnonzero(~is_cone[:-1])
    blocks += [links, _Rows(functions[kept], (lhs - constant)[kept], (rhs - constant)[kept])]
    cost = functions[[len(lhs) - 1]].toarray()[0]
    if len(soft):
        cost[-2 * len(soft) :] = penalty * (np.abs(problem.gradient(centre) * units).max() or 1.0)
    box = _trust_region(problem, centre, radii, random_cover(rest.first, rest.second, width, generator))
    lower = np.concatenate([box[0], np.full(products.shape[1], -np.inf), np.zeros(2 * len(soft))])
    linear = _assemble(problem, cost, problem.offset + constant[-1], blocks, lower, box[1])
    return Approximation(linearised(linear, np.pad(centre, (0, len(cost) - width))), has_too_many, work)


def _terms(problem: Problem) -> _Terms:
    parts, rows = [_Terms._make([*np.zeros((3, 0), np.int64), np.zeros(0)])], problem.quadratic_rows
    if rows is not None:
        parts.append(_Terms._make([rows.term_rows(), rows.first, rows.second, rows.values]))
    if problem.hessian is not None:
        half = scipy.sparse.triu(problem.hessian.to_scipy(problem.column_count), format="coo")
        owner = np.full(half.nnz, 0 if rows is None else rows.row_count)
        parts.append(_Terms(owner, half.row, half.col, np.where(half.row == half.col, 0.5, 1.0) * half.data))
    return _Terms(*(np.concatenate(each) for each in zip(*parts, strict=True)))


def _linear_parts(problem: Problem) -> _Rows:
    """Of the quadratic rows and, last, of the objective, which is to be kept low."""
    cost, rows = scipy.sparse.csr_array(problem.cost[None]), problem.quadratic_rows
    if rows is None:
        return _Rows(cost, np.array([-np.inf]), np.zeros(1))
    matrix = scipy.sparse.vstack([rows.linear.to_scipy(problem.column_count), cost], format="csr")
    return _Rows(matrix, np.append(rows.lhs, -np.inf), np.append(rows.rhs, 0.0))


def _has_binary_factor(problem: Problem, terms: _Terms) -> Flags:
    is_binary = problem.is_integer & (problem.upper - problem.lower == 1)
    is_bounded = np.maximum(-problem.lower, problem.upper) <= _LARGEST_FACTOR
    first, second = terms.first, terms.second
    return (is_binary[first] | is_binary[second]) & is_bounded[first] & is_bounded[second]


def _has_factor_at_bound(problem: Problem, terms: _Terms, centre: Floats) -> Flags:
    """McCormick's rows are exact there too. Where a flow is off, they say far more than a tangent plane of zero."""
    is_bounded = np.maximum(-problem.lower, problem.upper) <= _LARGEST_FACTOR
    is_at_bound = np.minimum(centre - problem.lower, problem.upper - centre) <= _AT_BOUND * (
        problem.upper - problem.lower
    )
    first, second = terms.first, terms.second
    return (is_at_bound[first] | is_at_bound[second]) & is_bounded[first] & is_bounded[second]


def _tangent_planes(terms: _Terms, centre: Floats, count: int) -> tuple[Any, Floats]:
    owner, first, second, values = terms
    slopes = np.append(values * centre[second], values * centre[first])
    matrix = scipy.sparse.csr_array((slopes, (np.tile(owner, 2), np.append(first, second))), (count, len(centre)))
    return matrix, -sums_by(owner, values * centre[first] * centre[second], count)


def _product_columns(problem: Problem, terms: _Terms, lhs: Floats, rhs: Floats) -> tuple[Any, _Rows]:
    """The functions' entries in a new column w for each product x y, and McCormick's rows on the sides that matter."""
    width = problem.column_count
    pairs, column = np.unique(terms.first * width + terms.second, return_inverse=True)
    entries = scipy.sparse.csr_array((terms.values, (terms.owner, column)), (len(lhs), len(pairs)))
    has_lhs, has_rhs = np.isfinite(lhs)[terms.owner], np.isfinite(rhs)[terms.owner]
    wants_low, wants_high = (
        np.unique(column[np.where(terms.values > 0, one, other)])
        for one, other in ((has_rhs, has_lhs), (has_lhs, has_rhs))
    )
    (x, y), lower, upper, blocks = np.divmod(pairs, max(width, 1)), problem.lower, problem.upper, []
    # For bounds a of x and b of y, (x - a) (y - b) = w - b x - a y + a b has a known sign.
    for which, sign, of_x, of_y in (
        (wants_low, 1.0, lower, lower),
        (wants_low, 1.0, upper, upper),
        (wants_high, -1.0, lower, upper),
        (wants_high, -1.0, upper, lower),
    ):
        a, b, total = of_x[x[which]], of_y[y[which]], width + len(pairs)
        matrix = (
            picks(width + which, total, np.ones(len(which))) - picks(x[which], total, b) - picks(y[which], total, a)
        )
        blocks.append(_Rows(sign * matrix, -sign * a * b, np.full(len(which), np.inf)))
    return entries, _stack(blocks, width + len(pairs))


def _trust_region(problem: Problem, centre: Floats, radii: Floats, cover: Flags) -> tuple[Floats, Floats]:
    middle = np.where(problem.is_integer, np.rint(centre), centre)
    radii = np.where(cover, np.where(problem.is_integer, np.ceil(radii), radii), np.inf)
    return np.maximum(problem.lower, middle - radii), np.minimum(problem.upper, middle + radii)


def _assemble(
    problem: Problem, cost: Floats, offset: float, blocks: list[_Rows], lower: Floats, upper: Floats
) -> Problem:
    more = (0, len(cost) - problem.column_count)
    columns = (lower, np.pad(upper, more, constant_values=np.inf), np.pad(problem.is_integer, more))
    curvature = np.pad(problem.curvature, more)
    return Problem.build(cost, *_stack(blocks, len(cost)), *columns, curvature, offset, problem.tolerance)


def _stack(blocks: list[_Rows], width: int) -> _Rows:
    matrices, lhs, rhs = zip(*blocks, strict=True)
    wide = [scipy.sparse.csr_array((each.data, each.indices, each.indptr), (each.shape[0], width)) for each in matrices]
    return _Rows(scipy.sparse.vstack(wide, format="csr"), np.concatenate(lhs), np.concatenate(rhs))
