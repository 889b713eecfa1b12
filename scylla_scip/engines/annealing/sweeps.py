"""Sweeps of the method of multipliers, one variable at a time, on

    w c'x + sum_i (p_i / 2) dist(a_i'x + s_i, [lhs_i, rhs_i])^2 + sum_j (q_j / 2) f_j (1 - f_j)

Here w weighs the cost, p_i is a row's penalty, s_i its multiplier divided by p_i, and f_j an integer variable's
fractional part. With no *pull* q this solves the LP. With a strong one it is a local search with row weights. Between
the two, the point is integral wherever that is easy, and fractional only where rows still compete.

Unlike PDHG's, a variable's step does not shrink with the length of its rows, and a variable that is pressed against
a bound is skipped for some sweeps.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scylla_scip.core.kernel import inline, kernel
from scylla_scip.core.problem import Floats, SparseMatrix
from scylla_scip.core.records import Record, Records, as_int, random_below, record_type

_SLACK_CURVATURE = 0.1  # A row with slack adds this share of what a binding row adds to a variable's curvature.
_MULTIPLIER_STEP = 0.5
_SKIP_RATE, _MOST_SKIPS = 15.0, 20.0  # Skipped sweeps per unit by which a step would pass the bound, and their cap.
_RELAXATION = 0.3  # A satisfied row's penalty falls back at this share of the rate at which it grew.
_MOST_GROWTH, _MOST_PULL = 1000.0, 0.9
_LEAST_MOVE = 1e-7

# Stored in the order of the sweep. Above the fractional part `threshold` the pull is upwards; 0 marks a continuous one.
# `fractionality` sums the distance to the nearest integer over the sweeps.
VARIABLE_TYPE = record_type(
    value="f8", cost="f4", lower="f4", upper="f4", threshold="f4", fractionality="f4", first="u4", end="u4"
)
ROW_TYPE = record_type(shifted="f8", penalty="f8", lhs="f8", rhs="f8")  # `shifted` is a_i'x + s_i.
# The data of a row that a step seldom needs: s_i, the activity of the rounded point, and the factor on the penalty.
EXTRA_TYPE = record_type(shift="f8", rounded="f8", growth="f4", tolerance="f4")
STATE_TYPE = record_type(
    work="i8",
    place="i8",  # The position at which a paused sweep resumes.
    cost_weight="f8",
    pull="f8",  # q_j over the variable's curvature: below 1, so that each step is the minimum of a convex function.
    growth="f8",  # Each sweep raises the penalty of a row that the rounded point violates by this share.
    pull_growth="f8",  # What a unit of a variable's summed fractionality adds to its pull.
    objective="f8",  # Of the rounded point, like `violated`.
    violated="i8",
    best_objective="f8",
    fewest_violated="i8",
    quiet_sweeps="i8",  # The sweeps since a rounded value last changed.
    random="u8",
)


class Workspace(NamedTuple):
    columns: SparseMatrix
    variables: Records
    skips: NDArray[np.uint8]  # For how many more sweeps each variable is skipped.
    rows: Records
    extras: Records
    best: Floats  # The values whose rounding violated the fewest rows, and among those cost least.
    state: Records


@kernel
def sweep_on(workspace: Workspace, pause_at: int) -> None:
    """Sweep until the work count reaches `pause_at`."""
    state = workspace.state[0]
    while state.work < pause_at:
        for place in range(np.uint64(state.place), np.uint64(len(workspace.variables))):
            if workspace.skips[place]:
                workspace.skips[place] -= 1
            elif state.work < pause_at:
                workspace.skips[place] = _step(workspace, workspace.variables[place])
            else:
                state.place = place
                return
        state.place = 0
        state.quiet_sweeps += 1
        _update_rows(workspace)
        _save_if_best(workspace)
        state.work += len(workspace.variables) + 3 * len(workspace.rows) + 20


@inline
def _step(workspace: Workspace, variable: Record) -> int:
    """Minimise over one variable. Returns the number of sweeps that may skip it."""
    state = workspace.state[0]
    slope, curvature = _derivatives(workspace, variable)
    free = variable.value - slope / curvature
    value, pull = (
        free,
        min(state.pull + state.pull_growth * variable.fractionality, _MOST_PULL) if variable.threshold > 0 else 0.0,
    )
    if pull > 0:
        whole = np.floor(free)
        value = whole + min(max((free - whole - pull * variable.threshold) / (1 - pull), 0.0), 1.0)
    value = min(max(value, variable.lower), variable.upper)
    variable.fractionality += abs(value - np.rint(value))
    if abs(value - variable.value) > _LEAST_MOVE:
        _move(workspace, variable, value)
        return 0
    if variable.lower < value < variable.upper:
        return 0
    pressure = 0.5 * pull + (value - free if value == variable.lower else free - value)
    noise = random_below(state, 1024) / 1024
    return as_int(min(max(_SKIP_RATE * pressure, 0.0), _MOST_SKIPS) * (0.5 + noise) + noise)


@inline
def _derivatives(workspace: Workspace, variable: Record) -> tuple[float, float]:
    state, columns = workspace.state[0], workspace.columns
    slope, curvature = state.cost_weight * variable.cost, 1e-30
    for entry in range(variable.first, variable.end):
        row, coefficient = workspace.rows[columns.indices[entry]], columns.values[entry]
        excess = _excess(row)
        slope += row.penalty * coefficient * excess
        curvature += (
            row.penalty * coefficient * coefficient * (_SLACK_CURVATURE + (1 - _SLACK_CURVATURE) * (excess != 0))
        )
    state.work += 2 * (as_int(variable.end) - as_int(variable.first)) + 20
    return slope, curvature


@inline
def _excess(row: Record) -> float:
    nearest = row.shifted if row.shifted > row.lhs else row.lhs
    return row.shifted - (nearest if nearest < row.rhs else row.rhs)


@inline
def _move(workspace: Workspace, variable: Record, value: float) -> None:
    state, columns = workspace.state[0], workspace.columns
    change = value - variable.value
    jump = np.rint(value) - np.rint(variable.value) if variable.threshold > 0 else change
    variable.value = value
    for entry in range(variable.first, variable.end):
        workspace.rows[columns.indices[entry]].shifted += columns.values[entry] * change
    if jump != 0:
        state.objective += variable.cost * jump
        state.quiet_sweeps *= variable.threshold == 0
        for entry in range(variable.first, variable.end):
            workspace.extras[columns.indices[entry]].rounded += columns.values[entry] * jump
    state.work += 2 * (as_int(variable.end) - as_int(variable.first)) + 10


@inline
def _update_rows(workspace: Workspace) -> None:
    """Step the multipliers, and raise the penalties of the rows that the rounded point violates."""
    state, violated = workspace.state[0], 0
    for index in range(len(workspace.rows)):
        row, extra = workspace.rows[index], workspace.extras[index]
        shift = extra.shift + _MULTIPLIER_STEP * (_excess(row) - extra.shift)
        shift = shift if abs(shift) > 1e-12 else 0.0  # Or it decays into the slow subnormal numbers.
        is_violated = max(row.lhs - extra.rounded, extra.rounded - row.rhs) > extra.tolerance
        violated += is_violated
        if is_violated or extra.growth > 1.01:
            grows = is_violated and extra.growth < _MOST_GROWTH
            factor = 1 + state.growth * (1.0 if grows else _RELAXATION * (1 / extra.growth - 1))
            extra.growth *= factor
            row.penalty *= factor
            shift /= factor
        row.shifted += shift - extra.shift
        extra.shift = shift
    state.violated = violated


@inline
def _save_if_best(workspace: Workspace) -> None:
    state = workspace.state[0]
    is_tie = state.violated == state.fewest_violated
    if state.violated < state.fewest_violated or (is_tie and state.objective < state.best_objective):
        state.fewest_violated, state.best_objective = state.violated, state.objective
        for place in range(len(workspace.variables)):
            workspace.best[place] = workspace.variables[place].value
        state.work += len(workspace.variables)
