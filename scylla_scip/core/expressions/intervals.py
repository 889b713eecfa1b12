"""Interval arithmetic on a simplified graph, forwards from the variables and backwards from the rows' sides.

The intervals steer the search and enter no proof, so they are not rounded outwards.
"""

import math
from typing import NamedTuple

import numpy as np

from scylla_scip.core.expressions.graph import (
    ABS,
    COS,
    ENTROPY,
    EXP,
    LOG,
    POWER,
    PRODUCT,
    SIGNED_POWER,
    SIN,
    SUM,
    Graph,
    unary_value,
)
from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Flags, Floats
from scylla_scip.core.records import Records, as_int, record_type

Interval = tuple[float, float]

POLE_DISTANCE = 1e-9  # The argument of a logarithm or of a negative power stays this far from zero, as in SCIP.
_HUGE = 1e12  # A larger bound counts as none, because it would wipe out the digits of a sum.
_SUM_ERROR = 4e-16  # The rounding error of a sum, as a share of the sizes of its terms.
_INTEGRALITY = 1e-4  # A bound this close to an integer does not cut it off.
_ENTROPY_PEAK = math.exp(-1)  # Both where it lies, and its height.
_LEAST_GAIN = 0.05  # Another round follows if some variable has lost this share of its domain.
_STATE_TYPE = record_type(tolerance="f8", is_empty="?", has_gained="?")


class _Box(NamedTuple):
    lower: Floats  # Over all slots.
    upper: Floats
    is_integer: Flags  # Over the variables.
    state: Records


def tighten(graph: Graph, lower: Floats, upper: Floats, is_integer: Flags, tolerance: float, rounds: int) -> int:
    """Narrow the bounds of all slots in place. Return the rounds that it took, or zero if no point is left."""
    state = np.zeros(1, _STATE_TYPE)
    state["tolerance"] = tolerance
    return _tighten(graph, _Box(lower, upper, is_integer, state), rounds)


@kernel
def _tighten(graph: Graph, box: _Box, rounds: int) -> int:
    state = box.state[0]
    for done in range(1, rounds + 1):
        state.has_gained = False
        for node in range(len(graph.operators)):
            _forward(graph, box, node)
        for node in range(len(graph.operators) - 1, -1, -1):
            _backward(graph, box, node)
        if state.is_empty:
            return 0
        if not state.has_gained:
            return done
    return rounds


@subroutine
def _narrow(box: _Box, slot: int, least: float, greatest: float) -> None:
    """An interval that misses the present one by less than the tolerance leaves the nearest end of that."""
    state, lower, upper = box.state[0], box.lower[slot], box.upper[slot]
    least = min(least, _HUGE) if least > -_HUGE else -np.inf  # NaN says nothing either.
    greatest = max(greatest, -_HUGE) if greatest < _HUGE else np.inf
    if least <= lower and greatest >= upper:
        return
    is_variable = slot < len(box.is_integer)
    if is_variable and box.is_integer[slot]:
        least, greatest = np.ceil(least - _INTEGRALITY), np.floor(greatest + _INTEGRALITY)
    least, greatest = max(least, lower), min(greatest, upper)
    if least > greatest:
        state.is_empty |= least - greatest > state.tolerance * max(1.0, abs(least))
        least = greatest = min(least, upper)
    if is_variable:
        span = greatest - least if greatest - least < np.inf else 1 + min(abs(least), abs(greatest))
        state.has_gained |= least - lower > _LEAST_GAIN * span or upper - greatest > _LEAST_GAIN * span
    box.lower[slot], box.upper[slot] = least, greatest


@inline
def _forward(graph: Graph, box: _Box, node: int) -> None:
    operands, operator, parameter = graph.operands, graph.operators[node], graph.parameters[node]
    if operator == SUM:
        least, greatest, open_below, open_above = _finite_activities(graph, box, node)
        least, greatest = -np.inf if open_below else least, np.inf if open_above else greatest
    else:
        one, other = as_int(operands.indices[operands.start[node]]), operands.indices[operands.start[node + 1] - 1]
        if operator == PRODUCT:
            least, greatest = _product((box.lower[one], box.upper[one]), (box.lower[other], box.upper[other]))
        else:
            _keep_in_domain(box, one, operator, parameter)
            least, greatest = _image(operator, parameter, box.lower[one], box.upper[one])
    _narrow(box, graph.width + node, least, greatest)


@inline
def _backward(graph: Graph, box: _Box, node: int) -> None:
    operands, operator, slot = graph.operands, graph.operators[node], graph.width + node
    if operator == SUM:
        _narrow_terms(graph, box, node)
        return
    first, result = operands.start[node], (box.lower[slot], box.upper[slot])
    for entry in range(first, operands.start[node + 1]):
        operand = as_int(operands.indices[entry])
        if operator == PRODUCT:
            other = operands.indices[first + (entry == first)]
            least, greatest = _quotient(result, box.lower[other], box.upper[other])
        else:
            least, greatest = _preimage(
                operator, graph.parameters[node], result, box.lower[operand], box.upper[operand]
            )
        _narrow(box, operand, least, greatest)


@inline
def _term(graph: Graph, box: _Box, entry: int) -> Interval:
    operand, weight = graph.operands.indices[entry], graph.operands.values[entry]
    one, other = weight * box.lower[operand], weight * box.upper[operand]
    least, greatest = min(one, other), max(one, other)
    return least if least > -_HUGE else -np.inf, greatest if greatest < _HUGE else np.inf


