"""Weighted local search, as the rest of the search uses it."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import SLICE_WORK, Sliced, scattered_work
from scylla_scip.engines.walk.moves import jump, new_walk
from scylla_scip.engines.walk.steps import walk_on

_CHANCES = (0.3, 0.4, 0.5)  # The probabilities of a style with fewer forced moves, scores by distance, damped costs.
_FIRST_OBJECTIVE_WEIGHT = 0.3
_STRIDES = (0.0, 0.0, 0.003, 0.03)


class Style(NamedTuple):
    """How a walk chooses its moves. `moves.py` explains the fields. No one style suits all models."""

    forced_percent: int = 100
    counts_distance: bool = False
    cost_damping: float = 0.0
    stride: float = 0.0

    @classmethod
    def draw(cls, generator: np.random.Generator) -> "Style":
        lazy, by_distance, damped = generator.random(3) < _CHANCES
        return cls(25 if lazy else 100, by_distance, damped, generator.choice(_STRIDES))


class Walker:
    """A walk over one problem's points, which seeks a feasible one and then ever better ones."""

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem = problem
        self._generator = generator
        self._has_started = False
        self._walk = new_walk(problem, generator)
        self._state = self._walk.state[0]

    def set_style(self, style: Style) -> None:
        for name, value in style._asdict().items():
            self._state[name] = value

    @property
    def fewest_violated(self) -> int:
        """The number of rows that `best()` violates."""
        return int(self._state["fewest_violated"])

    def best(self) -> Floats:
        return np.clip(self._walk.best, self._problem.lower, self._problem.upper)

    def start(self, point: Floats, minds_cost: bool = False) -> Sliced[None]:
        """Begin at an integral point with fresh weights. Without `minds_cost`, cost counts only once it is feasible."""
        self._walk.rows["weight"] = 1.0
        self._state["objective_weight"] = _FIRST_OBJECTIVE_WEIGHT * minds_cost
        self.set_style(Style.draw(self._generator) if self._has_started else Style())
        self._has_started = True
        return self.move_to(point)

    def move_to(self, point: Floats) -> Sliced[None]:
        """Go on from another point with the weights as they are."""
        problem, state = self._problem, self._state
        jump(self._walk, point)
        state["objective"] = problem.objective(point) - problem.offset
        state["cutoff"], state["least_gain"] = np.inf, 0.0
        state["lift_misses"] = len(self._walk.priced)
        yield problem.size + 10 * (problem.row_count + problem.column_count) + 50_000

    def aim_below(self, cutoff: float, least_gain: float) -> None:
        self._state["cutoff"] = min(self._state["cutoff"], cutoff - self._problem.offset)
        self._state["least_gain"] = least_gain

    def walk(self, work_limit: int, stop_at_local_optimum: bool) -> Sliced[bool]:
        """True if `best()` has become a feasible point below the cutoff."""
        state, is_done = self._state, False
        improvements, end = state["improvements"], state["work"] + work_limit
        while not is_done and state["work"] < end:
            before = int(state["work"])
            is_done = walk_on(self._walk, min(end, before + SLICE_WORK // 2), stop_at_local_optimum)
            yield scattered_work(self._problem, int(state["work"]) - before) + 20_000
        return bool(state["improvements"] > improvements)
