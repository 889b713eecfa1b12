"""Rewrites a graph with some variables fixed, in the form that derivatives and intervals need.

In a *simplified* graph no node is constant, unused or there twice, except that every row stays. A product has two
different operands and the coefficient 1. A sum holds each operand once, and has another sum as an operand only if that
one is shared.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.expressions.graph import LARGEST_VALUE, POWER, PRODUCT, SUM, Graph, unary_value
from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Indices, SparseMatrix
from scylla_scip.core.records import as_bool, as_int

_NONE = -1
_MULTIPLIER = 6364136223846793005  # Of the hash function, from Knuth's MMIX generator.


class _Rewriting(NamedTuple):
    """An old slot equals its `scale` times its `base`, an old slot that will be written. A constant has no base."""

    old: Graph
    new: Graph
    base: NDArray[np.int32]
    scale: Floats
    uses: NDArray[np.int32]
    written: NDArray[np.int32]  # The new slot of each base that has one so far.
    stack: NDArray[np.int32]
    weights: Floats  # Of the sums on the stack.
    place: Indices  # Where each new slot last stood among the operands.
    table: Indices  # A hash table of the new nodes, each as its number plus one.
    node_count: NDArray[np.int64]  # Of the new graph so far.


def simplified(graph: Graph, row_count: int, free: Indices, fixed: Floats) -> Graph:
    """The new graph's variables are those that `free` lists. `fixed` has the values of the others."""
    slots, entries = graph.width + len(graph.operators), len(graph.operands.values)
    most = len(graph.operators) + 2 * entries  # Memory that is never written costs nothing.
    operands = SparseMatrix(np.zeros(most + 1, np.uint32), np.empty(4 * entries, np.uint32), np.empty(4 * entries))
    new = Graph(len(free), np.empty(most, np.uint8), np.empty(most), operands)
    base, written = np.full((2, slots), _NONE, np.int32)
    scale, (uses, stack) = np.append(fixed, np.ones(len(graph.operators))), np.zeros((2, slots), np.int32)
    base[free], scale[free], written[free] = free, 1.0, np.arange(len(free))
    place, count = np.zeros(len(free) + most, np.uint32), np.zeros(1, np.int64)
    table = np.zeros(2 ** (most.bit_length()), np.uint32)
    state = _Rewriting(graph, new, base, scale, uses, written, stack, np.empty(slots), place, table, count)
    _rewrite(state, row_count)
    nodes, length = count[0], operands.start[count[0]]
    parts = operands.start[: nodes + 1], operands.indices[:length], operands.values[:length]
    operands = SparseMatrix(*(part.copy() for part in parts))  # type: ignore[arg-type]
    return Graph(len(free), new.operators[:nodes].copy(), new.parameters[:nodes].copy(), operands)


@kernel
def _rewrite(state: _Rewriting, row_count: int) -> None:
    old = state.old
    first_row, operands = len(old.operators) - row_count, old.operands
    for node in range(first_row):
        state.base[old.width + node], state.scale[old.width + node] = _fold(state, node)
    for node in range(len(old.operators) - 1, -1, -1):
        if node >= first_row or state.uses[old.width + node]:
            for entry in range(operands.start[node], operands.start[node + 1]):
                if state.base[operands.indices[entry]] != _NONE:
                    state.uses[state.base[operands.indices[entry]]] += 1
    for node in range(len(old.operators)):
        slot, operator = old.width + node, old.operators[node]
        if node >= first_row or (operator == SUM and state.uses[slot] > 1):  # A sum with one use is written there.
            state.written[slot] = _write_sum(state, slot, 1.0, node >= first_row)
        elif state.uses[slot] and operator == PRODUCT:
            state.written[slot] = _write_product(state, node)
        elif state.uses[slot] and operator != SUM:
            operand = operands.indices[operands.start[node]]
            argument = _argument(state, as_int(state.base[operand]), state.scale[operand])
            state.written[slot] = _write_node(state, as_int(operator), old.parameters[node], argument, as_int(_NONE))


@inline
def _fold(state: _Rewriting, node: int) -> tuple[int, float]:
    """The node's base and scale, from those of its operands."""
    operands, operator, slot = state.old.operands, state.old.operators[node], state.old.width + node
    constant, varying, base, scale = state.old.parameters[node], 0, as_int(_NONE), 1.0
    for entry in range(operands.start[node], operands.start[node + 1]):
        operand = operands.indices[entry]
        weight = operands.values[entry] * state.scale[operand]
        if state.base[operand] != _NONE:
            varying, base, scale = varying + 1, as_int(state.base[operand]), weight
        if operator == PRODUCT:
            constant *= weight
        elif state.base[operand] == _NONE:
            constant = constant + weight if operator == SUM else unary_value(operator, constant, weight)
    if not abs(constant) < LARGEST_VALUE:
        return _NONE, np.nan
    if varying == 0 or (operator == PRODUCT and constant == 0):
        return _NONE, constant
    if operator == PRODUCT:
        return base if varying == 1 else slot, constant
    is_multiple = (operator == SUM and varying == 1 and constant == 0) or (operator == POWER and constant == 1)
    return (base, scale) if is_multiple else (slot, 1.0)


