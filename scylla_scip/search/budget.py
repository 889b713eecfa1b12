"""Whether a call is worth making, and how much work it may do."""

import math

from scylla_scip.options import Options
from scylla_scip.problem import Problem
from scylla_scip.search.call import Call, Stage
from scylla_scip.tune import T


class Budget:
    """The accounts of one solve. They outlive the searches, which end when the host's problem changes."""

    def __init__(self, options: Options) -> None:
        self.work = 0
        self.solutions = 0
        self._options = options
        self._size = 0  # Of the problem at the last call.
        self._lines = math.inf  # The host's variables and constraints at the last call.
        self._stage = Stage.START
        self._tree_work = self._tree_calls = self._tree_solutions = 0
        self._opened_at = self._progress_at = 0
        self._least = self._most = self._most_without_solution = 0.0

    def wants(self, call: Call) -> bool:
        """Asked before the problem is extracted, so it is cheap."""
        if self._options.max_rounds == 0:
            return False
        if call.stage is Stage.TREE:
            return self._tree_allowance(call) >= self._tree_quantum(call)
        if call.stage is Stage.PRESOLVE:
            return call.variables + call.constraints < 0.5 * self._lines
        return True

    def open(self, call: Call, problem: Problem) -> None:
        """Set the limits of a call."""
        self._stage, self._size, self._lines = call.stage, problem.size, call.variables + call.constraints
        self._opened_at = self._progress_at = self.work
        self._tree_calls += call.stage is Stage.TREE
        effort, size = self._options.effort, problem.size
        if call.stage is Stage.TREE:
            self._least = self._most = self._most_without_solution = self._tree_quantum(call)
        elif call.stage is not Stage.ROOT:
            self._least = 0
            self._most = effort * (T("start1", 100) * size + 5e6)
            self._most_without_solution = effort * (T("start0", 500) * size + 1e7)
        elif call.alone:
            self._least = self._most = self._most_without_solution = math.inf
        else:
            root_lp = problem.row_count * size
            self._least = effort * (min(root_lp, 1e4 * size) + 1e7)
            self._most = self._most_without_solution = 4 * self._least

    def charge(self, work: int) -> None:
        self.work += work
        if self._stage is Stage.TREE:
            self._tree_work += work

    def note_solution(self, before: float, after: float) -> None:
        self.solutions += 1
        self._tree_solutions += self._stage is Stage.TREE
        if before - after > 1e-3 * abs(after):
            self._progress_at = self.work

    def is_spent(self, has_solution: bool) -> bool:
        used = self.work - self._opened_at
        if not has_solution:
            return used >= self._most_without_solution
        is_stale = self.work - self._progress_at >= self._progress_at - self._opened_at
        return used >= self._most or (used >= self._least and is_stale and self._stage is Stage.ROOT)

    def _tree_quantum(self, call: Call) -> float:
        return 500 * (self._size or 10 * (call.variables + call.constraints)) + 1e7

    def _tree_allowance(self, call: Call) -> float:
        """A share of the host's effort, which grows with the share of calls that found a solution."""
        lines = call.variables + call.constraints
        host_work = call.simplex_iterations * (20 * lines + 10_000) + call.nodes * (100 * lines + 50_000)
        success = min(self._tree_solutions / (self._tree_calls + 1), 1.0)
        return self._options.tree_share * (1 + 5 * success) * host_work - self._tree_work
