"""The way from a guide to a feasible point that all techniques take: dive, complete, repair, lift."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.restriction import Restriction
from scylla_scip.core.tangents import linearised
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.switches import uses
from scylla_scip.heuristics.workshop import Workshop

_DIVE_CONFLICTS = 50
# Passes over the problem: for one stretch of repair, and at least for a completion and a sub-MIP.
_REPAIR_PASSES, _COMPLETION_PASSES, _SUB_MIP_PASSES = 20, 500, 1500
_LARGE_COMPLETION_PASSES = 50  # There the simplex method is out of reach, and PDHG alone seldom gets to the end.
_REPAIR_PROGRESS = 0.8  # Repair goes on while a stretch leaves at most this share of the violated rows.
_COMPLETION_SHARE, _COMPLETION_BONUS = 0.08, 0.5  # Of all work. Success earns the bonus.
_ROOT_LP_WORK = 3  # Times the square of a sub-MIP's rows.


class Finisher:
    def __init__(self, workshop: Workshop) -> None:
        self.workshop = workshop
        self._has_continuous = not workshop.problem.is_integer.all()
        self._completion_work = 0
        self._completion_success = 0.5  # A fading mean.

    def round(self, new_guide: Callable[[], Guide], finder: str) -> Sliced[Floats]:
        """Fix and propagate, and make what can be made of the point. Returns it as the dive left it."""
        return self.workshop.undisturbed(self._round(new_guide, finder))

    def _round(self, new_guide: Callable[[], Guide], finder: str) -> Sliced[Floats]:
        workshop = self.workshop
        with workshop.meter.timing("rounding"):
            guide = new_guide()
        yield ORDER_WORK * workshop.problem.column_count
        if (rounder := workshop.services.rounder) is None:
            yield from workshop.meter.phase("rounding", workshop.diver.begin(self.cutoff))
            return (yield from self.round_the_rest(guide, finder))
        wanted = np.clip(np.nan_to_num(guide.wanted, posinf=0.0), workshop.problem.lower, workshop.problem.upper)
        point = yield from workshop.meter.phase("rounding", rounder.round(guide.order, wanted))
        yield from self.finish(point, finder, is_consistent=True)
        return point

    @property
    def cutoff(self) -> float:
        """The one that dives propagate."""
        return self.workshop.pool.cutoff if uses("cutoff") else np.inf

    def round_the_rest(self, guide: Guide, finder: str) -> Sliced[Floats]:
        """Like `round`, from the fixings that the shared diver has."""
        point, is_consistent = yield from self.workshop.meter.phase("rounding", self._dive(guide))
        yield from self.finish(point, finder, is_consistent)
        return point

    def _dive(self, guide: Guide) -> Sliced[tuple[Floats, bool]]:
        diver, agenda = self.workshop.diver, new_agenda(*guide)
        is_consistent = yield from diver.fix(agenda, _DIVE_CONFLICTS if uses("learning") else 0)
        if not is_consistent:
            yield from diver.force(agenda, repair=uses("repair"))
            is_consistent = diver.is_consistent
        return (yield from diver.settle(guide.wanted)), is_consistent

    def finish(self, point: Floats, finder: str, is_consistent: bool) -> Sliced[None]:
        """Complete, repair and lift an integral point. `is_consistent`: propagation saw no fault in its integers."""
        workshop = self.workshop
        problem, pool = workshop.problem, workshop.pool
        is_feasible = pool.offer(point, finder)
        yield workshop.passes(4)
        if not is_feasible and is_consistent:
            point = yield from self.complete(point, finder)
        if not is_feasible and problem.objective(point) < pool.cutoff:
            workshop.prospect = point
        if not uses("local-search"):
            return
        if (better := (yield from workshop.meter.phase("local search", self._repair(point)))) is not None:
            pool.offer(better, finder)
            if is_feasible or (better != point)[problem.is_integer].any():
                yield from self.complete(better, finder)

    def complete(self, point: Floats, finder: str) -> Sliced[Floats]:
        """Solve for the continuous variables, unless that has had more than its share of the work."""
        workshop, pool = self.workshop, self.workshop.pool
        share = _COMPLETION_SHARE + _COMPLETION_BONUS * self._completion_success
        allowance = int(share * workshop.work) - self._completion_work
        if not self._has_continuous or allowance < 0 or not uses("completion"):
            return point
        work_before, bound_before = workshop.work, pool.bound
        least_work = workshop.passes(_LARGE_COMPLETION_PASSES if workshop.is_large else _COMPLETION_PASSES)
        work_limit = max(least_work, allowance, workshop.work // 10) * (1 if pool.incumbent else 3)
        work_limit = int(min(work_limit, 2 * workshop.longest_step))
        job = complete(workshop.problem, point, workshop.exact_solver, work_limit, workshop.largest_exact_size)
        workshop.make_room()
        completed = yield from workshop.meter.phase("completion", job)
        if completed is not None:
            pool.offer(completed, finder)
        self._completion_work += workshop.work - work_before
        has_helped = pool.bound < bound_before - 1e-3 * abs(pool.bound)
        self._completion_success += 0.3 * (has_helped - self._completion_success)
        return point if completed is None else completed

    def _repair(self, point: Floats) -> Sliced[Floats | None]:
        """Walk on for as long as ever fewer rows are violated, and stop at a feasible local optimum."""
        workshop = self.workshop
        repairer, fewest = workshop.repairer(), np.inf
        yield from repairer.start(point, minds_cost=bool(workshop.pool.incumbent))
        while repairer.fewest_violated < _REPAIR_PROGRESS * fewest or fewest == np.inf:
            fewest = repairer.fewest_violated
            if (yield from repairer.walk(workshop.passes(_REPAIR_PASSES), stop_at_local_optimum=True)):
                return repairer.best()
        workshop.note_miss(repairer)
        return None

    def solve_within(
        self, lower: Floats, upper: Floats, centre: Floats, work_limit: int, finder: str
    ) -> Sliced[bool | None]:
        """Seek a better point in the bounds by a sub-MIP. True if it searched to the end, None if it did not run."""
        workshop = self.workshop
        if workshop.exact_solver is None:
            return None
        work_limit = int(min(work_limit, workshop.longest_step))
        restriction = Restriction(workshop.problem, lower, upper)
        yield restriction.work
        if restriction.is_infeasible:
            return True
        stand_in = linearised(restriction.problem, centre[restriction.free])
        least_work = _SUB_MIP_PASSES * stand_in.size
        is_too_slow = least_work > 4 * work_limit or _ROOT_LP_WORK * stand_in.row_count**2 > work_limit
        if is_too_slow or stand_in.size > workshop.largest_exact_size:
            workshop.rest += work_limit // 2
            return None
        answer = yield from workshop.exact_solver.solve(stand_in, workshop.pool.cutoff, max(work_limit, least_work))
        if answer.point is not None:
            workshop.pool.offer(restriction.expand(answer.point[: len(restriction.free)]), finder)
        return answer.proven
