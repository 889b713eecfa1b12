"""The default LP solver: restarted reflected Halpern PDHG, warm-started from one projection to the next."""

import copy
import math

import numpy as np

from scylla_scip.core.errors import warn
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import SLICE_WORK, Objective, Outcome, Sliced
from scylla_scip.engines.lp import gpu
from scylla_scip.engines.lp.control import STEP_SIZE, Restarts, StallTest
from scylla_scip.engines.lp.gpu_sweep import GpuSweeper
from scylla_scip.engines.lp.measures import Measures, Norms
from scylla_scip.engines.lp.relaxation import Relaxation, load, unload
from scylla_scip.engines.lp.steps import Dual, Primal
from scylla_scip.engines.lp.sweep import Sweep, Sweeper

# The work of a step, fitted to measured times.
_NONZERO_WORK = 0.8
_LINE_WORK = 1.5
_CACHE_WORK = 500_000  # Around here a step's data outgrows the caches, and its time for each unit doubles.
_STEP_WORK = 100
_SWEEP_WORK = 30_000  # The Python overhead of one call of the kernel.
_MEASURING_STEPS = 2  # What measuring a candidate costs, in steps.

_GPU_SIZE = 500_000  # A problem with so many nonzeros, rows and columns repays the start of a GPU.
_RUNNING_GPU_SIZE = 150_000  # A GPU that has started is faster from this size on.
_GPU_SPEED_UP = 100  # On the work of a step, for a data centre's GPU. Work must not depend on the clock.
_GPU_STEP_WORK = 50_000  # Python's part in launching a step's kernels.

# The steps between two measured candidates grow with the projection's length, within this range.
_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 16, 64
_LONGEST_SLICE = 2  # A slice with threads is at most so many usual ones, in case the other threads get no core.
_WEIGHT_RANGE = 1e8  # How far the primal weight may go from the ratio of the cost's norm to the sides'.

AnySweeper = Sweeper | GpuSweeper


