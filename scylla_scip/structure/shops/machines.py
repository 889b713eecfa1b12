"""Finds the machines, from disjunctions on pairs of tasks or from each task's choice of a predecessor."""

from typing import NamedTuple

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from scylla_scip.core.problem import Floats, Integers
from scylla_scip.core.records import Records
from scylla_scip.engines.shops.shop import AHEAD, COLUMN_TYPE, EARLIER, FIRST, LAST, NEXT
from scylla_scip.structure.shops.arcs import Arcs

_SWITCHING = 0.5  # A mode switches a row if its coefficient is at least this share of the order's.
_LEAST_DENSITY = 0.7  # So many of a machine's pairs must have arcs. Those within a job need none.
_MOST_GAPS = 20_000_000  # The table of gaps may have so many entries.


class Machines(NamedTuple):
    of_mode: Integers  # By node and mode. It is -1 if the node has no such mode.
    columns: Records  # Only the orders are filled in.
    rows: Integers  # These rows hold the gaps.
    lags: Floats  # By row, as `Arcs.lags` gives them.


def from_disjunctions(arcs: Arcs) -> Machines | None:
    """Two modes are on one machine if their tasks must then be in one order or the other."""
    system, limit = arcs.system, arcs.mode_limit
    in_covers = np.flatnonzero(arcs.is_cover[system.row] & arcs.is_order[system.column])
    is_forced = arcs.is_order & arcs.is_two_sided
    is_forced[system.column[in_covers]] = True
    rows = arcs.switched_by(is_forced)
    rows = rows[system.is_difference[rows]]
    if len(rows) == 0:
        return None
    in_arcs, in_rows_of_covers = _conflicts(arcs, arcs.switch[rows]), _conflicts(arcs, in_covers)
    conflicts = np.concatenate([in_arcs, in_rows_of_covers])
    conflicts, size = conflicts[(conflicts >= 0).all(axis=1)], len(arcs.times) * limit
    graph = scipy.sparse.csr_array((np.ones(len(conflicts)), tuple(conflicts.T)), (size, size))
    is_mode = (np.arange(limit) < arcs.mode_counts[:, None]).ravel()
    is_mode[conflicts] = True
    machine = np.full(size, -1)
    machine[is_mode] = np.unique(connected_components(graph, directed=False)[1][is_mode], return_inverse=True)[1]

    columns = _orders(arcs, np.flatnonzero(is_forced), EARLIER)
    # An order whose cover holds only on some machine may have to be off elsewhere.
    is_conditional = (system.lengths[system.row[in_covers]] > 2) & (in_rows_of_covers >= 0).all(axis=1)
    orders, machines = system.column[in_covers[is_conditional]], machine[in_rows_of_covers[is_conditional, 0]]
    columns["kind"][orders] = AHEAD
    columns["detail"][orders] = np.where(np.bincount(orders)[orders] == 1, machines, -1)
    return Machines(machine.reshape(-1, limit), columns, rows, arcs.lags(rows))


def _conflicts(arcs: Arcs, orders: Integers) -> Integers:
    """For the row of each order's entry, the modes that switch it on, numbered across all nodes, or else -1."""
    rows = arcs.system.row[orders]
    nodes = np.stack([arcs.source[rows], arcs.target[rows]], axis=1)
    switches = arcs.pushes(rows) >= _SWITCHING * np.abs(arcs.push[orders])[:, None, None]
    is_known = (switches.sum(axis=2) == 1) | (arcs.mode_counts[nodes] == 0)
    return np.where(is_known, nodes * arcs.mode_limit + switches.argmax(axis=2), -1)


def from_successors(arcs: Arcs) -> Machines | None:
    """Each task directly follows another or is first, and a row limits the first ones. The machines are alike."""
    system = arcs.system
    columns = _orders(arcs, np.flatnonzero(arcs.is_order), NEXT)
    tasks = _mark_ends(arcs, columns, FIRST, arcs.later)
    _mark_ends(arcs, columns, LAST, arcs.earlier)
    is_first = columns["kind"] == FIRST
    if len(tasks) == 0 or arcs.mode_counts.any() or not np.isin(arcs.later[arcs.is_order], tasks).all():
        return None
    counts_first = is_first[system.column] & (system.value < 0)
    is_limit = (system.count(counts_first) == len(tasks)) & (system.lengths == len(tasks))
    entries = np.flatnonzero(is_limit[system.row])
    count = int(np.min(system.sides[system.row[entries]] / system.value[entries] + 1e-6, initial=len(tasks)))
    if not 0 < count < len(tasks):
        return None
    of_mode = np.full((len(arcs.times), count), -1)
    of_mode[tasks] = np.arange(count)
    rows = arcs.switched_by(arcs.is_order | is_first)
    rows = rows[(arcs.target[rows] >= 0) & (arcs.push[arcs.switch[rows]] > 0)]
    return Machines(of_mode, columns, rows, np.broadcast_to(arcs.lags(rows), (len(rows), 2, count)))


