"""Annealing by ejection chains, as the rest of the search uses it."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.quadratic.chain_kinds import share_work
from scylla_scip.engines.quadratic.chains import chain_on
from scylla_scip.engines.quadratic.state import Terrain

_CALL_WORK = 50_000
_RECOMPUTE_PASSES = 300  # Work between two recomputations from scratch, in passes over the problem.
_HEAVY_WEIGHT = 100.0  # In fresh weights.
_LEAST_WEIGHT = 0.1  # In temperatures. A lighter row would take long to regain its say.


class Weighting(NamedTuple):
    """How the rows' weights change. `state.py` explains the fields."""

    growth: float = 1.1
    decay: float = 1.0


class Chainer:
    """A walk over one problem's points, whose temperature and weighting its caller sets."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem, self._generator = problem, generator
        self._terrain = Terrain(problem, generator)
        self._land = self._terrain.landscape
        self._state = self._land.state[0]
        self._recomputed_at = 0
        self.set_weighting(Weighting())

    def set_weighting(self, weighting: Weighting) -> None:
        self._state["growth"], self._state["decay"] = weighting

    @property
    def best_objective(self) -> float:
        """Since the last start or `forget_best`. Infinite if no point has been feasible."""
        return float(self._state["best_objective"])

    @property
    def fewest_violated(self) -> int:
        """The number of rows that `best()` violates."""
        return int(self._state["fewest_violated"])

    @property
    def objective(self) -> float:
        return float(self._state["objective"])

    @property
    def moves(self) -> int:
        """How many chains it has accepted."""
        return int(self._state["moves"])

    def best(self) -> Floats:
        return self._land.best.copy()

    def point(self) -> Floats:
        return self._land.variables["value"].copy()

    def typical_change(self) -> float:
        """The mean size of what a move of one variable by about a unit adds to the objective."""
        variables = self._land.variables[self._land.movable]
        steps = np.minimum(variables["upper"] - variables["lower"], np.maximum(1.0, 0.1 * np.abs(variables["value"])))
        changes = steps * (np.abs(variables["gradient"]) + 0.5 * steps * np.abs(variables["curvature"]))
        return float(changes[changes > 0].mean()) if changes.any() else 1.0

    def reset_weights(self, weight: float) -> None:
        self._land.rows["weight"] = weight
        self._state["heavy_weight"] = _HEAVY_WEIGHT * weight

    def scale_weights(self, factor: float) -> None:
        self._land.rows["weight"] *= factor
        self._state["heavy_weight"] *= factor

    def start(self, point: Floats) -> Sliced[None]:
        """Go to an integral point within the bounds, and forget the best one. The weights stay."""
        yield from self._recompute(point)
        self._generator.shuffle(self._land.movable)
        self.forget_best()

    def forget_best(self) -> None:
        land, state = self._land, self._state
        land.best[:], land.variables["is_unsaved"], state["unsaved"] = land.variables["value"], False, 0
        state["fewest_violated"] = state["violated"]
        state["best_objective"] = np.inf if state["violated"] else state["objective"]

    def walk(self, temperature: float, work: int) -> Sliced[None]:
        """Try chains at one temperature."""
        state, rows = self._state, self._land.rows
        state["temperature"], end = temperature, state["work"] + work
        while (before := int(state["work"])) < end:
            if before - self._recomputed_at > _RECOMPUTE_PASSES * (self._problem.size + _CALL_WORK):
                yield from self._recompute(self.point())
            chain_on(self._land, min(int(end), before + SLICE_WORK // 2))
            rows["weight"] = np.maximum(state["penalty"] * rows["weight"], _LEAST_WEIGHT * temperature)
            state["penalty"] = 1.0
            share_work(self._land.kinds, int(state["work"]) - before)
            yield int(state["work"]) - before + 3 * len(rows) + _CALL_WORK

    def _recompute(self, point: Floats) -> Sliced[None]:
        self._terrain.recompute(point)
        self._recomputed_at = int(self._state["work"])
        yield 3 * self._problem.size + 20 * len(point) + 2 * _CALL_WORK
