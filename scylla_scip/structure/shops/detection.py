"""Recovers a shop from the numbers of a problem. Rows that fit nowhere are left out, so the shop is a relaxation."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Flags, Floats, Integers, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.records import Records
from scylla_scip.engines.shops.shop import MODE, MODE_TYPE, NEXT, TIME, UNKNOWN, Shop
from scylla_scip.structure.matrices import binaries
from scylla_scip.structure.shops.arcs import Arcs
from scylla_scip.structure.shops.inequalities import simplified
from scylla_scip.structure.shops.machines import Machines, from_disjunctions, from_successors, slots_and_gaps

_LEAST_ROWS = 4  # A task is in at least so many rows, unless it has hardly a rival.
_LEAST_DIFFERENCES = 20  # A shop has at least so many rows on two tasks, ...
_LEAST_SHARE = 0.03  # ... and they are at least this share of all rows.
LEAST_TASKS = 5
_MOST_MODES = 100  # A choice among more is one of a start time, not of a machine.
_TEST_WORK, _STEP_WORK = 5, 100  # The work of the first test and of a later step, for each nonzero.


class Found(NamedTuple):
    """The problem's point is `expansion @ values + shift`, where the schedule gives the values of `shop.columns`."""

    shop: Shop
    expansion: Any
    shift: Floats

    @property
    def description(self) -> str:
        tasks, machines = np.count_nonzero(self.shop.mode_counts), self.shop.machine_count
        return f"{tasks} tasks on {machines} machine{'s' * (machines > 1)}"


def detect(problem: Problem) -> Sliced[Found | None]:
    is_binary = binaries(problem)
    is_likely = has_many_differences(problem, is_binary)
    yield _TEST_WORK * problem.size
    if not is_likely:
        return None
    system = yield from simplified(problem, is_binary)
    arcs = Arcs(system)
    yield _STEP_WORK * problem.size
    if not arcs.is_order.any() or arcs.mode_limit > _MOST_MODES:
        return None
    machines = from_disjunctions(arcs) or from_successors(arcs)
    yield _STEP_WORK * problem.size
    if machines is None or (table := slots_and_gaps(arcs, machines)) is None:
        return None
    sources, targets, lags = _precedences(arcs, machines)
    modes = _modes(arcs, machines, table[0], targets)
    found = Found(
        Shop(modes, table[1], sources, targets, lags, _columns(arcs, machines)), system.expansion, system.shift
    )
    yield _STEP_WORK * problem.size
    return found if _is_worth_searching(problem, found) else None


def has_many_differences(problem: Problem, is_binary: Flags) -> bool:
    """Whether many rows have two times with opposite coefficients, as the rows of a pair of tasks do."""
    times = np.flatnonzero(~is_binary & (np.diff(problem.columns.start) >= _LEAST_ROWS))
    if len(times) >= 2 * is_binary.sum():  # A shop has a binary for each pair of rivals.
        return False
    part = problem.columns.to_scipy(problem.row_count)[times]
    counts = np.bincount(part.indices, minlength=problem.row_count)
    # A duration may be a third such column. It then stands with the earlier time.
    sums, sizes = (np.bincount(part.indices, each, problem.row_count) for each in (part.data, np.abs(part.data)))
    is_difference = (
        (counts >= 2) & (counts <= 3) & (np.abs(counts * np.abs(sums) - (counts - 2) * sizes) < 1e-9 * sizes)
    )
    # Each time meets several others, unlike the stock of one period, which meets only that of the next.
    return is_difference.sum() >= max(_LEAST_DIFFERENCES, _LEAST_SHARE * problem.row_count, len(times))


def _precedences(arcs: Arcs, machines: Machines) -> tuple[Integers, Integers, Floats]:
    """Leave out the rows that let a task be earlier than its source, such as limits on waiting. They are no order."""
    rows = np.flatnonzero(arcs.system.is_difference & (arcs.stranger_counts == 0))
    rows = rows[np.argsort(arcs.source[rows], kind="stable")]
    sources, targets, lags, count = arcs.source[rows], arcs.target[rows], arcs.lags(rows), len(arcs.times)
    longest = lags.max(axis=2).sum(axis=1)
    graph = scipy.sparse.csr_array((np.ones(len(rows)), (sources, targets)), (count, count))
    component = connected_components(graph, connection="strong")[1]
    closes_cycle = (component[sources] == component[targets]) & (longest <= 0)
    is_kept = ~closes_cycle & ((longest >= 0) | (machines.of_mode[targets, 0] < 0))
    lags = np.broadcast_to(lags, (len(rows), 2, machines.of_mode.shape[1]))
    return sources[is_kept], targets[is_kept], np.ascontiguousarray(lags[is_kept])


def _modes(arcs: Arcs, machines: Machines, slots: Integers, targets: Integers) -> Records:
    """Read the releases and the deadlines from the rows on one time."""
    is_bound = (arcs.system.time_counts == 1) & (arcs.stranger_counts == 0)
    releases, negated_deadlines = np.full((2, *slots.shape), -np.inf)
    for end, (nodes, limits) in enumerate([(arcs.source, negated_deadlines), (arcs.target, releases)]):
        rows = np.flatnonzero(is_bound & (nodes >= 0))
        lags = arcs.lags(rows)
        np.maximum.at(limits, nodes[rows], lags[:, 0] + end * lags[:, 1])
    is_unbounded = np.isinf(releases) & ~np.isin(np.arange(len(slots)), targets)[:, None]
    modes = np.zeros(slots.shape, MODE_TYPE)
    modes["machine"], modes["slot"] = machines.of_mode, slots
    modes["release"], modes["deadline"] = np.where(is_unbounded, 0.0, releases), -negated_deadlines
    return modes


def _columns(arcs: Arcs, machines: Machines) -> Records:
    columns, modes = machines.columns, np.flatnonzero(arcs.owner >= 0)
    columns["kind"][arcs.times], columns["node"][arcs.times] = TIME, np.arange(len(arcs.times))
    columns["kind"][modes], columns["node"][modes], columns["detail"][modes] = MODE, arcs.owner[modes], arcs.mode[modes]
    return columns


def _is_worth_searching(problem: Problem, found: Found) -> bool:
    """The schedule must decide some of the cost. A cost on successors makes it a routing problem."""
    priced = found.shop.columns["kind"][problem.cost @ found.expansion != 0]
    decides_cost = len(priced) == 0 or ((priced != UNKNOWN).any() and not (priced == NEXT).any())
    return bool(decides_cost and np.count_nonzero(found.shop.mode_counts) >= LEAST_TASKS)
