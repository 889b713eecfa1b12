"""What happened in one solve: `heur.statistics`."""

from dataclasses import dataclass, field
from typing import NamedTuple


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
