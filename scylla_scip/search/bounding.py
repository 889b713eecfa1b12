"""The dual bound: from the root LP's multipliers, and from an LP solve of its own that takes a small share of the work.

It draws no random number and moves no LP solver of the search, so the techniques run as they would without it.
"""

import math
from dataclasses import dataclass

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import LpSolver, Objective, Outcome, Sliced
from scylla_scip.core.scaling import objective_step
from scylla_scip.core.tuning import Tunable
from scylla_scip.engines.lp.dual_bound import DualBound
from scylla_scip.heuristics.context import Context

_STEP_MARGIN = 1e-6  # Relative. Costs count as multiples of a step even if they are a little off.


@dataclass(frozen=True)
class BoundTuning(Tunable):
    share: float = 0.025  # Of all work.
    first_work: int = 10_000_000  # The first instalment of the LP solve.
    growth: float = 1.3  # Each instalment is so many times the last.
    simplex_passes: int = 300  # The simplex method begins once an instalment covers so many passes.
    tolerance: float = 1e-9  # PDHG's.


class Bounding:
    """`bound` holds for the original problem too, since presolve keeps an optimum."""

    def __init__(self, context: Context) -> None:
        self.bound = -math.inf
        self._context, self._tools, self._tuning = context, context.tools, context.tools.tuning[BoundTuning]
        self._job = context.tools.meter.phase("bound", self._run())
        self._seen: Floats | None = None  # The last multipliers of the root LP.
        self._has_cutoff = False
        self._work = self._search_work = self._forked_at = 0
        self._due = 0.0 if context.problem.hessian is None and self._tuning.share > 0 else math.inf

    def step(self, search_work: int) -> int:
        """After so much more work of the search, run a slice if the share allows one. Returns its work."""
        self._search_work += search_work
        if self._search_work * self._tuning.share < self._due:
            return 0
        work = next(self._job, None)
        self._work += work or 0
        self._due = math.inf if work is None else max(self._due, self._work)
        return work or 0

    def _run(self) -> Sliced[None]:
        problem, tools, tuning = self._context.problem, self._tools, self._tuning
        yield from self._wait_for(tools.passes(20))
        self._dual_bound, self._step = DualBound(problem), objective_step(problem)
        yield tools.passes(20)
        yield from self._dual_bound.derive_bounds()
        objective, instalment = Objective.of(problem), float(tuning.first_work)
        pdhg: LpSolver | None = None
        simplex: LpSolver | None = None
        solved: Floats | None = None
        while solved is None or not self._has_cutoff:
            yield from self._follow_search()
            yield from self._wait_for(instalment)
            if solved is not None:  # Only the bounds that a cutoff implies can still add to it.
                yield from self._follow_search()
                yield from self._evaluate(solved)
            elif not tools.is_large and tools.options.algorithm != "paper":
                if simplex is None and problem.is_linear and instalment >= tools.passes(tuning.simplex_passes):
                    simplex = tools.new_simplex(problem)
                if pdhg is None or pdhg.iterations < tools.halpern.iterations - self._forked_at:
                    pdhg, self._forked_at = tools.halpern.fork(), tools.halpern.iterations
                for lp_solver in filter(None, (simplex, pdhg)):
                    outcome = yield from lp_solver.project(objective, tuning.tolerance, int(instalment))
                    yield from self._evaluate(lp_solver.dual())
                    if outcome is Outcome.CONVERGED and (lp_solver is simplex or self.bound > -math.inf):
                        solved = lp_solver.dual()
                        break
            instalment *= tuning.growth

    def _wait_for(self, work: float) -> Sliced[None]:
        """Until the share covers so much more."""
        self._due = max(self._due, self._work + work)
        yield 0

    def _follow_search(self) -> Sliced[None]:
        if not self._has_cutoff and (cutoff := self._context.incumbents.bound) < math.inf:
            self._has_cutoff = True
            yield from self._dual_bound.derive_bounds(cutoff)
        if (multipliers := self._context.hints.multipliers) is not self._seen:
            self._seen = multipliers
            yield from self._evaluate(multipliers)

    def _evaluate(self, multipliers: Floats) -> Sliced[None]:
        bound, offset = (yield from self._dual_bound.at(multipliers)), self._context.problem.offset
        if self._step and math.isfinite(bound):
            steps = (bound - offset) / self._step
            bound = max(bound, offset + self._step * math.ceil(steps - _STEP_MARGIN * max(1.0, abs(steps))))
        self.bound = max(self.bound, bound)
