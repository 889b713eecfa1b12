"""One LP, solved again and again under other bounds."""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced, scattered_work
from scylla_scip.core.records import Records
from scylla_scip.engines.simplex import pivoting
from scylla_scip.engines.simplex.factors import new_factors
from scylla_scip.engines.simplex.loading import choose_units, perturbed_cost, slack_tableau
from scylla_scip.engines.simplex.pivoting import Pivot, pivot_on, set_bounds
from scylla_scip.engines.simplex.refactoring import new_refactoring, refactor
from scylla_scip.engines.simplex.vectors import new_vector

SET_UP_PASSES = 40  # The work of making a `Reoptimiser`, in passes over the problem.
_ROOM_PASSES, _LEAST_ROOM = 3, 400_000  # A factor may hold so many times the problem's size, and so many entries more.
# The basis is refactorised once the etas have cost more work than that takes. `solve` waits `_TRIAL_PATIENCE` times as
# long, because after a refactorisation `revert` needs another one.
_TRIAL_PATIENCE, _TRIAL_ETAS = 4, 20
_CALL_WORK = 25_000
_MOST_STALE = 5  # A solve gives up after so many refactorisations in a row without a pivot.


class Result(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    CUT_OFF = auto()
    UNFINISHED = auto()


_RESULTS = {pivoting.OPTIMAL: Result.OPTIMAL, pivoting.INFEASIBLE: Result.INFEASIBLE, pivoting.CUT_OFF: Result.CUT_OFF}


class _Checkpoint(NamedTuple):
    variables: Records  # As bytes: NumPy copies records field by field.
    basis: Integers
    objective: float
    generation: int  # The number of the factorisation that, with its first `etas` updates, represents this basis.
    etas: int


class Reoptimiser:
    """The relaxation of a problem with a linear objective. Its costs are perturbed, so its answers prove nothing."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem = problem
        height, width = problem.row_count, problem.column_count + problem.row_count
        self.units = choose_units(problem)
        self.tableau = slack_tableau(problem, self.units)
        self.factors = new_factors(height, _ROOM_PASSES * problem.size + _LEAST_ROOM)
        vectors = new_vector(height), new_vector(width), new_vector(height)
        self.pivot = Pivot(*vectors, np.empty(width + 1, np.uint32), np.empty(width), np.empty(width))
        self.refactoring = new_refactoring(perturbed_cost(self.tableau, generator), self.pivot.column)
        self._generation, self._is_stale = 0, True
        self._kept: _Checkpoint | None = None
        self._factor_work = self._charged = 0

    @property
    def objective(self) -> float:
        return float(self.tableau.state["objective"][0]) + self._problem.offset

    @property
    def pivots(self) -> int:
        return int(self.tableau.state["pivots"][0])

    def point(self) -> Floats:
        return (self.tableau.variables["value"] * self.units)[: self._problem.column_count]

    def reduced_costs(self, which: Integers) -> Floats:
        return self.tableau.variables["reduced"][which] / self.units[which]

    def remedies(self, which: Integers) -> Floats:
        """After INFEASIBLE: how much raising each variable by one would reduce the violation of the Farkas row."""
        return self.tableau.state["direction"][0] * self.pivot.row.values[which] / self.units[which]

    def set_bounds(self, which: Integers, lower: Floats, upper: Floats) -> None:
        units = self.units[which]
        set_bounds(self.tableau, self.factors.row_place, which, lower / units, upper / units)

    def solve(self, cutoff: float, work_limit: int) -> Sliced[Result]:
        """It goes on from where the last solve stopped, and ends early once the objective is above `cutoff`."""
        state, stale = self.factors.state[0], 0
        end, eta_work = int(state["work"]) + work_limit, int(state["eta_work"])
        while state["work"] < end and stale < _MOST_STALE:
            if self._is_stale:
                eta_work = 0
                if not self._refactor():
                    break
            pivots, pause_at = self.pivots, min(end, int(state["work"]) + min(SLICE_WORK // 2, 2 * self._factor_work))
            status = pivot_on(self.tableau, self.factors, self.pivot, cutoff - self._problem.offset, pause_at)
            yield self._charge()
            if status in _RESULTS:
                return _RESULTS[status]
            stale = stale + 1 if self.pivots == pivots and status == pivoting.STALE else 0
            is_worn = state["eta_work"] - eta_work > _TRIAL_PATIENCE * self._factor_work
            self._is_stale = status == pivoting.STALE or bool(is_worn)
        yield self._charge()
        return Result.UNFINISHED

    def keep(self) -> None:
        """Make the optimal basis at hand the one that `revert` goes back to."""
        tableau, factors = self.tableau, self.factors
        factors.state["work"] += 3 * len(tableau.variables)
        variables, etas = tableau.variables.view("u1").copy(), int(factors.state["etas"][0])
        self._kept = _Checkpoint(
            variables, factors.basis.copy(), float(tableau.state["objective"][0]), self._generation, etas
        )

    def revert(self) -> Sliced[None]:
        """Go back to the kept basis and its bounds. That only drops etas, unless it is time for new factors."""
        tableau, factors, kept = self.tableau, self.factors, self._kept
        assert kept is not None
        tableau.variables.view("u1")[:], factors.basis[:] = kept.variables, kept.basis
        tableau.state["objective"] = kept.objective
        tableau.is_listed[:], tableau.state["infeasible"] = False, 0
        state = factors.state[0]
        state["etas"] = kept.etas
        state["work"] += 2 * len(tableau.variables)
        is_worn = state["eta_work"] * kept.etas > self._factor_work * (kept.etas + _TRIAL_ETAS)
        self._is_stale = kept.generation != self._generation or bool(is_worn)
        if self._is_stale and (yield from self.solve(np.inf, 10 * self._factor_work)) is Result.OPTIMAL:
            self.keep()

    def _refactor(self) -> bool:
        self._generation += 1
        self._is_stale = not refactor(self.tableau, self.factors, self.refactoring)
        self._factor_work = int(self.factors.state["factor_work"][0]) + 2 * _CALL_WORK
        return not self._is_stale

    def _charge(self) -> int:
        before, self._charged = self._charged, int(self.factors.state["work"][0])
        return scattered_work(self._problem, self._charged - before) + _CALL_WORK
