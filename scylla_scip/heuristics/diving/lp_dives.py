"""LP diving with PDHG: fix a batch of variables, solve the LP again, and drop its fixed columns as it goes."""

import itertools
import math
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats, Indices
from scylla_scip.core.protocols import Outcome, Sliced
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.gradient import objective_near
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_quickly

# A dive's *accuracy* starts at 1. A higher one means more iterations, tighter tolerances, smaller batches.
_ACCURACY_GROWTH = 1.5  # Each dive has so many times the accuracy of the last.
_MOST_ACCURACY = 8.0  # The accuracy grows no further than this.
_ROOT_ITERATIONS = 200  # The root LP gets so many more iterations of PDHG, twice before each dive.
_BATCH_ITERATIONS = 60  # PDHG makes so many iterations after each batch of fixings.
_GPU_FACTOR = 8  # A GPU makes so many times as many, as they then cost less than the propagation between them.
_TOLERANCE = 1e-3  # The tolerance of PDHG.
_BATCH_SHARE = 0.25  # A batch moves the point by this share of its total fractionality.
_MOST_BATCHES = 10  # A dive ends after this number of batches, divided by that share.
_BATCH_CONFLICTS = 20  # It also ends if one batch runs into so many conflicts.
_BATCHES_PER_ATTEMPT = 4  # After so many batches the point is rounded, and other techniques may run.
_INTEGRALITY = 1e-5  # A value this close to an integer is not fractional.
_NEARLY_INTEGRAL = 0.02  # Below this total fractionality the dive ends, and plain rounding does the rest.
_ORDER_NOISE = 0.03  # The random noise on the distances by which a batch is chosen.
_UNUSED = 1e-4  # A variable this close to its lower bound is unused.
_UNUSED_SHARE = 0.4  # A batch also fixes up to this share of the unused variables, by their reduced costs.
_KEPT_PER_USED = 3.0  # So many unused variables stay free for each used one.
_KEPT_PER_ROW = 0.1  # So many more stay free for each row.
_KEPT_BESIDES = 200  # So many more stay free in any case.
_SHRINK_AT = 0.6  # The LP is rebuilt without its fixed columns once less than this share is free.
_LARGEST_COPY = 0.15  # To save memory, a large problem's LP is rebuilt only below this share of the columns.
_SMALL_SIZE = 30_000  # A sub-MIP takes over once the remaining problem is smaller than this.
_INTEGER_SIZE = 20  # In that size, a free integer variable counts as so many nonzeros.
_WORK_PER_SIZE = 50_000  # The limit on that size rises to all work divided by this.
_FIRST_SUB_MIP_WORK = 4e6  # The work limit of the sub-MIP at the start of the search.
_EARLY_SUB_MIP_SHARE = 0.08  # That limit grows by this share of all work, up to `_SUB_MIP_WORK`.
_SUB_MIP_WORK = 4e7  # Later the limit is this much,
_SUB_MIP_SHARE = 0.04  # or this share of all work if that is more.


def lp_dives(context: Context) -> Steps[None]:
    """Each dive starts from a more accurate root LP point than the last, and is more accurate itself."""
    accuracy = 1.0
    for rounds_up in itertools.cycle((True, False)):
        for _ in range(2):
            work_limit = int(_ROOT_ITERATIONS * accuracy * _step_work(context.tools.halpern))
            relaxed = yield from context.root_lp.refine(_TOLERANCE / accuracy**2, work_limit)
            yield from _round(context, relaxed)
        yield from _LpDive(context, accuracy, rounds_up).run()
        accuracy = min(_ACCURACY_GROWTH * accuracy, _MOST_ACCURACY)


def _step_work(lp_solver: HalpernSolver) -> int:
    """The work that the LP solver gets for each of the iterations that the constants above name."""
    return lp_solver.iteration_work * (_GPU_FACTOR if lp_solver.uses_gpu else 1)


def _round(context: Context, point: Floats) -> Steps[None]:
    """Round an LP point. As in the pump, that counts as a round."""
    yield from context.finisher.round(partial(orders.largest_first, context.problem, point, context.tools.generator))
    yield from context.tools.meter.end_round()


