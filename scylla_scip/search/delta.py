"""The one kind of message: between a worker and the shared state, in both directions, and from a client."""

from typing import NamedTuple

from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.hints import LpPoint


class NearMiss(NamedTuple):
    """An integral point that violates few rows."""

    point: Floats
    violations: float


class Delta(NamedTuple):
    """What is new. A field that is None has not changed. It can be pickled, and receiving it twice does no harm.

    Points are in the original variables, but for `lp`.
    """

    solution: Candidate | None = None  # From a worker, one to be checked. To a worker, the best that was accepted.
    cutoff: float | None = None  # The objective to beat: the incumbent's, or a limit that the user has set.
    rejections: int | None = None  # How many points the client has rejected, as far as the sender knows.
    rows: tuple[Rows, ...] | None = None  # All rows that have been added to the problem, the oldest first.
    presolved: PresolveMap | None = None
    client_lp: Floats | None = None  # The solution of the client's root LP, cuts included.
    lp: LpPoint | None = None  # A worker's approximate solution of the LP relaxation.
    near_miss: NearMiss | None = None
    # The rest only goes from a worker to the shared state.
    dual_bound: float | None = None  # A safe one, on the original problem. It holds whichever points are rejected.
    is_exhausted: bool | None = None  # The worker sees nothing left to search. That is no proof.
    lp_gap: float | None = None  # Relative, between its incumbent and its LP. An estimate, and no bound.
    effort: Statistics | None = None  # Its counts since its last report.

    def then(self, newer: "Delta") -> "Delta":
        """The two as one message."""
        return Delta._make(old if new is None else new for old, new in zip(self, newer, strict=True))


NO_NEWS = Delta()
