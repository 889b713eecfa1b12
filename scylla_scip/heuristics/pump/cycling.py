"""Cycle detection and perturbation: line 14 of Algorithm 1.1, with the constants of the authors' code."""

import zlib

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.structure.structure import Structure

_SAME_WEIGHT = 0.005  # A repeated rounding is a cycle only if the objective's weight has changed by less.
_FEWEST_MOVED = 10  # A cycle of length one moves at least so many variables.
_MOST_MOVED = 30  # It moves at most so many.
_FLIP_BIAS = 0.47  # The higher this is, the fewer binaries a longer cycle flips.
_MOST_REDRAWN = 0.1  # A longer cycle redraws up to this share of the general integers.
_REACH = 10  # Each of them moves by at most this much.


class CycleBreaker:
    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        self._problem, self._structure = problem, Structure.of(problem)
        self._generator = generator
        self._integers = self._structure.integers
        self._weights: dict[int, float] = {}  # The objective's weight when each rounding was last seen.
        self._last: int | None = None

    def perturb_if_cycling(self, rounded: Floats, relaxed: Floats, weight: float) -> Floats:
        key = zlib.crc32((rounded[self._integers] + 0.0).tobytes())
        is_cycle = abs(self._weights.get(key, np.inf) - weight) < _SAME_WEIGHT
        is_repeat = key == self._last
        self._weights[key], self._last = weight, key
        if not is_cycle:
            return rounded
        moved = self._move_farthest(rounded, relaxed) if is_repeat else self._perturb_randomly(rounded, relaxed)
        return np.clip(moved, self._problem.lower, self._problem.upper)

    def _move_farthest(self, rounded: Floats, relaxed: Floats) -> Floats:
        """Move by one the variables farthest from the LP point and, if those are too few, some in violated rows."""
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

    def _perturb_randomly(self, rounded: Floats, relaxed: Floats) -> Floats:
        """Flip binaries at random, more likely those far from the LP point, and redraw some general integers."""
        problem, generator, count = self._problem, self._generator, len(rounded)
        is_binary = self._structure.is_binary
        chance = generator.random(count) - _FLIP_BIAS
        flipped = is_binary & (chance > 0) & (chance + np.abs(rounded - relaxed) > 0.5)
        redrawn = problem.is_integer & ~is_binary & (generator.random(count) < generator.uniform(0, _MOST_REDRAWN))
        moved = np.where(flipped, np.where(rounded > problem.lower, problem.lower, problem.upper), rounded)
        least, greatest = (
            np.maximum(problem.lower, rounded - _REACH),
            np.minimum(problem.upper, rounded + _REACH),
        )
        return np.where(redrawn, np.floor(least + generator.random(count) * (greatest - least + 1)), moved)
