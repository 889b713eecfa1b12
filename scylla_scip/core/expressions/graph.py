"""The graph of expressions as flat arrays, its operators, and its values.

A *slot* is a variable or a node. The variables come first, so node k is slot `width + k`. A node's operands are
earlier slots, and so one loop visits a graph of any depth.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, SparseMatrix

# A sum has weighted operands, and its parameter is its constant. A product's parameter is its coefficient.
# The other operators take one operand. The parameter of the two powers is the exponent.
SUM, PRODUCT, POWER, SIGNED_POWER, EXP, LOG, ABS, SIN, COS, ENTROPY = range(10)

LARGEST_VALUE = 1e100  # A larger value counts as undefined, so that products of a few values do not overflow.
STAND_IN = 1.0  # A search goes on with this value for an undefined node. It lies in every operator's domain.
_NEAR_ZERO = 1e-10  # A derivative that is infinite at zero is taken at this distance from it.


class Graph(NamedTuple):
    width: int
    operators: NDArray[np.uint8]
    parameters: Floats
    operands: SparseMatrix

    def operand_nodes(self) -> NDArray[np.intp]:
        """For each entry of `operands`, the node that it belongs to."""
        return np.repeat(np.arange(len(self.operators)), np.diff(self.operands.start))

    def first_operands(self, nodes: NDArray[np.intp]) -> NDArray[np.intp]:
        return self.operands.indices[self.operands.start[nodes]].astype(np.intp)

    def values(self, point: Floats, stand_in: float = np.nan) -> Floats:
        """Of all slots. A node whose argument is outside its domain gets the value `stand_in`."""
        values = np.empty(self.width + len(self.operators))
        values[: self.width] = point
        evaluate(self, values, stand_in)
        return values


@subroutine
def unary_value(operator: int, exponent: float, x: float) -> float:
    """Outside the operator's domain, the result is not finite."""
    if operator == POWER:
        if exponent == 2:
            return x * x
        return 1 / x if exponent == -1 else np.sqrt(x) if exponent == 0.5 else np.power(x, exponent)
    if operator == SIGNED_POWER:
        return math.copysign(np.power(abs(x), exponent), x)
    if operator == EXP:
        return np.exp(x)
    if operator == LOG:
        return np.log(x)
    if operator == ABS:
        return abs(x)
    if operator == ENTROPY:
        return 0.0 if x == 0 else -x * np.log(x)
    return np.sin(x) if operator == SIN else np.cos(x)


@subroutine
def unary_derivatives(operator: int, exponent: float, x: float) -> tuple[float, float]:
    """The first and the second. Both are zero outside the operator's domain."""
    value = unary_value(operator, exponent, x)
    if not abs(value) < LARGEST_VALUE:
        return 0.0, 0.0
    if operator == EXP:
        return value, value
    if operator == SIN:
        return np.cos(x), -value
    if operator == COS:
        return -np.sin(x), -value
    if operator == ABS:
        return np.sign(x), 0.0
    if abs(x) < _NEAR_ZERO:
        x = -_NEAR_ZERO if x < 0 else _NEAR_ZERO
        value = unary_value(operator, exponent, x)
    if operator == LOG:
        return 1 / x, -1 / (x * x)
    if operator == ENTROPY:
        return -np.log(x) - 1, -1 / x
    return exponent * value / x, exponent * (exponent - 1) * value / (x * x)


@inline
def node_value(graph: Graph, node: int, values: Floats) -> float:
    operands, operator, result = graph.operands, graph.operators[node], graph.parameters[node]
    first, end = operands.start[node], operands.start[node + 1]
    if operator == SUM:
        for entry in range(first, end):
            result += operands.values[entry] * values[operands.indices[entry]]
    elif operator == PRODUCT:
        for entry in range(first, end):
            result *= values[operands.indices[entry]]
    else:
        result = unary_value(operator, result, values[operands.indices[first]])
    return result


@kernel
def evaluate(graph: Graph, values: Floats, stand_in: float) -> int:
    """Fill in the nodes' values from the variables'. Return how many nodes are undefined, and so get `stand_in`."""
    undefined = 0
    for node in range(len(graph.operators)):
        value = node_value(graph, node, values)
        is_defined = abs(value) < LARGEST_VALUE
        values[graph.width + node] = value if is_defined else stand_in
        undefined += not is_defined
    return undefined


@kernel
def sample_unary(graph: Graph, nodes: NDArray[np.intp], arguments: Floats, result: Floats) -> None:
    """Write the value, slope and curvature of nodes[i] at arguments[i, j] to result[:, i, j]."""
    for place in range(len(nodes)):
        operator, exponent = graph.operators[nodes[place]], graph.parameters[nodes[place]]
        for sample in range(arguments.shape[1]):
            x = arguments[place, sample]
            result[0, place, sample] = unary_value(operator, exponent, x)
            result[1, place, sample], result[2, place, sample] = unary_derivatives(operator, exponent, x)
