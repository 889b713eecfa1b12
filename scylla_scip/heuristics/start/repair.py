"""Turns a partial or infeasible start into a solution near it, and then improves that where it was changed."""

from collections.abc import Iterator

import numpy as np

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Answer, Sliced
from scylla_scip.core.statistics import StartOutcome, StartStatistics
from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.subproblems.tangents import linearised
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.neighbourhoods.nearness import NEARNESS_WORK, nearest_first
from scylla_scip.heuristics.neighbourhoods.size import Size
from scylla_scip.heuristics.nonlinear.subproblems import has_too_many_nodes
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.start.distance import broken_rows, differs, nearest_point_problem
from scylla_scip.heuristics.sub_mip import SubMipStatus, is_within_reach

FINDER = "start"

_FIRST_FREE, _FIRST_IMPROVING_FREE = 40, 90  # The first neighbourhood of each job frees about so many integers.
_GROWTH = 3.0  # Each later one frees so many times as many.
_MOST_UNDECIDED = 2  # The repair tries no larger sub-MIP after so many have ended at their limits without a point.
_LEAST_WORK = 50_000_000  # A sub-MIP or an LP gets this much work,
_PASSES = 5000  # and so many passes over itself,
_MOST_WORK = 1_000_000_000  # but no more than this in all.
# The small sub-MIPs around some of the changes: their seeds, first size, growth and work, and when they end.
_LOCAL_SEEDS, _FIRST_LOCAL_FREE, _LOCAL_GROWTH, _LOCAL_WORK = 4, 250, 1.3, 20_000_000
_MOST_LOCAL_MISSES, _MOST_LOCAL_TRIES = 6, 40
_SIZES_BEFORE_LOCAL = 2  # They follow so many growing neighbourhoods of all the changes.
_CONFLICTS = 300  # The dive backjumps from so many conflicts, and repairs later ones by a random walk.
_WALK_PASSES = 300  # The work limit of the local search, which is the last resort.


def repair_start(start: Floats, report: StartStatistics, context: Context) -> Steps[None]:
    """Repair the start and improve it. This technique stays in the original problem, and ends."""
    repair = StartRepair(context, start)
    yield from repair.repair(report)
    yield 0  # The worker reports the first solution before the improvement begins.
    yield from repair.improve()
    context.tools.make_room()


