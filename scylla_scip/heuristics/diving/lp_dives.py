"""Dives that project again after each batch of fixings, on an LP that shrinks as they go."""

import itertools
import math
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats, Indices
from scylla_scip.core.protocols import Objective, Outcome, Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.sub_mip import solve_subproblem

# Care scales a dive's iterations, its tolerances and its number of stages.
_CARE_GROWTH, _MOST_CARE = 1.5, 8.0
_ROOT_ITERATIONS, _STAGE_ITERATIONS = 200, 60
_TOLERANCE = 1e-3
_BATCH_SHARE = 0.25  # Of the point's distance to integrality.
_MOST_STAGES = 10  # Over that share.
_STAGE_CONFLICTS = 20
_LEG_STAGES = 4  # After each leg the point is rounded, and other techniques get their turns.
_INTEGRALITY = 1e-5
_NEARLY_INTEGRAL = 0.02  # A distance from which plain rounding does the rest.
_ORDER_NOISE = 0.03
_SHUNNED_SHARE = 0.4  # Of the unused variables, in one stage.
_UNUSED = 1e-4
_CHOICES, _ROW_CHOICES, _SPARES = 3, 0.1, 200  # Unused ones that stay: for each used one, for each row, and besides.
_SHRINK_AT = 0.6  # The share of open columns at which a smaller LP is worth its set-up.
_LARGEST_PART = 0.15  # Of a large problem's columns: a larger copy would take too much memory.
# The rest goes to a sub-MIP once it is small. An open integer counts as many nonzeros, and "small" grows with the work.
_SMALL_SIZE, _INTEGER_SIZE, _WORK_PER_SIZE = 30_000, 20, 50_000
_SUB_MIP_WORK, _SUB_MIP_SHARE = 10**8, 0.1  # At least so much, and that share of all work so far.
_FIRST_WORK, _EARLY_SHARE = 10**7, 0.2  # Early in the run, less.


def lp_dives(context: Context) -> Steps[None]:
    """Each dive starts from a better LP point than the last, and takes more care."""
    care = 1.0
    for rounds_up in itertools.cycle((True, False)):
        for _ in range(2):
            work_limit = int(_ROOT_ITERATIONS * care * context.tools.halpern.iteration_work)
            relaxed = yield from context.root_lp.refine(_TOLERANCE / care**2, work_limit)
            yield from _round(context, relaxed)
        yield from _LpDive(context, care, rounds_up).run()
        care = min(_CARE_GROWTH * care, _MOST_CARE)


def _round(context: Context, point: Floats) -> Steps[None]:
    """Like the pump's, the rounding of a projected point ends a round."""
    yield from context.finisher.round(partial(orders.largest_first, context.problem, point, context.tools.generator))
    yield from context.tools.meter.end_round()


