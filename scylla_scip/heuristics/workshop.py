"""What the techniques share: the tools, and what each has found out that another can use."""

import math
from functools import cached_property
from typing import TypeVar

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Projector, Services, Sliced
from scylla_scip.engines.lp.halpern import HalpernProjector
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.walk.walker import LocalSearch
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.pool import Pool

_SMALL_GAP = 0.002
_NONZEROS_PER_THREAD = 450_000  # From here a thread does more good in the matrix products than as a companion.
_MOST_COMPANIONS = 7  # They take turns in the interpreter, so more would mostly wait.
_LARGE_NONZEROS = 1_500_000  # From here the search gives up some speed to save memory.
_EXACT_SHARE = 0.005  # Of a large problem's size. A sub-MIP takes up to a kilobyte for each nonzero.
_FIXED_SIZE = 5_000  # What a pass over even a tiny problem costs.

_Result = TypeVar("_Result")


class Workshop:
    def __init__(
        self, problem: Problem, options: Options, services: Services, pool: Pool, meter: Meter, seed: list[int]
    ) -> None:
        self.problem = problem
        self.options = options
        self.services = services
        self.pool = pool
        self.meter = meter
        self.generator = np.random.default_rng(seed)
        self.exact_solver = services.restricted_solver if options.factorize else None
        self.projection_threads, self.companion_count = _share_threads(problem, options, services)
        self.is_large = problem.nonzero_count >= _LARGE_NONZEROS
        self.largest_exact_size = _EXACT_SHARE * problem.size if self.is_large else math.inf
        self._diver: Diver | None = None
        self._repairer: LocalSearch | None = None

        self.relaxed: Floats | None = None  # The best approximation of the LP optimum so far.
        self.reluctance = np.zeros(problem.column_count)  # The size of each reduced cost there, mapped to [0, 1).
        self.lp_bound = -np.inf  # The LP's optimal value, once a projection has reached it.
        self.near_miss: Floats | None = None  # A recent integral point that violates few rows.
        self.near_miss_violations = np.inf
        self.prospect: Floats | None = None  # A recent integral point that violates rows but beats the cutoff.
        self.stray: Floats | None = None  # The host's incumbent, if it violates this problem.
        self.is_exhausted = False  # An exact solver found nothing better in the whole problem.

        self.work = 0
        self.longest_step = math.inf  # The work that a step may take if the present call cannot interrupt it.
        self.rest = 0  # Work that the running technique chose not to do, and that counts against its share.
        self.is_busy = False  # The running technique must not be interrupted by another.

    @property
    def diver(self) -> Diver:
        self._diver = self._diver or Diver(self.problem, int(self.generator.integers(2**63)))
        return self._diver

    def repairer(self) -> LocalSearch:
        repairer = self._repairer or LocalSearch(self.problem, self.generator)
        self._repairer = None if self.is_large else repairer
        return repairer

    def make_room(self) -> None:
        """Before a copy of the problem is made. A new diver costs only a few passes, and what the old one learnt."""
        if self.is_large:
            self._diver = None

    @cached_property
    def halpern(self) -> HalpernProjector:
        return HalpernProjector(self.problem, self.projection_threads)

    @property
    def is_near_bound(self) -> bool:
        return self.options.effort * (self.pool.bound - self.lp_bound) <= _SMALL_GAP * abs(self.pool.bound) < np.inf

    @property
    def is_finished(self) -> bool:
        """Nothing better than the cutoff is left."""
        is_optimal = not self._has_objective or (self._diver is not None and self._diver.is_exhausted)
        return self.is_exhausted or (self.pool.bound < np.inf and is_optimal)

    @cached_property
    def _has_objective(self) -> bool:
        return bool(self.problem.cost.any() or self.problem.curvature.any())

    def new_projector(self) -> Projector:
        """One of the kind that `lpsolver` names."""
        if self.options.lp_solver == "pdlp":
            from scylla_scip.engines.lp.pdlp import PdlpProjector

            return PdlpProjector(self.problem, self.projection_threads)
        if self.options.lp_solver == "simplex" and self.services.simplex is not None:
            return self.services.simplex(self.problem)
        return self.halpern.fork()

    def passes(self, count: float) -> int:
        """The work of so many passes over the problem."""
        return int(count * (self.problem.size + _FIXED_SIZE))

    def undisturbed(self, job: Sliced[_Result]) -> Sliced[_Result]:
        """Run one attempt with no other technique between: it uses the shared tools, or its result should not wait."""
        self.is_busy = True
        result = yield from job
        self.is_busy = False
        yield 0  # Tells the scheduler that an attempt has ended.
        return result

    def note_relaxation(self, projector: Projector) -> Floats:
        """Keep the projector's point as the LP optimum, and return it."""
        problem = self.problem
        self.relaxed = projector.primal()
        sizes = np.abs(problem.cost + problem.curvature * self.relaxed - problem.columns.times(projector.dual()))
        self.reluctance = sizes / (sizes + np.median(np.append(sizes[problem.is_integer], 0.0)) + 1e-12)
        return self.relaxed

    def note_miss(self, walker: LocalSearch) -> None:
        # The record fades, so that a point which cannot be mended does not hold the place for ever.
        self.near_miss_violations *= 1.1
        if walker.fewest_violated <= self.near_miss_violations:
            self.near_miss, self.near_miss_violations = walker.best(), walker.fewest_violated


def _share_threads(problem: Problem, options: Options, services: Services) -> tuple[int, int]:
    """How many threads project, the host's included, and how many more search beside them."""
    if options.algorithm == "paper" or services.rounder is not None:
        return options.threads, 0
    projecting = min(max(problem.nonzero_count // _NONZEROS_PER_THREAD, 1), options.threads)
    return projecting, min(options.threads - projecting, _MOST_COMPANIONS)
