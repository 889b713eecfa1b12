"""How a solve's threads become workers, and how those differ."""

from collections.abc import Mapping
from typing import NamedTuple

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.search.techniques import Technique, scaled

_NONZEROS_PER_THREAD = 750_000  # From here a thread does more good in PDHG's matrix products than as a worker.

# Factors on the techniques' shares. The first worker keeps the usual ones, and the others use its LP points.
_LITTLE_LP = {"LP dive": 0.15, "pump": 0.15, "slope scaling": 0.15, "branch and bound": 0.15}


class Role(NamedTuple):
    stream: tuple[int, ...] = ()  # With the seed, it chooses the worker's random numbers.
    threads: int = 1  # For PDHG's matrix products.
    presolves: bool = True
    has_peers: bool = False
    factors: Mapping[str, float] = {}

    def mix(self, techniques: list[Technique]) -> list[Technique]:
        return [scaled(each, self.factors.get(each.name, 1.0)) for each in techniques]


def assign_roles(problem: Problem, options: Options) -> list[Role]:
    """A role for each worker. The last one presolves, while the others search."""
    if options.algorithm == "paper" or options.propagator == "scip":
        return [Role(threads=options.threads)]
    lp_threads = min(max(problem.nonzero_count // _NONZEROS_PER_THREAD, 1), options.threads)
    count = options.threads - lp_threads + 1
    first = Role((0,) * (count > 1), lp_threads, presolves=count == 1, has_peers=count > 1)
    return [first, *(Role((index,), 1, index == count - 1, True, _LITTLE_LP) for index in range(1, count))]
