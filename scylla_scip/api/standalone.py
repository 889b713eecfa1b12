"""The client for Scylla alone, with no branch-and-bound: its clock, its limits, its solutions and its status."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from scylla_scip.client.session import Session, Task, quick_call
from scylla_scip.client.settings import Settings
from scylla_scip.core.errors import warn
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import STOP_REASONS, Solution, Statistics, StopReason
from scylla_scip.parallel.cluster.executor import on_cluster
from scylla_scip.planning.goals import Goals
from scylla_scip.scip.subsolvers.verdict import Judge
from scylla_scip.search.delta import NO_NEWS, Delta
from scylla_scip.search.proof import Proof, Verdict, is_gain
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance

_LIMIT_STATUSES: dict[StopReason | None, str] = {StopReason.TIME_LIMIT: "timelimit", StopReason.STALLED: "stalllimit"}


class Original(NamedTuple):
    """The user's model or arrays."""

    check: Callable[[Floats], float | None]  # The objective of a point of the search, or None if it is no solution.
    as_variables: Callable[[Floats], Floats]  # From such a point to the values of the user's variables.
    ask: Callable[["Standalone"], Verdict]  # For SCIP's verdict. It gives the run any better point too.


class _Clock:
    """It starts as it is made."""

    def __init__(self) -> None:
        self._started, self._stopped_at = time.perf_counter(), 0.0

    @property
    def seconds(self) -> float:
        return (self._stopped_at or time.perf_counter()) - self._started

    @contextlib.contextmanager
    def stopped(self) -> Iterator[None]:
        self._stopped_at = time.perf_counter()
        try:
            yield
        finally:
            self._started, self._stopped_at = self._started + time.perf_counter() - self._stopped_at, 0.0


