"""The tools that the techniques share, and the way from a guide to a feasible point that they all take."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from scylla_scip.improve.local_search import LocalSearch
from scylla_scip.lp.halpern import HalpernProjector
from scylla_scip.options import Options
from scylla_scip.problem import Floats, Problem
from scylla_scip.rounding.agenda import new_agenda
from scylla_scip.rounding.completion import complete
from scylla_scip.rounding.diver import Diver
from scylla_scip.rounding.orders import ORDER_WORK, Guide
from scylla_scip.rounding.restriction import Restriction
from scylla_scip.rounding.tangents import linearised
from scylla_scip.search.meter import Meter
from scylla_scip.search.pool import Pool
from scylla_scip.search.switches import uses
from scylla_scip.seams import Objective, Outcome, Projector, Services, Sliced
from scylla_scip.tune import T

_Result = TypeVar("_Result")


class Workshop:
    def __init__(
        self, problem: Problem, options: Options, services: Services, pool: Pool, meter: Meter, seed: list[int]
    ) -> None:
        self.problem = problem
        self.options = options
        self.services = services
        self.pool = pool
        self.meter = meter
        self.generator = np.random.default_rng(seed)
        self.exact_solver = services.restricted_solver if options.factorize else None
        self.has_continuous = not problem.is_integer.all()
        self.relaxed: Floats | None = None  # The best approximation of the LP optimum so far.
        self.reluctance = np.zeros(problem.column_count)  # From 0 to 1: the rank of each reduced cost's size there.
        self.near_miss: Floats | None = None  # A recent integral point that violates few rows.
        self.near_miss_violations = np.inf
        self.is_exhausted = False  # An exact solver found nothing better in the whole problem.
        self.is_busy = False  # A technique is in the middle of using the diver or the repair search.
        self.prospect: Floats | None = None  # A recent integral point that violates rows but would beat the cutoff.
        self.work = 0
        self._completion_work = 0
        self._completion_success = 0.5  # A fading mean.

    @cached_property
    def diver(self) -> Diver:
        return self.new_diver()

    @cached_property
    def repairer(self) -> LocalSearch:
        return LocalSearch(self.problem, self.generator)

    @cached_property
    def halpern(self) -> HalpernProjector:
        return HalpernProjector(self.problem, self.options.threads)

    def new_diver(self) -> Diver:
        return Diver(self.problem, int(self.generator.integers(2**63)))

    def new_projector(self) -> Projector:
        """One of the kind that `lpsolver` names."""
        if self.options.lp_solver == "pdlp":
            from scylla_scip.lp.pdlp import PdlpProjector

            return PdlpProjector(self.problem, self.options.threads)
        if self.options.lp_solver == "simplex" and self.services.simplex is not None:
            return self.services.simplex(self.problem)
        return self.halpern.fork()

    def passes(self, count: float) -> int:
        """The work of so many passes over the problem, where even a tiny one has a fixed cost."""
        return int(count * (self.problem.size + 5_000))

    def project(self, projector: Projector, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        return self.meter.projection(projector, projector.project(objective, tolerance, work_limit))

    def note_relaxation(self, projector: Projector) -> Floats:
        """Keep the projector's point as the LP optimum."""
        problem = self.problem
        self.relaxed = projector.primal()
        slopes = problem.cost + problem.curvature * self.relaxed
        sizes = np.abs(slopes - problem.columns.times(projector.dual())) * self.generator.uniform(1, 1.01, len(slopes))
        self.reluctance = sizes / (sizes + np.median(sizes[problem.is_integer]) + 1e-12) if problem.is_integer.any() else sizes
        return self.relaxed

    def solve_within(self, lower: Floats, upper: Floats, centre: Floats, work_limit: float, finder: str) -> Sliced[bool]:
        """Seek a better point within the bounds by a sub-MIP. True if it searched to the end."""
        assert self.exact_solver is not None
        restriction = Restriction(self.problem, lower, upper)
        yield restriction.work
        if restriction.is_infeasible:
            return True
        part = restriction.problem
        stand_in = linearised(part, centre[restriction.free])
        if T("subs", 1500) * stand_in.size > 4 * work_limit:
            return False
        t0, w0, b0 = __import__('time').process_time(), self.work, self.pool.bound
        answer = yield from self.exact_solver.solve(stand_in, self.pool.cutoff, int(max(work_limit, T("subs", 1500) * stand_in.size)))
        if T("dbg",0)==2: print(finder, part.is_integer.sum(), part.column_count, part.row_count, part.nonzero_count, answer.proven, answer.point is not None and part.objective(answer.point), b0, f"{__import__('time').process_time()-t0:.3f}", (self.work-w0)//10**6)
        if answer.point is not None:
            self.pool.offer(restriction.expand(answer.point[: part.column_count]), finder)
        return answer.proven

    def undisturbed(self, job: Sliced[_Result]) -> Sliced[_Result]:
        """Run a job that uses the shared tools, or whose result should not wait, with no other technique between."""
        self.is_busy = True
        result = yield from job
        self.is_busy = False
        yield 0
        return result

    def round(self, guide: Guide, finder: str) -> Sliced[Floats]:
        """Fix and propagate, and make what can be made of the point. Returns it as the dive left it."""
        return self.undisturbed(self._round(guide, finder))

    def _round(self, guide: Guide, finder: str) -> Sliced[Floats]:
        point, is_consistent = yield from self.meter.phase("rounding", self._dive(guide))
        yield from self.finish(point, finder, is_consistent)
        return point

    def _dive(self, guide: Guide) -> Sliced[tuple[Floats, bool]]:
        yield ORDER_WORK * self.problem.column_count
        if self.services.rounder is not None:
            wanted = np.clip(np.nan_to_num(guide.wanted, posinf=0.0), self.problem.lower, self.problem.upper)
            return (yield from self.services.rounder.round(guide.order, wanted)), True
        diver, agenda = self.diver, new_agenda(*guide)
        yield from diver.begin(self.pool.cutoff if uses("cutoff") else np.inf)
        conflicts = T("conf", 50) if uses("learning") else 0
        is_consistent = yield from diver.fix(agenda, conflicts, work_limit=self.passes(T("divep", 30)))
        if not is_consistent:
            yield from diver.force(agenda, repair=uses("repair"))
            is_consistent = diver.is_consistent
        return (yield from diver.settle(guide.wanted)), is_consistent

    def finish(self, point: Floats, finder: str, is_consistent: bool) -> Sliced[None]:
        """Complete, repair and lift an integral point. `is_consistent`: propagation found no fault with its integers."""
        is_feasible = self.pool.offer(point, finder)
        yield self.passes(4)
        if not is_feasible and is_consistent:
            point = yield from self.complete(point, finder)
        if not is_feasible and self.problem.objective(point) < self.pool.cutoff:
            self.prospect = point
        if not uses("walk"):
            return
        repaired = yield from self.meter.phase("local search", self._repair(point))
        if repaired is not None:
            self.pool.offer(repaired, finder)
            if is_feasible or (repaired != point)[self.problem.is_integer].any():
                yield from self.complete(repaired, finder)

    def complete(self, point: Floats, finder: str) -> Sliced[Floats]:
        """Solve for the continuous variables, if that has not had more than its share of the work."""
        allowance = (T("cshare", 0.15) + 0.5 * self._completion_success) * self.work - self._completion_work
        if not self.has_continuous or allowance < 0 or not uses("completion"):
            return point
        work_before, bound = self.work, self.pool.bound
        work_limit = max(self.passes(T("compl", 500)), int(allowance), self.work // 10)
        completed = yield from self.meter.phase("completion", complete(self.problem, point, self.exact_solver, work_limit))
        self._completion_work += self.work - work_before
        if completed is not None:
            self.pool.offer(completed, finder)
        self._completion_success += 0.3 * ((self.pool.bound < bound - 1e-3 * abs(self.pool.bound)) - self._completion_success)
        return point if completed is None else completed

    def _repair(self, point: Floats) -> Sliced[Floats | None]:
        """Walk on for as long as ever fewer rows are violated, and stop at a feasible local optimum."""
        repairer, fewest = self.repairer, np.inf
        yield from repairer.start(point, objective_weight=T("repw", 0.3) if self.pool.points else 0.0)
        while repairer.fewest_violated < T("prog", 0.8) * fewest:
            fewest = repairer.fewest_violated
            if (yield from repairer.walk(self.passes(T("rep", 20)), stop_at_local_optimum=True)):
                return repairer.best()
        self.note_miss(repairer.best, repairer.fewest_violated)
        return None

    def note_miss(self, point: Callable[[], Floats], violations: int) -> None:
        # The record fades, so that a point which cannot be mended does not hold the place for ever.
        self.near_miss_violations = 1.1 * self.near_miss_violations
        if violations <= self.near_miss_violations:
            self.near_miss, self.near_miss_violations = point(), violations