class StartRepair:
    """Two jobs of bounded work, `repair` and then `improve`. Their points go to the context's incumbents."""

    def __init__(self, context: Context, start: Floats) -> None:
        """`start` has NaN where it is unknown, and may lie outside the bounds."""
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self._given, self._wanted = start, context.problem.tidied(start)
        self._is_known = ~np.isnan(start)
        self._is_kept = self._is_known & context.problem.is_integer
        self._point: Floats | None = None

    def repair(self, report: StartStatistics) -> Steps[None]:
        report.broken_rows = int(broken_rows(self._problem, self._given).sum())
        if (rows := self._problem.nonlinear_rows) is not None:  # A row with an unknown value has a violation of NaN.
            report.broken_rows += int((rows.violations(self._given) > self._problem.tolerance).sum())
        report.outcome = StartOutcome.NOT_REPAIRED.value
        self._point = point = yield from self._tools.meter.phase(FINDER, self._nearest_solution())
        if point is None:
            return
        self._context.incumbents.offer(point, FINDER)
        changed = differs(point, self._given)
        report.changed, report.changed_integers = int(changed.sum()), int((changed & self._is_kept).sum())
        outcome = StartOutcome.FEASIBLE if self._is_known.all() else StartOutcome.COMPLETED
        report.outcome = (StartOutcome.REPAIRED if report.changed else outcome).value

    def improve(self) -> Steps[None]:
        """The repair ignores the objective, so search the neighbourhoods of the variables that it set or changed."""
        return self._tools.meter.phase(FINDER, self._improve())

    def _nearest_solution(self) -> Steps[Floats | None]:
        problem = self._problem
        yield self._tools.passes(10)
        if self._is_known.all() and problem.is_feasible(self._wanted):
            return self._wanted
        dived = yield from attempt(self._dive())
        with_given = np.where(self._is_known & ~problem.is_integer, self._wanted, dived)
        keeps_given = (self._is_known & ~problem.is_integer).any() and problem.is_feasible(with_given)
        dived = with_given if keeps_given else (yield from self._completed(dived))
        is_feasible = problem.is_feasible(dived)
        if is_feasible and self._distance(dived) == 0:
            return dived
        nearest = yield from self._search_neighbourhoods(dived, is_feasible)
        if is_feasible:
            return dived if nearest is None or self._distance(dived) <= self._distance(nearest) else nearest
        return (yield from attempt(self._walk(dived))) if nearest is None else nearest

    def _distance(self, point: Floats) -> float:
        return float(np.abs(point - self._wanted)[self._is_kept].sum())

    def _dive(self) -> Sliced[Floats]:
        """Fix the known integers, those above their lower bounds first, and let the dive choose the unknown ones."""
        problem, diver = self._problem, self._tools.diver
        yield from diver.begin()
        if not diver.is_exhausted:  # No solution has an integer outside these bounds.
            self._wanted = np.where(self._is_kept, np.clip(self._wanted, *diver.bounds()), self._wanted)
        filled = np.where(self._is_known, self._wanted, orders.origin(problem))
        place = np.where(self._is_known, filled <= problem.lower, 2) + np.linspace(0, 0.5, len(filled))
        agenda = new_agenda(orders.integers_by(problem, place), np.where(problem.is_integer, self._wanted, filled))
        if not (yield from diver.fix(agenda, _CONFLICTS)):
            yield from diver.force(agenda)
        return (yield from diver.settle(filled))

    def _search_neighbourhoods(self, dived: Floats, is_feasible: bool) -> Steps[Floats | None]:
        """Free ever more variables around the conflicts, until a sub-MIP finds a point. It minimises the distance."""
        problem, undecided = self._problem, 0
        if self._tools.sub_mip_solver is None:
            return None
        # What a successful dive has changed stays free, so that each neighbourhood has a solution.
        is_held = self._is_kept & ~(is_feasible & differs(dived, self._wanted))
        for near in self._neighbourhoods(self._conflicting(dived), _FIRST_FREE):
            part = self._restriction(self._wanted, is_held & ~near)
            yield part.work + NEARNESS_WORK * problem.size
            if part.is_infeasible:
                continue
            if has_too_many_nodes(self._context, part.problem):
                break
            linear_part = yield from self._without_products(part, dived, radius=1.0)
            wanted = np.pad(self._wanted[part.free], (0, linear_part.column_count - len(part.free)))
            integers = np.where(linear_part.is_integer, wanted, np.nan)
            answer = yield from self._solve(nearest_point_problem(linear_part, integers), np.inf)
            if answer.point is not None:
                point = yield from self._completed(part.expand(answer.point[: len(part.free)]))
                if problem.is_feasible(point):
                    return point
            undecided += not answer.is_solved
            if undecided >= _MOST_UNDECIDED:
                break
        return None

    def _conflicting(self, dived: Floats) -> Flags:
        """Flag the variables that cannot keep their values, and those in broken rows."""
        problem = self._problem
        is_broken = broken_rows(problem, self._wanted)
        in_rows = problem.columns_in(is_broken) if is_broken.any() else self._tools.structure.in_violated_rows(dived)
        is_moved = differs(self._wanted if is_broken.any() else dived, self._given) & self._is_kept
        return is_moved | in_rows

    def _walk(self, point: Floats) -> Sliced[Floats | None]:
        walker = self._tools.repairer()
        yield from walker.start(point)
        yield from walker.walk(self._tools.passes(_WALK_PASSES), stop_at_local_optimum=True)
        point = yield from self._completed(walker.best())
        if self._problem.is_feasible(point):
            return point
        self._context.hints.note_miss(point, walker.fewest_violated)
        return None

    def _improve(self) -> Steps[None]:
        problem = self._problem
        if self._point is None or self._tools.sub_mip_solver is None or not problem.has_objective:
            return
        is_open = problem.is_integer & (differs(self._point, self._given) | ~self._is_known)
        sizes = self._neighbourhoods(is_open, _FIRST_IMPROVING_FREE) if is_open.any() else ()
        for count, near in enumerate(sizes, 1):
            is_solved = yield from self._improve_within(is_open | near, _LEAST_WORK)
            if not is_solved or (count >= _SIZES_BEFORE_LOCAL and self._has_loss()):
                yield from self._win_back_the_loss()
                return

    def _has_loss(self) -> bool:
        """Whether the point is worse than the start. A partial start has the objective NaN, and so no loss."""
        return self._point is not None and self._problem.objective(self._point) > self._problem.objective(self._wanted)

    def _win_back_the_loss(self) -> Steps[None]:
        """The repair's cost lies near its changes, so solve small sub-MIPs around a few of them at a time."""
        problem, tools, misses = self._problem, self._tools, 0
        size = Size(tools.structure.integer_count, _FIRST_LOCAL_FREE, _LOCAL_GROWTH)
        for _ in range(_MOST_LOCAL_TRIES):
            assert self._point is not None
            changed = np.flatnonzero(differs(self._point, self._given) & self._is_kept)
            if not (self._has_loss() and len(changed)) or misses >= _MOST_LOCAL_MISSES:
                return
            before = problem.objective(self._point)
            seeds = np.unique(tools.generator.choice(changed, _LOCAL_SEEDS))
            is_solved = yield from self._improve_within(self._nearest(seeds, size.free), _LOCAL_WORK)
            has_gained = problem.objective(self._point) < before
            size.adapt(SubMipStatus.SOLVED if is_solved else SubMipStatus.LIMIT, has_gained)
            misses = 0 if has_gained else misses + 1

    def _improve_within(self, is_free: Flags, most_work: int) -> Steps[bool]:
        """Seek a better point with the other integers fixed. Return whether that sub-MIP was solved."""
        problem, incumbents, best = self._problem, self._context.incumbents, self._point
        assert best is not None
        part = self._restriction(best, problem.is_integer & ~is_free)
        yield part.work + NEARNESS_WORK * problem.size
        if has_too_many_nodes(self._context, part.problem):
            return False
        linear_part = yield from self._without_products(part, best, radius=0.0)
        linear_part = linearised(linear_part, np.pad(best[part.free], (0, linear_part.column_count - len(part.free))))
        answer = yield from self._solve(linear_part, incumbents.cutoff, most_work)
        if answer.point is not None:
            point = part.expand(answer.point[: len(part.free)])
            point = (yield from self._completed(point)) if problem.has_products else point
            if incumbents.offer(point, FINDER) and problem.objective(point) < problem.objective(best):
                self._point = point
        return answer.is_solved

    def _neighbourhoods(self, is_seed: Flags, first_free: int) -> Iterator[Flags]:
        """Yield ever more of the integer variables nearest to the seeds, and at last all."""
        size = Size(self._tools.structure.integer_count, first_free, _GROWTH)
        while True:
            yield self._nearest(np.flatnonzero(is_seed), size.free)
            if size.is_whole:
                return
            size.adapt(SubMipStatus.SOLVED)

    def _nearest(self, seeds: Integers, count: int) -> Flags:
        """Flag so many of the integer variables nearest to the seeds."""
        problem, generator = self._problem, self._tools.generator
        order = nearest_first(self._tools.structure.graph, generator.permutation(seeds).astype(np.uint32), generator)
        is_near = np.zeros(problem.column_count, np.bool_)
        is_near[order[problem.is_integer[order]][:count]] = True
        return is_near

    def _restriction(self, point: Floats, is_fixed: Flags) -> Restriction:
        problem = self._problem
        return Restriction(problem, np.where(is_fixed, point, problem.lower), np.where(is_fixed, point, problem.upper))

    def _without_products(self, part: Restriction, centre: Floats, radius: float) -> Sliced[Problem]:
        if not part.problem.has_products:
            return part.problem
        approximation = approximate(part.problem, centre[part.free], radius, np.inf, self._tools.generator)
        yield approximation.work
        return approximation.problem

    def _solve(self, part: Problem, cutoff: float, most_work: float = np.inf) -> Steps[Answer]:
        solver = self._tools.sub_mip_solver
        if solver is None or not is_within_reach(self._tools, part, _MOST_WORK):
            return Answer(None, is_solved=False)
        work_limit = int(min(self._work_limit(part), most_work))
        yield Expected(work_limit // 4)  # Most of these sub-MIPs end long before their limit.
        return (yield from solver.solve(part, cutoff, work_limit))

    def _completed(self, point: Floats) -> Sliced[Floats]:
        """Give the point the best continuous values for its integers, if those can be found."""
        problem, tools = self._problem, self._tools
        if not tools.structure.has_continuous:
            return point
        best = yield from complete(
            problem, point, tools.sub_mip_solver, self._work_limit(problem), tools.largest_sub_mip_size
        )
        return best if best is not None and problem.is_feasible(best) else point

    def _work_limit(self, problem: Problem) -> int:
        return min(_LEAST_WORK + _PASSES * problem.size, _MOST_WORK)
