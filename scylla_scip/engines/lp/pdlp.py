"""OR-Tools' PDLP as an LP solver: the paper's LP solver.

It cannot be interrupted and repeats its set-up in every call, so a projection is a series of iteration-capped calls,
each started from the last one's point and primal weight.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Objective, Outcome, Sliced
from scylla_scip.engines.lp.control import StallTest
from scylla_scip.engines.lp.split import SplitProblem

# Work, fitted to measured times.
_NONZERO_WORK = 3
_LINE_WORK = 12
_STEP_WORK = 3000
_SET_UP_STEPS = 60  # What the set-up of a call costs, in iterations.
_CALL_WORK = 150_000_000
_LEAST_CALL_STEPS = 64  # PDLP considers a restart no sooner.
_MOST_CALL_STEPS = 4096  # The stalling test runs between calls.


def load_pdlp() -> Any:
    """PDLP's module. It is imported late, because OR-Tools brings copies of HiGHS and SCIP that clash with others."""
    try:
        from ortools.pdlp.python import pdlp
    except ImportError as error:
        cause = (
            "it is missing, or clashes with a library that was loaded before it. Install Scylla with pip "
            "in a fresh environment, or keep the default LP solver, halpern, which needs no OR-Tools."
        )
        raise ImportError(f"lpsolver = pdlp cannot load OR-Tools: {cause} ({error})") from error
    return pdlp


def quadratic_program(problem: Problem) -> Any:
    """The relaxation with its linear cost, as PDLP's `QuadraticProgram`."""
    program = load_pdlp().QuadraticProgram()
    program.resize_and_initialize(problem.column_count, problem.row_count)
    program.constraint_matrix = scipy.sparse.csc_matrix(problem.columns.to_scipy(problem.row_count).T)
    program.objective_vector = problem.cost
    program.constraint_lower_bounds, program.constraint_upper_bounds = problem.lhs, problem.rhs
    program.variable_lower_bounds, program.variable_upper_bounds = problem.lower, problem.upper
    return program


def parameters(tolerance: float, iteration_limit: int, threads: int = 1) -> Any:
    from ortools.pdlp import solvers_pb2

    result = solvers_pb2.PrimalDualHybridGradientParams(num_threads=threads)
    result.termination_criteria.iteration_limit = iteration_limit
    optimality = result.termination_criteria.simple_optimality_criteria
    optimality.eps_optimal_absolute = optimality.eps_optimal_relative = tolerance
    return result


class PdlpSolver:
    """A `protocols.LpSolver`."""

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self._split = SplitProblem(problem)
        extended = self._split.problem
        self._program = quadratic_program(extended)
        self._threads = threads
        lines = extended.row_count + extended.column_count
        self.iteration_work = _NONZERO_WORK * extended.nonzero_count + _LINE_WORK * lines + _STEP_WORK
        self.iterations = 0
        self._point = np.zeros(problem.column_count)
        self._multipliers = np.zeros(extended.row_count)
        self._cost_norm = 0.0
        self._primal_weight: float | None = None
        self.set_bounds(problem.lower, problem.upper)

    def project(self, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        self._set_objective(objective)
        call_steps = min(max(_CALL_WORK // self.iteration_work, _LEAST_CALL_STEPS), _MOST_CALL_STEPS)
        step_limit = max(1, work_limit // self.iteration_work)
        stall_test = StallTest(tolerance)
        steps = 0
        while steps < step_limit:
            log = self._call(objective, tolerance, min(call_steps, step_limit - steps))
            steps += max(1, log.iteration_count)
            self.iterations += log.iteration_count
            yield (log.iteration_count + _SET_UP_STEPS) * self.iteration_work
            outcome = _outcome(log)
            if outcome is Outcome.FAILED:
                self._forget_dual()
            if outcome is not Outcome.LIMIT:
                return outcome
            if stall_test.has_stalled(steps, *_progress(log)):
                return Outcome.STALLED
        return Outcome.LIMIT

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._upper = lower.copy(), upper.copy()
        self._program.variable_lower_bounds, self._program.variable_upper_bounds = self._split.bounds(lower, upper)
        self.start_from(self._point)

    def start_from(self, point: Floats) -> None:
        self._point = np.clip(np.where(np.isfinite(point), point, 0.0), self._lower, self._upper)

    def primal(self) -> Floats:
        return self._point.copy()

    def dual(self) -> Floats:
        return self._multipliers[: self._split.original.row_count].copy()

    def _forget_dual(self) -> None:
        self._multipliers = np.zeros_like(self._multipliers)
        self._primal_weight = None

    def _set_objective(self, objective: Objective) -> None:
        program = self._program
        cost, curvature = self._split.cost(objective), self._split.curvature(objective)
        program.objective_vector = cost
        program.constraint_lower_bounds, program.constraint_upper_bounds = self._split.sides(objective)
        squared_norm = np.square(cost).sum()
        if curvature is not None and curvature.any():
            program.set_objective_matrix_diagonal(curvature)
            squared_norm += np.square(curvature).sum()
        else:
            program.clear_objective_matrix()
        previous, self._cost_norm = self._cost_norm, math.sqrt(squared_norm)
        if previous and self._cost_norm and self._primal_weight:
            # Multiplying the objective multiplies the optimal y alike.
            self._multipliers *= self._cost_norm / previous
            self._primal_weight *= self._cost_norm / previous
        elif previous != self._cost_norm:
            self._forget_dual()

    def _call(self, objective: Objective, tolerance: float, steps: int) -> Any:
        """Run PDLP once and take over its point. Returns its `SolveLog`."""
        pdlp = load_pdlp()
        settings = parameters(tolerance, steps, self._threads)
        if self._primal_weight:
            settings.initial_primal_weight = self._primal_weight
        start = pdlp.PrimalAndDualSolution()
        start.primal_solution = self._split.extend_point(self._point, objective)
        start.dual_solution = self._multipliers
        result = pdlp.primal_dual_hybrid_gradient(self._program, settings, start)
        log = result.solve_log
        # After a failure the vectors are rays, or empty.
        if _outcome(log) is not Outcome.FAILED:
            self.start_from(result.primal_solution[: len(self._point)])
            self._multipliers = np.array(result.dual_solution)
            self._primal_weight = log.solution_stats.primal_weight
        return log


def _outcome(log: Any) -> Outcome:
    from ortools.pdlp import solve_log_pb2

    return {
        solve_log_pb2.TERMINATION_REASON_OPTIMAL: Outcome.CONVERGED,
        solve_log_pb2.TERMINATION_REASON_ITERATION_LIMIT: Outcome.LIMIT,
    }.get(log.termination_reason, Outcome.FAILED)


def _progress(log: Any) -> tuple[tuple[float, float], float]:
    """The returned point's primal and dual objective, and its residual."""
    records = log.solution_stats.convergence_information
    record = next((record for record in records if record.candidate_type == log.solution_type), records[0])
    return (record.primal_objective, record.dual_objective), record.l2_primal_residual + record.l2_dual_residual
