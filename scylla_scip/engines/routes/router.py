"""Holds the state of the search over routes. `plan.py` defines its words."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Floats, Integers, SparseMatrix
from scylla_scip.engines.routes.plan import (
    ABSENT,
    NODE_TYPE,
    ROW_TYPE,
    STATE_TYPE,
    WINDOW_TYPE,
    Network,
    Plan,
    recompute,
)
from scylla_scip.engines.routes.strings import ABSENCE_FAULTS, Search, anneal

_FAULT_FACTOR = 1e5  # A fault costs so many times the dearest arc.


class Router:
    def __init__(self, costs: Floats, steps: Floats, windows: Any, fleet: Integers, generator: np.random.Generator):
        """`costs` is by layer, tail and head, and infinite for a missing arc. `steps` has a last axis of resources.

        `windows` is by layer, site and resource. `fleet` has each layer's number of routes.
        """
        self._shape, sites, resources = costs.shape, costs.shape[1], steps.shape[-1]
        self.steps, self.windows = steps, windows
        self._state = np.zeros(1, STATE_TYPE)
        self._state["random"], self._state["sites"] = generator.integers(2**63), sites
        self._state["active"] = sites + len(fleet)
        sizes = np.abs(costs[np.isfinite(costs)])
        self._state["unit"], self.best_cost = np.median(sizes) or 1.0, np.inf
        fault_cost = self._state["fault_cost"] = _FAULT_FACTOR * sizes.max(initial=1.0)
        self._costs = np.minimum(costs, fault_cost).ravel()
        self._empty = np.zeros(sites + fleet.sum(), NODE_TYPE)
        self._empty["next"] = self._empty["previous"] = self._empty["route"] = np.arange(len(self._empty))
        self._empty["site"][:sites], self._empty["layer"][sites:] = (
            np.arange(sites),
            np.repeat(range(len(fleet)), fleet),
        )
        current, trial, best = (_new_plan(self._empty, resources) for _ in range(3))
        absence_costs = np.minimum(costs[0].diagonal(), ABSENCE_FAULTS * fault_cost)
        neighbours, orders = _neighbours(costs, generator), _orders(costs, steps, windows)
        waiting, keys = np.zeros(sites, np.int64), np.zeros(sites)
        self._search = Search(current, trial, best, neighbours, orders, absence_costs, waiting, keys)
        self._matrix, self._rows = scipy.sparse.csr_array((0, costs.size + windows.size)), np.zeros(0, ROW_TYPE)
        self.add_rows(self._matrix, np.zeros(0))

    @property
    def best_cost(self) -> float:
        """The search keeps a feasible plan as its best only if that costs less."""
        return float(self._state["best_cost"][0])

    @best_cost.setter
    def best_cost(self, cost: float) -> None:
        self._state["best_cost"] = cost

    @property
    def row_size(self) -> int:
        return self._matrix.nnz

    def add_rows(self, matrix: Any, limits: Floats, prices: Floats | None = None) -> None:
        """Add side rows `matrix @ terms <= limits`. With prices they are soft: their excess is part of the cost."""
        rows, matrix = np.zeros(len(limits), ROW_TYPE), scipy.sparse.csr_array(matrix)
        matrix.resize(len(limits), self._matrix.shape[1])
        sizes = SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum)
        rows["limit"], rows["is_soft"] = limits / sizes, prices is not None
        rows["weight"] = self._state["unit"] if prices is None else prices * sizes
        self._rows = np.append(self._rows, rows).astype(ROW_TYPE)
        self._matrix = scipy.sparse.vstack([self._matrix, scipy.sparse.diags_array(1 / sizes) @ matrix], format="csr")
        self._state["has_level_rows"] = (self._matrix.indices >= len(self._costs)).any()
        resources, count = self.steps.shape[-1], len(self._rows)
        self._network = Network(
            self._costs,
            self.steps.reshape(len(self._costs), resources),
            self.windows.reshape(self._shape[0] * self._shape[1], resources),
            SparseMatrix.from_scipy(self._matrix.tocsc()),
            self._rows,
            np.zeros(count, np.int64),
            self._state,
        )
        current, trial, best = (plan._replace(activity=np.zeros(count)) for plan in self._search[:3])
        self._search = self._search._replace(current=current, trial=trial, best=best)
        self.refresh()

    def refresh(self) -> None:
        """Call this after writing to `steps` or `windows`."""
        recompute(self._network, self._search.current)

    def start_from(self, routes: list[tuple[int, list[int]]]) -> None:
        """Each route is a layer and its stops. Those beyond the fleet are left out."""
        nodes, sites = self._search.current.nodes, self._shape[1]
        nodes[:] = self._empty
        for layer in range(self._shape[0]):
            depots = sites + np.flatnonzero(nodes["layer"][sites:] == layer)
            for depot, stops in zip(depots, (stops for each, stops in routes if each == layer), strict=False):
                ring = np.array([depot, *stops])
                nodes["next"][ring], nodes["previous"][ring] = np.roll(ring, -1), np.roll(ring, 1)
                nodes["next_site"][ring] = [*stops, 0]
                self._state["active"] = min(max(self._state["active"][0], depot + 2), len(nodes))
        self.refresh()

    def measure_unit(self) -> None:
        """Take the mean cost of a stop in the current plan as the unit of the temperature."""
        plan, sites, soft = self._search.current, self._shape[1], self._rows["is_soft"]
        stops = plan.nodes[1:sites]
        costs = np.abs(stops["cost"][(stops["route"] != ABSENT) & (stops["next_site"] > 0)])
        costs = costs[costs < self._state["fault_cost"]]
        excess = np.maximum(plan.activity - self._rows["limit"], 0.0)
        unit = costs.sum() / max(len(costs), 1) + (self._rows["weight"] * excess)[soft].sum() / sites
        self._state["unit"] = unit or self._state["unit"]

    def run(self, work: int, temperature: float) -> int:
        """Search for about so much work, at a temperature in units. Return the work done."""
        self._state["work"], self._state["temperature"] = 0, temperature * self._state["unit"]
        anneal(self._network, self._search, work)
        return int(self._state["work"][0])

    def terms(self, of_best: bool = True) -> tuple[Integers, Floats]:
        """The terms of the best or the current plan, and their amounts. A level's amount is its value less its rest."""
        plan, sites = self._search.best if of_best else self._search.current, self._shape[1]
        nodes = plan.nodes[1 : self._state["active"][0]]
        is_in = nodes["route"] != ABSENT
        cells = np.where(is_in, nodes["layer"], 0) * sites + nodes["site"]
        arcs = cells * sites + np.where(is_in, nodes["next_site"], nodes["site"])
        stops, windows = nodes["site"][is_in & (nodes["site"] > 0)], self._network.windows
        cells = cells[stops - 1]
        levels = len(self._costs) + cells[:, None] + len(windows) * np.arange(windows.shape[1])
        return np.append(arcs, levels), np.append(np.ones(len(arcs)), plan.earliest[stops] - windows["rest"][cells])


