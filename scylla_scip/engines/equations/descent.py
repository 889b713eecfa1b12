"""Coordinate descent on the squared residual of equations, with multipliers that push it out of local minima.

The rows are made orthonormal first. Otherwise those that point the same way swamp the others, and a unit step that
mends one row breaks many.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.kernel import inline, kernel, subroutine
from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.core.records import Records, as_int, random_below, record_type

_NONE = -1
_SOLVED, _LEAST_GAIN, _DEPENDENT = 1e-16, 1e-13, 1e-7
_PAIR_TRIES = 12
_PUSH, _FADING_STALLS = 0.1, 100  # A stall adds this share of the residual to the multipliers. So many halve them.
_MOST_CACHED, _CACHE_BYTES = 256, 30e6
_STATE_TYPE = record_type(work="i8", stalls="i8", next_slot="i8", random="u8")


class _Descent(NamedTuple):
    rows: Floats  # Dense and orthonormal, with the right-hand side as the last column.
    lower: Floats
    upper: Floats
    squares: Floats  # Of each column's length.
    point: Floats
    residual: Floats
    multipliers: Floats
    slopes: Floats  # Of each column, with the residual plus the multipliers.
    products: Floats  # Each slot has one column's products with all columns.
    owners: Integers  # Of the slots.
    state: Records


class EquationWalker:
    """It sees only the rows that it is given, and takes every variable for an integer."""

    def __init__(self, problem: Problem, rows: Integers, start: Floats, generator: np.random.Generator) -> None:
        width = problem.column_count
        matrix = np.column_stack((problem.rows.to_scipy(width)[rows].toarray(), problem.rhs[rows]))
        _make_orthonormal(matrix)
        slots, state = int(np.clip(_CACHE_BYTES / (8 * width), 2, _MOST_CACHED)), np.zeros(1, _STATE_TYPE)
        state["random"] = generator.integers(2**63)
        self.set_up_work = matrix.size * (len(rows) + 10)
        self._descent = _Descent(
            *(matrix, problem.lower, problem.upper, (matrix[:, :-1] ** 2).sum(axis=0) + _LEAST_GAIN, start.copy()),
            *(np.zeros(len(rows)), np.zeros(len(rows)), np.zeros(width)),
            *(np.empty((slots, width)), np.full(slots, _NONE, np.int64), state),
        )

    def walk(self, work_limit: int) -> Sliced[Floats | None]:
        """Go on from the last point. Return one that satisfies the equations, or None at the limit."""
        state = self._descent.state[0]
        end = int(state["work"]) + work_limit
        while (before := int(state["work"])) < end:
            is_solved = _descend(self._descent, min(end, before + SLICE_WORK))
            yield int(state["work"]) - before
            if is_solved:
                return self._descent.point.copy()
        return None


def warm_up() -> None:
    problem = Problem.build([0, 0], [[1, 2]], 3, 3, 0, 1, True)
    list(EquationWalker(problem, np.zeros(1, np.int64), np.zeros(2), np.random.default_rng(0)).walk(1))


@kernel
def _make_orthonormal(rows: Floats) -> None:
    """By Gram and Schmidt. The right-hand sides follow, and a row that depends on earlier ones becomes zero."""
    for index in range(len(rows)):
        row, size = rows[index], _dot(rows[index], rows[index])
        for earlier in range(index):
            _add(row, -_dot(row, rows[earlier]), rows[earlier])
        left = _dot(row, row)
        factor = 1 / np.sqrt(left) if left > _DEPENDENT**2 * size else 0.0
        for column in range(len(row)):
            row[column] *= factor


@subroutine
def _dot(row: Floats, other: Floats) -> float:
    """Without the right-hand side."""
    total = 0.0
    for column in range(len(row) - 1):
        total += row[column] * other[column]
    return total


@subroutine
def _add(target: Floats, factor: float, source: Floats) -> None:
    for column in range(len(target)):
        target[column] += factor * source[column]


@kernel
def _descend(descent: _Descent, pause_at: int) -> bool:
    state = descent.state[0]
    _recompute(descent)
    while state.work < pause_at:
        if _squared(descent.residual) < _SOLVED:
            return True
        if not (_take_best_step(descent) or _take_best_pair(descent)):
            state.stalls += 1
            fading = 0.5 if state.stalls % _FADING_STALLS == 0 else 1.0
            for row in range(len(descent.residual)):
                descent.multipliers[row] = fading * (descent.multipliers[row] + _PUSH * descent.residual[row])
            _recompute(descent)
    return False


@inline
def _squared(vector: Floats) -> float:
    total = 0.0
    for value in vector:
        total += value * value
    return total


@subroutine
def _recompute(descent: _Descent) -> None:
    """The residual and the slopes, free of the steps' rounding errors."""
    descent.slopes.fill(0.0)
    for index in range(len(descent.rows)):
        row = descent.rows[index]
        descent.residual[index] = _dot(row, descent.point) - row[len(row) - 1]
        _add(descent.slopes, descent.residual[index] + descent.multipliers[index], row)
    descent.state[0].work += descent.rows.size // 2 + 100