class _LpDive:
    def __init__(self, context: Context, care: float, rounds_up: bool) -> None:
        self._context, self._problem = context, context.problem
        self._tools, self._meter = context.tools, context.tools.meter
        self._care = care
        self._rounds_up = rounds_up  # Else to the nearest integer.
        self._share = _BATCH_SHARE / math.sqrt(care)
        self._lp_solver = self._tools.halpern.fork()
        self._point = self._lp_solver.primal()
        self._decided = np.zeros(0, np.uint32)
        self._has_tried_sub_mip = False
        # The LP at hand, and where its columns and rows stand in the whole problem.
        self._part = self._problem
        self._columns, self._rows = (np.arange(len(each), dtype=np.uint32) for each in (self._point, self._part.lhs))

    def run(self) -> Steps[None]:
        for _ in range(int(_MOST_STAGES / self._share / _LEG_STAGES)):
            goes_on = yield from attempt(self._leg())
            yield from _round(self._context, self._point)
            if not goes_on:
                return

    def _leg(self) -> Steps[bool]:
        """Repeat the fixings so far, as others have used the diver, and add some stages. False at the dive's end."""
        yield from self._meter.phase("rounding", self._tools.diver.begin(self._context.incumbents.cutoff))
        if len(self._decided) and not (yield from self._fix(self._decided, np.rint(self._point))):
            return False
        for _ in range(_LEG_STAGES):
            with self._meter.timing("rounding"):
                batch, wanted = self._next_batch()
                self._decided = np.concatenate((self._decided, batch[~np.isin(batch, self._decided, kind="table")]))
            yield 20 * self._problem.column_count + self._part.size + 200_000
            if len(batch) == 0 or not (yield from self._fix(batch, wanted)) or not (yield from self._project()):
                return False
            if not self._has_tried_sub_mip and self._is_small():
                self._has_tried_sub_mip = True
                if (yield from self._solve_the_rest()):
                    return False
        return True

    def _fix(self, variables: Indices, wanted: Floats) -> Sliced[bool]:
        with self._meter.timing("rounding"):
            job = self._tools.diver.fix(new_agenda(variables, wanted), _STAGE_CONFLICTS)
        return self._meter.phase("rounding", job)

    def _is_small(self) -> bool:
        size = self._part.size + _INTEGER_SIZE * self._tools.diver.free_count
        return self._part is not self._problem and size < max(_SMALL_SIZE, self._meter.work / _WORK_PER_SIZE)

    def _solve_the_rest(self) -> Steps[bool | None]:
        work = self._meter.work
        work_limit = int(max(min(_SUB_MIP_WORK, _FIRST_WORK + _EARLY_SHARE * work), _SUB_MIP_SHARE * work))
        job = solve_subproblem(self._context, self._tools.diver.exact_bounds(), self._point, work_limit)
        return self._meter.phase("neighbourhoods", job)

    def _next_batch(self) -> tuple[Indices, Floats]:
        """The surest of the fractional variables and their values, and then some that the LP shuns."""
        point, wanted = self._point, np.rint(self._point)
        distances = np.abs(point - wanted)
        fractional = np.flatnonzero(self._problem.is_integer & (distances > _INTEGRALITY))
        distance = distances[fractional].sum()
        if distance < _NEARLY_INTEGRAL:
            return np.zeros(0, np.uint32), wanted
        if self._rounds_up:
            wanted[fractional] = (np.floor if orders.is_mostly_high(self._problem, point) else np.ceil)(
                point[fractional]
            )
        moves = np.abs(wanted - point)[fractional]
        ranking = np.argsort(moves + self._tools.generator.uniform(0, _ORDER_NOISE, len(moves)))
        # Raising a variable pushes its rivals down too, so that moves the point twice as far.
        count = 1 + np.searchsorted(np.cumsum(moves[ranking]), self._share * distance / (1 + self._rounds_up))
        return np.concatenate((fractional[ranking[:count]], self._shunned())).astype(np.uint32), wanted

    def _shunned(self) -> Indices:
        """The unused integer variables with the greatest reduced costs. Enough stay to give the LP a choice."""
        part, values = self._part, self._point[self._columns]
        lower, upper = (bounds[self._columns] for bounds in self._tools.diver.bounds())
        is_open = part.is_integer & (lower < upper)
        unused = np.flatnonzero(is_open & (values < lower + _UNUSED))
        used_count = np.count_nonzero(is_open) - len(unused)
        kept = int(
            max(_CHOICES * used_count + _ROW_CHOICES * part.row_count + _SPARES, (1 - _SHUNNED_SHARE) * len(unused))
        )
        if kept >= len(unused):
            return np.zeros(0, np.uint32)
        reduced_costs = (part.cost - part.columns.times(self._lp_solver.dual()))[unused]
        dearest = np.argpartition(reduced_costs, kept)[kept:]
        return self._columns[unused[dearest[reduced_costs[dearest] > 0]]].astype(np.uint32)

    def _project(self) -> Sliced[bool]:
        """Bring the point up to date with the fixings. False if they leave the LP no point."""
        yield from self._meter.phase("projection", self._follow_fixings())
        lp_solver, part = self._lp_solver, self._part
        # A smaller LP gets more iterations.
        work_limit = _STAGE_ITERATIONS * math.sqrt(
            self._care * lp_solver.iteration_work * self._tools.halpern.iteration_work
        )
        outcome = yield from self._meter.project(
            lp_solver, Objective.of(part), _TOLERANCE / self._care, int(work_limit)
        )
        if outcome is Outcome.FAILED:
            return False
        self._point[self._columns] = lp_solver.primal()
        return True

    def _follow_fixings(self) -> Sliced[None]:
        """Give the LP the diver's bounds, and drop its fixed variables if they are many."""
        lower, upper = self._tools.diver.exact_bounds()
        is_open = lower < upper
        open_count = np.count_nonzero(is_open)
        most_open = _SHRINK_AT * len(self._columns)
        if self._tools.is_large:
            most_open = min(most_open, _LARGEST_PART * len(is_open))
        # A jump back can also free a variable that the LP has dropped.
        if open_count < most_open or open_count > np.count_nonzero(is_open[self._columns]):
            yield from self._shrink(Restriction(self._problem, lower, upper))
        least = np.maximum(lower[self._columns], self._part.lower)
        greatest = np.minimum(upper[self._columns], self._part.upper)
        self._lp_solver.set_bounds(np.minimum(least, greatest), greatest)
        self._point = np.where(is_open, self._point, lower)

    def _shrink(self, restriction: Restriction) -> Sliced[None]:
        multipliers = np.zeros(self._problem.row_count)
        multipliers[self._rows] = self._lp_solver.dual()
        self._part, self._columns, self._rows = restriction.problem, restriction.free, restriction.rows
        self._lp_solver = self._lp_solver.successor(self._part, self._point[self._columns], multipliers[self._rows])
        yield restriction.work
