"""One linear program in HiGHS, which stays warm from one solve to the next."""

import threading
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import highspy
import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.exact.interruptible import run_interruptibly

# Each run of HiGHS has a set-up and perturbs the costs anew, so with equal slices a degenerate LP may never end. The
# slices grow instead. A long one still watches `should_stop`.
_SLICE_WORK, _SLICE_SET_UPS = 10 * SLICE_WORK, 6
_FIRST_DENSITY, _SAMPLED_ROWS, _SAMPLING_ITERATIONS = 0.002, 8, 400
_MOST_ITERATIONS = 2**31 - 1
_DUAL, _PRIMAL = 1, 4  # Values of HiGHS's `simplex_strategy`.
_BY_COLUMNS = _MINIMISE = 1


class Status(Enum):
    OPTIMAL = auto()
    CUT_OFF = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()  # Or infeasible.
    UNFINISHED = auto()
    FAILED = auto()


_STATUSES = {
    "kOptimal": Status.OPTIMAL,
    "kObjectiveBound": Status.CUT_OFF,
    "kInfeasible": Status.INFEASIBLE,
    **dict.fromkeys(("kUnbounded", "kUnboundedOrInfeasible"), Status.UNBOUNDED),
    **dict.fromkeys(("kIterationLimit", "kInterrupt"), Status.UNFINISHED),
}


class LinearProgram:
    """A problem's relaxation, less its curvature. Each solve starts from the basis of the one before."""

    def __init__(self, problem: Problem, should_stop: Callable[[], bool], presolves: bool = False) -> None:
        """One that `presolves` has no basis after an unfinished solve, so it must be solved in a single `run`."""
        self.iterations = 0
        self.is_lost = False  # A solve had to be left running. It takes no further calls.
        rows, columns, nonzeros = problem.row_count, problem.column_count, problem.nonzero_count
        self.set_up_work = 400_000 + 300 * (rows + columns) + 25 * nonzeros  # Of each run.
        self._presolves, self._density, self._sampled_at = presolves, _FIRST_DENSITY, 0
        self._unfinished_work = 0  # It has gone into the present solve, which may take several calls.
        self._problem, self._should_stop = problem, should_stop
        self._is_interrupted = is_interrupted = threading.Event()
        self._highs: Any = highspy.Highs()
        # HiGHS keeps the last value of the flag, so the callback must also clear it.
        self._highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(is_interrupted.is_set()))
        self._set(output_flag=False, threads=1, solver="simplex", presolve="on" if presolves else "off")
        self._set(small_matrix_value=1e-12, primal_feasibility_tolerance=min(max(problem.tolerance / 100, 1e-10), 1e-8))
        start, indices, values = problem.columns
        self._is_loaded = highspy.HighsStatus.kError != self._highs.passModel(
            *(columns, rows, nonzeros, _BY_COLUMNS, _MINIMISE, problem.offset),
            *(problem.cost, problem.lower, problem.upper, problem.lhs, problem.rhs),
            *(start.view(np.int32), indices.view(np.int32), values, np.zeros(columns, np.int32)),
        )

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    @property
    def iteration_work(self) -> int:
        """It follows the density of the basis's inverse. Fitted to timings, it is mostly within a factor of two."""
        rows, nonzeros, density = self._problem.row_count, self._problem.nonzero_count, self._density
        return int(6000 + (0.5 + 70 * density**0.5) * rows + 8 * density * nonzeros)

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def set_bounds(self, columns: Any, lower: Floats, upper: Floats) -> None:
        if len(columns) and not self.is_lost:
            self._unfinished_work = 0
            self._highs.changeColsBounds(len(columns), np.asarray(columns, np.int32), lower, upper)

    def set_sides(self, rows: Any, lhs: Floats, rhs: Floats) -> None:
        if len(rows):
            self._highs.changeRowsBounds(len(rows), np.asarray(rows, np.int32), lhs, rhs)

    def stop_perturbing(self) -> None:
        """After a small change of bounds, the removal of a perturbation can take longer than the solve."""
        self._set(dual_simplex_cost_perturbation_multiplier=0.0)

    def basis(self) -> Any:
        return self._highs.getBasis()

    def go_back_to(self, basis: Any) -> None:
        if not self.is_lost:
            self._highs.setBasis(basis)

    def solve(self, work_limit: float, cutoff: float = np.inf, primal: bool = False) -> Sliced[Status]:
        """The dual method ends early once the objective is above `cutoff`."""
        status, spent, least = Status.UNFINISHED, 0, max(_SLICE_WORK, _SLICE_SET_UPS * self.set_up_work)
        while status is Status.UNFINISHED and spent < work_limit and not (self._should_stop() or self.is_lost):
            status, work = self.run(min(work_limit - spent, max(least, 2 * self._unfinished_work)), cutoff, primal)
            spent += work
            self._unfinished_work = self._unfinished_work + work if status is Status.UNFINISHED else 0
            yield work
        return status

    def run(self, work_limit: float, cutoff: float = np.inf, primal: bool = False) -> tuple[Status, int]:
        """One slice, and its work. HiGHS runs on a thread of ours, since it ties its thread pool to the caller."""
        if not self._is_loaded:  # HiGHS refuses a coefficient over 1e15.
            return Status.FAILED, self.set_up_work
        iteration_limit = int(min(work_limit / self.iteration_work + 1, _MOST_ITERATIONS))
        self._set(simplex_iteration_limit=iteration_limit, simplex_strategy=_PRIMAL if primal else _DUAL)
        self._set(objective_bound=float(cutoff))
        self._is_interrupted.clear()
        self.is_lost = True
        if run_interruptibly(self._highs.run, self._is_interrupted.set, self._should_stop) is None:
            return Status.UNFINISHED, self.set_up_work
        self.is_lost, iterations = False, max(self._highs.getInfo().simplex_iteration_count, 0)
        self.iterations += iterations
        status = _STATUSES.get(self._highs.getModelStatus().name, Status.FAILED)
        if self.iterations >= self._sampled_at + _SAMPLING_ITERATIONS and not self._presolves:
            self._sample_density()
        return status, self.set_up_work + self.iteration_work * iterations

    def solution(self) -> tuple[Floats, Floats] | None:
        """The latest basis's point and row multipliers, feasible or not."""
        if self.is_lost or not (solution := self._highs.getSolution()).value_valid:
            return None
        primal, dual = np.array(solution.col_value), np.array(solution.row_dual)
        return (primal, dual) if np.isfinite(primal).all() and np.isfinite(dual).all() else None

    def _sample_density(self) -> None:
        """HiGHS reports no count of its work, and a clock would keep a seed from repeating its run."""
        self._sampled_at, count = self.iterations, self._problem.row_count
        rows = np.random.default_rng(self.iterations).integers(count, size=_SAMPLED_ROWS).tolist()
        answers = [self._highs.getBasisInverseRowSparse(row) for row in rows]
        if all(answer[0] == highspy.HighsStatus.kOk for answer in answers):
            self._density = (self._density + sum(answer[2] for answer in answers) / (count * len(rows))) / 2

    def _set(self, **options: Any) -> None:
        for name, value in options.items():
            if self._highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
                raise RuntimeError(f"this version of HiGHS refuses the option {name} = {value}")