@subroutine
def _argument(state: _Rewriting, base: int, scale: float) -> int:
    """A new slot that equals this multiple of a base."""
    if scale == 1 and state.written[base] != _NONE:
        return as_int(state.written[base])
    return _write_sum(state, base, scale, as_bool(False))


@inline
def _write_product(state: _Rewriting, node: int) -> int:
    """Write a chain of products of two. The factors' scales are already in the node's own."""
    operands, product = state.old.operands, as_int(_NONE)
    for entry in range(operands.start[node], operands.start[node + 1]):
        base = as_int(state.base[operands.indices[entry]])
        if base == _NONE:
            continue
        factor = _argument(state, base, 1.0)
        if product == _NONE:
            product = factor
        elif product == factor:
            product = _write_node(state, as_int(POWER), 2.0, factor, as_int(_NONE))
        else:
            product = _write_node(state, as_int(PRODUCT), 1.0, min(product, factor), max(product, factor))
    return product


@subroutine
def _write_node(state: _Rewriting, operator: int, parameter: float, first: int, second: int) -> int:
    operands = state.new.operands
    end = as_int(operands.start[state.node_count[0]])
    for operand in (first, second):
        if operand != _NONE:
            operands.indices[end], operands.values[end] = operand, 1.0
            end += 1
    return _close_node(state, operator, parameter, end, as_bool(False))


@subroutine
def _write_sum(state: _Rewriting, slot: int, scale: float, is_row: bool) -> int:
    """Write a multiple of an old slot as one sum, which takes in the unwritten sums below it."""
    old, operands = state.old, state.new.operands
    first = end = as_int(operands.start[state.node_count[0]])
    constant, height, state.stack[0], state.weights[0] = 0.0, 1, slot, scale
    while height:
        height -= 1
        top, weight = state.stack[height], state.weights[height]
        if state.written[top] != _NONE:
            end = _add_operand(state, as_int(state.written[top]), weight, first, end)
            continue
        node = top - old.width
        constant += weight * old.parameters[node]
        for entry in range(old.operands.start[node], old.operands.start[node + 1]):
            operand = old.operands.indices[entry]
            base, factor = state.base[operand], weight * old.operands.values[entry] * state.scale[operand]
            if base == _NONE:
                constant += factor
            elif state.written[base] != _NONE:
                end = _add_operand(state, as_int(state.written[base]), factor, first, end)
            else:
                state.stack[height], state.weights[height] = base, factor
                height += 1
    kept = first
    for entry in range(first, end):
        operands.indices[kept], operands.values[kept] = operands.indices[entry], operands.values[entry]
        kept += operands.values[entry] != 0
    return _close_node(state, as_int(SUM), constant, kept, is_row)


@inline
def _add_operand(state: _Rewriting, slot: int, weight: float, first: int, end: int) -> int:
    """Add to the sum whose operands so far are those from `first` to `end`. Return its new end."""
    operands, place = state.new.operands, state.place[slot]
    if first <= place < end and operands.indices[place] == slot:
        operands.values[place] += weight
        return end
    state.place[slot], operands.indices[end], operands.values[end] = end, slot, weight
    return end + 1


@subroutine
def _close_node(state: _Rewriting, operator: int, parameter: float, end: int, is_row: bool) -> int:
    """Finish the next node, whose operands have been written. Return its slot, or that of an equal earlier node."""
    new, node = state.new, state.node_count[0]
    new.operators[node], new.parameters[node], new.operands.start[node + 1] = operator, parameter, end
    if not is_row:
        place = _hash(new, node) & (len(state.table) - 1)
        while state.table[place]:
            if _are_equal(new, node, as_int(state.table[place]) - 1):
                return new.width + as_int(state.table[place]) - 1
            place = (place + 1) & (len(state.table) - 1)
        state.table[place] = node + 1
    state.node_count[0] += 1
    return new.width + node


@inline
def _hash(graph: Graph, node: int) -> int:
    key = as_int(graph.operators[node]) + _digits(graph.parameters[node])
    for entry in range(graph.operands.start[node], graph.operands.start[node + 1]):
        key = key * _MULTIPLIER + as_int(graph.operands.indices[entry]) + _digits(graph.operands.values[entry])
    return (key * _MULTIPLIER) >> 32


@inline
def _digits(value: float) -> int:
    return as_int(value / (1 + abs(value)) * 1e18) if abs(value) < np.inf else 0


@inline
def _are_equal(graph: Graph, one: int, other: int) -> bool:
    start, indices, values = graph.operands
    first, second, length = as_int(start[one]), as_int(start[other]), start[one + 1] - start[one]
    is_equal = graph.operators[one] == graph.operators[other] and graph.parameters[one] == graph.parameters[other]
    if not is_equal or length != start[other + 1] - start[other]:
        return False
    for step in range(as_int(length)):
        is_equal &= indices[first + step] == indices[second + step] and values[first + step] == values[second + step]
    return is_equal