class Standalone(Session):
    """Its clock starts as it is made. `listener` gets each new best, and may move `time_limit` or `end` the run."""

    def __init__(
        self, settings: Settings, time_limit: float, sign: float = 1.0, main: "Standalone | None" = None
    ) -> None:
        """`sign` is -1 if the user's model maximises. A run that serves a `main` one has its clock and interrupts."""
        super().__init__(settings.options, Statistics(), StopSignal(self._limit_reached))
        self.time_limit, self.is_enabled, self.proof = time_limit, settings.allows_search, Proof(sign)
        self.listener: Callable[[Solution], None] = lambda solution: None
        self.write_line: Callable[[str], None] = lambda text: None
        self.goals = Goals()
        self.spare_with_solution = self.spare_without_solution = 0.0  # The seconds that it leaves for others.
        self.cancellations: list[Callable[[], bool]] = [] if main is None else [lambda: main.is_interrupted]
        self.solutions: list[Solution] = []  # With SCIP's names for the finders.
        self.best_point: Callable[[], Floats | None] = lambda: None  # In the user's variables.
        self.ended_by = ""  # The status that `end` has given.
        self._sign, self._scheduler, self._is_interrupted = sign, settings.scheduler, False
        self._clock: _Clock = _Clock() if main is None else main._clock
        self.earlier_solutions = [] if main is None else main.statistics.solutions.copy()
        self._work_left = math.inf

    @property
    def seconds(self) -> float:
        return self._clock.seconds

    @property
    def is_interrupted(self) -> bool:
        """By the user, through `end` or one of the `cancellations`."""
        if not self._is_interrupted and any(test() for test in self.cancellations):
            self.end("userinterrupt")
        return self._is_interrupted

    @property
    def objective(self) -> float | None:
        return self.solutions[-1].objective if self.solutions else None

    @property
    def bound(self) -> float | None:
        """No solution of the user's model is better. Any thread may ask."""
        return self.proof.bound(self.objective)

    def status(self) -> str:
        """As the run ends. A proof counts for more than a limit, but not for more than the user's own goal."""
        if self.statistics._reason is StopReason.NOT_CALLED and self.stop.reason is not None:
            self.statistics._stop(self.stop.reason)
        if self.ended_by not in ("", "gaplimit"):
            return self.ended_by
        return self.proof.status(self.objective) or self.ended_by or _LIMIT_STATUSES.get(self.stop.reason, "finished")

    def end(self, status: str) -> None:
        """With one of SCIP's words for a status. Any thread may call it."""
        self.ended_by = self.ended_by or status
        self._is_interrupted |= status == "userinterrupt"
        self.stop.set(STOP_REASONS.get(status, StopReason.OTHER_LIMIT))

    def is_better(self, objective: float) -> bool:
        return self.objective is None or self._sign * objective < self._sign * self.objective

    def note_best(self, objective: float, finder: str, point: Callable[[], Floats]) -> None:
        self.solutions.append(solution := Solution(self.seconds, objective, finder))
        self.best_point = point
        self.listener(solution)
        self._check_goals()

    def search(self, task: Task, original: Original, known: Delta = NO_NEWS, start: Floats | None = None) -> None:
        """`known` has an incumbent or a cutoff."""
        problem, self._original = task.problem, original
        self.open(task, self.goals.needs_bound)
        self.proof.safe_bound = self.safe_bound
        self.solver.receive(known)
        with contextlib.closing(self.solver), self.calling_handlers():
            if self.is_enabled:
                self._call(start)
            if not (self.stop() or (self.is_enabled and self.solutions)):  # Presolve may still settle the model.
                self.solver.presolve(self)
            self._check_goals()
            if self.solver.is_exhausted or problem.column_count == 0:
                self._ask_scip()

    def submit(self, candidate: Candidate) -> bool:
        original = self._original
        if (objective := original.check(candidate.point)) is not None and self.is_better(objective):
            self._note_solution(objective, candidate.finder)
            finder = "scylla" if self.is_enabled else candidate.finder
            self.note_best(objective, finder, lambda: original.as_variables(candidate.point))
        return objective is not None

    def take_from(self, judge: Judge, check: Callable[[Floats], float | None]) -> None:
        """Take SCIP's point if it passes the `check`, and gains more than rounding errors can."""
        objective = None if (point := judge.point) is None else check(point)
        if point is not None and objective is not None and is_gain(objective, self.objective, self._sign):
            self._note_solution(objective, "scip")
            self.note_best(objective, "scip", point.copy)

    def clock_stopper(self) -> Callable[[], contextlib.AbstractContextManager[object]]:
        return self._clock.stopped

    def log(self, text: str, insists: bool = True) -> None:
        if self.options.verbosity:
            self.write_line(text)

    def allowance(self) -> Allowance:
        self._check_goals()
        return Allowance(self._work_left, self._work_left)

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        super().note_progress(work)
        self._work_left -= work

    def _call(self, start: Floats | None) -> None:
        statistics, timing = self.statistics, self.options.timing
        statistics.calls += 1
        self.begin_call("call", start)
        if "start" not in timing:
            self.solver.presolve(self)
        self._work_left = math.inf if "node" in timing else quick_call(self.task.problem.size)
        scheduler = self._scheduler if "node" in timing else None
        if scheduler is not None and self.task.separator is not None:
            scheduler = None
            warn("Scylla searches without the cluster, as a constraint handler runs only in this process")
        with on_cluster(scheduler, self.solver, self, warn):
            self.solver.run(self)
        self.log(f"call ends ({statistics.stop_reason}), new best solutions: {len(statistics.solutions)}")

    def _ask_scip(self) -> None:
        """The search has nothing left to try, so SCIP will most likely settle the model at once."""
        if self.proof.status(self.objective) or not self.follows_handlers:
            return
        self.stop.reset(self._limit_reached)
        if not (self.ended_by or self.stop()):
            with self.statistics._timing("proof"):
                verdict = self._original.ask(self)
            self.proof.verdict = verdict if self.follows_handlers else Verdict()
        self._check_goals()
        self.stop()  # If SCIP has used up the time, the status must say so.

    def _note_solution(self, objective: float, finder: str) -> None:
        self.statistics._note_solution(Solution(self.seconds, objective, finder))
        self.log(f"solution {objective:.9g} by {finder}")

    def _check_goals(self) -> None:
        if self.objective is not None and (status := self.goals.status(self.objective, self.bound, self._sign)):
            self.end(status)

    @property
    def _spare_seconds(self) -> float:
        return self.spare_with_solution if self.solutions else self.spare_without_solution

    def seconds_left(self) -> float:
        return self.time_limit - self._spare_seconds - self.seconds

    def _limit_reached(self) -> StopReason | None:
        seconds, stall = self.seconds, self.goals.stall
        if self.is_interrupted:
            return StopReason.INTERRUPTED
        if self.seconds_left() <= 0:
            return StopReason.TIME_LIMIT
        if stall is not None and self.solutions and seconds - self.solutions[-1].time >= stall:
            return StopReason.STALLED
        return StopReason.OWN_TIME_LIMIT if seconds + self._spare_seconds >= self.options.time_limit > 0 else None
