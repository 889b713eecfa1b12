"""Whether a call is worth making, and how much work it may do.

A call's work is in proportion to what the host's next step is likely to cost, so Scylla spends little where presolve
and the LP are easy and much where they are hard. It stops sooner when progress has dried up.
"""

import math
from typing import NamedTuple

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.search.call import Call, Stage

_FIRST_SOLUTION_WORK = 2e7  # Added to a call that has no solution yet.
_PROGRESS = 1e-3  # The relative gain that counts as progress.


class _Limits(NamedTuple):
    least: float  # With a solution, the call goes on past this only while its second half brought progress.
    most: float


class Budget:
    """The accounts of one solve. They outlive the searches, which end when the host's problem changes."""

    def __init__(self, options: Options) -> None:
        self.work = 0
        self.solutions = 0
        self._options = options
        self._size = 0  # Of the problem at the last call.
        self._lines = math.inf  # The host's variables and constraints at the last call.
        self._stage = Stage.START
        self._limits = _Limits(0, 0)
        self._opened_at = self._progress_at = 0
        self._tree_work = self._tree_calls = self._tree_successes = 0

    def wants(self, call: Call) -> bool:
        """Asked before the problem is extracted, so it is cheap."""
        if self._options.max_rounds == 0:
            return False
        if call.stage is Stage.TREE:
            return self._tree_allowance(call) >= self._tree_call_work(call)
        if call.stage is Stage.PRESOLVE:
            # This also bounds the number of calls: probing in every round can keep SCIP's presolve going for ever.
            is_smaller = call.variables + call.constraints < 0.5 * self._lines
            return is_smaller and not (call.alone and self._lines < math.inf)
        return call.stage is Stage.ROOT or call.restarts == 0 or "node" not in self._options.timing

    def open(self, call: Call, problem: Problem) -> None:
        """Set the limits of a call."""
        self._stage, self._size, self._lines = call.stage, problem.size, call.variables + call.constraints
        self._opened_at = self._progress_at = self.work
        self._tree_calls += call.stage is Stage.TREE
        if call.stage is Stage.TREE:
            self._limits = _Limits(self._tree_call_work(call), self._tree_call_work(call))
        elif call.stage is Stage.ROOT and call.alone:
            self._limits = _Limits(math.inf, math.inf)
        else:
            least = self._options.effort * _next_step_work(call, problem) / (1 + 3 * call.restarts)
            self._limits = _Limits(least, 4 * least)

    @property
    def least_work(self) -> float:
        """Of the present call."""
        return self._limits.least

    def charge(self, work: int) -> None:
        self.work += work
        if self._stage is Stage.TREE:
            self._tree_work += work

    def note_solution(self, before: float, after: float) -> None:
        """The host has accepted a point that moves its best objective from `before` to `after`."""
        self.solutions += 1
        if before - after > _PROGRESS * abs(after):
            self._tree_successes += self._stage is Stage.TREE and self._progress_at == self._opened_at
            self._progress_at = self.work

    def is_spent(self, has_solution: bool, is_near_bound: bool) -> bool:
        """`is_near_bound`: the LP shows that little is left to gain, so the host's proof had better begin."""
        used, (least, most) = self.work - self._opened_at, self._limits
        is_stale = has_solution and self._progress_at - self._opened_at <= used / 2
        if not has_solution and self._stage is not Stage.TREE:
            most += self._options.effort * _FIRST_SOLUTION_WORK
        return used >= most or (used >= least and is_stale) or (is_near_bound and most < math.inf)

    def _tree_call_work(self, call: Call) -> float:
        """Less than this would end before a dive does."""
        return 500 * (self._size or 10 * (call.variables + call.constraints)) + 1e7

    def _tree_allowance(self, call: Call) -> float:
        """A share of the host's effort, which grows with the share of calls that made progress."""
        lines = call.variables + call.constraints
        host_work = call.simplex_iterations * (10 * lines + 5_000) + call.nodes * (100 * lines + 50_000)
        success = self._tree_successes / (self._tree_calls + 1)
        return self._options.tree_share * (1 + 5 * success) * host_work - self._tree_work


def _next_step_work(call: Call, problem: Problem) -> float:
    """A fraction of what the host will spend next. Presolve and the simplex both grow faster than the problem."""
    size = problem.size
    if call.alone:  # Then only a light presolve follows, and after it the search starts anew.
        return 150 * size + 2e6
    passes = problem.row_count / 2 if call.stage is Stage.ROOT else size / 300
    # The host approximates each square by cuts, over many rounds.
    slowdown = 20 if problem.curvature.any() else 1
    return slowdown * 6e6 + size * min(
        slowdown * (200 + passes), 10_000 if call.stage is Stage.ROOT else 1500 * slowdown
    )
