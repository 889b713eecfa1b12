"""The dual bound: from the root LP's multipliers, and from an LP solve of its own that takes a small share of the work.

It stays in the original problem, because presolve works with tolerances and so must not enter a proof. It draws no
random number and moves no LP solver of the search, so the techniques run as they would without it.
"""

import math

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import LpSolver, Objective, Outcome, Sliced
from scylla_scip.core.scaling import objective_step
from scylla_scip.engines.exact.linear_program import Status
from scylla_scip.engines.exact.simplex import SimplexSolver
from scylla_scip.engines.lp.dual_bound import DualBound
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Expected, Steps
from scylla_scip.heuristics.tools import Tools

_SET_UP_PASSES = 20
_STEP_MARGIN = 1e-6  # Costs count as multiples of a step even if they are off by this share.
_FIRST_PASSES, _FIRST_WORK, _GROWTH = 100, 1e7, 1.3  # The LP is solved in instalments, from the less of the two.
_SIMPLEX_PASSES = 300  # The simplex method begins once an instalment covers so many passes.
_SIMPLEX_ROW_WORK = 0.1  # It also waits for this times the rows squared. Before that it would only take memory.
_PDHG_TOLERANCE = 1e-9


class Bounding:
    """Keeps the work on the bound within its share."""

    def __init__(self, context: Context, share: float) -> None:
        self._search, self._share = _BoundSearch(context), share
        # The job must not refer to this object: a cycle would keep the problem and the user's model alive.
        self._job = context.tools.meter.phase("bound", self._search.run())
        self._credit = 0.0
        self._needed = 0.0 if context.problem.hessian is None and self._share > 0 else math.inf

    @property
    def dual_bound(self) -> float:
        return self._search.dual_bound

    @property
    def sees_no_optimum(self) -> bool:
        """Whether the simplex method has found the LP unbounded, or infeasible while there is no solution."""
        status, has_solution = self._search.lp_status, self._search.cutoff < math.inf
        return status is Status.UNBOUNDED or (status is Status.INFEASIBLE and not has_solution)

    def leave_search(self) -> None:
        """The search has moved to a presolved problem, whose multipliers are of no use here."""
        self._search.leave()

    def step(self, search_work: int, cutoff: float = math.inf) -> int:
        """After so much more work of the search, run a slice if the share allows one. Returns its work."""
        self._search.cutoff = cutoff
        self._credit += self._share * search_work
        if self._credit < self._needed:
            return 0
        step = next(self._job, None)
        if isinstance(step, int):
            self._credit, self._needed = self._credit - step, 0.0
            return step
        self._needed = step.work if isinstance(step, Expected) else math.inf
        return 0


class _BoundSearch:
    def __init__(self, context: Context) -> None:
        self.dual_bound, self.cutoff = -math.inf, math.inf
        # The search's context lends its root LP for as long as it is in the same problem.
        self._context: Context | None = context
        tools = context.tools  # A new `Tools` holds none of the search's engines, which can thus be freed.
        self._tools = Tools(tools.problem, tools.options, tools.services, tools.meter, [0])
        self._seen: Floats | None = None  # These are the root LP's multipliers that were last evaluated.
        self._has_cutoff = False
        self._pdhg: LpSolver | None = None
        self._simplex: SimplexSolver | None = None
        self.lp_status = Status.UNFINISHED
        self._forked_at = 0  # The root LP's iterations when our PDHG was forked from it.

    def leave(self) -> None:
        self._context = None

    def run(self) -> Steps[None]:
        problem, tools = self._tools.problem, self._tools
        yield Expected(tools.passes(_SET_UP_PASSES))
        self._safe_bound, self._step = DualBound(problem), objective_step(problem)
        self._objective = Objective.of(problem)
        yield tools.passes(_SET_UP_PASSES)
        yield from self._safe_bound.derive_bounds()
        instalment, optimal = min(tools.passes(_FIRST_PASSES), _FIRST_WORK), None
        while optimal is None or not self._has_cutoff:
            yield from self._follow_search()
            yield Expected(int(instalment))
            if optimal is not None:  # Only the bounds that a cutoff implies can still add to it.
                yield from self._follow_search()
                yield from self._evaluate(optimal)
            elif tools.options.algorithm != "paper" and not (tools.is_large and self._context):
                optimal = yield from self._solve_lp(int(instalment))
            instalment *= _GROWTH

    def _solve_lp(self, work: int) -> Sliced[Floats | None]:
        """Give each method a turn, since neither wins on all LPs. Return the multipliers once they are optimal."""
        problem, tools = self._tools.problem, self._tools
        least_work = max(tools.passes(_SIMPLEX_PASSES), _SIMPLEX_ROW_WORK * problem.row_count**2)
        may_factorise = problem.is_linear and not tools.is_large and work >= least_work
        if self._simplex is None and may_factorise:
            self._simplex = tools.new_simplex(problem)
        self._renew_pdhg()
        for lp_solver in filter(None, (self._simplex, self._pdhg)):
            outcome = yield from lp_solver.project(self._objective, _PDHG_TOLERANCE, work)
            self.lp_status = self._simplex.status if self._simplex else self.lp_status
            yield from self._evaluate(multipliers := lp_solver.dual())
            if outcome is Outcome.CONVERGED and (lp_solver is self._simplex or self.dual_bound > -math.inf):
                self._pdhg = self._simplex = None
                return multipliers
        return None

    def _renew_pdhg(self) -> None:
        """Take over the state of the search's root LP if that has got further than ours."""
        if self._context is None:
            self._pdhg = self._pdhg or HalpernSolver(self._tools.problem, 1)
            return
        root = self._context.tools.halpern
        if self._pdhg is None or self._forked_at + self._pdhg.iterations < root.iterations:
            self._pdhg, self._forked_at = root.fork(), root.iterations

    def _follow_search(self) -> Sliced[None]:
        if not self._has_cutoff and self.cutoff < math.inf:
            self._has_cutoff = True
            yield from self._safe_bound.derive_bounds(self.cutoff)
        if self._context is not None and (multipliers := self._context.hints.multipliers) is not self._seen:
            self._seen = multipliers
            yield from self._evaluate(multipliers)

    def _evaluate(self, multipliers: Floats) -> Sliced[None]:
        bound, offset = (yield from self._safe_bound.at(multipliers)), self._tools.problem.offset
        if self._step and math.isfinite(bound):
            steps = (bound - offset) / self._step
            bound = max(bound, offset + self._step * math.ceil(steps - _STEP_MARGIN * max(1.0, abs(steps))))
        self.dual_bound = max(self.dual_bound, bound)
