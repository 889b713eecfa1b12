"""The one message. Clients, solvers and workers exchange it, in one process or across several."""

import math
from dataclasses import replace
from typing import NamedTuple
from uuid import UUID

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.heuristics.hints import LpPoint


class Allowance(NamedTuple):
    """What the client allows from now on."""

    work: float = math.inf
    longest_step: float = math.inf  # The work of a step that cannot be paused, such as presolve or a sub-MIP.
    rounds: float = math.inf


class StepCost(NamedTuple):
    work: int = 0
    rounds: int = 0
    planned_work: int = 0  # The next step will take at least this much, if it cannot be paused.


class NearMiss(NamedTuple):
    """An integral point that violates few rows."""

    point: Floats
    violations: float


class Delta(NamedTuple):
    """*News* goes to a worker, and a *report* comes back. A field that is None has not changed.

    Each field states a value, and not an increase, so a message may arrive twice. Points are in the original
    variables, except `lp`.
    """

    solution: Candidate | None = None  # A report has a point to check. News has the incumbent.
    cutoff: float | None = None  # The objective to beat: the incumbent's, or a limit that the user has set.
    rejections: int | None = None  # How many points the client has rejected, as far as the sender knows.
    rows: tuple[Rows, ...] | None = None  # All rows that have been added to the problem, the oldest first.
    client_lp: Floats | None = None  # The solution of the client's root LP, cuts included.
    stop: StopReason | None = None  # As news it ends a search in another process. That search's last report has it too.
    allowance: Allowance | None = None  # It asks a worker that runs in step for its next step.
    # Workers send these hints to each other, through the solver.
    lp: LpPoint | None = None  # An approximate solution of the LP relaxation.
    near_miss: NearMiss | None = None
    member: Floats | None = None  # A solution from a separate line of search, for the population.
    # Only a report has the rest.
    dual_bound: float | None = None  # It is safe for the original problem, whichever points are rejected.
    is_exhausted: bool | None = None  # The worker sees nothing left to search. That is no proof.
    lp_gap: float | None = None  # It estimates the relative gap between the worker's incumbent and its LP.
    totals: dict[UUID, Statistics] | None = None  # The sender's counts since its start, under its id.
    cost: StepCost | None = None  # It answers an `allowance`.
    warnings: tuple[str, ...] | None = None  # All that the background has to tell the user.

    def then(self, newer: "Delta") -> "Delta":
        """Merge the two messages into one."""
        return Delta._make(old if new is None else new for old, new in zip(self, newer, strict=True))

    def since(self, older: "Delta") -> "Delta":
        """Leave out the objects that `older` has too."""
        return Delta._make(None if new is old else new for new, old in zip(self, older, strict=True))

    def hints(self) -> "Delta":
        """The fields that steer other workers, and that no client has to check. Every transport passes these on."""
        return Delta(lp=self.lp, near_miss=self.near_miss, member=self.member)

    def without_clock(self) -> "Delta":
        """Workers run side by side, so the statistics take the rounds and seconds of only one."""
        totals = {name: replace(each, rounds=0, seconds={}) for name, each in (self.totals or {}).items()}
        return self._replace(totals=totals)


NO_NEWS = Delta()
