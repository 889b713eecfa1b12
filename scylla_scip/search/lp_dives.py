"""Dives that project again after each batch of fixings, on an LP that shrinks as they go."""

import itertools
import math

import numpy as np

from scylla_scip.problem import Floats, Indices
from scylla_scip.rounding import orders
from scylla_scip.rounding.agenda import new_agenda
from scylla_scip.rounding.diver import Diver
from scylla_scip.rounding.restriction import Restriction
from scylla_scip.seams import Outcome, Sliced
from scylla_scip.search.finishing import Finisher
from scylla_scip.search.objective import original

_FINDER = "LP dive"
# Care scales a dive's iterations, its tolerances and its number of stages.
_CARE_GROWTH, _MOST_CARE = 1.5, 8.0
_ROOT_ITERATIONS, _STAGE_ITERATIONS = 200, 60
_TOLERANCE = 1e-3
_BATCH_SHARE = 0.25  # Of the point's distance to integrality.
_STAGE_CONFLICTS = 20
_STAGES_BETWEEN_ROUNDINGS = 4
_INTEGRALITY = 1e-5
_SHUNNED_SHARE = 0.4  # Of the unused variables, in one stage.
_SHRINK_AT = 0.6  # The share of open columns at which a smaller LP is worth its set-up.


def lp_dives(finisher: Finisher) -> Sliced[None]:
    """Each dive starts from a better LP point than the last, and takes more care."""
    workshop = finisher.workshop
    problem, root, diver = workshop.problem, workshop.halpern, workshop.new_diver()
    objective, care = original(problem), 1.0
    for rounds_up in itertools.cycle((True, False)):
        for _ in range(2):
            work_limit = int(_ROOT_ITERATIONS * care * root.iteration_work)
            outcome = yield from workshop.meter.project(root, objective, _TOLERANCE / care**2, work_limit)
            relaxed = workshop.note_relaxation(root)
            if outcome is Outcome.CONVERGED and root.iterations > 0:
                workshop.lp_bound = problem.objective(relaxed)
            yield from _round(finisher, relaxed)
        yield from _LpDive(finisher, diver, care, rounds_up).run()
        care = min(_CARE_GROWTH * care, _MOST_CARE)


def _round(finisher: Finisher, point: Floats) -> Sliced[None]:
    """Like the pump's, the rounding of a projected point ends a round."""
    workshop = finisher.workshop
    yield from finisher.round(orders.largest_first(workshop.problem, point, workshop.generator), _FINDER)
    workshop.meter.statistics.rounds += 1
    yield 1  # So that the round limit is tested before the next begins.


