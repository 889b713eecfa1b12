"""Dives on an exact LP that stays warm.

Rounding a whole LP point can cost tens of percent where continuous variables carry the cost. So a dive rounds in
batches, and takes a batch back if the LP's objective rises by more than an allowance.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.heuristics.tools import Tools
from scylla_scip.structure.blocks import decisions, integer_blocks

_SET_UP_PASSES, _SET_UP_WORK = 30, 3_000_000
_LP_PATIENCE, _LEAST_LP_WORK = 0.6, 1e7  # An LP within a dive gets this share of the root LP's work, and so much more.
# After so many times the root LP's work, and so much more, a dive starts to double its allowance.
_DIVE_PATIENCE, _LEAST_DIVE_WORK = 3.0, 1e8
_FIRST_BATCH, _SHRINKING = 20, 4
_MOST_WIDENINGS = 6  # If neither value of one variable stays within the allowance, that grows by `_SHRINKING`.
_WAY_BACK_ITERATIONS = 200  # After a longer LP that has failed, a new factorisation is cheaper than pivoting back.
_FRACTIONAL = 1e-6


class Node(NamedTuple):
    """The optimum of the LP once the variables in `fixed` have their `values`, in that order."""

    fixed: Integers
    values: Floats
    point: Floats
    objective: float


class ExactDiver:
    def __init__(self, problem: Problem, tools: Tools, cutoff: Callable[[], float] = lambda: np.inf) -> None:
        """`cutoff` gives the greatest objective that is of use. It may fall during a dive."""
        self._meter, self._cutoff = tools.meter, cutoff
        self.lp = LinearProgram(problem, tools.services.should_stop)
        self._diver = Diver(problem, 0)  # Other techniques use the shared one while our LP is being solved.
        self._integers = np.flatnonzero(problem.is_integer)
        self.blocks = integer_blocks(problem)
        self._is_decision = decisions(problem, self.blocks)
        self.set_up_work = self.lp.set_up_work + _SET_UP_PASSES * problem.size + _SET_UP_WORK
        self.root: Node | None = None
        self.root_work = self._lp_work = 0

    def solve_root(self, work_limit: float) -> Sliced[Status]:
        """Go on with the root LP. Once that is optimal, `root` holds it."""
        status = yield from self._timed(self.lp.solve(work_limit))
        self.root_work = self._lp_work
        if status is Status.OPTIMAL and (solution := self.lp.solution()) is not None:
            self.lp.stop_perturbing()
            self.root = Node(self._integers[:0], solution[0], solution[0], self.lp.objective)
        return status

    def dive(self, node: Node, allowance: float) -> Sliced[Node | None]:
        """Round up the largest fractions, since too little capacity costs more than too much. A cheap batch doubles."""
        size = _FIRST_BATCH if allowance < np.inf else len(self._integers)
        patience = _DIVE_PATIENCE * self.root_work + _LEAST_DIVE_WORK
        hurry_at = self._lp_work + patience
        while len(fractional := self._fractional(node.point)):
            if node.objective >= self._cutoff():
                return None
            if self._lp_work > hurry_at:
                allowance, hurry_at = 2 * allowance, self._lp_work + patience / 4
            batch = fractional[:size]
            if len(batch) > 1:
                child = yield from self._child(node, batch, np.ceil(node.point[batch]), allowance)
            elif (child := (yield from self._better_branch(node, batch, allowance))) is None:
                return None
            if child is None:
                size = max(len(batch) // _SHRINKING, 1)
            else:
                size, node = len(batch) * (2 if child.objective - node.objective < allowance / 2 else 1), child
        return node

    def solve(self, fixed: Integers, values: Floats, cutoff: float) -> Sliced[Node | None]:
        """Fix and propagate, and then solve the LP. None if either fails, or if the objective exceeds the cutoff."""
        diver, integers = self._diver, self._integers
        yield from diver.begin()
        if not (yield from diver.fix(new_agenda(fixed.astype(np.uint32), values), conflicts=0)):
            return None
        self.lp.set_bounds(integers, *(bounds[integers] for bounds in diver.bounds()))
        basis, iterations = self.lp.basis(), self.lp.iterations
        status = yield from self._timed(self.lp.solve(_LEAST_LP_WORK + _LP_PATIENCE * self.root_work, cutoff))
        solution = self.lp.solution() if status is Status.OPTIMAL and self.lp.objective <= cutoff else None
        if solution is None and basis.valid and self.lp.iterations - iterations > _WAY_BACK_ITERATIONS:
            self.lp.go_back_to(basis)
        return solution and Node(fixed, values, solution[0], self.lp.objective)

    def _better_branch(self, node: Node, variable: Integers, allowance: float) -> Sliced[Node | None]:
        for _ in range(_MOST_WIDENINGS):
            for rounded in (np.ceil, np.floor):
                if child := (yield from self._child(node, variable, rounded(node.point[variable]), allowance)):
                    return child
            if node.objective + allowance >= self._cutoff():
                break
            allowance *= _SHRINKING
        return None

    def _child(self, node: Node, batch: Integers, rounded: Floats, allowance: float) -> Sliced[Node | None]:
        values = node.values.copy()
        values[batch] = rounded
        return self.solve(np.append(node.fixed, batch), values, min(node.objective + allowance, self._cutoff()))

    def _timed(self, job: Sliced[Status]) -> Sliced[Status]:
        status, work = yield from counted(self._meter.phase("exact LP", job))
        self._lp_work += work
        return status

    def _fractional(self, point: Floats) -> Integers:
        """The fractional decisions, or else the other fractional integers. The largest fractions come first."""
        fractions = point[self._integers] - np.floor(point[self._integers] + _FRACTIONAL)
        places = np.flatnonzero(fractions > _FRACTIONAL)
        places = places[self._is_decision[places]] if self._is_decision[places].any() else places
        return self._integers[places[np.argsort(-fractions[places], kind="stable")]]
