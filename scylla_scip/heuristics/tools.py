"""The engines that one worker's techniques share on one problem. Each is made when it is first needed."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import LpSolver, Services
from scylla_scip.core.records import Records
from scylla_scip.engines.branching.nodes import PSEUDOCOST_TYPE
from scylla_scip.engines.exact.simplex import SimplexSolver
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics.meter import Meter
from scylla_scip.structure.structure import Structure

_LARGE_NONZEROS, _LARGE_DIMENSIONS = 1_500_000, 400_000  # A row or column takes the memory of four nonzeros.
_SUB_MIP_SHARE = 0.005  # A sub-MIP may have this share of a large problem's size. It takes up to 1 kB a nonzero.
_FIXED_SIZE = 5_000  # The overhead of a pass over the problem, in units of work.


def is_large(problem: Problem) -> bool:
    """Whether the search gives up some speed to save memory."""
    return problem.nonzero_count >= _LARGE_NONZEROS or problem.row_count + problem.column_count >= _LARGE_DIMENSIONS


class Duties(NamedTuple):
    """The part of a worker's role that its techniques read."""

    threads: int = 1
    sub_mip_effort: float = 1.0
    tree: int | None = None
    has_peers: bool = False


class Tools:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        services: Services,
        meter: Meter,
        seed: list[int],
        duties: Duties = Duties(),
    ) -> None:
        self.problem = problem
        self.structure = Structure.of(problem)
        self.options = options
        self.services = services
        self.meter = meter
        self.duties = duties
        self.generator = np.random.default_rng(seed)
        self.sub_mip_solver = services.sub_mip_solver if options.factorize else None
        self.is_large = is_large(problem)
        self.largest_sub_mip_size = _SUB_MIP_SHARE * problem.size if self.is_large else math.inf
        self._diver: Diver | None = None
        self._repairer: Walker | None = None

    @property
    def diver(self) -> Diver:
        self._diver = self._diver or Diver(self.problem, int(self.generator.integers(2**63)))
        return self._diver

    @property
    def is_plain_mip(self) -> bool:
        """The objective is linear, and the rounding does not use SCIP's propagators."""
        return self.services.rounder is None and self.problem.is_linear

    def has_exhausted_dives(self, cutoff: float) -> bool:
        """The last dive may have begun with a lower cutoff, from a point that the client has rejected since."""
        return self._diver is not None and self._diver.is_exhausted and self._diver.cutoff >= cutoff

    def repairer(self) -> Walker:
        """The local search for short repairs. A large problem gets a new one each time, which is freed after use."""
        repairer = self._repairer or Walker(self.problem, self.generator)
        self._repairer = None if self.is_large else repairer
        return repairer

    def make_room(self) -> None:
        """Free the diver's memory before a large problem is copied. That loses only its learnt clauses."""
        if self.is_large:
            self._diver = None

    @cached_property
    def pseudocosts(self) -> Records:
        """Those of each variable, which one sub-MIP passes on to the next."""
        return np.zeros((self.problem.column_count, 2), PSEUDOCOST_TYPE)

    @cached_property
    def halpern(self) -> HalpernSolver:
        """The PDHG solver of the root LP. Fork it for other objectives or bounds."""
        lp_solver = HalpernSolver(self.problem, self.duties.threads)
        self.meter.statistics.uses_gpu |= lp_solver.uses_gpu
        return lp_solver

    def new_lp_solver(self) -> LpSolver:
        """An LP solver of the kind that the option `lpsolver` names."""
        if self.options.lp_solver == "pdlp":
            from scylla_scip.engines.lp.pdlp import PdlpSolver

            return PdlpSolver(self.problem, self.duties.threads)
        if self.options.lp_solver == "simplex":
            return SimplexSolver(self.problem, self.services.should_stop)
        return self.halpern.fork()

    def new_simplex(self, problem: Problem) -> SimplexSolver | None:
        """Return None if no matrix may be factorised, or if memory is short."""
        if self.sub_mip_solver is None:
            return None
        try:
            return SimplexSolver(problem, self.services.should_stop)
        except MemoryError:
            return None

    def passes(self, count: float) -> int:
        """The work of so many passes over the problem."""
        return int(count * (self.problem.size + _FIXED_SIZE))
