"""What happened in one solve: `heur.statistics`."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

_SOLUTIONS_SHOWN = 8


class Solution(NamedTuple):
    """A new best solution that SCIP accepted. The time is on SCIP's clock, the objective in the model's own sense."""

    time: float
    objective: float
    finder: str


@dataclass
class Statistics:
    """Scylla's counters for one solve. Prints as a short table."""

    calls: int = 0
    rounds: int = 0
    lp_iterations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)  # By phase.
    stop_reason: str = "not called"
    solutions: list[Solution] = field(default_factory=list)

    def __str__(self) -> str:
        lines = [
            ("calls", f"{self.calls:,}"),
            ("rounds", f"{self.rounds:,}"),
            ("LP iterations", f"{self.lp_iterations:,}"),
            ("stop reason", self.stop_reason),
            ("seconds", f"{sum(self.seconds.values()):.3f}"),
            *((f"  {phase}", f"{seconds:.3f}") for phase, seconds in self.seconds.items()),
            ("solutions", f"{len(self.solutions):,}"),
            *self._solution_lines(),
        ]
        width = max(len(label) for label, _ in lines)
        return "\n".join(f"{label:<{width}}  {value}".rstrip() for label, value in lines)

    def _solution_lines(self) -> list[tuple[str, str]]:
        lines = [(f"  at {found.time:.3f} s", f"{found.objective:<16.9g} {found.finder}") for found in self.solutions]
        if len(lines) > _SOLUTIONS_SHOWN:
            lines[1 : 2 - _SOLUTIONS_SHOWN] = [("  ...", "")]
        return lines

    @contextlib.contextmanager
    def _timing(self, phase: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] = self.seconds.get(phase, 0.0) + time.perf_counter() - started
