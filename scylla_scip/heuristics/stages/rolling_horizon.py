"""Relax-and-fix along the stages, for a problem whose whole LP is too slow for the simplex method.

PDHG's point of the root LP sets the linking variables, and stands in for the future. An exact dive then decides one
window at a time. The window looks ahead with relaxed integers, and its rows into the future are soft.
"""

from dataclasses import replace

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.window import window_problem
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.diving.exact_diver import ExactDiver
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.heuristics.start.distance import nearest_point_problem
from scylla_scip.structure.stages import Stages, find_stages

_LEAST_STEP = 1500  # A window decides at least so many columns.
_FEWEST_WINDOWS = 10  # With fewer, a dive on the whole LP is as quick, and better.
_FIRST_ITERATIONS, _FIRST_TOLERANCE = 6000, 1e-3  # Of PDHG. Each later pass asks for more.
_PENALTY_FACTOR = 2.0  # On a row's multiplier. At 1 a window would not care whether it keeps to the LP's plan.
_ALLOWANCE = 0.005  # A batch of the dive may cost this share of the window's part of the objective.
_WINDOW_WORK = 1e9  # The work limit of a window's root LP, and of a sub-MIP after a failed dive.
_RETRIES, _WIDENING = 2, 3  # A window with no solution reopens the past, so many times further each time.
_ROUNDING_THRESHOLDS = (0.05, 0.4)  # A linking integer takes its costlier value from a fraction in this range.


def recognised_stages(context: Context) -> Sliced[Stages | None]:
    if (stages := (yield from context.detected(find_stages))) is not None:
        context.tools.meter.note_structure(stages.description)
    return stages


def rolling_horizon(context: Context) -> Steps[None]:
    if context.problem.column_count < _FEWEST_WINDOWS * _LEAST_STEP:
        return
    stages = yield from recognised_stages(context)
    if stages is None or stages.is_two_stage or len(stages.order) < _FEWEST_WINDOWS * stages.reach:
        return
    tools, iterations, tolerance = context.tools, _FIRST_ITERATIONS, _FIRST_TOLERANCE
    while True:
        before, to_beat = tools.meter.work, context.incumbents.to_beat
        for _ in range(2):  # The first call may only finish another technique's.
            missing = max(iterations - tools.halpern.iterations, 1)
            relaxed = yield from context.root_lp.refine(tolerance, missing * tools.halpern.iteration_work)
        yield from tools.meter.phase("neighbourhoods", _Pass(context, stages, relaxed).run())
        has_gained = context.incumbents.to_beat < to_beat
        if not has_gained or context.hints.lp_bound > -np.inf:  # Else a better LP point is worth the head start too.
            yield Forgone(0 if has_gained else tools.meter.work - before)
            yield Mark.END
        iterations, tolerance = 2 * iterations, tolerance / 10


class _Pass:
    """One way through all stages."""

    def __init__(self, context: Context, stages: Stages, relaxed: Floats) -> None:
        self._context, self._problem, self._tools, self._stages = context, context.problem, context.tools, stages
        self._point = relaxed.copy()
        self._step = max(stages.reach, _LEAST_STEP)
        self._overlap = max(stages.reach, _LEAST_STEP // 2) // 2
        self._penalties = _penalties(context.problem, context.hints.multipliers)
        places = np.full(context.problem.column_count, -1.0)
        places[stages.order] = np.arange(len(stages.order))
        rows = context.problem.rows
        self._last_places = rows._replace(values=places[rows.indices] + 1).extreme_sizes(np.maximum) - 1

    def run(self) -> Sliced[None]:
        hints, incumbents = self._context.hints, self._context.incumbents
        yield self._tools.passes(10)
        if not (yield from self._fix_linking_columns()):
            return
        for start in range(0, len(self._stages.order), self._step):
            if self._problem.objective(self._point) > incumbents.cutoff:
                hints.has_rolled |= hints.lp_bound > -np.inf  # Otherwise the LP point may be to blame.
                return
            for retry in range(_RETRIES + 1):
                if (yield from self._decide(start, retry)):
                    break
            else:
                return
        hints.has_rolled |= incumbents.offer(self._point)

    def _fix_linking_columns(self) -> Sliced[bool]:
        """Round them, and mend the rows that they share only with each other."""
        problem, columns, solver = self._problem, self._stages.linking_columns, self._tools.sub_mip_solver
        if len(columns) == 0 or solver is None:
            return True
        threshold = self._tools.generator.uniform(*_ROUNDING_THRESHOLDS)
        wanted = orders.rounded(problem, self._point, np.where(problem.cost < 0, threshold, 1 - threshold))
        own_rows = window_problem(problem, wanted, columns, np.where(self._last_places < 0, np.inf, 0.0))
        answer = yield from solver.solve(nearest_point_problem(own_rows, wanted[columns]), np.inf, int(_WINDOW_WORK))
        if answer.point is not None:
            self._point[columns] = answer.point[: len(columns)]
        return answer.point is not None

    def _decide(self, start: int, retry: int) -> Sliced[bool]:
        """Give the columns of the window at this place their values. The last window's continuous ones may move too."""
        first, end = max(start - self._overlap * _WIDENING**retry, 0), start + self._step + self._overlap
        columns = self._stages.order[first:end]
        penalties = np.where(self._last_places < end, np.inf, self._penalties)
        window = window_problem(self._problem, self._point, columns, penalties)
        places, values = first + np.arange(window.column_count), np.resize(self._point[columns], window.column_count)
        is_kept = window.is_integer & (places < start) & (retry == 0)
        window = replace(window, is_integer=window.is_integer & (places < start + self._step))
        part = Restriction(window, np.where(is_kept, values, window.lower), np.where(is_kept, values, window.upper))
        yield part.work + 30 * window.size + 4 * self._problem.row_count
        solution = None if part.is_infeasible else (yield from self._solve(part.problem))
        if solution is not None:
            self._point[columns] = part.expand(solution)[: len(columns)]
        return solution is not None

    def _solve(self, part: Problem) -> Sliced[Floats | None]:
        solver = self._tools.sub_mip_solver
        assert solver is not None
        if part.row_count and part.is_integer.any():
            diver = ExactDiver(part, self._tools)
            yield diver.set_up_work
            yield from diver.solve_root(_WINDOW_WORK)
            if diver.root is None:
                return None
            share = part.column_count / self._problem.column_count
            allowance = _ALLOWANCE * share * max(abs(self._problem.objective(self._point)), 1.0)
            if (node := (yield from diver.dive(diver.root, allowance))) is not None:
                return node.point
        return (yield from solver.solve(part, np.inf, int(_WINDOW_WORK))).point


def _penalties(problem: Problem, multipliers: Floats) -> Floats:
    """What it costs to violate each row by a unit. A row with no multiplier costs as much as the mean row."""
    sizes = problem.rows.extreme_sizes(np.maximum)
    return _PENALTY_FACTOR * np.abs(multipliers) + (np.abs(multipliers * sizes).mean() or 1.0) / sizes
