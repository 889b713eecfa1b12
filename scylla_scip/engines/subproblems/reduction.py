"""A restriction of a linear problem that is presolved as well."""

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.presolve.presolver import Presolver
from scylla_scip.engines.subproblems.restriction import Restriction


class Reduction:
    def __init__(self, restriction: Restriction, presolver: Presolver, problem: Problem) -> None:
        self._restriction, self._presolver = restriction, presolver
        self.problem = problem
        self.columns = restriction.free[presolver.kept]  # Each of its variables is one of the whole problem's.

    @classmethod
    def of(cls, whole: Problem, lower: Floats, upper: Floats) -> Sliced["Reduction | None"]:
        """Return None if no point lies within these bounds."""
        restriction = Restriction(whole, lower, upper)
        yield restriction.work
        if restriction.is_infeasible:
            return None
        presolver = Presolver(restriction.problem)
        problem = yield from presolver.run()
        return None if problem is None else cls(restriction, presolver, problem)

    def expand(self, point: Floats) -> Floats:
        """The whole problem's point for one of this one's."""
        return self._restriction.expand(self._presolver.expand(self.problem.tidied(point)))
