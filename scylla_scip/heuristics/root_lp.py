"""The LP relaxation, which each technique that needs its point brings a little nearer to the optimum."""

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Objective, Outcome, Sliced
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.tools import Tools


class RootLp:
    def __init__(self, tools: Tools, hints: Hints) -> None:
        self._tools, self._hints = tools, hints
        self._objective = Objective.of(tools.problem)
        self._is_busy = False

    def refine(self, tolerance: float, work_limit: int) -> Sliced[Floats]:
        """Returns the point, which is in the hints too. If another technique is at it, as that has left it so far."""
        root, hints = self._tools.halpern, self._hints
        if self._is_busy:
            return hints.note_relaxation(root)
        self._is_busy = True
        outcome = yield from self._tools.meter.project(root, self._objective, tolerance, work_limit)
        self._is_busy = False
        relaxed = hints.note_relaxation(root)
        if outcome is Outcome.CONVERGED and root.iterations > 0:
            hints.lp_bound = self._tools.problem.objective(relaxed)
        return relaxed