class HalpernSolver:
    """A `protocols.LpSolver`. The first projection also scales and packs the matrix, outside its work limit."""

    iterations: int
    relative_error: float  # By PDLP's test, at the last measured candidate.
    iteration_work: int
    uses_gpu: bool
    _sweeper: AnySweeper | None
    _resumable: Objective | None  # The last objective, or None if the point or the bounds have been set since.

    def __init__(self, problem: Problem, threads: int = 1, uses_gpu: bool | None = None) -> None:
        """By default, a large problem goes to the GPU if there is one."""
        self._relaxation = Relaxation(problem)
        self._threads = threads
        self._choose_device(problem.size >= _GPU_SIZE and gpu.is_present() if uses_gpu is None else uses_gpu)
        self._cost_norms = Norms(0.0, 0.0)
        self._balance = 1.0  # The primal weight over its natural value, so that it follows the objective's scale.
        self._weight = 0.0
        self._inherited_weight: float | None = None
        self._allocate()
        self.set_bounds(problem.lower, problem.upper)

    def fork(self) -> "HalpernSolver":
        """An LP solver that shares this one's matrix, and goes on alone from the same point and bounds."""
        forked = copy.copy(self)
        forked._allocate()
        forked._primal.lower[:], forked._primal.upper[:] = self._primal.lower, self._primal.upper
        forked._primal.candidate[:], forked._dual.candidate[:] = self._primal.candidate, self._dual.candidate
        return forked

    def successor(self, problem: Problem, point: Floats, multipliers: Floats) -> "HalpernSolver":
        """An LP solver for a part of this one's problem, which starts from these points and with the same weight."""
        solver = HalpernSolver(problem, self._threads, self.uses_gpu and problem.size >= _RUNNING_GPU_SIZE)
        solver.start_from(point)
        solver._dual.candidate[:-1] = multipliers[solver._relaxation.row_order]
        solver._inherited_weight = self._weight
        return solver

    def project(self, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        try:
            return (yield from self._project(objective, tolerance, work_limit))
        except gpu.GpuError as error:
            warn(f"Scylla goes on without the GPU, which failed: {error}")
        self._choose_device(False)
        self._sweeper = self._resumable = None
        return (yield from self._project(objective, tolerance, work_limit))

    def set_bounds(self, lower: Floats, upper: Floats) -> None:
        self._load(lower, self._primal.lower)
        self._load(upper, self._primal.upper)
        self._clip_candidate()

    def start_from(self, point: Floats) -> None:
        self._load(np.where(np.isfinite(point), point, 0.0), self._primal.candidate)
        self._clip_candidate()

    def primal(self) -> Floats:
        point = np.empty(len(self._primal.cost))
        if not unload(self._primal.candidate, self._relaxation.column_order, point):
            self._start_afresh()
            unload(self._primal.candidate, self._relaxation.column_order, point)
        return point

    def dual(self) -> Floats:
        multipliers = np.empty(len(self._dual.lhs))
        is_finite = unload(self._dual.candidate, self._relaxation.row_order, multipliers)
        return multipliers if is_finite else np.zeros_like(multipliers)

    def _choose_device(self, uses_gpu: bool) -> None:
        problem = self._relaxation.problem
        work = _NONZERO_WORK * problem.nonzero_count + _LINE_WORK * (problem.row_count + problem.column_count)
        self._cpu_work = int(work * (1 + work / (work + _CACHE_WORK))) + _STEP_WORK
        self.uses_gpu = uses_gpu
        self.iteration_work = self._cpu_work // _GPU_SPEED_UP + _GPU_STEP_WORK if uses_gpu else self._cpu_work

    def _new_sweeper(self) -> AnySweeper:
        relaxation = self._relaxation
        if self.uses_gpu:
            return GpuSweeper(relaxation.on_gpu, self._primal, self._dual)
        return Sweeper(relaxation.columns, relaxation.rows, self._primal, self._dual, self._threads)

    def _project(self, objective: Objective, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        if self._sweeper is None:
            yield from self._relaxation.prepare()
            self._sweeper = self._new_sweeper()
        sweeper = self._sweeper
        # Long epochs are what makes progress, so an unchanged LP goes on with the one that it was in.
        if objective is not self._resumable:
            self._set_objective(objective)
            self._restarts, self._resumable = Restarts(), objective
        sweeper.refresh(self._is_linear)
        if self.uses_gpu:
            yield self._cpu_work  # The copies to the device and back take about as long as a step here.
        if self.iterations == 0 and (yield from self._start_suffices(sweeper, tolerance)):
            return Outcome.CONVERGED
        outcome = yield from self._iterate(sweeper, tolerance, work_limit)
        sweeper.store_candidate()
        if outcome is Outcome.FAILED:
            if not sweeper.measures().is_finite():
                self._start_afresh()
            # A diverging dual point and weight would spoil the next projection, which may have other bounds.
            self._dual.candidate[:] = 0.0
            self._balance, self._resumable = 1.0, None
        return outcome

    def _allocate(self) -> None:
        relaxation = self._relaxation
        width, height = len(relaxation.column_order), len(relaxation.row_order)
        # The iterates end with the zero that the packed matrix's padding reads.
        points, multipliers = np.zeros((3, width + 1)), np.zeros((3, height + 1))
        self._primal = Primal(points[0], points[1], points[2], relaxation.column_step, *np.zeros((6, width)))
        self._dual = Dual(
            multipliers[0],
            multipliers[1],
            multipliers[2],
            relaxation.row_step,
            relaxation.lhs,
            relaxation.rhs,
            reflected_activity=np.zeros(height),
        )
        self._sweeper = self._resumable = None
        self._is_linear = True
        self.iterations = 0
        self.relative_error = math.inf

    def _load(self, source: Floats, packed: Floats) -> tuple[float, float]:
        order = self._relaxation.column_order
        if len(source) != len(order):
            raise ValueError(f"expected a value for each of the {len(order)} variables, but got {len(source)}")
        return load(np.ascontiguousarray(source, np.float64), order, self._primal.step, packed)

    def _clip_candidate(self) -> None:
        self._resumable = None
        point = self._primal.candidate[:-1]
        np.minimum(np.maximum(point, self._primal.lower, out=point), self._primal.upper, out=point)

    def _start_afresh(self) -> None:
        self._primal.candidate[:] = self._dual.candidate[:] = 0.0
        self._clip_candidate()

    def _set_objective(self, objective: Objective) -> None:
        primal = self._primal
        plain, scaled = self._load(objective.linear, primal.cost)
        if not self._is_linear:
            primal.curvature[:] = primal.weight[:] = 0.0
        self._is_linear = True
        for source, packed in ((objective.curvature, primal.curvature), (objective.weight, primal.weight)):
            if source is not None and source.any():
                self._is_linear = False
                more_plain, more_scaled = self._load(source, packed)
                plain, scaled = plain + more_plain, scaled + more_scaled
        if objective.target is not None and objective.weight is not None:
            self._load(np.where(objective.weight != 0, objective.target, 0.0), primal.target)
        elif not self._is_linear:
            primal.target[:] = 0.0
        # Multiplying the objective multiplies the optimal y alike.
        previous, self._cost_norms = self._cost_norms.scaled, Norms(math.sqrt(plain), math.sqrt(scaled))
        if self._cost_norms.scaled != previous and self._inherited_weight is None:
            self._dual.candidate[:] *= self._cost_norms.scaled / previous if previous else 0.0

    def _iterate(self, sweeper: AnySweeper, tolerance: float, work_limit: int) -> Sliced[Outcome]:
        sides, cost = self._relaxation.side_norms, self._cost_norms
        natural_weight = (cost.scaled or 1.0) / (1.0 + sides.scaled)
        if self._inherited_weight:
            self._balance = self._inherited_weight / natural_weight
        self._inherited_weight = None
        restarts, stall_test = self._restarts, StallTest(tolerance)
        work_left = int(work_limit)
        while True:
            if restarts.epoch_steps == 0:
                sweeper.anchor_at_candidate()
            self._weight = weight = natural_weight * self._balance
            steps = min(self._interval(restarts), max(1, work_left // self.iteration_work))
            work_left -= yield from self._advance(sweeper, restarts, steps, weight)
            measures = sweeper.measures()
            if not measures.is_finite():
                return Outcome.FAILED
            error = self._error(measures)
            if error <= tolerance:
                return Outcome.CONVERGED
            if measures.proves_infeasibility():
                return Outcome.FAILED
            if stall_test.has_stalled(restarts.steps, measures.objectives, error):
                return Outcome.STALLED
            if restarts.is_due(measures, weight):
                balance = restarts.restart(measures, measures.errors(sides, cost), weight) / natural_weight
                self._balance = min(max(balance, 1 / _WEIGHT_RANGE), _WEIGHT_RANGE)
            if work_left < self.iteration_work:
                return Outcome.LIMIT

    def _start_suffices(self, sweeper: AnySweeper, tolerance: float) -> Sliced[bool]:
        """Test the point as it stands. A first step, with no weight learnt yet, may throw a good start far away."""
        sweeper.anchor_at_candidate()
        sweeper.run(Sweep(steps=0, steps_before=1, tau=0.0, sigma=0.0, is_linear=self._is_linear, measures=True))
        measures = sweeper.measures()
        suffices = measures.is_finite() and self._error(measures) <= tolerance
        yield self._measuring_work()
        return suffices

    def _error(self, measures: Measures) -> float:
        """The error that is compared with the tolerance. It also sets `relative_error`."""
        sides, cost = self._relaxation.side_norms, self._cost_norms
        self.relative_error = max(measures.errors(sides, cost))
        return max(self.relative_error, measures.scaled_error(sides, cost))

    def _measuring_work(self) -> int:
        return _MEASURING_STEPS * self.iteration_work + _SWEEP_WORK

    def _interval(self, restarts: Restarts) -> int:
        """The steps up to the next measured candidate."""
        if restarts.epoch_steps == 0:
            return 1
        # On a tiny model the interpreter's part of a sweep is worth many steps.
        shortest = max(_SHORTEST_INTERVAL, _SWEEP_WORK // self.iteration_work)
        return min(max(restarts.steps // 4, shortest), _LONGEST_INTERVAL)

    def _advance(self, sweeper: AnySweeper, restarts: Restarts, steps: int, weight: float) -> Sliced[int]:
        """Take the steps in slices and measure the last. Returns their work."""
        # Waking the other threads costs time in every slice, so slices are longer when there are any.
        slice_steps = max(2, SLICE_WORK // self.iteration_work) * min(sweeper.threads, _LONGEST_SLICE)
        total = 0
        while steps:
            count = min(steps, slice_steps)
            steps -= count
            tau, sigma = STEP_SIZE / weight, STEP_SIZE * weight
            sweeper.run(Sweep(count, restarts.epoch_steps, tau, sigma, self._is_linear, measures=steps == 0))
            restarts.count(count)
            self.iterations += count
            work = count * self.iteration_work + (0 if steps else self._measuring_work())
            total += work
            yield work
        return total
