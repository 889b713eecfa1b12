"""Fix-and-propagate, as the rest of the search uses it."""

import numpy as np

from scylla_scip.core.problem import Floats, Indices, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced, scattered_work
from scylla_scip.engines.propagation.agenda import Agenda, new_agenda, rewind
from scylla_scip.engines.propagation.clauses import forget, new_clauses
from scylla_scip.engines.propagation.domains import NONE, new_domains, reset, signed_bounds
from scylla_scip.engines.propagation.learning import EXHAUSTED, GIVEN_PHASES, PAUSED, PLAN_TYPE, REACHED, dive_and_learn
from scylla_scip.engines.propagation.repair import dive_past_conflicts
from scylla_scip.engines.propagation.snapshot import Snapshot, restore, take_snapshot

# Passes over the problem after which a dive stops propagating, so that no model can make one quadratic.
_DIVE_PASSES = 100
_LEAST_DIVE_WORK = 2_000_000


class Diver:
    """Runs one dive at a time over a problem, and keeps its learnt clauses for the next."""

    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem = problem
        self.is_exhausted = False  # Conflicts show that no point within the bounds is below the cutoff.
        self._domains = new_domains(problem, seed)
        self._clauses = new_clauses(problem.column_count)
        self._plan = np.zeros(1, PLAN_TYPE)
        self._continuous = np.flatnonzero(~problem.is_integer).astype(np.uint32)
        self._root = signed_bounds(problem.lower, problem.upper)
        self.cutoff = np.inf
        self._snapshot: Snapshot | None = None
        self._charged = 0
        self._most_work = _DIVE_PASSES * problem.size + _LEAST_DIVE_WORK

    @property
    def free_count(self) -> int:
        """How many integer variables are not yet fixed."""
        return int(self._domains.state["free"][0])

    @property
    def is_consistent(self) -> bool:
        """No row is violated, whatever values the free variables take."""
        sides = self._domains.sides
        return not ((sides["slack"] < -sides["tolerance"]) & (sides["unbounded"] == 0)).any()

    def bounds(self) -> tuple[Floats, Floats]:
        bounds, problem = self._domains.bounds, self.problem
        lower = np.clip(bounds[0::2], problem.lower, problem.upper)
        return lower, np.clip(-bounds[1::2], lower, problem.upper)

    def exact_bounds(self) -> tuple[Floats, Floats]:
        """The bounds for an LP. Those propagated on continuous variables carry tolerances, so only fixings count."""
        problem, (lower, upper) = self.problem, self.bounds()
        is_exact = problem.is_integer | (lower == upper)
        return np.where(is_exact, lower, problem.lower), np.where(is_exact, upper, problem.upper)

    def begin(self, cutoff: float = np.inf) -> Sliced[None]:
        """Free every variable, and go back to the bounds that the rows, the clauses and the cutoff imply."""
        problem, domains = self.problem, self._domains
        if problem.hessian is not None:  # Products may be negative, so the cutoff says nothing of the linear part.
            cutoff = np.inf
        if cutoff > self.cutoff:
            self._root = signed_bounds(problem.lower, problem.upper)
            self.is_exhausted = False
        forget(self._clauses, everything=cutoff > self.cutoff)
        domains.latest[:] = NONE
        self._clauses.state["propagated"] = 0
        snapshot = self._snapshot
        if snapshot is not None and cutoff == self.cutoff and np.array_equal(snapshot.bounds, self._root):
            restore(domains, snapshot)
            yield self._charge()
        else:
            self.cutoff, self._snapshot = cutoff, None
            yield from self._propagate_root()

    def _propagate_root(self) -> Sliced[None]:
        problem, domains = self.problem, self._domains
        domains.bounds[:] = self._root
        # The squares are never negative, so the cutoff holds for the linear part alone.
        self.is_exhausted |= not reset(domains, problem.lhs, problem.rhs, self.cutoff - problem.offset)
        domains.state["work"] += 10 * (problem.row_count + problem.column_count)
        yield self._charge()
        if (yield from self.fix(new_agenda(np.zeros(0, np.uint32), np.zeros(0)), conflicts=0)):
            self._snapshot = take_snapshot(domains)
            self._root[:] = self._snapshot.bounds
            self._clauses.state["propagated"] = 0

    def fix(
        self, agenda: Agenda, conflicts: int, free_target: int = 0, phases: int = GIVEN_PHASES, work_limit: int = 0
    ) -> Sliced[bool]:
        """Fix variables until at most `free_target` integers are free, learning from at most so many conflicts.

        Returns True if it got there with no row violated.
        """
        if self.is_exhausted:
            return False
        self._prepare(agenda, free_target, work_limit or self._most_work)
        self._plan["conflicts"], self._plan["phases"] = conflicts, phases
        status = PAUSED
        while status == PAUSED:
            self._plan["pause_at"] = self._charged + SLICE_WORK // 2
            status = dive_and_learn(self._domains, self._clauses, agenda, self._root, self._plan)
            yield self._charge()
        self.is_exhausted |= status == EXHAUSTED
        return status == REACHED

    def force(self, agenda: Agenda, free_target: int = 0, repair: bool = True) -> Sliced[None]:
        """Fix variables, and go on past conflicts. After this, `fix` needs a new `begin`."""
        self._prepare(agenda, free_target, self._most_work)
        self._plan["repair"] = repair
        self._domains.sides["slack"][-2] = np.inf  # A feasible point above the cutoff is worth more than none.
        limits = signed_bounds(self.problem.lower, self.problem.upper)
        status = PAUSED
        while status == PAUSED:
            self._plan["pause_at"] = self._charged + SLICE_WORK // 2
            status = dive_past_conflicts(self._domains, agenda, limits, self._plan)
            yield self._charge()

    def settle(self, wanted: Floats) -> Sliced[Floats]:
        """With the integers fixed, fix the continuous variables, if need be one by one. Returns the point."""
        if len(self._continuous):
            # Where rows only push variables up, as precedences do, the cheapest propagated bounds are the optimum.
            lower, upper = self.bounds()
            cheapest = np.where(self.problem.cost < 0, upper, lower)
            yield 2 * self.problem.size
            if self.problem.is_feasible(cheapest):
                return cheapest + 0.0
            yield from self.force(new_agenda(self._continuous, wanted), free_target=-1, repair=False)
        return self.bounds()[0] + 0.0

    def round(self, order: Indices, wanted: Floats) -> Sliced[Floats]:
        """The paper's fix-and-propagate (section 2.3), without backtracking or repair. See `protocols.Rounder`."""
        yield from self.begin()
        yield from self.force(new_agenda(order, wanted), repair=False)
        return np.clip(wanted, *self.bounds())

    def _prepare(self, agenda: Agenda, free_target: int, work_limit: int) -> None:
        rewind(agenda)
        self._domains.state["work"] += 20 * len(agenda.wanted) + 50_000
        self._plan["free_target"] = free_target
        self._plan["work_limit"] = self._charged + work_limit

    def _charge(self) -> int:
        before, self._charged = self._charged, int(self._domains.state["work"][0])
        return scattered_work(self.problem, self._charged - before)