@subroutine
def _finite_activities(graph: Graph, box: _Box, node: int) -> tuple[float, float, int, int]:
    """A sum's least and greatest value over the terms that have one, and how many terms lack each."""
    least = greatest = graph.parameters[node]
    open_below = open_above = 0
    for entry in range(graph.operands.start[node], graph.operands.start[node + 1]):
        low, high = _term(graph, box, entry)
        open_below, open_above = open_below + (low == -np.inf), open_above + (high == np.inf)
        least += 0.0 if low == -np.inf else low - _SUM_ERROR * abs(low)
        greatest += 0.0 if high == np.inf else high + _SUM_ERROR * abs(high)
    return least, greatest, open_below, open_above


@inline
def _narrow_terms(graph: Graph, box: _Box, node: int) -> None:
    least, greatest, open_below, open_above = _finite_activities(graph, box, node)
    lower, upper = box.lower[graph.width + node], box.upper[graph.width + node]
    for entry in range(graph.operands.start[node], graph.operands.start[node + 1]):
        low, high = _term(graph, box, entry)
        others_least = -np.inf if open_below > (low == -np.inf) else least - (0.0 if open_below else low)
        others_greatest = np.inf if open_above > (high == np.inf) else greatest - (0.0 if open_above else high)
        if lower - others_greatest > low or upper - others_least < high:
            weight = graph.operands.values[entry]
            one, other = (lower - others_greatest) / weight, (upper - others_least) / weight
            if weight < 0:
                one, other = other, one
            _narrow(box, as_int(graph.operands.indices[entry]), one, other)


@subroutine
def _product(one: Interval, other: Interval) -> Interval:
    least, greatest = np.inf, -np.inf
    for a in one:
        for b in other:
            corner = 0.0 if a == 0 or b == 0 else a * b
            least, greatest = min(least, corner), max(greatest, corner)
    return least, greatest


@inline
def _quotient(result: Interval, lower: float, upper: float) -> Interval:
    """The values of one factor, if the product is in `result` and the other factor between these bounds."""
    if lower < 0 < upper or lower == upper == 0 or (lower <= 0 <= upper and result[0] <= 0 <= result[1]):
        return -np.inf, np.inf
    return _product(result, (-np.inf if upper == 0 else 1 / upper, np.inf if lower == 0 else 1 / lower))


@inline
def _keep_in_domain(box: _Box, slot: int, operator: int, exponent: float) -> None:
    has_pole = operator == LOG or (operator == POWER and exponent < 0)
    distance = POLE_DISTANCE if has_pole else 0.0
    if operator in (LOG, ENTROPY) or (operator == POWER and exponent % 1 != 0) or (has_pole and box.lower[slot] >= 0):
        box.state[0].is_empty |= has_pole and box.upper[slot] <= 0
        _narrow(box, slot, distance, np.inf)
    elif has_pole and box.upper[slot] <= 0:
        _narrow(box, slot, -np.inf, -distance)


@inline
def _image(operator: int, exponent: float, lower: float, upper: float) -> Interval:
    if operator in (SIN, COS):
        return _wave(operator, lower, upper)
    holds_zero = lower < 0 < upper
    if operator == POWER and exponent < 0 and holds_zero:
        return 0.0 if exponent % 2 == 0 else -np.inf, np.inf
    one, other = unary_value(operator, exponent, lower), unary_value(operator, exponent, upper)
    least, greatest = min(one, other), max(one, other)
    if operator == ENTROPY and lower < _ENTROPY_PEAK < upper:
        return least, _ENTROPY_PEAK
    return 0.0 if holds_zero and _is_even(operator, exponent) else least, greatest


@inline
def _is_even(operator: int, exponent: float) -> bool:
    return operator == ABS or (operator == POWER and exponent % 2 == 0 and exponent != 0)


@inline
def _wave(operator: int, lower: float, upper: float) -> Interval:
    if not upper - lower < 2 * np.pi:
        return -1.0, 1.0
    one, other = unary_value(operator, 0.0, lower), unary_value(operator, 0.0, upper)
    crest = 0.0 if operator == COS else np.pi / 2
    has_crest = (crest - lower) % (2 * np.pi) <= upper - lower
    has_trough = (crest + np.pi - lower) % (2 * np.pi) <= upper - lower
    return -1.0 if has_trough else min(one, other), 1.0 if has_crest else max(one, other)


@inline
def _preimage(operator: int, exponent: float, result: Interval, lower: float, upper: float) -> Interval:
    """Where an argument between these bounds must be, for the operator's value to be in `result`."""
    least, greatest = result
    if operator == EXP:
        return np.log(least) if least > 0 else -np.inf, np.log(greatest) if greatest > 0 else np.inf
    if operator == LOG:
        return np.exp(least), np.exp(greatest)
    if operator in (SIN, COS, ENTROPY) or (operator != ABS and exponent == 0):
        return -np.inf, np.inf
    root = 1.0 if operator == ABS else 1 / exponent
    if not _is_even(operator, exponent) and root > 0:
        return unary_value(SIGNED_POWER, root, least), unary_value(SIGNED_POWER, root, greatest)
    if not _is_even(operator, exponent) and lower <= 0:
        return (1 / greatest, 1 / least) if exponent == -1 and least * greatest > 0 else (-np.inf, np.inf)
    one, other = np.power(max(least, 0.0) + 0.0, root), np.power(max(greatest, 0.0) + 0.0, root)
    near, far = abs(min(one, other)), max(abs(one), abs(other))
    return near if lower > -near and upper >= 0 else -far, -near if upper < near and lower < 0 else far
