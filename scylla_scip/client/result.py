"""What one run has brought, for the command and `compare`."""

from dataclasses import dataclass, field

from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.search.proof import relative_gap


@dataclass
class RunResult:
    """`status` is SCIP's, with three more words.

    "finished": Scylla ran alone and ended before any limit. "inaccurate": SCIP's optimum failed the final check.
    "stalllimit": Scylla ran alone, and found nothing better for the seconds that the user allowed.
    """

    status: str
    objective: float | None = None
    time: float = 0.0
    lp_iterations: int = 0
    lp_time: float = 0.0
    solutions: list[Solution] = field(default_factory=list)  # The finder is the heuristic's name in SCIP.
    bound: float | None = None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)

    def count_projections(self, statistics: Statistics) -> None:
        self.lp_iterations, self.lp_time = statistics.lp_iterations, statistics.seconds.get("projection", 0.0)
