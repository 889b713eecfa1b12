"""A quadratic stand-in for a problem with expressions, in which the nodes of the graph are further columns.

Sums and products become linear and quadratic rows, exactly. A square root of products is squared, which may give a
cone. Every other node is a curve y = f(u), which `curves.py` makes linear around a centre.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.random import Generator

from scylla_scip.core.expressions.graph import PRODUCT, STAND_IN, SUM
from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.quadratic import QuadraticRows, sums_by
from scylla_scip.engines.nonlinear import curves
from scylla_scip.engines.nonlinear.directions import directions, one_sided
from scylla_scip.engines.nonlinear.domains import slot_intervals
from scylla_scip.engines.nonlinear.node_columns import NodeColumns

_ONE = -1  # In the place of a slot, the number 1.
_LOOSE_BOUND = 1e6  # A curve's bound of so many times its value would make a useless big-M.
_LARGEST_BOUND = 1e9  # Any node's bound beyond this would only give the LP trouble.
_NEAR = 0.1  # Sizes are measured up to this share of each variable's range from the centre.
_FIXED_WORK, _SLOT_WORK = 8_000_000, 800


class Lifted(NamedTuple):
    problem: Problem  # Its first columns and its first linear rows are the given problem's.
    centre: Floats
    soft_rows: Integers  # The linear rows that may cut off true points.
    work: int


def lifted(problem: Problem, centre: Floats, radius: float, generator: Generator) -> Lifted:
    """`radius` is that of the curves' trust region, as a share of each argument's range."""
    return _Lifting(problem, centre, generator).result(radius)


class _Lifting:
    """Arrays are over the slots before the rows."""

    def __init__(self, problem: Problem, centre: Floats, generator: Generator) -> None:
        assert problem.expression_rows is not None
        _, lhs, rhs = one_sided(problem)
        self._problem, self._generator = problem, generator
        self._rows = rows = problem.expression_rows._replace(lhs=lhs[problem.row_count :], rhs=rhs[problem.row_count :])
        self._nodes, width, count = NodeColumns(rows), problem.column_count, rows.first_row
        box = slot_intervals(problem, problem.lower, problem.upper)
        if box.is_empty:  # An elastic sub-MIP may still find the least violation.
            box = rows.without_sides().intervals(problem.lower, problem.upper, problem.is_integer, np.inf, 1)
        self._lower, self._upper, self._work = box.lower[:count], box.upper[:count], box.work
        inside = np.clip(centre, self._lower[:width], self._upper[:width])
        self._centre = np.clip(rows.graph.values(inside, STAND_IN)[:count], self._lower, self._upper)
        self._is_integer = self._nodes.integrality(problem.is_integer) & (self._upper - self._lower <= 1)
        self._is_integer[:width] = problem.is_integer
        samples = self._sample_curves()
        self._units = self._choose_units()[self._nodes.has_column]
        self._scales = self._nodes.scales * self._units[self._nodes.columns]
        self._wants_low, self._wants_high = (each[:count] for each in directions(rows, box, samples.slopes))
        self._samples = samples.take(self._nodes.is_curve[self._nodes.operators > PRODUCT])

    def result(self, radius: float) -> Lifted:
        problem, nodes, is_curve = self._problem, self._nodes, self._nodes.is_curve
        arguments, is_binary = nodes.first[is_curve], self._is_integer & (self._upper - self._lower <= 1)
        has_two_values = is_binary[nodes.has_column][nodes.columns[arguments]]
        wants = self._wants_low[is_curve], self._wants_high[is_curve]
        lines, *region = curves.stand_ins(self._samples, *wants, has_two_values, radius, self._generator)
        on_columns = lines.on_arguments @ self._images(arguments) + lines.on_values @ self._images(
            np.flatnonzero(is_curve)
        )
        blocks = [[problem.rows.to_scipy(nodes.width), None], [on_columns, lines.on_extras]]
        shifts, extras = lines.on_arguments @ nodes.offsets[arguments], len(lines.is_integer)
        lower, upper = self._bounds(arguments, np.array(region))
        result = Problem.build(
            np.pad(problem.cost, (0, nodes.width + extras - problem.column_count)),
            scipy.sparse.block_array(blocks, format="csr"),
            np.append(problem.lhs, lines.lhs - shifts),
            np.append(problem.rhs, lines.rhs - shifts),
            np.append(lower, np.zeros(extras)),
            np.append(upper, np.ones(extras)),
            np.append(self._is_integer[nodes.has_column], lines.is_integer),
            offset=problem.offset,
            tolerance=problem.tolerance,
            quadratic_rows=self._quadratic_rows(nodes.width + extras),
        )
        centre, soft_rows = (
            np.pad(self._centre[nodes.has_column] / self._units, (0, extras)),
            np.flatnonzero(lines.is_soft),
        )
        return Lifted(
            result, centre, problem.row_count + soft_rows, self._work + _FIXED_WORK + _SLOT_WORK * len(is_curve)
        )

    def _sample_curves(self) -> curves.Samples:
        """Sample every node with one argument. One with no useful bounds gets those of its samples."""
        slots, graph = np.flatnonzero(self._nodes.operators > PRODUCT), self._rows.graph
        lower, centre, upper = (each[self._nodes.first[slots]] for each in (self._lower, self._centre, self._upper))
        samples = curves.sampled(graph, slots - graph.width, lower, centre, upper, self._generator)
        for bounds, pick in ((self._lower, np.fmin), (self._upper, np.fmax)):
            extremes = pick.reduce(samples.values, axis=1)
            is_loose = (np.abs(bounds[slots]) > _LOOSE_BOUND * (1 + np.abs(self._centre[slots]))) & np.isfinite(
                extremes
            )
            bounds[slots[is_loose]] = extremes[is_loose]
        return samples

    def _choose_units(self) -> Floats:
        """A node's unit is its typical size near the centre, or the LP's tolerance could be all of its value."""
        width, graph = self._problem.column_count, self._rows.graph
        lower, centre, upper = self._lower[:width], self._centre[:width], self._upper[:width]
        steps = (
            _NEAR * np.minimum(upper - lower, 10 * (1 + np.abs(centre))) * self._generator.uniform(0.2, 1, (3, width))
        )
        nearby = np.where(centre + steps <= upper, centre + steps, centre - steps)
        sizes = np.median([np.abs(graph.values(each, STAND_IN)[: len(self._centre)]) for each in nearby], axis=0)
        units = np.where(self._is_integer | (sizes == 0), 1.0, np.clip(sizes, 1e-9, 1e15))
        units[:width] = 1.0
        return units

    def _images(self, slots: Integers) -> Any:
        """These slots in the columns, less their offsets."""
        parts = self._scales[slots], self._nodes.columns[slots], np.arange(len(slots) + 1)
        return scipy.sparse.csr_array(parts, shape=(len(slots), self._nodes.width))

    def _bounds(self, arguments: Integers, region: Floats) -> tuple[Floats, Floats]:
        """Of the columns. `region` has the two ends of each argument's trust region."""
        problem, nodes, own = self._problem, self._nodes, slice(self._problem.column_count)
        lower, upper = self._lower[nodes.has_column] / self._units, self._upper[nodes.has_column] / self._units
        lower[np.abs(lower) > _LARGEST_BOUND], upper[np.abs(upper) > _LARGEST_BOUND] = -np.inf, np.inf
        lower[own], upper[own] = np.maximum(lower[own], problem.lower), np.minimum(upper[own], problem.upper)
        left, right = np.sort((region - nodes.offsets[arguments]) / self._scales[arguments], axis=0)
        columns = nodes.columns[arguments]
        is_integer = self._is_integer[nodes.has_column][columns]
        np.maximum.at(lower, columns, np.where(is_integer, np.floor(left), left))
        np.minimum.at(upper, columns, np.where(is_integer, np.ceil(right), right))
        return np.minimum(lower, upper), upper  # Rounding errors can make them cross.

    def _quadratic_rows(self, width: int) -> QuadraticRows:
        """The problem's rows, then f - y for each sum or term f with a column y, and f - y^2 for each root of f."""
        rows, nodes = self._rows, self._nodes
        defined = np.flatnonzero(nodes.has_column & ((nodes.operators == SUM) | nodes.is_term | nodes.is_root))
        is_root, own_rows = nodes.is_root[defined], rows.row_count + np.arange(len(defined))
        functions = np.append(
            rows.first_row + np.arange(rows.row_count), np.where(is_root, nodes.first[defined], defined)
        )
        row, slot, weight, constants = self._summands(functions)
        linear, terms, shifts = self._multiplied_out(
            np.append(row, own_rows),
            np.append(weight, -np.ones(len(defined))),
            np.append(np.where(nodes.is_term[slot], nodes.first[slot], slot), defined),
            np.append(np.where(nodes.is_term[slot], nodes.last[slot], _ONE), np.where(is_root, defined, _ONE)),
            (len(functions), width),
        )
        lhs = np.append(rows.lhs, np.where(self._wants_high[defined], 0.0, -np.inf)) - constants - shifts
        rhs = np.append(rows.rhs, np.where(self._wants_low[defined], 0.0, np.inf)) - constants - shifts
        return QuadraticRows.build(linear, *terms, lhs, rhs)

    def _summands(self, functions: Integers) -> tuple[Integers, Integers, Floats, Floats]:
        """Sums and terms as lists: each summand's function, slot and weight, and then each function's constant."""
        graph = self._rows.graph
        is_sum = graph.operators[functions - graph.width] == SUM
        sums, terms = self._nodes.operands[functions[is_sum]].tocoo(), np.flatnonzero(~is_sum)
        return (
            np.append(np.flatnonzero(is_sum)[sums.row], terms),
            np.append(sums.col, functions[terms]),
            np.append(sums.data, np.ones(len(terms))),
            np.where(is_sum, graph.parameters[functions - graph.width], 0.0),
        )

    def _multiplied_out(
        self, row: Integers, weight: Floats, first: Integers, second: Integers, shape: tuple[int, int]
    ) -> tuple[Any, tuple[Integers, Integers, Integers, Floats], Floats]:
        """Sums of weighted products of two slots, in the columns: a matrix, a list of terms, and constants."""
        nodes = self._nodes
        columns, scales, offsets = np.append(nodes.columns, 0), np.append(self._scales, 0), np.append(nodes.offsets, 1)
        slopes = np.append(weight * scales[first] * offsets[second], weight * scales[second] * offsets[first])
        linear = scipy.sparse.csr_array((slopes, (np.tile(row, 2), np.append(columns[first], columns[second]))), shape)
        terms = (row, columns[first], columns[second], weight * scales[first] * scales[second])
        return linear, terms, sums_by(row, weight * offsets[first] * offsets[second], shape[0])