class _LpDive:
    def __init__(self, finisher: Finisher, diver: Diver, care: float, rounds_up: bool) -> None:
        self._finisher = finisher
        self._workshop = finisher.workshop
        self._problem = self._workshop.problem
        self._diver = diver
        self._care = care
        self._rounds_up = rounds_up  # Else to the nearest integer.
        self._share = _BATCH_SHARE / math.sqrt(care)
        self._projector = self._workshop.halpern.fork()
        self._point = self._projector.primal()
        # The LP at hand, and where its columns and rows stand in the whole problem.
        self._part = self._problem
        self._columns, self._rows = np.arange(self._problem.column_count), np.arange(self._problem.row_count)

    def run(self) -> Sliced[None]:
        meter, diver, has_tried_sub_mip = self._workshop.meter, self._diver, False
        yield from meter.phase("rounding", diver.begin())
        for stage in range(1, int(10 / self._share)):
            batch, wanted = self._next_batch()
            yield 20 * self._problem.column_count + self._part.size + 200_000
            if len(batch) == 0 or not (
                yield from meter.phase("rounding", diver.fix(new_agenda(batch, wanted), _STAGE_CONFLICTS))
            ):
                break
            if not (yield from self._project()):
                break
            if stage % _STAGES_BETWEEN_ROUNDINGS == 0:
                yield from _round(self._finisher, self._point)
            if not has_tried_sub_mip and self._is_small():
                has_tried_sub_mip = True
                if (yield from self._solve_the_rest()):
                    return
        yield from _round(self._finisher, self._point)

    def _is_small(self) -> bool:
        size = self._part.size + 20 * self._diver.free_count
        return self._part is not self._problem and size < max(30_000, self._workshop.work / 50_000)

    def _solve_the_rest(self) -> Sliced[bool | None]:
        workshop = self._workshop
        work_limit = max(10**8, workshop.work // 10)
        job = self._finisher.solve_within(*self._diver.exact_bounds(), self._point, work_limit, _FINDER)
        return workshop.undisturbed(workshop.meter.phase("neighbourhoods", job))

    def _next_batch(self) -> tuple[Indices, Floats]:
        """The surest of the fractional variables and their values, and then some that the LP shuns."""
        point, wanted = self._point, np.rint(self._point)
        distances = np.abs(point - wanted)
        fractional = np.flatnonzero(self._problem.is_integer & (distances > _INTEGRALITY))
        distance = distances[fractional].sum()
        if distance < 0.02:
            return np.zeros(0, np.uint32), wanted
        if self._rounds_up:
            wanted[fractional] = (np.floor if orders.is_mostly_high(self._problem, point) else np.ceil)(
                point[fractional]
            )
        moves = np.abs(wanted - point)[fractional]
        ranking = np.argsort(moves + self._workshop.generator.uniform(0, 0.03, len(moves)))
        # Raising a variable pushes its rivals down too, so that moves the point twice as far.
        count = 1 + np.searchsorted(np.cumsum(moves[ranking]), self._share * distance / (1 + self._rounds_up))
        return np.concatenate((fractional[ranking[:count]], self._shunned())).astype(np.uint32), wanted

    def _shunned(self) -> Indices:
        """The unused integer variables with the greatest reduced costs. Enough stay to give the LP a choice."""
        part, values = self._part, self._point[self._columns]
        lower, upper = (bounds[self._columns] for bounds in self._diver.bounds())
        is_open = part.is_integer & (lower < upper)
        unused = np.flatnonzero(is_open & (values < lower + 1e-4))
        used_count = np.count_nonzero(is_open) - len(unused)
        kept = int(max(3 * used_count + part.row_count / 10 + 200, (1 - _SHUNNED_SHARE) * len(unused)))
        if kept >= len(unused):
            return np.zeros(0, np.uint32)
        reduced_costs = (part.cost - part.columns.times(self._projector.dual()))[unused]
        dearest = np.argpartition(reduced_costs, kept)[kept:]
        return self._columns[unused[dearest[reduced_costs[dearest] > 0]]].astype(np.uint32)

    def _project(self) -> Sliced[bool]:
        """Bring the point up to date with the fixings. False if they leave the LP no point."""
        workshop = self._workshop
        lower, upper = self._diver.exact_bounds()
        is_open = lower < upper
        open_count = np.count_nonzero(is_open)
        # A jump back can also free a variable that the LP has dropped.
        if open_count < _SHRINK_AT * len(self._columns) or open_count > np.count_nonzero(is_open[self._columns]):
            yield from self._shrink(Restriction(self._problem, lower, upper))
        projector, part = self._projector, self._part
        least, greatest = np.maximum(lower[self._columns], part.lower), np.minimum(upper[self._columns], part.upper)
        projector.set_bounds(np.minimum(least, greatest), greatest)
        # A smaller LP gets more iterations.
        work_limit = _STAGE_ITERATIONS * math.sqrt(
            self._care * projector.iteration_work * workshop.halpern.iteration_work
        )
        outcome = yield from workshop.meter.project(projector, original(part), _TOLERANCE / self._care, int(work_limit))
        if outcome is Outcome.FAILED:
            return False
        self._point = np.where(is_open, self._point, lower)
        self._point[self._columns] = projector.primal()
        return True

    def _shrink(self, restriction: Restriction) -> Sliced[None]:
        multipliers = np.zeros(self._problem.row_count)
        multipliers[self._rows] = self._projector.dual()
        self._part, self._columns, self._rows = restriction.problem, restriction.free, restriction.rows
        self._projector = self._projector.successor(self._part, self._point[self._columns], multipliers[self._rows])
        yield restriction.work
