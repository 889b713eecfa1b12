"""The way of a point from the search to its host: when it goes, and that its gain owes nothing to the tolerance."""

import math
from enum import Enum, auto

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Sliced, SubMipSolver, counted
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.meter import Meter

# The host's check of a point costs many passes, so a stream of small gains is handed over in batches.
_PASSES_BETWEEN_CHECKS, _LARGE_GAIN = 300, 0.02
_CLEAR_GAIN = 1e-4  # More than any tolerance can explain.
_POLISH_WORK, _POLISH_SHARE = 50_000_000, 0.05  # For all polishing: so much, and that share of the search's work.
_LEAST_POLISH_PASSES = 100  # With less, the set-up alone would take it.
_POLISH_TOLERANCE = 1e-14  # For PDHG, where no simplex method may run.


class Verdict(Enum):
    FIT = auto()
    DOUBTFUL = auto()  # Its gain may be the tolerance's. It stays with the search until it has gained more.
    ILLUSORY = auto()  # The exact point with its integers gains nothing.
    INFEASIBLE = auto()


class Outbox:
    def __init__(self, home: Problem, sub_mip_solver: SubMipSolver | None, meter: Meter) -> None:
        self._home, self._sub_mip_solver, self._meter = home, sub_mip_solver, meter
        self._is_quadratic = not home.is_linear
        self._vetted_at = -math.inf
        self._polish_work = 0

    def is_due(self, objective: float, bound: float, work: int) -> bool:
        """`bound` is the host's, and `work` the search's so far."""
        has_waited = work - self._vetted_at >= _PASSES_BETWEEN_CHECKS * self._home.size
        return has_waited or bound - objective > _LARGE_GAIN * abs(objective)

    def vet(self, found: Candidate, bound: float, work: int) -> Sliced[tuple[Candidate, Verdict]]:
        """A point that holds only within the tolerance gives way to the exact one with the same integers."""
        home, self._vetted_at = self._home, work
        if home.is_exact(found.point):
            return found, Verdict.FIT
        # SCIP holds a quadratic objective itself only to its tolerance, and the simplex method cannot polish it.
        if not self._is_quadratic and (polished := (yield from self._polish(found.point, work))) is not None:
            found = Candidate(polished, home.objective(polished), found.finder)
            return found, Verdict.FIT if found.objective < bound else Verdict.ILLUSORY
        if not home.is_feasible(found.point):
            return found, Verdict.INFEASIBLE
        is_clear = self._is_quadratic or bound - found.objective > _CLEAR_GAIN * abs(found.objective)
        return found, Verdict.FIT if is_clear else Verdict.DOUBTFUL

    def _polish(self, point: Floats, search_work: int) -> Sliced[Floats | None]:
        """None if there is no exact point, or if it would cost too much."""
        home, allowance = self._home, int(_POLISH_WORK + _POLISH_SHARE * search_work) - self._polish_work
        if allowance < _LEAST_POLISH_PASSES * home.size or home.is_integer.all():
            return None
        job = complete(home, point, self._sub_mip_solver, allowance, tolerance=_POLISH_TOLERANCE)
        polished, work = yield from counted(self._meter.phase("completion", job))
        self._polish_work += work
        return polished if polished is not None and home.is_exact(polished) else None
