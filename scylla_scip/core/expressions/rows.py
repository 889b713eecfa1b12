"""Rows that hold general expressions."""

from typing import Any, NamedTuple

import numpy as np

from scylla_scip.core.expressions import intervals
from scylla_scip.core.expressions.graph import SUM, Graph
from scylla_scip.core.expressions.simplification import simplified
from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Flags, Floats, Indices, Problem, SparseMatrix

_NODE_WORK, _ENTRY_WORK = 60, 25  # Of one round of intervals.


class Intervals(NamedTuple):
    """Bounds on all slots. They mean nothing if `is_empty`."""

    lower: Floats
    upper: Floats
    is_empty: bool
    work: int


class ExpressionRows(NamedTuple):
    """Row i is lhs_i <= f_i(x) <= rhs_i. The f_i are the graph's last nodes, which are sums and no node's operands."""

    graph: Graph
    lhs: Floats
    rhs: Floats

    @classmethod
    def of_all(cls, problem: Problem) -> "ExpressionRows":
        """The linear rows of a problem that has expressions, and then those."""
        rows = problem.expression_rows
        assert rows is not None
        terms, constants = rows.terms()
        linear = problem.rows.to_scipy(terms.shape[1])
        sides = np.append(problem.lhs, rows.lhs), np.append(problem.rhs, rows.rhs)
        return rows.with_rows([linear, terms], np.pad(constants, (problem.row_count, 0)), *sides)

    @property
    def row_count(self) -> int:
        return len(self.lhs)

    @property
    def first_row(self) -> int:
        """The slot of the first row. Only earlier slots are operands."""
        return self.graph.width + len(self.graph.operators) - self.row_count

    @property
    def size(self) -> int:
        """The work of one pass over the rows."""
        return len(self.graph.operands.values) + len(self.graph.operators)

    def activities(self, point: Floats) -> Floats:
        """NaN where a row is undefined."""
        return self.graph.values(point)[self.first_row :]

    def violations(self, point: Floats) -> Floats:
        activities = self.activities(point)
        return np.maximum(np.maximum(self.lhs - activities, activities - self.rhs), 0.0)

    def violated(self, point: Floats, tolerance: float, rounding_limit: float = 0.0) -> Flags:
        """SCIP allows an expression no rounding error beyond the tolerance, so `rounding_limit` is not used."""
        return ~(self.violations(point) <= tolerance)

    def terms(self) -> tuple[Any, Floats]:
        """The rows as a CSR matrix over the slots before them, and their constants."""
        (start, indices, values), node = self.graph.operands, self.first_row - self.graph.width
        matrix = SparseMatrix(start[node:] - start[node], indices[start[node] :], values[start[node] :])
        return matrix.to_scipy(self.first_row), self.graph.parameters[node:]

    def arguments(self) -> Flags:
        """The variables that do not only stand linearly in the rows."""
        operands, is_operand = self.graph.operands, np.zeros(self.first_row, np.bool_)
        is_operand[operands.indices[: operands.start[self.first_row - self.graph.width]]] = True
        return is_operand[: self.graph.width]

    def with_rows(self, blocks: list[Any], constants: Floats, lhs: Floats, rhs: Floats) -> "ExpressionRows":
        """Other rows on the same nodes. The blocks are CSR matrices like that of `terms`."""
        graph, node = self.graph, self.first_row - self.graph.width
        start, indices, values = graph.operands
        lengths = np.concatenate([[0], np.diff(start[: node + 1]), *(np.diff(each.indptr) for each in blocks)])
        operands = SparseMatrix(
            np.cumsum(lengths).astype(np.uint32),
            np.concatenate([indices[: start[node]], *(each.indices.astype(np.uint32) for each in blocks)]),
            np.concatenate([values[: start[node]], *(each.data for each in blocks)]),
        )
        operators = np.append(graph.operators[:node], np.full(len(lhs), SUM, np.uint8))
        return ExpressionRows(
            Graph(graph.width, operators, np.append(graph.parameters[:node], constants), operands), lhs, rhs
        )

    def without_sides(self) -> "ExpressionRows":
        return self._replace(lhs=np.full(self.row_count, -np.inf), rhs=np.full(self.row_count, np.inf))

    def restricted(self, free: Indices, fixed: Floats) -> "ExpressionRows":
        """The same rows, simplified, in the variables that `free` lists. `fixed` has the values of the others."""
        return self._replace(graph=simplified(self.graph, self.row_count, free, fixed))

    def simplified(self) -> "ExpressionRows":
        return self.restricted(np.arange(self.graph.width, dtype=np.uint32), np.zeros(self.graph.width))

    def pattern(self, width: int) -> Any:
        """A CSR matrix with a positive entry for each variable of each row, in order."""
        operands, slot_count = self.graph.operands, self.first_row + self.row_count
        start, indices = np.zeros(self.row_count + 1, np.uint32), np.zeros(0, np.uint32)
        for _ in range(2):  # The first pass only counts.
            indices = np.empty(start[-1], np.uint32)
            seen, stack = np.zeros((2, slot_count), np.uint32)
            _reach(operands, self.graph.width, seen, stack, start, indices)
        return SparseMatrix(start, indices, np.ones(len(indices))).to_scipy(width).sorted_indices()

    def intervals(self, lower: Floats, upper: Floats, is_integer: Flags, tolerance: float, rounds: int) -> Intervals:
        """Propagate the variables' bounds, the rows' sides and the operators' domains through a simplified graph."""
        graph, open_ends = self.graph, np.full(self.first_row - self.graph.width, np.inf)
        lower, upper = np.concatenate([lower, -open_ends, self.lhs]), np.concatenate([upper, open_ends, self.rhs])
        done = intervals.tighten(graph, lower, upper, is_integer, tolerance, rounds)
        round_work = _NODE_WORK * len(graph.operators) + _ENTRY_WORK * len(graph.operands.values)
        return Intervals(lower, upper, done == 0, 50_000 + max(done, 1) * round_work)


@kernel
def _reach(operands: SparseMatrix, width: int, seen: Indices, stack: Indices, start: Indices, indices: Indices) -> None:
    """List the variables below each row, by depth-first search. If `indices` is empty, only count them."""
    first_row, length = len(seen) - len(start) + 1, 0
    for row in range(len(start) - 1):
        stack[0], height = first_row + row, 1
        while height:
            height -= 1
            node = stack[height] - width
            for entry in range(operands.start[node], operands.start[node + 1]):
                slot = operands.indices[entry]
                if seen[slot] != row + 1 and slot >= width:
                    stack[height], height = slot, height + 1
                elif seen[slot] != row + 1:
                    if len(indices):
                        indices[length] = slot
                    length += 1
                seen[slot] = row + 1
        start[row + 1] = length
