"""Runs the two searches on a shop, in slices."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.core.records import Records
from scylla_scip.engines.shops import schedule
from scylla_scip.engines.shops.annealing import LONGEST_STRING, anneal_on
from scylla_scip.engines.shops.shop import COLUMN_TYPE, MODE_TYPE, TIME, Shop
from scylla_scip.engines.shops.tabu import tabu_on

_HOT, _COLD = 0.5, 0.025  # The first and the last temperature, in the cost of delaying one node by a usual gap.
_TENURES = (4, 6, 8, 11)  # Each tabu search draws one of these.
_STAGES = 30  # The temperature falls in at least so many steps.


class Schedule(NamedTuple):
    violation: float
    objective: float
    modes: Integers
    times: Floats
    heat: float = 1.0  # The annealing that found it had this factor on its temperatures.


class Sequencer:
    """`load` a schedule, improve it by `tabu` or `anneal`, and read the `best` one since the load."""

    def __init__(self, shop: Shop, cost: Floats, generator: np.random.Generator) -> None:
        self._tasks, self._empty = np.flatnonzero(shop.mode_counts), _empty_machines(shop)
        self._rows = scipy.sparse.csr_array(cost[None])
        self._work = _new_workspace(shop, self._empty, self._rows)
        self._state = self._work.state[0]
        self._generator = generator
        self._state["random"] = generator.integers(2**63)
        priced = shop.columns[cost != 0]
        is_time = priced["kind"] == TIME
        self.has_makespan = len(priced) == 1 and is_time[0] and cost.sum() > 0  # `tabu` needs such an objective.
        self._state["sink"] = priced["node"][0] if self.has_makespan else 0
        gaps = shop.gaps[np.isfinite(shop.gaps)]
        self._usual_gap = float(gaps[gaps > gaps.min()].mean()) if gaps.max() > gaps.min() else gaps.max() or 1.0
        rates = np.abs(self._rows.data) / np.where(is_time, 1.0, self._usual_gap)
        self._cost_rate = float(rates.mean()) if len(rates) else 1.0  # The usual cost of a unit of time.

    @property
    def best(self) -> Schedule:
        state, nodes = self._state, self._work.best[: len(self._work.modes)]
        return Schedule(
            state["best_violation"], state["best_objective"], nodes["mode"].astype(int), nodes["head"].copy()
        )

    @property
    def term_count(self) -> int:
        return self._rows.nnz

    def best_values(self) -> Floats:
        """The values of the shop's columns in the best schedule."""
        values = np.empty(len(self._work.columns))
        schedule.fill(self._work.columns, self._work.best, values)
        return values

    def add_rows(self, rows: Any, sides: Floats) -> None:
        """Score `rows @ values >= sides` from the next load on. Each row is scaled so that its violation is a time."""
        is_time = self._work.columns["kind"] == TIME
        per_time = (abs(rows) @ is_time) / np.maximum((rows != 0) @ is_time.astype(float), 1)
        factors = 1 / np.where(per_time > 0, per_time, abs(rows).max(axis=1).toarray().ravel() / self._usual_gap)
        self._rows = scipy.sparse.vstack([self._rows, scipy.sparse.diags_array(factors) @ rows], "csr")
        sides = np.append(self._work.sides, factors * sides)
        self._work = self._work._replace(rows=SparseMatrix.from_scipy(self._rows), sides=sides)

    def ranks(self) -> Floats:
        """Times for a first schedule, which follow the precedences."""
        self._work.nodes[:] = self._empty
        schedule.load(self._work, self._tasks[:0], self._tasks)
        return np.argsort(self._work.order[:-1]).astype(float)

    def load(self, modes: Integers, times: Floats) -> bool:
        """Order the tasks on each machine by these times. Return False if that goes against the precedences."""
        self._work.nodes[:] = self._empty
        self._state["iteration"] += 1000  # All that was tabu expires.
        return schedule.load(self._work, self._tasks[np.argsort(times[self._tasks], kind="stable")], modes)

    def tabu(self, patience: int) -> Sliced[None]:
        """Go on from the present schedule until so many iterations have brought no better one."""
        state = self._state
        state["tenure"] = self._generator.choice(_TENURES)
        while state["iteration"] - state["best_iteration"] < patience:
            before = int(state["work"])
            tabu_on(self._work, before + SLICE_WORK // 2)
            yield int(state["work"]) - before

    def anneal(self, work_limit: int, heat: float = 1.0) -> Sliced[None]:
        state, stages = self._state, max(_STAGES, 2 * work_limit // SLICE_WORK)
        state["penalty"] = self._cost_rate
        for temperature in heat * np.geomspace(_HOT, _COLD, stages):
            state["temperature"], before = temperature * self._cost_rate * self._usual_gap, int(state["work"])
            anneal_on(self._work, before + work_limit // stages, 0.1 * self._cost_rate)
            yield int(state["work"]) - before


def _empty_machines(shop: Shop) -> Records:
    """Return the nodes and the sentinels, with every node on no machine."""
    count, machines = len(shop.modes), shop.machine_count
    nodes = np.zeros(count + machines + 1, schedule.NODE_TYPE)
    real, sentinels = nodes[:count], nodes[count:]
    real["before"] = real["after"] = count + machines
    real["release"], real["deadline"] = shop.modes["release"][:, 0], shop.modes["deadline"][:, 0]
    real["mode_count"], nodes["gap"] = shop.mode_counts, -np.inf
    for ends, first, end in ((shop.sources, "first_out", "end_out"), (shop.targets, "first_in", "end_in")):
        starts = np.searchsorted(np.sort(ends), np.arange(count + 1))
        real[first], real[end] = starts[:-1], starts[1:]
    sentinels["before"] = sentinels["after"] = count + np.arange(machines + 1)
    sentinels["machine"], sentinels["tail"], sentinels["waiting"] = np.arange(machines + 1), -np.inf, -1
    return nodes


def _new_workspace(shop: Shop, nodes: Records, objective: Any) -> schedule.Workspace:
    arcs = np.zeros(len(shop.sources), schedule.ARC_TYPE)
    arcs["source"], arcs["target"], arcs["lag"] = shop.sources, shop.targets, shop.lags[:, :, 0].sum(axis=1)
    return schedule.Workspace(
        nodes=nodes.copy(),
        best=nodes.copy(),
        arcs=arcs,
        incoming=np.argsort(shop.targets, kind="stable").astype(np.uint32),
        modes=shop.modes,
        gaps=shop.gaps,
        lags=shop.lags,
        columns=shop.columns,
        rows=SparseMatrix.from_scipy(objective),
        sides=np.zeros(1),
        order=np.zeros(len(shop.modes) + 1, np.uint32),
        path=np.zeros(len(shop.modes), np.uint32),
        tabu=np.zeros(shop.gaps.shape, np.int64),
        moves=np.zeros(2 * LONGEST_STRING, schedule.MOVE_TYPE),
        state=np.zeros(1, schedule.STATE_TYPE),
    )


def warm_up() -> None:
    """Load the kernels, on a shop of one task."""
    modes, columns, none = np.zeros((1, 1), MODE_TYPE), np.zeros(1, COLUMN_TYPE), np.zeros(0, np.int64)
    modes["slot"], columns["kind"] = 1, TIME
    shop = Shop(modes, np.ones((2, 1, 2)), none, none, np.zeros((0, 2, 1)), columns)
    sequencer = Sequencer(shop, np.ones(1), np.random.default_rng(0))
    sequencer.load(np.zeros(1, np.int64), np.zeros(1))
    sequencer.best_values()
    deque(sequencer.anneal(0), maxlen=0)
    next(sequencer.tabu(1))
