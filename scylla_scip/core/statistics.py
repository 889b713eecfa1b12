"""What happened in one solve: `heur.statistics`."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

_SOLUTIONS_SHOWN = 8


class StopReason(Enum):
    """Why a call ended or was not made. Users see the text, with details in the place of the braces."""

    NOT_CALLED = "not called"
    WORK_LIMIT = "work limit"
    ROUND_LIMIT = "round limit"
    SOLUTION_FOUND = "solution found"
    EXHAUSTED = "nothing left to try"
    NO_VARIABLES = "no variables left"
    REJECTIONS = "SCIP rejected {} points in a row"
    OWN_TIME_LIMIT = "Scylla's time limit"
    TIME_LIMIT = "SCIP's time limit"
    SOLUTION_LIMIT = "SCIP's solution limit"
    GAP_LIMIT = "SCIP's gap limit"
    TARGET_REACHED = "target reached"
    STALLED = "stalled"
    MEMORY_LIMIT = "SCIP's memory limit"
    OTHER_LIMIT = "one of SCIP's limits"
    INTERRUPTED = "interrupted"
    SOLVE_ENDED = "the solve ended"
    STEPPED_ASIDE = "stepped aside: {}"
    SWITCHED_OFF = "switched off by {}"


# By SCIP's status.
STOP_REASONS = {
    "timelimit": StopReason.TIME_LIMIT,
    "userinterrupt": StopReason.INTERRUPTED,
    "terminate": StopReason.INTERRUPTED,
    "sollimit": StopReason.SOLUTION_LIMIT,
    "bestsollimit": StopReason.SOLUTION_LIMIT,
    "gaplimit": StopReason.GAP_LIMIT,
    "primallimit": StopReason.TARGET_REACHED,
    "memlimit": StopReason.MEMORY_LIMIT,
}


class Solution(NamedTuple):
    """A new best solution that SCIP accepted. The time is on SCIP's clock, the objective in the model's own sense."""

    time: float
    objective: float
    finder: str


@dataclass
class TechniqueStatistics:
    attempts: int = 0
    work: int = 0  # About a nanosecond each.
    solutions: int = 0  # New best solutions that SCIP accepted.
    gain: float = 0.0  # The sum of the relative improvements that those made.


class StartOutcome(Enum):
    UNUSED = "not used"
    FEASIBLE = "feasible"
    COMPLETED = "completed"
    REPAIRED = "repaired"
    NOT_REPAIRED = "not repaired"
    REJECTED = "rejected by SCIP"


@dataclass
class StartStatistics:
    """What became of the point that the solve started from."""

    source: str
    given: int  # Values.
    unknown_names: int = 0
    broken_rows: int = 0
    changed: int = 0  # Of the given values, in the first solution.
    changed_integers: int = 0
    outcome: str = StartOutcome.UNUSED.value

    def __str__(self) -> str:
        counts = f"{self.given:,} values given, {self.broken_rows:,} rows broken, {self.changed:,} values changed"
        return f"{self.outcome}: {counts} ({self.changed_integers:,} integer)"


@dataclass
class Statistics:
    """Scylla's counters for one solve. Prints as a short table."""

    calls: int = 0
    rounds: int = 0
    lp_iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)  # By phase.
    stop_reason: str = StopReason.NOT_CALLED.value
    solutions: list[Solution] = field(default_factory=list)
    techniques: dict[str, TechniqueStatistics] = field(default_factory=dict)  # By finder.
    start: StartStatistics | None = None
    diagnosis: str = ""  # Why there is no solution, and what to try. Empty if there is one.
    unseen: list[str] = field(default_factory=list)  # The kinds of constraint that only SCIP's check enforces.
    bound: float | None = None  # Scylla's own dual bound, in the model's sense.
    structure: list[str] = field(default_factory=list)  # What the search has recognised, in plain words.
    uses_gpu: bool = False  # For PDHG.
    _reason = StopReason.NOT_CALLED

    def __str__(self) -> str:
        lines = [
            ("calls", f"{self.calls:,}"),
            ("rounds", f"{self.rounds:,}"),
            ("LP iterations", f"{self.lp_iterations:,}" + (", with a GPU" if self.uses_gpu else "")),
            ("stop reason", self.stop_reason),
            *([("bound", f"{self.bound:.9g}")] if self.bound is not None else []),
            *([("start", str(self.start))] if self.start else []),
            *(("structure", words) for words in self.structure),
            *([("not seen", ", ".join(self.unseen))] if self.unseen else []),
            *([("no solution", self.diagnosis)] if self.diagnosis else []),
            ("seconds", f"{sum(self.seconds.values()):.3f}"),
            *((f"  {phase}", f"{seconds:.3f}") for phase, seconds in self.seconds.items()),
            ("solutions", f"{len(self.solutions):,}"),
            *self._solution_lines(),
            *self._technique_lines(),
        ]
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {value}".rstrip() for label, value in lines)

    def _solution_lines(self) -> list[tuple[str, str]]:
        lines = [(f"  at {found.time:.3f} s", f"{found.objective:<16.9g} {found.finder}") for found in self.solutions]
        if len(lines) > _SOLUTIONS_SHOWN:
            lines[1 : 2 - _SOLUTIONS_SHOWN] = [("  ...", "")]
        return lines

    def _technique_lines(self) -> list[tuple[str, str]]:
        lines = [
            (f"  {name}", f"{each.attempts:8,} {each.work:9.2e} {each.solutions:10,} {each.gain:8.2%}")
            for name, each in self.techniques.items()
        ]
        return [("techniques", "attempts      work  solutions     gain"), *lines] if lines else []

    def _stop(self, reason: StopReason, detail: object = None) -> None:
        self._reason, self.stop_reason = reason, reason.value.format(detail)

    def _note_structure(self, *descriptions: str) -> None:
        self.structure = list(dict.fromkeys([*self.structure, *descriptions]))

    def _note_solution(self, solution: Solution) -> None:
        self.solutions.append(solution)
        self.diagnosis = ""
        self.techniques.setdefault(solution.finder, TechniqueStatistics()).solutions += 1

    def _note_gain(self, finder: str, gain: float) -> None:
        self.techniques.setdefault(finder, TechniqueStatistics()).gain += gain

    def _add(self, other: "Statistics", less: "Statistics | None" = None) -> None:
        """Add the counts of another thread or process. `less` has those that it had reported before."""
        less = less or Statistics()
        for phase, seconds in other.seconds.items():
            self.seconds[phase] = self.seconds.get(phase, 0.0) + (seconds - less.seconds.get(phase, 0.0))
        self.rounds += other.rounds - less.rounds
        self._note_structure(*other.structure)
        self.uses_gpu |= other.uses_gpu
        self.lp_iterations += other.lp_iterations - less.lp_iterations
        for name, new in other.techniques.items():
            totals, old = self.techniques.setdefault(name, TechniqueStatistics()), less.techniques.get(name)
            totals.attempts += new.attempts - (old.attempts if old else 0)
            totals.work += new.work - (old.work if old else 0)

    def _totals(self) -> "Statistics":
        """A copy of the counts that `_add` reads."""
        totals = Statistics()
        totals._add(self)
        return totals

    @contextlib.contextmanager
    def _timing(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - started
