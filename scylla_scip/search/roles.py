"""How a solve's threads become workers, and how those differ."""

import contextlib
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.tools import Duties, Tools, is_large
from scylla_scip.search.technique import Technique, portfolio, scaled

_NONZEROS_PER_LP_THREAD = 750_000  # Each so many nonzeros justify one more thread for PDHG's matrix products.
# A worker takes so many bytes, and so many for each nonzero, row and column.
_WORKER_BYTES, _WORKER_BYTES_PER_SIZE = 200e6, 200
_MEMORY_SHARE, _ASSUMED_MEMORY = 0.5, 8e9
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
# On a large problem the kernels run long, so that so many workers can share the GIL. Elsewhere two lose a quarter.
_MOST_IN_ONE_PROCESS = 4

# Factors on the techniques' shares. Each worker's scheduler then follows its own gains.
_LP = ("LP dive", "slope scaling", "pump", "annealing")
_EXACT_LP = ("exact dive", "all on", "rolling horizon")  # A second worker would only solve the same LPs again.
_WALKS = ("local search", "cold walk", "conflict search")
_NEIGHBOURHOODS = ("flips", "cluster", "agreement", "control", "region", "stage window", "subproblem", "sub-SCIP")


def _leaning(towards: tuple[str, ...], away_from: tuple[str, ...]) -> dict[str, float]:
    return dict.fromkeys(towards, 2.0) | dict.fromkeys(away_from, 0.3)


class Role(NamedTuple):
    stream: tuple[int, ...] = ()  # With the seed, it chooses the worker's random numbers.
    factors: Mapping[str, float] = {}
    sub_mip_effort: float = 1.0  # Its sub-MIPs get so many times the usual work, and their sizes adapt to that.
    tree: int | None = None  # If it runs a whole branch-and-bound, this chooses SCIP's settings.
    threads: int = 1  # PDHG's matrix products use so many threads.
    has_peers: bool = False
    needs_process: bool = False  # It runs in a process of its own, and joins only a long run.

    @property
    def duties(self) -> Duties:
        return Duties(self.threads, self.sub_mip_effort, self.tree, self.has_peers)

    def techniques(self, table: tuple[Technique, ...], tools: Tools) -> list[Technique]:
        chosen = portfolio(table, tools)
        if self.factors.get("agreement", 1) > 1:  # Its peers do the cheap work that neighbourhoods usually wait for.
            chosen = [replace(each, delay=each.delay // 2) for each in chosen]
        return [scaled(each, factor, factor) for each in chosen if (factor := self.factors.get(each.name, 1.0))]


# The first worker has the usual mix, and these follow. Further workers repeat them with other seeds.
_PEERS = (
    Role(factors=_leaning(_NEIGHBOURHOODS, ()) | dict.fromkeys(_EXACT_LP, 0.0)),
    Role(factors=_leaning(_LP, _NEIGHBOURHOODS)),
    Role(factors=_leaning(_WALKS, _LP), tree=0),
    Role(factors=_leaning(_NEIGHBOURHOODS, _LP), sub_mip_effort=3.0),
    Role(factors=dict.fromkeys(("restart", "crossover"), 10.0)),
    Role(factors=_leaning(_NEIGHBOURHOODS, _WALKS), sub_mip_effort=0.5),
    Role(factors=_leaning(_WALKS, ())),
)


def role_for(index: int, count: int) -> Role:
    """Return the role of one of `count` workers."""
    if count == 1:
        return Role()
    lap, place = divmod(index - 1, len(_PEERS))
    role = _PEERS[place] if index else Role()
    tree = None if role.tree is None else lap
    return role._replace(stream=(index,), tree=tree, has_peers=True)


def assign_roles(problem: Problem, options: Options) -> list[Role]:
    """Make as many workers as the threads and the memory allow. The first one's PDHG gets any spare threads."""
    if options.algorithm == "paper" or options.propagator == "scip":
        return [Role(threads=options.threads)]
    lp_threads = max(min(problem.nonzero_count // _NONZEROS_PER_LP_THREAD, options.threads // 3), 1)
    affordable = _MEMORY_SHARE * _memory() / (_WORKER_BYTES + _WORKER_BYTES_PER_SIZE * problem.size)
    count = max(min(options.threads - lp_threads + 1, int(affordable)), 1)
    in_threads = _MOST_IN_ONE_PROCESS if is_large(problem) else 1
    roles = [role_for(index, count)._replace(needs_process=index >= in_threads) for index in range(count)]
    return [roles[0]._replace(threads=options.threads - count + 1), *roles[1:]]


def _memory() -> float:
    """Return the bytes of the machine or its container. Free memory changes, and would keep a run from repeating."""
    limits = []
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits, default=_ASSUMED_MEMORY)
