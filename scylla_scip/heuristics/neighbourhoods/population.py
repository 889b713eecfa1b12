"""Good solutions that are unlike each other."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Problem

_MOST_MEMBERS, _MOST_BYTES = 10, 50e6
_LEAST_DISTANCE = 3  # Two solutions are alike if fewer integers differ,
_LEAST_SHARE = 0.25  # or less than this share of the usual number between two members.
_PARENT_COUNTS = (2, 2, 3, 5)


class _Member(NamedTuple):
    objective: float
    point: Floats


class Population:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._capacity = int(np.clip(_MOST_BYTES / (8 * problem.column_count + 1), 3, _MOST_MEMBERS))
        self._members: list[_Member] = []  # The best comes first.
        self.unsent: Floats | None = None  # The newest member that this worker has found itself.

    def add(self, point: Floats, is_own: bool = False) -> None:
        """A newcomer evicts all members that are like it, unless one of them is better."""
        newcomer, members = _Member(self._problem.objective(point), point), self._members
        usual = np.median([self._distance(members[0].point, each.point) for each in members[1:]] or [0])
        least = max(_LEAST_DISTANCE, _LEAST_SHARE * usual)
        is_alike = [self._distance(point, each.point) < least for each in members]
        if any(alike and each.objective <= newcomer.objective for alike, each in zip(is_alike, members, strict=True)):
            return
        unlike = [each for alike, each in zip(is_alike, members, strict=True) if not alike]
        self._members = sorted([*unlike, newcomer], key=lambda each: each.objective)[: self._capacity]
        if is_own:
            self.unsent = point

    def draw(self, generator: np.random.Generator) -> list[Floats]:
        """A few members, the better ones more often. The best of those that are drawn comes first."""
        if not (count := len(self._members)):
            return []
        weights = 1 / (2 + np.arange(count))
        places = generator.choice(count, min(count, generator.choice(_PARENT_COUNTS)), False, weights / weights.sum())
        return [self._members[place].point for place in sorted(places)]

    def _distance(self, one: Floats, other: Floats) -> int:
        return int(np.count_nonzero((one != other) & self._problem.is_integer))