class _LpDive:
    def __init__(self, context: Context, accuracy: float, rounds_up: bool) -> None:
        self._context, self._problem = context, context.problem
        self._tools, self._meter = context.tools, context.tools.meter
        self._accuracy = accuracy
        self._rounds_up = rounds_up  # Otherwise it rounds to the nearest integer.
        self._share = _BATCH_SHARE / math.sqrt(accuracy)
        self._lp_solver = self._tools.halpern.fork()
        self._point = self._lp_solver.primal()
        self._decided = np.zeros(0, np.uint32)
        self._has_tried_sub_mip = False
        # The present LP, and the indices of its columns and rows in the whole problem.
        self._part = self._problem
        self._columns, self._rows = (np.arange(len(each), dtype=np.uint32) for each in (self._point, self._part.lhs))

    def run(self) -> Steps[None]:
        for _ in range(int(_MOST_BATCHES / self._share / _BATCHES_PER_ATTEMPT)):
            goes_on = yield from attempt(self._fix_batches())
            yield from _round(self._context, self._point)
            if not goes_on:
                return

    def _fix_batches(self) -> Steps[bool]:
        """Redo the earlier fixings, as others have used the diver, and add batches. Return whether the dive goes on."""
        yield from self._meter.phase("rounding", self._tools.diver.begin(self._context.incumbents.cutoff))
        if len(self._decided) and not (yield from self._fix(self._decided, np.rint(self._point))):
            return False
        for _ in range(_BATCHES_PER_ATTEMPT):
            with self._meter.timing("rounding"):
                batch, wanted = self._next_batch()
                self._decided = np.concatenate((self._decided, batch[~np.isin(batch, self._decided, kind="table")]))
            yield 20 * self._problem.column_count + self._part.size + 200_000
            if len(batch) == 0 or not (yield from self._fix(batch, wanted)) or not (yield from self._solve_lp()):
                return False
            if not self._has_tried_sub_mip and self._is_small():
                self._has_tried_sub_mip = True
                if (yield from self._solve_the_rest()) is SubMipStatus.SOLVED:
                    return False
        return True

    def _fix(self, variables: Indices, wanted: Floats) -> Sliced[bool]:
        with self._meter.timing("rounding"):
            job = self._tools.diver.fix(new_agenda(variables, wanted), _BATCH_CONFLICTS)
        return self._meter.phase("rounding", job)

    def _is_small(self) -> bool:
        size = self._part.size + _INTEGER_SIZE * self._tools.diver.free_count
        return self._part is not self._problem and size < max(_SMALL_SIZE, self._meter.work / _WORK_PER_SIZE)

    def _solve_the_rest(self) -> Steps[SubMipStatus]:
        work = self._meter.work
        early_limit = min(_SUB_MIP_WORK, _FIRST_SUB_MIP_WORK + _EARLY_SUB_MIP_SHARE * work)
        work_limit = int(max(early_limit, _SUB_MIP_SHARE * work))
        job = solve_quickly(self._context, self._tools.diver.exact_bounds(), self._point, work_limit)
        return self._meter.phase("neighbourhoods", job)

    def _next_batch(self) -> tuple[Indices, Floats]:
        """Choose the fractional variables nearest to their rounded values, and some unused ones. Round all values."""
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
        # Rounding a variable up pushes others in its rows down, which moves the point about twice as far.
        count = 1 + np.searchsorted(np.cumsum(moves[ranking]), self._share * distance / (1 + self._rounds_up))
        return np.concatenate((fractional[ranking[:count]], self._unpromising())).astype(np.uint32), wanted

    def _unpromising(self) -> Indices:
        """Return the unused integer variables with the greatest reduced costs, but leave the LP a choice."""
        part, values = self._part, self._point[self._columns]
        lower, upper = (bounds[self._columns] for bounds in self._tools.diver.bounds())
        is_free = part.is_integer & (lower < upper)
        unused = np.flatnonzero(is_free & (values < lower + _UNUSED))
        used_count = np.count_nonzero(is_free) - len(unused)
        least_kept = _KEPT_PER_USED * used_count + _KEPT_PER_ROW * part.row_count + _KEPT_BESIDES
        kept = int(max(least_kept, (1 - _UNUSED_SHARE) * len(unused)))
        if kept >= len(unused):
            return np.zeros(0, np.uint32)
        reduced_costs = (part.gradient(values) - part.columns.times(self._lp_solver.dual()))[unused]
        costliest = np.argpartition(reduced_costs, kept)[kept:]
        return self._columns[unused[costliest[reduced_costs[costliest] > 0]]].astype(np.uint32)

    def _solve_lp(self) -> Sliced[bool]:
        """Solve the LP under the new fixings, and return whether it is feasible."""
        yield from self._meter.phase("projection", self._follow_fixings())
        lp_solver, part = self._lp_solver, self._part
        # A smaller LP gets more iterations.
        work_limit = _BATCH_ITERATIONS * math.sqrt(
            self._accuracy * _step_work(lp_solver) * _step_work(self._tools.halpern)
        )
        outcome = yield from self._meter.project(
            lp_solver,
            objective_near(part, self._point[self._columns]),
            _TOLERANCE / self._accuracy,
            int(work_limit),
        )
        if outcome is Outcome.FAILED:
            return False
        self._point[self._columns] = lp_solver.primal()
        return True

    def _follow_fixings(self) -> Sliced[None]:
        """Give the LP the diver's bounds, and drop its fixed variables if they are many."""
        lower, upper = self._tools.diver.exact_bounds()
        is_free = lower < upper
        free_count = np.count_nonzero(is_free)
        most_free = _SHRINK_AT * len(self._columns)
        if self._tools.is_large:
            most_free = min(most_free, _LARGEST_COPY * len(is_free))
        # A backjump can also free a variable that the LP has dropped.
        if free_count < most_free or free_count > np.count_nonzero(is_free[self._columns]):
            yield from self._shrink(Restriction(self._problem, lower, upper))
        least = np.maximum(lower[self._columns], self._part.lower)
        greatest = np.minimum(upper[self._columns], self._part.upper)
        self._lp_solver.set_bounds(np.minimum(least, greatest), greatest)
        self._point = np.where(is_free, self._point, lower)

    def _shrink(self, restriction: Restriction) -> Sliced[None]:
        multipliers = np.zeros(self._problem.row_count)
        multipliers[self._rows] = self._lp_solver.dual()[: len(self._rows)]
        self._part, self._columns, self._rows = restriction.problem, restriction.free, restriction.rows
        multipliers = np.pad(multipliers[self._rows], (0, self._part.row_count - len(self._rows)))
        self._lp_solver = self._lp_solver.successor(self._part, self._point[self._columns], multipliers)
        yield restriction.work