def _new_plan(nodes: Any, resources: int) -> Plan:
    return Plan(nodes.copy(), np.zeros((len(nodes), resources)), np.zeros((len(nodes), resources)), np.zeros(0))


def _neighbours(costs: Floats, generator: np.random.Generator) -> Integers:
    distances = np.minimum(costs, costs.transpose(0, 2, 1)).min(axis=0)
    if distances.min() < 0:  # The arcs include prizes. A stop's cheapest arc tells roughly what its prize is.
        distances = (costs + costs.transpose(0, 2, 1)).min(axis=0)
        distances -= distances.min(axis=0, initial=0.0)
    np.fill_diagonal(distances, -np.inf)
    return 1 + np.lexsort((generator.random(distances.shape)[:, 1:], distances[:, 1:]))


def _orders(costs: Floats, steps: Floats, windows: Any) -> Floats:
    """Stops come first if they are far from the depot, near to it, need much of a resource, or have a tight window."""
    remoteness = np.minimum(costs[0, 0], 1e30) + np.minimum(costs[0, :, 0], 1e30)
    orders = [-remoteness, -remoteness, remoteness]
    for resource in range(steps.shape[-1]):
        inner, window = steps[0, 1:, :, resource], windows[0, :, resource]
        needs = inner.min(axis=0, where=np.isfinite(inner), initial=np.inf)
        keys = (-needs, window["ceiling"] - window["floor"], window["ceiling"])
        orders += [key for key in keys if key[1:].min() < key[1:].max()]
    return np.array(orders)


def warm_up() -> None:
    windows = np.zeros((1, 3, 1), WINDOW_TYPE)
    Router(np.ones((1, 3, 3)), np.zeros((1, 3, 3, 1)), windows, np.ones(1, np.int64), np.random.default_rng(0)).run(
        1, 1
    )
