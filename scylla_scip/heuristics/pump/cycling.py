"""Cycle detection and perturbation: line 14 of Algorithm 1.1, with the constants of the authors' code."""

import zlib

import numpy as np

from scylla_scip.core.problem import Floats, Problem

_SAME_WEIGHT = 0.005  # A repeated rounding under a different blend may still lead somewhere new.
_FEWEST_MOVED, _MOST_MOVED = 10, 30
_FLIP_BIAS = 0.47
_MOST_REDRAWN, _REACH = 0.1, 10  # The share of the general integers, and how far each may move.


class CycleBreaker:
    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem = problem
        self._generator = generator
        self._integers = np.flatnonzero(problem.is_integer)
        self._weights: dict[int, float] = {}  # The objective's weight when each rounding was last seen.
        self._last: int | None = None

    def perturb_if_cycling(self, rounded: Floats, relaxed: Floats, weight: float) -> Floats:
        key = zlib.crc32((rounded[self._integers] + 0.0).tobytes())
        is_cycle = abs(self._weights.get(key, np.inf) - weight) < _SAME_WEIGHT
        is_repeat = key == self._last
        self._weights[key], self._last = weight, key
        if not is_cycle:
            return rounded
        moved = self._nudge(rounded, relaxed) if is_repeat else self._shake(rounded, relaxed)
        return np.clip(moved, self._problem.lower, self._problem.upper)

    def _nudge(self, rounded: Floats, relaxed: Floats) -> Floats:
        """Move by one the variables farthest from the LP point, topped up from the violated rows."""
        problem = self._problem
        in_violated_row = problem.columns_in(problem.violated_rows(rounded))
        gap = relaxed - rounded
        urgency = np.where(np.abs(gap) > 1e-6, 2 + np.abs(gap), in_violated_row + self._generator.random(len(gap)))
        count = self._generator.integers(_FEWEST_MOVED, _MOST_MOVED + 1)
        chosen = self._integers[np.argsort(-urgency[self._integers])[:count]]
        step = np.where(np.abs(gap) > 1e-6, np.sign(gap), np.where(rounded < problem.upper, 1.0, -1.0))
        moved = rounded.copy()
        moved[chosen] += step[chosen]
        return moved

    def _shake(self, rounded: Floats, relaxed: Floats) -> Floats:
        """Flip binaries at random, more likely those far from the LP point, and redraw some general integers."""
        problem, generator, count = self._problem, self._generator, len(rounded)
        is_binary = problem.is_integer & (problem.upper - problem.lower == 1)
        chance = generator.random(count) - _FLIP_BIAS
        flipped = is_binary & (chance > 0) & (chance + np.abs(rounded - relaxed) > 0.5)
        redrawn = problem.is_integer & ~is_binary & (generator.random(count) < generator.uniform(0, _MOST_REDRAWN))
        moved = np.where(flipped, np.where(rounded > problem.lower, problem.lower, problem.upper), rounded)
        least, greatest = np.maximum(problem.lower, rounded - _REACH), np.minimum(problem.upper, rounded + _REACH)
        return np.where(redrawn, np.floor(least + generator.random(count) * (greatest - least + 1)), moved)
