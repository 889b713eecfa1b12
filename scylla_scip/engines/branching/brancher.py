"""Solves a small MIP with a linear objective. Its LPs are perturbed, so its answers prove nothing."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import SLICE_WORK, Answer, Sliced, scattered_work
from scylla_scip.core.records import Records
from scylla_scip.core.scaling import objective_step
from scylla_scip.engines.branching.nodes import INTEGER_TYPE, new_tree
from scylla_scip.engines.branching.search import ENDED, FAILED, FOUND, Simplex, search_on
from scylla_scip.engines.propagation.domains import NONE, new_domains, reset, signed_bounds
from scylla_scip.engines.simplex.pivoting import PAUSED
from scylla_scip.engines.simplex.reoptimiser import Reoptimiser

_SET_UP_WORK, _SET_UP_PASSES, _CALL_WORK = 700_000, 60, 50_000
_RELATIVE_GAIN, _STEP_SHARE = 1e-6, 0.999  # A further solution must gain this much, or nearly a step of the objective.
_REMEMBERED = 4  # An inherited pseudocost counts as at most so many observations, since it is from another subproblem.


class Brancher:
    def __init__(self, problem: Problem, generator: np.random.Generator, guide: Floats, pseudocosts: Records) -> None:
        """A plunge takes the branch that holds `guide`. `pseudocosts` has a pair for each integer variable."""
        self._problem, self._lp, self._domains = problem, Reoptimiser(problem, generator), new_domains(problem, 0)
        self._domains.bounds[:], self._domains.latest[:] = signed_bounds(problem.lower, problem.upper), NONE
        columns, variables = np.flatnonzero(problem.is_integer), self._lp.tableau.variables
        integers = np.zeros(len(columns), INTEGER_TYPE)
        integers["column"], integers["unit"] = columns, self._lp.units[columns]
        integers["lower"], integers["upper"] = variables["lower"][columns], variables["upper"][columns]
        integers["guide"] = np.rint(guide[columns])
        self._tree = new_tree(integers, pseudocosts.ravel(), generator)
        self._best: Floats | None = None
        self._has_lost_node = False

    def pseudocosts(self) -> Records:
        """For the next sub-MIP."""
        pseudocosts = self._tree.pseudocosts.reshape(-1, 2).copy()
        excess = np.maximum(pseudocosts["count"] / _REMEMBERED, 1.0)
        pseudocosts["total"] /= excess
        pseudocosts["count"] /= excess
        return pseudocosts

    def solve(self, cutoff: float, work_limit: int, offer: Callable[[Floats], object] = id) -> Sliced[Answer]:
        """Seek the best point with an objective of at most `cutoff`. It may be called only once.

        `offer` gets each better point at once, since the search may end between any two slices.
        """
        problem, lp, domains = self._problem, self._lp, self._domains
        yield _SET_UP_WORK + _SET_UP_PASSES * problem.size
        self._tree.state["cutoff"] = cutoff - problem.offset
        if not reset(domains, problem.lhs, problem.rhs, cutoff - problem.offset):
            return Answer(None, is_solved=True)
        simplex, status = Simplex(lp.tableau, lp.factors, lp.pivot, lp.refactoring), PAUSED
        count, end = 0, work_limit * SLICE_WORK // scattered_work(problem, SLICE_WORK)
        while count < end and status not in (ENDED, FAILED):
            status = search_on(self._tree, domains, simplex, min(end, count + SLICE_WORK // 2))
            if status == FOUND and self._take(point := problem.tidied(lp.point())):
                offer(point)
            before, count = count, int(lp.factors.state["work"][0] + domains.state["work"][0])
            yield scattered_work(problem, count - before) + _CALL_WORK
        return Answer(self._best, status == ENDED and not self._has_lost_node)

    def _take(self, point: Floats) -> bool:
        problem, state = self._problem, self._tree.state[0]
        if not problem.is_feasible(point):  # Beside a big-M, rounding a nearly integral value can break a row.
            self._has_lost_node = True
            return False
        self._best, objective = point, problem.objective(point)
        gain = max(_STEP_SHARE * objective_step(problem), _RELATIVE_GAIN * max(1.0, abs(objective)))
        state["cutoff"] = min(objective - gain - problem.offset, state["cutoff"])
        return True