@subroutine
def _take_best_step(descent: _Descent) -> bool:
    best, best_step, least = as_int(_NONE), 0.0, -_LEAST_GAIN
    for column in range(len(descent.point)):
        slope, square, value = descent.slopes[column], descent.squares[column], descent.point[column]
        if 2 * abs(slope) > square:
            step = min(max(np.rint(-slope / square), descent.lower[column] - value), descent.upper[column] - value)
            change = step * (2 * slope + square * step)
            if change < least:
                best, best_step, least = column, step, change
    descent.state[0].work += 2 * len(descent.point) + 50
    if best != _NONE:
        _shift(descent, best, best_step)
    return best != _NONE


@subroutine
def _take_best_pair(descent: _Descent) -> bool:
    """Try a few random variables that can fall by one, each against every one that can rise by one."""
    state, count = descent.state[0], len(descent.point)
    falls, rises, least = as_int(_NONE), as_int(_NONE), -_LEAST_GAIN
    for _ in range(_PAIR_TRIES):
        first = _draw_raised(descent)
        if first == _NONE:
            break
        products = descent.products[_slot_of(descent, first)]
        own = descent.squares[first] - 2 * descent.slopes[first]
        for second in range(count):
            change = own + descent.squares[second] + 2 * (descent.slopes[second] - products[second])
            if change < least and descent.point[second] < descent.upper[second]:
                falls, rises, least = first, second, change
        state.work += count + 50
    if falls != _NONE:
        _shift(descent, falls, -1.0)
        _shift(descent, rises, 1.0)
    return falls != _NONE


@inline
def _draw_raised(descent: _Descent) -> int:
    """The first variable above its lower bound, from a random place on."""
    count = len(descent.point)
    column = random_below(descent.state[0], count)
    for _ in range(count):
        if descent.point[column] > descent.lower[column]:
            return column
        column = column + 1 if column + 1 < count else 0
    return as_int(_NONE)


@subroutine
def _shift(descent: _Descent, column: int, step: float) -> None:
    descent.point[column] += step
    for row in range(len(descent.residual)):
        descent.residual[row] += step * descent.rows[row, column]
    _add(descent.slopes, step, descent.products[_slot_of(descent, column)])


@subroutine
def _slot_of(descent: _Descent, column: int) -> int:
    """Compute the column's products if no slot has them."""
    state = descent.state[0]
    for slot in range(len(descent.owners)):
        if descent.owners[slot] == column:
            return slot
    slot = state.next_slot = (state.next_slot + 1) % len(descent.owners)
    descent.owners[slot] = column
    descent.products[slot].fill(0.0)
    for index in range(len(descent.rows)):
        _add(descent.products[slot], descent.rows[index, column], descent.rows[index])
    state.work += descent.rows.size // 3
    return as_int(slot)
