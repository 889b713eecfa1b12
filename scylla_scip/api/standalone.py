"""The client for Scylla alone, with no branch-and-bound: its clock, its limits, its solutions and its status."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Rounder, Separator
from scylla_scip.core.scaling import ObjectiveScale
from scylla_scip.core.statistics import Solution, StartOutcome, Statistics, StopReason
from scylla_scip.heuristics.start.repair import FINDER as START_FINDER
from scylla_scip.heuristics.tools import is_large
from scylla_scip.parallel.cluster.executor import on_cluster
from scylla_scip.parallel.worker_process import Relocator
from scylla_scip.planning.goals import Goals
from scylla_scip.plugin.budget import quick_call
from scylla_scip.plugin.effort import WORK_PER_SECOND
from scylla_scip.plugin.faults import warn
from scylla_scip.plugin.heuristic import ScyllaHeur
from scylla_scip.plugin.limits import STOP_REASONS
from scylla_scip.scip.subsolvers.nonlinear import NlpCompletion
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.solver import Client, Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import PRESOLVE_PASSES, Allowance, Job

_MOST_PRESOLVE_SHARE = 0.3  # Of the time limit, in a large problem.
_OPTIMALITY_TOLERANCE = 1e-6  # Relative.
_BOUND_SHARE_FOR_GAP = 0.15  # Of the work, if the user waits for a gap.
_LIMIT_STATUSES: dict[StopReason | None, str] = {StopReason.TIME_LIMIT: "timelimit", StopReason.STALLED: "stalllimit"}


class Task(NamedTuple):
    """A problem, and how its points relate to the user's model."""

    problem: Problem
    check: Callable[[Floats], float | None]  # The point's objective in the user's model, or None if it is no solution.
    as_variables: Callable[[Floats], Floats]  # The values of the user's variables.
    may_presolve: bool
    is_faithful: bool = True  # It has the model's objective, and all of its solutions.
    known: Delta = NO_NEWS  # An incumbent or a cutoff.
    start: Floats | None = None
    rounder: Rounder | None = None
    separator: Separator | None = None
    completion: NlpCompletion | None = None
    scale: ObjectiveScale = ObjectiveScale()  # From the problem's objective to the model's.


