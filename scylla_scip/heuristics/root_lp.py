"""The root LP. PDHG solves it in instalments, each time a technique asks for a more accurate point."""

from collections.abc import Iterator

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Objective, Outcome, Sliced
from scylla_scip.heuristics.gradient import objective_near
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.tools import Tools


class RootLp:
    def __init__(self, tools: Tools, hints: Hints) -> None:
        self._tools, self._hints = tools, hints
        self._objective = Objective.of(tools.problem)
        self._job: Iterator[int] = iter(())

    def refine(self, tolerance: float, work_limit: int) -> Sliced[Floats]:
        """Run more iterations, and return the point, which is stored in the hints too.

        If another technique's call is under way, this one continues that solve instead of starting its own.
        """
        if (work := next(self._job, None)) is None:
            self._job = self._project(tolerance, work_limit)
        job = self._job
        yield work or 0
        while (work := next(job, None)) is not None:  # Not `yield from`, which would close a shared job.
            yield work
        assert self._hints.relaxed is not None
        return self._hints.relaxed

    def _project(self, tolerance: float, work_limit: int) -> Sliced[None]:
        root, problem = self._tools.halpern, self._tools.problem
        if problem.hessian is not None:
            self._objective = objective_near(problem, root.primal())
        outcome = yield from self._tools.meter.project(root, self._objective, tolerance, work_limit)
        relaxed = self._hints.note_relaxation(root)
        if outcome is Outcome.CONVERGED and root.iterations > 0 and problem.hessian is None:
            self._hints.lp_bound = problem.objective(relaxed)
