"""The sparse Jacobian of a simplified graph's rows, and the Hessian of their weighted sum.

A forward pass gives every slot its sparse gradient, and a backward pass its adjoint. The Hessian is then the sum, over
the nonlinear nodes, of the adjoint times the node's own second derivative times the outer product of its operands'
gradients.
"""

from functools import cached_property

import numpy as np

from scylla_scip.core.expressions.graph import PRODUCT, SUM, Graph, unary_derivatives
from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, Indices, Integers, SparseMatrix


class TooDense(Exception):
    """The derivatives have more entries than the caller allows."""


class Derivatives:
    """The rows are the graph's last nodes. A method that takes `values` wants those of all slots."""

    def __init__(self, graph: Graph, row_count: int, most_entries: int) -> None:
        self._graph, slot_count = graph, graph.width + len(graph.operators)
        self._places = np.zeros(graph.width, np.uint32)
        start, indices = np.zeros(slot_count + 1, np.uint32), np.empty(graph.width + most_entries, np.uint32)
        if not _find_supports(graph, start, indices, self._places):
            raise TooDense
        self._gradients = SparseMatrix(start, indices[: start[-1]].copy(), np.ones(start[-1]))
        self._first_row = slot_count - row_count
        self._first_entry = int(start[self._first_row])
        self.rows = np.repeat(np.arange(row_count), np.diff(start[self._first_row :]))  # Of the Jacobian's entries.
        self.columns = self._gradients.indices[self._first_entry :].astype(np.int64)
        self._partials = np.zeros((2, len(graph.operands.values)))  # A node's first and second, by each operand.
        self._hessian_size = self._count_hessian_entries()
        if self._hessian_size > most_entries:
            raise TooDense
        self.work = 6 * int(start[-1]) + 25 * len(graph.operators) + 3 * self._hessian_size  # Of one evaluation of all.

    @cached_property
    def hessian_places(self) -> Integers:
        """The rows and the columns of the Hessian's entries. They may repeat, and lie in either triangle."""
        places, adjoints = np.empty((2, self._hessian_size), np.int64), np.zeros(len(self._gradients.start) - 1)
        _curvatures(self._graph, self._gradients, self._partials, adjoints, np.empty(self._hessian_size), places)
        return places

    def jacobian(self, values: Floats) -> Floats:
        _differentiate(self._graph, values, self._gradients, self._partials, self._places)
        return self._gradients.values[self._first_entry :].copy()

    def hessian(self, multipliers: Floats) -> Floats:
        """At the point of the last `jacobian`."""
        adjoints, result = np.append(np.zeros(self._first_row), multipliers), np.empty(self._hessian_size)
        _curvatures(self._graph, self._gradients, self._partials, adjoints, result, np.empty((2, 0), np.int64))
        return result

    def _count_hessian_entries(self) -> int:
        graph, lengths = self._graph, np.diff(self._gradients.start).astype(np.int64)
        nodes = np.flatnonzero(graph.operators != SUM)
        first = lengths[graph.first_operands(nodes)]
        last = lengths[graph.operands.indices[graph.operands.start[nodes + 1] - 1]]
        return int(np.where(graph.operators[nodes] == PRODUCT, first * last, first * (first + 1) // 2).sum())


@kernel
def _find_supports(graph: Graph, start: Indices, indices: Indices, last_seen: Indices) -> bool:
    """List the variables that each slot depends on. False if `indices` is too short for them."""
    operands, length = graph.operands, graph.width
    for variable in range(graph.width):
        indices[variable], start[variable + 1] = variable, variable + 1
    for node in range(len(graph.operators)):
        for entry in range(operands.start[node], operands.start[node + 1]):
            operand = operands.indices[entry]
            for place in range(start[operand], start[operand + 1]):
                variable = indices[place]
                if last_seen[variable] != node + 1:
                    if length == len(indices):
                        return False
                    last_seen[variable], indices[length] = node + 1, variable
                    length += 1
        start[graph.width + node + 1] = length
    return True


@kernel
def _differentiate(graph: Graph, values: Floats, gradients: SparseMatrix, partials: Floats, places: Indices) -> None:
    operands = graph.operands
    for node in range(len(graph.operators)):
        slot, operator, first = graph.width + node, graph.operators[node], operands.start[node]
        for place in range(gradients.start[slot], gradients.start[slot + 1]):
            places[gradients.indices[place]], gradients.values[place] = place, 0.0
        for entry in range(first, operands.start[node + 1]):
            operand = operands.indices[entry]
            if operator == SUM:
                slope = operands.values[entry]
            elif operator == PRODUCT:
                slope = values[operands.indices[first + (entry == first)]]
            else:
                slope, partials[1, entry] = unary_derivatives(operator, graph.parameters[node], values[operand])
            partials[0, entry] = slope
            for place in range(gradients.start[operand], gradients.start[operand + 1]):
                gradients.values[places[gradients.indices[place]]] += slope * gradients.values[place]


@kernel
def _curvatures(
    graph: Graph, gradients: SparseMatrix, partials: Floats, adjoints: Floats, result: Floats, places: Integers
) -> None:
    """Write the Hessian's entries, and their places too unless `places` is empty."""
    operands, length = graph.operands, 0
    for node in range(len(graph.operators) - 1, -1, -1):
        adjoint, first, end = adjoints[graph.width + node], operands.start[node], operands.start[node + 1]
        for entry in range(first, end):
            adjoints[operands.indices[entry]] += adjoint * partials[0, entry]
        if graph.operators[node] != SUM:
            is_product = graph.operators[node] == PRODUCT
            weight = adjoint if is_product else adjoint * partials[1, first]
            slots = operands.indices[first], operands.indices[end - 1]
            length = _outer_product(gradients, slots, is_product, weight, length, result, places)


@inline
def _outer_product(
    gradients: SparseMatrix,
    slots: tuple[int, int],
    is_product: bool,
    weight: float,
    length: int,
    result: Floats,
    places: Integers,
) -> int:
    """Append one triangle of a b' + b a' for a product, and of a a' for any other node. Return the new length."""
    start, variables = gradients.start, gradients.indices
    for one in range(start[slots[0]], start[slots[0] + 1]):
        factor = weight * gradients.values[one]
        for other in range(start[slots[1]] if is_product else one, start[slots[1] + 1]):
            is_doubled = is_product and variables[one] == variables[other]
            result[length] = factor * gradients.values[other] * (1 + is_doubled)
            if places.shape[1]:
                places[0, length], places[1, length] = variables[one], variables[other]
            length += 1
    return length