class Standalone(Client):
    """Its clock starts as it is made. `listener` gets each new best, and may move `time_limit` or `end` the run."""

    def __init__(self, heur: ScyllaHeur, options: Options, time_limit: float, sign: float = 1.0) -> None:
        """`heur` has the other keywords, and gets the statistics. `sign` is -1 if the user's model maximises."""
        self.time_limit, self.options = time_limit, options
        self.statistics = heur.statistics = Statistics()
        self.stop = StopSignal(self._limit_reached)
        self.listener: Callable[[Solution], None] = lambda solution: None
        self.log: Callable[[str], None] = lambda text: None
        self.is_enabled = options.max_rounds != 0 and options.time_limit > 0 and heur._schedule["freq"] >= 0
        self.goals = Goals()
        self.spare_with_solution = self.spare_without_solution = 0.0  # The share of the time that is left for others.
        self.is_interrupted = False
        self.status = ""
        self.solutions: list[Solution] = []  # With SCIP's names for the finders.
        self.best_point: Callable[[], Floats | None] = lambda: None  # In the user's variables.
        self.rejected: Floats | None = None
        self.nearest: Floats | None = None
        self._sign, self._started = sign, time.perf_counter()
        self._scheduler = heur._scheduler
        self._solver: Solver | None = None
        self._work_left = math.inf
        self._rounds_logged = 0

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def objective(self) -> float | None:
        return self.solutions[-1].objective if self.solutions else None

    @property
    def bound(self) -> float | None:
        """No solution of the user's model is better. Any thread may ask."""
        if self.status == "optimal":
            return self.objective
        if self._solver is None or not self._is_faithful or not math.isfinite(inner := self._solver.dual_bound):
            return None
        bound, objective = float(self._task.scale.outward(inner)), self.objective
        # A solution may owe a little to the tolerances.
        return objective if objective is not None and self._sign * (bound - objective) > 0 else bound

    @property
    def _is_faithful(self) -> bool:
        return self._task.is_faithful and (self._task.separator is None or self._task.separator.is_exact)

    def end(self, status: str) -> None:
        """With one of SCIP's words for a status. Any thread may call it."""
        self.status = self.status or status
        self.is_interrupted |= status == "userinterrupt"
        self.stop.set(STOP_REASONS.get(status, StopReason.OTHER_LIMIT))

    def note_best(self, objective: float, finder: str, point: Callable[[], Floats]) -> None:
        self.solutions.append(solution := Solution(self.seconds, objective, finder))
        self.best_point = point
        self.listener(solution)
        self._check_goals()

    def search(self, task: Task) -> None:
        self._task, problem, timing = task, task.problem, self.options.timing
        is_affordable = PRESOLVE_PASSES * problem.size <= _MOST_PRESOLVE_SHARE * WORK_PER_SECOND * self.time_limit
        presolves = task.may_presolve and (is_affordable or not is_large(problem))
        served = services(self.stop, presolves, task.rounder, task.separator)
        job = Job(problem, self.options)
        if self.goals.needs_bound:
            job = job._replace(bound_share=_BOUND_SHARE_FOR_GAP)
        self._solver = solver = Solver(job, served, self.statistics, self.stop, Relocator())
        solver.receive(task.known)
        if self.is_enabled:
            self.statistics.calls += 1
            self.log(
                f"call on {problem.row_count} rows, {problem.column_count} columns, {problem.nonzero_count} nonzeros"
            )
            if task.start is not None and self.statistics.start is not None:
                solver.repair(task.start, self.statistics.start, self)
                self.log(f"{self.statistics.start.source} {self.statistics.start}")
            if "start" not in timing:
                solver.presolve(self)
            self._work_left = math.inf if "node" in timing else quick_call(problem.size)
            scheduler = self._scheduler if "node" in timing else None
            if scheduler is not None and task.separator is not None:
                scheduler = None
                warn("Scylla searches without the cluster, as a constraint handler runs only in this process")
            with on_cluster(scheduler, solver, self, served.presolver is not None, warn):
                solver.run(self)
            self.log(f"call ends ({self.statistics.stop_reason}), new best solutions: {len(self.statistics.solutions)}")
        if not (self.stop() or (self.is_enabled and self.solutions)):  # Presolve may still settle the model.
            solver.presolve(self)
        self.nearest = solver.nearest_point
        if self.status in ("", "gaplimit"):
            self.status = self._proven_status(solver) or self.status

    def final_status(self) -> str:
        if self.statistics._reason is StopReason.NOT_CALLED and self.stop.reason is not None:
            self.statistics._stop(self.stop.reason)
        return self.status or _LIMIT_STATUSES.get(self.stop.reason, "finished")

    def check(self, candidate: Candidate) -> bool:
        task, statistics = self._task, self.statistics
        with statistics._timing("trySol"):
            objective = task.check(candidate.point)
        if objective is None:
            self.rejected = candidate.point
            if candidate.finder == START_FINDER and statistics.start is not None and not statistics.solutions:
                statistics.start.outcome = StartOutcome.REJECTED.value
        elif self.objective is None or self._sign * objective < self._sign * self.objective:
            statistics._note_solution(Solution(self.seconds, objective, candidate.finder))
            self.log(f"solution {objective:.9g} by {candidate.finder}")
            finder = "scylla" if self.is_enabled else candidate.finder
            self.note_best(objective, finder, lambda: task.as_variables(candidate.point))
        return objective is not None

    def complete(self, point: Floats, search_work: int) -> tuple[Floats | None, int]:
        return (None, 0) if self._task.completion is None else self._task.completion.complete(point, search_work)

    def allowance(self) -> Allowance:
        self._check_goals()
        return Allowance(self._work_left, self._work_left)

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        self._work_left -= work
        if self.options.verbosity > 1 and (rounds := self.statistics.rounds) > self._rounds_logged:
            self._rounds_logged = rounds
            self.log(f"round {rounds}, {self.statistics.lp_iterations} LP iterations")

    def _check_goals(self) -> None:
        if self.objective is not None and (status := self.goals.status(self.objective, self.bound, self._sign)):
            self.end(status)

    def _limit_reached(self) -> StopReason | None:
        seconds, share = self.seconds, 1 - (self.spare_with_solution if self.solutions else self.spare_without_solution)
        if seconds >= share * self.time_limit:
            return StopReason.TIME_LIMIT
        if self.goals.stall is not None and self.solutions and seconds - self.solutions[-1].time >= self.goals.stall:
            return StopReason.STALLED
        return StopReason.OWN_TIME_LIMIT if seconds >= share * self.options.time_limit > 0 else None

    def _proven_status(self, solver: Solver) -> str:
        """Empty if the search has proved nothing."""
        if not (self.solutions and self._is_faithful):
            return ""
        return "optimal" if solver.cutoff - solver.dual_bound <= _OPTIMALITY_TOLERANCE else ""