def _mark_ends(arcs: Arcs, columns: Records, kind: int, task_of_order: Integers) -> Integers:
    """Find the rows that choose one of a task's orders or one other binary. Mark that binary, and return the tasks."""
    system = arcs.system
    is_order = arcs.is_order[system.column]
    task, other = np.full(len(arcs.base), -1), system.only(~is_order)
    task[system.row[is_order]] = task_of_order[system.column[is_order]]
    agreeing = system.count(is_order & (task_of_order[system.column] == task[system.row]))
    rows = np.flatnonzero(arcs.is_one_of & (other >= 0) & (agreeing > 1) & (agreeing == system.lengths - 1))
    columns["kind"][system.column[other[rows]]] = kind
    columns["node"][system.column[other[rows]]] = task[rows]
    return np.unique(task[rows])


def _orders(arcs: Arcs, orders: Integers, kind: int) -> Records:
    columns = np.zeros(len(arcs.owner), COLUMN_TYPE)
    columns["detail"] = -1
    columns["kind"][orders], columns["is_inverted"][orders] = kind, arcs.is_inverted[orders]
    columns["node"][orders], columns["other"][orders] = arcs.earlier[orders], arcs.later[orders]
    return columns


def slots_and_gaps(arcs: Arcs, machines: Machines) -> tuple[Integers, Floats] | None:
    """Return these as `Shop` has them, or None if the tasks of a supposed machine do not exclude each other."""
    of_mode = machines.of_mode
    (node_count, limit), machine_count = of_mode.shape, int(of_mode.max()) + 1
    nodes, modes = np.nonzero(of_mode >= 0)
    machine = of_mode[nodes, modes]
    sizes = np.bincount(machine, minlength=1)
    shape = node_count + machine_count, limit, int(sizes.max()) + 1
    if len(nodes) == 0 or max(np.prod(shape), node_count * machine_count) > _MOST_GAPS:
        return None
    mode_on = np.full((node_count, machine_count), -1)
    mode_on[nodes, machine] = modes
    slots = np.zeros_like(of_mode)
    slots[nodes, modes] = np.cumsum(mode_on >= 0, axis=0)[nodes, machine]
    gaps = np.full(shape, -np.inf)
    _fill_gaps(arcs, machines, mode_on, slots, gaps)
    between_tasks = gaps[:node_count, :, 1:]
    is_given = between_tasks >= 0
    if (mode_on >= 0).sum() < len(nodes) or is_given.sum() <= _LEAST_DENSITY * (sizes * (sizes - 1)).sum():
        return None
    between_tasks[~is_given] = between_tasks[is_given].min()
    return slots, gaps


def _fill_gaps(arcs: Arcs, machines: Machines, mode_on: Integers, slots: Integers, gaps: Floats) -> None:
    """A gap is the greatest lag of the pair's rows. Those for other machines are switched off, and so are negative."""
    source, target = arcs.source[machines.rows], arcs.target[machines.rows]
    only_on = machines.columns["detail"][arcs.system.column[arcs.switch[machines.rows]]]
    for mode in range(slots.shape[1]):
        machine = machines.of_mode[target, mode]
        is_first = source < 0
        source_mode = np.where(is_first, 0, mode_on[source, machine])
        kept = np.flatnonzero((machine >= 0) & (source_mode >= 0) & ((only_on < 0) | (only_on == machine)))
        lines = np.where(is_first, len(slots) + machine, source)[kept]
        lags = machines.lags[kept, 0, source_mode[kept]] + machines.lags[kept, 1, mode]
        np.maximum.at(gaps, (lines, source_mode[kept], slots[target[kept], mode]), lags)
