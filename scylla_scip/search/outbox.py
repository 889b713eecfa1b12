"""The one rule for when a worker reports a better point, and the test that its gain owes nothing to the tolerance."""

import math
from enum import Enum, auto

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Sliced, SubMipSolver, counted
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.meter import Meter

# The client's check of a point costs many passes, so of a stream of small gains only some are reported.
_PASSES_BETWEEN_REPORTS, _MOST_WORK_BETWEEN_REPORTS = 1000, 1_000_000_000
_GAIN_PASSES = 8  # A point goes sooner once its relative gain times the passes since the last report reaches this.
_CLEAR_GAIN = 1e-4  # More than any tolerance can explain.
_POLISH_WORK, _POLISH_SHARE = 50_000_000, 0.05  # For all polishing: so much, and that share of the worker's work.
_LEAST_POLISH_PASSES = 100  # With less, the set-up alone would take it.
_POLISH_TOLERANCE = 1e-14  # For PDHG, where no simplex method may run.


class Verdict(Enum):
    FIT = auto()
    DOUBTFUL = auto()  # Its gain may be the tolerance's. The worker keeps it until it has gained more.
    ILLUSORY = auto()  # The exact point with its integers gains nothing.
    INFEASIBLE = auto()


class Outbox:
    def __init__(self, sub_mip_solver: SubMipSolver | None, meter: Meter) -> None:
        self._sub_mip_solver, self._meter = sub_mip_solver, meter
        self._vetted_at = -math.inf
        self._polish_work = 0

    def is_due(self, problem: Problem, objective: float, cutoff: float, work: int) -> bool:
        """A first solution goes at once, and a large gain soon. `work` is the worker's so far."""
        waited = work - self._vetted_at
        if math.isinf(cutoff) or waited >= min(_PASSES_BETWEEN_REPORTS * problem.size, _MOST_WORK_BETWEEN_REPORTS):
            return True
        return (cutoff - objective) * waited > _GAIN_PASSES * problem.size * abs(objective)

    def vet(self, problem: Problem, found: Candidate, cutoff: float, work: int) -> Sliced[tuple[Candidate, Verdict]]:
        """A point that holds only within the tolerance gives way to the exact one with the same integers."""
        self._vetted_at = work
        if problem.is_exact(found.point):
            return found, Verdict.FIT
        # SCIP holds quadratic terms only to its tolerance, and the simplex method cannot polish them.
        if problem.is_linear and (polished := (yield from self._polish(problem, found.point, work))) is not None:
            found = Candidate(polished, problem.objective(polished), found.finder)
            return found, Verdict.FIT if found.objective < cutoff else Verdict.ILLUSORY
        if not problem.is_feasible(found.point):
            return found, Verdict.INFEASIBLE
        is_clear = not problem.is_linear or cutoff - found.objective > _CLEAR_GAIN * abs(found.objective)
        return found, Verdict.FIT if is_clear else Verdict.DOUBTFUL

    def _polish(self, problem: Problem, point: Floats, work: int) -> Sliced[Floats | None]:
        """None if there is no exact point, or if it would cost too much."""
        allowance = int(_POLISH_WORK + _POLISH_SHARE * work) - self._polish_work
        if allowance < _LEAST_POLISH_PASSES * problem.size or problem.is_integer.all():
            return None
        job = complete(problem, point, self._sub_mip_solver, allowance, tolerance=_POLISH_TOLERANCE)
        polished, spent = yield from counted(self._meter.phase("completion", job))
        self._polish_work += spent
        return polished if polished is not None and problem.is_exact(polished) else None
